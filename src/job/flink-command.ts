// The user's own command line for Flink: `flink run [options] job.jar [arguments]`. To change where it sends a job, we must
// understand every option in it, so one that is not in the table below is refused.

import { type SpawnOptions, spawn } from "node:child_process";
import { once } from "node:events";
import { badValue, messageOf, unavailable } from "../core/errors.js";
import { checkArray, wrongKind } from "../core/guards.js";
import { printable, show } from "../core/show.js";
import { withoutCredentials } from "./address.js";

export interface FlinkCommand {
  /** Flink's own script, such as "flink" or "/opt/flink/bin/flink". */
  program: string;
  action: "run" | "run-application";
  /** Each by its short flag, such as "-p". A setting is "-D" with the value "name=value". */
  options: { flag: string; value?: string }[];
  /** The jar, unless an option names it, and the job's own arguments. */
  rest: string[];
}

/** The options of Flink 1.18 to 2.2, as the short flag and then the long ones. */
const WITH_VALUE = `c class, C classpath, j jarfile, p parallelism, a arguments, s fromSavepoint, cm claimMode, rm restoreMode,
  t target, e executor, m jobmanager, z zookeeperNamespace, D, py python, pym pyModule, pyfs pyFiles, pyreq pyRequirements,
  pyarch pyArchives, pyexec pyExecutable, pyclientexec pyClientExecutable, pypath pyPythonPath, yD, yid yarnapplicationId,
  yj yarnjar, yjm yarnjobManagerMemory, ytm yarntaskManagerMemory, ys yarnslots, ynm yarnname, yqu yarnqueue, yt yarnship,
  yz yarnzookeeperNamespace, ynl yarnnodeLabel, yat yarnapplicationType`;
const WITHOUT_VALUE =
  "d detached, n allowNonRestoredState, sae shutdownOnAttachedExit, v verbose, yd yarndetached";

function findOption(name: string): { flag: string; takesValue: boolean } | undefined {
  for (const table of [WITH_VALUE, WITHOUT_VALUE]) {
    const names = table
      .split(/,\s+/)
      .map((entry) => entry.split(" "))
      .find((entry) => entry.includes(name));
    if (names) return { flag: `-${names[0]}`, takesValue: table === WITH_VALUE };
  }
  return undefined;
}

const EXPECTED = "the command must be Flink's own, as in: flink run [options] job.jar [arguments]";

/** No error shows a word that could be a value, since that may be a secret. */
export function readFlinkCommand(words: unknown): FlinkCommand {
  checkArray("the command", words);
  if (!words.every((word) => typeof word === "string"))
    throw wrongKind("the command", "an array of strings", "other items");
  const [program, action, ...rest] = words as string[];
  if (!program || (action !== "run" && action !== "run-application"))
    throw badValue(`${EXPECTED}, got ${program ? "one whose second word is not run" : "none"}`);

  const options: FlinkCommand["options"] = [];
  while (rest[0]?.startsWith("-") && rest[0] !== "--") {
    const option = readOption(rest);
    if (option) {
      options.push(option);
      continue;
    }
    // Once an option has named the program, Flink takes the first word that it does not know for that program's argument.
    // But it also takes the start of a long option for the whole, and a short one with its value joined on.
    const isNamed = options.some(({ flag }) => /^-(j|py|pym)$/.test(flag));
    if (isNamed && rest[0].startsWith("--") && !couldBeShortened(rest[0])) break;
    throw badValue(
      `${EXPECTED}, got the unknown option ${show(rest[0].replace(/=.*/s, ""))}. Write each option in full, with its value apart`,
    );
  }
  return { program, action, options, rest };
}

function couldBeShortened(word: string): boolean {
  const start = word.slice(2).replace(/=.*/s, "");
  return `${WITH_VALUE} ${WITHOUT_VALUE}`.split(/[,\s]+/).some((name) => name.startsWith(start));
}

/** Takes the first option off some words. */
function readOption(words: string[]): FlinkCommand["options"][0] | undefined {
  const [, name = "", joined] =
    /^-(y?D)(.+)$/s.exec(words[0]!) ??
    /^-([pC])(\d+$|file:.+)/s.exec(words[0]!) ??
    /^--?(\w+)(?:=(.*))?$/s.exec(words[0]!) ??
    [];
  const option = findOption(name);
  if (!option || (!option.takesValue && joined !== undefined)) return undefined;
  words.shift();
  if (!option.takesValue) return { flag: option.flag };
  const value = joined ?? words.shift();
  if (value === undefined) throw badValue(`${EXPECTED}, got ${option.flag} with no value`);
  if (option.flag.endsWith("D") && !/^[^=]+=/.test(value))
    throw badValue(`${EXPECTED}, got a -D that is not name=value`);
  return { flag: option.flag, value };
}

/** The arguments for `program`. */
export function argumentsOf({ action, options, rest }: FlinkCommand): string[] {
  const words = options.flatMap(({ flag, value }) => {
    if (value === undefined) return [flag];
    return flag.endsWith("D") ? [flag + value] : [flag, value];
  });
  return [action, ...words, ...rest];
}

const SECRET_NAME = /pass|pwd|secret|token|credential|auth|jaas|(api|access|private|account)[-._]?key/i;

/** Hides in some text, such as Flink's own message, each value that the command gives to a name like "password". */
export function withoutSecrets(text: string, command: FlinkCommand): string {
  const words = argumentsOf(command);
  const secrets = words.flatMap((word, i) => {
    const [, name = word, joined] = /^([^=]*)=(.*)$/s.exec(word) ?? [];
    if (!SECRET_NAME.test(name)) return /(?:password|secret|token)=([^&;\s]+)/i.exec(word)?.[1] ?? [];
    return joined ?? (word.startsWith("-") ? (words[i + 1] ?? []) : []);
  });
  const hidden = secrets.filter(Boolean).reduce((shown, secret) => shown.replaceAll(secret, "***"), text);
  return withoutCredentials(hidden);
}

/** A program may print without end, and the cause of a failure comes last. */
const KEPT_OUTPUT = 1 << 18;

/** Runs Flink's script with no shell. What it prints may hold a secret. */
export async function runFlink(
  program: string,
  args: readonly string[],
  options: Pick<SpawnOptions, "env" | "signal" | "detached">,
): Promise<{ status: number | null; output: string }> {
  const flink = spawn(program, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const stream of [flink.stdout, flink.stderr])
    stream.setEncoding("utf8").on("data", (text) => {
      output = (output + text).slice(-KEPT_OUTPUT);
    });
  try {
    const [status] = await once(flink, "close");
    return { status, output };
  } catch (error) {
    options.signal?.throwIfAborted();
    // The system's own error lists the arguments, so it is not kept as the cause.
    throw unavailable(`cannot run ${show(program)}: ${messageOf(error)}`);
  }
}

/** The last cause in one of Java's stack traces, or else its first line. */
export function rootCauseIn(trace: string): string {
  const lines = trace
    .split("\n")
    .filter((line) => /^\S/.test(line) && !/^(-+$|WARNING|Use the help)/.test(line));
  const cause =
    lines.findLast((line) => line.startsWith("Caused by: ")) ??
    lines.find((line) => /Exception|Error/.test(line)) ??
    lines.at(-1);
  return printable(cause?.replace("Caused by: ", "") ?? "it printed nothing", 500);
}
