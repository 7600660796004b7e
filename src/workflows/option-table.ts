// Every option that has a flag is declared here. The command makes its flags from this table, the workflows check their
// options by it, and reports use it to turn options back into flags. An option's flag is its name in kebab case.

import type { Name } from "../core/errors.js";
import {
  checkAddress,
  checkAtLeast,
  checkBoolean,
  checkName,
  checkOneOf,
  checkParallelism,
} from "../core/guards.js";
import { checkParallelisms } from "../core/parallelisms.js";
import { formatParallelisms } from "../core/words.js";
import { DIALECTS } from "../input/dialects.js";
import { FORMATS } from "../input/formats/table.js";
import { checkTypeOrName } from "../keys/parse-key-type.js";

export type Check = (name: Name, value: unknown) => unknown;

/**
 * How an option's value is written as flags.
 * - `switch` is on where it is given, and `no-switch` is on unless its flag with --no- is.
 * - `list` repeats its flag for each item.
 * - `parallelisms` is a range or a list in one word.
 * - The others repeat their flag for each field of an object.
 */
export type FlagSyntax =
  | "switch"
  | "no-switch"
  | "text"
  | "number"
  | "list"
  | "parallelisms"
  | "headers"
  | "type-by-operator"
  | "number-by-operator"
  | "renames";

export interface OptionSpec {
  syntax: FlagSyntax;
  /** What the help calls its value. */
  value?: string;
  /** A command may say more exactly what the option means to it. */
  help: string;
  short?: string;
  /** Its flag, where that is not its name. */
  flag?: string;
  choices?: readonly string[];
  /** What a workflow checks before any work is done. Without one, the code that uses the option checks it. */
  check?: Check;
}

const oneOrMany =
  (check: Check): Check =>
  (name, value) =>
    [value].flat().map((item) => check(name, item));

const checkImbalance: Check = (name, value) => checkAtLeast(name, value, 1);

const toggle = (help: string): OptionSpec => ({ syntax: "switch", help, check: checkBoolean });
const text = (value: string, help: string, check?: Check): OptionSpec => ({
  syntax: "text",
  value,
  help,
  check,
});
const number = (value: string, help: string, check?: Check): OptionSpec => ({
  syntax: "number",
  value,
  help,
  check,
});
const list = (value: string, help: string, check?: Check): OptionSpec => ({
  syntax: "list",
  value,
  help,
  check: check && oneOrMany(check),
});

function choice(value: string, help: string, choices: readonly string[]): OptionSpec {
  return { ...text(value, help, (name, given) => checkOneOf(name, given, choices)), choices };
}

/** In the order in which a suggested command lists them. */
export const OPTIONS: Readonly<Record<string, OptionSpec>> = {
  // How to read files.
  key: list("columns", "key columns or JSON paths: a,b or --key a --key b", checkName),
  weight: text("column", "column with each record's weight (default: 1)", checkName),
  time: text("column", "column with each record's time, to judge each slice of time", checkName),
  slice: text("length", "the length of a slice: 10s, 5m, 1h (default: 1m)", checkName),
  header: { ...toggle("there is no header row; columns are 1, 2, ..."), syntax: "no-switch" },
  format: choice("format", "overrides the detected format", [...Object.keys(FORMATS), "savepoint"]),
  dialect: choice("tool", "who wrote the file, for its NULLs and escapes", Object.keys(DIALECTS)),
  skipEmpty: toggle("leave out records whose key is empty, missing or NULL"),
  delimiter: text("character", "overrides the detected delimiter", checkName),
  encoding: text("name", "for a file that is not Unicode: windows-1252, gbk", checkName),

  // What the job is like.
  from: list(
    "source",
    "a savepoint, a job's address or archive, or a compiled SQL plan, for the key type, -p and -m; may be repeated",
    checkAddress,
  ),
  operator: list(
    "name",
    "which operator of it: a uid, a name, the start of an id, or a plan's node id; once for each --from that needs it",
    checkName,
  ),
  previous: text("file", "the plan that salted a savepoint, to count its keys unsalted"),
  plan: text("file", "judge the keys under this salt plan, from plan --json"),
  type: text("type", 'Java type of a DataStream key: "Tuple2<String,Long>"', checkTypeOrName),
  sql: text("columns", 'column types of a SQL key: "STRING, BIGINT"', checkName),
  parallelism: { ...number("N", "number of subtasks", checkParallelism), short: "-p" },
  maxParallelism: {
    ...number("M", "number of key groups (default: as in a new job)", checkParallelism),
    short: "-m",
  },

  // How to read a snapshot.
  filesIn: list("dir", "another folder with a checkpoint's files; may be repeated"),
  typeOf: {
    syntax: "type-by-operator",
    value: "X=type",
    help: "an operator's key type, where a snapshot cannot prove it; may be repeated",
  },
  classpath: text("path", "the job's and Flink's jars, to ask any other key's class; it runs java"),

  // How to ask a running job.
  window: number("seconds", "how long to watch a running job (default and least: 10)"),
  totals: toggle("take the job's counts since its start, with no wait"),
  headers: {
    syntax: "headers",
    flag: "--header",
    value: "line",
    help: 'sent to the job\'s host: "Authorization: Bearer …"; may be repeated',
  },

  // What to aim for.
  parallelisms: {
    syntax: "parallelisms",
    value: "list",
    help: "hold at all of these too, as under an autoscaler: 8-40 or 8,12,16",
    check: checkParallelisms,
  },
  splitHotKeys: toggle("let a key have several salts; needs a second stage"),
  maxImbalance: number("X", "busiest load over mean load to aim for (default: 1.05)", checkImbalance),
  upTo: number("M", "the largest to try (default: 4096, or 8 times today's)", checkParallelism),
  prune: toggle("drop keys of --previous that have no weight, and join those that have cooled"),
  guard: toggle(
    "if a salt of --previous changes, raise the max parallelism, so that Flink refuses an unmigrated savepoint (the default)",
  ),
  failAbove: number("X", "exit with 1 if the imbalance is above X", checkImbalance),
  buckets: number("N", "N keys that hold at every parallelism; needs -m", checkParallelism),
  splitBy: text("column", "for SQL: a stable column that picks a split key's salt"),
  allSalts: toggle("for SQL: the ARRAY of a key's salts, for the other side of a join"),

  // How to migrate.
  out: text("dir", "a new or empty folder for the result"),
  dryRun: toggle("make every check that needs no writing, and tell the room needed"),
  maxParallelismOf: {
    syntax: "number-by-operator",
    value: "X=M",
    help: "another number for one operator; may be repeated",
  },
  unsalt: toggle("take the salts of --previous out again"),
  leave: list("name", "an operator with the same key type whose key is not to change; may be repeated"),
  scratch: text("dir", "where to sort (default: the output folder, or for S3 the temporary one)"),
  allowMixedSerializers: toggle("go on when subtasks' serializers differ harmlessly"),
  allowSplitState: toggle("go on when a key with state is split; safe only if its parts just add up"),
  allowOlderCheckpoint: toggle("go on when a later checkpoint lies beside this one"),

  // What becomes of a changed job's state.
  oldJob: text("file", "the description of the job that took the snapshot, from describe"),
  newJob: text("file", "that of the changed job, to carry the state over to its operators"),
  accept: list("name", "keep an operator's state, though its rule has changed; may be repeated"),
  rename: {
    syntax: "renames",
    value: "X=UID_OR_ID",
    help: "give an operator's state to another; may be repeated",
  },
  drop: list("name", "leave an operator's state out; may be repeated"),
  job: text("name", "which job, if the program runs several"),

  // How to migrate on a cluster.
  tasks: number("N", "cut each wave into N tasks, for --on or --prepare"),
  on: text("engine", "run the tasks on kubernetes, through kubectl"),
  image: text("image", "for Kubernetes: an image with this version of flink-keygroups"),
  namespace: text("name", "for Kubernetes (default: that of kubectl)"),
  podTemplate: text("file", "for Kubernetes: the pods' service account, secrets, volumes and resources"),
  prepare: toggle("only write the work plan and print its waves, for another engine"),
  wave: text("name", "its wave, as migrate --prepare printed it"),
  index: number("I", "its index in that wave, from 0"),

  // How to mend.
  savepoints: text(
    "dir",
    "a folder for savepoints that both the cluster and this machine can read and write",
  ),
  remedy: text("kind", "take this one: more-subtasks, max-parallelism, two-phase or salt-plan"),
  keys: text("file", "the vertex's keys, for a job with no key counter", checkAddress),
  newJar: text("jar", "the job with a combiner, or with the salts of --plan", checkName),
  yes: toggle("go on without asking"),

  // What to print.
  combiner: toggle("in place of a plan: the class LocalCombiner, which aggregates before a keyBy"),
  emit: choice("language", "print code for the job", ["java", "sql", "python", "jsonl"]),
  as: choice("language", "what to print", ["java", "sql", "python", "jsonl"]),
  html: text("file", "also write the result as a page, which needs no network"),
  json: toggle("print JSON"),
};

export function flagOf(option: string): string {
  return OPTIONS[option]!.flag ?? `--${option.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}

/** Each flag for those of these options that have one, with its value if it takes any. */
export function flagsFor(options: object): string[][] {
  return Object.entries(OPTIONS).flatMap(([option, { syntax, short }]) => {
    const value = (options as Record<string, unknown>)[option];
    const flag = short ?? flagOf(option);
    if (value === undefined) return [];
    if (syntax === "switch") return value ? [[flag]] : [];
    if (syntax === "no-switch") return value ? [] : [[flag.replace("--", "--no-")]];
    return valuesOf(syntax, value).map((text) => [flag, text]);
  });
}

function valuesOf(syntax: FlagSyntax, value: unknown): string[] {
  switch (syntax) {
    case "parallelisms":
      return [formatParallelisms(value as number[])];
    case "headers":
      // A header's value may be a secret, so the user must put it in again.
      return Object.keys(value as object).map((name) => `${name}: VALUE`);
    case "type-by-operator":
    case "number-by-operator":
    case "renames":
      return Object.entries(value as object).flatMap(([operator, own]) =>
        [own].flat().map((each) => `${operator}=${each}`),
      );
    default:
      return [value].flat().map(String);
  }
}

/** The options that say how to read a snapshot, what a job's key is, and how to read keys from files. Each has those before it. */
export const OF_SNAPSHOTS: readonly string[] = ["filesIn", "typeOf", "classpath"];
export const OF_KEYS: readonly string[] = [
  ...OF_SNAPSHOTS,
  "type",
  "sql",
  "maxParallelism",
  "from",
  "operator",
  "headers",
];
export const OF_INPUTS: readonly string[] = [
  ...OF_KEYS,
  "key",
  "weight",
  "header",
  "format",
  "dialect",
  "skipEmpty",
  "delimiter",
  "encoding",
];
