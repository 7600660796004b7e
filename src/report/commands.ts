// The library speaks of options, and the command's user of flags. This turns the first into the second: in messages,
// and in the commands that a report suggests.

import { escapeUnprintable } from "../core/show.js";
import { SCREEN_WIDTH, wrap } from "../core/words.js";
import { isAddress, withoutCredentials } from "../job/address.js";
import type { SnapshotOptions } from "../savepoint/keys/snapshot-reader.js";
import type { Remedy } from "../skew/report.js";
import type { JudgingOptions } from "../workflows/keys/weigh.js";
import type { NextStep } from "../workflows/next-step.js";
import { flagOf, flagsFor, OPTIONS } from "../workflows/option-table.js";

/**
 * A message names an option in backticks, alone or with a value. A user's own text may have backticks too. It is always
 * shown in double quotes, so this matches that as well, in order to step over it.
 */
const OPTION_OR_QUOTED = /`(\w+)(?:: ([^`]+))?`|"(?:[^"\\…]|\\.)*["…]/g;

/** Turns the options that a message names into flags: `format: "lines"` becomes --format lines. */
export function withFlags(message: string): string {
  return message.replace(OPTION_OR_QUOTED, (match, option?: string, value?: string) => {
    if (option === undefined || !Object.hasOwn(OPTIONS, option)) return match;
    const flag = flagOf(option);
    if (value === undefined) return flag;
    if (value === "false") return flag.replace("--", "--no-");
    const [, operator, own] = /^\{ "(\w+)": (\d+) \}$/.exec(value) ?? [];
    return `${flag} ${operator ? `${operator}=${own}` : quote(value.replaceAll('"', ""))}`;
  });
}

/** A message of the library, in lines that fit the screen. */
export const say = (message: string, prefix = ""): string[] => wrap(withFlags(message), prefix);

/** Quotes a word for a POSIX shell, so that pasting it runs nothing and prints no control code. */
export function quote(word: string): string {
  if (/^[\w@%+:,./-][\w@%+:,./=-]*$/.test(word)) return word;
  if (escapeUnprintable(word) === word) return `'${word.replaceAll("'", "'\\''")}'`;
  const bytes = Array.from(Buffer.from(word), (byte) => `\\x${byte.toString(16).padStart(2, "0")}`);
  return `$'${bytes.join("")}'`;
}

/** The same for a file, whose name must not pass for an option. */
export function quotePath(path: string): string {
  return quote(/^-./.test(path) ? `./${path}` : path);
}

/** A command to paste, in lines that fit the screen. Its words are quoted already. */
export function commandLines(command: string, words: readonly string[]): string[] {
  const lines = [`  ${command}`];
  for (const word of words) {
    const line = lines.pop()!;
    if (line.length + word.length + 3 <= SCREEN_WIDTH) lines.push(`${line} ${word}`);
    else lines.push(`${line} \\`, `    ${word}`);
  }
  return lines;
}

/** What the user ran, for a report that suggests what to run next. */
export interface Invocation {
  files: readonly string[];
  options: JudgingOptions;
}

/** The words for those of these options that have a flag. */
export function wordsFor(options: object): string[] {
  return flagsFor(options).map(([flag, value]) => (value === undefined ? flag! : `${flag} ${quote(value)}`));
}

/** The words that say how to read a snapshot. */
export function snapshotWords({ filesIn, typeOf, classpath }: SnapshotOptions): string[] {
  return wordsFor({ filesIn, typeOf, classpath });
}

/**
 * A command on the same keys as the present one. It only reads.
 * @param from as a result gives it, with no password in it
 */
export function nextCommand(
  command: string,
  { files, options }: Invocation,
  from: string[],
  changes: object,
): string[] {
  // What the present command was to aim for or to judge by is not passed on.
  const own = {
    plan: undefined,
    failAbove: undefined,
    parallelisms: undefined,
    maxImbalance: undefined,
    upTo: undefined,
    ...(command !== "skew" && { time: undefined, slice: undefined }),
  };
  return commandLines(`flink-keygroups ${command}`, [
    ...files.map((file) => quotePath(isAddress(file) ? withoutCredentials(file) : file)),
    ...wordsFor({ ...options, ...own, from, ...changes }),
  ]);
}

/** The command for a step whose action is `plan`. The plan that the keys were judged under is its previous one. */
export function planningCommand(invocation: Invocation, from: string[], step: NextStep): string[] {
  const { previous, plan } = invocation.options;
  return nextCommand("plan", invocation, from, { ...step.options, previous: previous ?? plan });
}

/** What a remedy does to the state of the job that takes it. */
export function stateAfter({ state, kind }: Remedy): string {
  if (state === "kept") return "The job keeps its state.";
  if (state === "lost") return "The job's state is then lost.";
  return `The job keeps its state through a migration${kind === "split-keys" ? ", if a split key's parts only add up" : ""}.`;
}
