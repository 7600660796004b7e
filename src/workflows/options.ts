// The options of the workflows are the flags of their commands, in camel case.

import { optionNamed } from "../core/errors.js";
import { checkFunction, checkIterable, checkSignal } from "../core/guards.js";
import { checkOptions } from "../core/options.js";
import { classOf } from "../core/show.js";
import { pathOrAddress } from "../job/address.js";
import type { JobOptions } from "../job/read-job.js";
import type { FlinkKeyType } from "../keys/key-type.js";
import { checkTypeOrName } from "../keys/parse-key-type.js";
import type { SaltPlan, SaltPlanJson } from "../salts/salt-plan.js";
import type { SnapshotOptions } from "../savepoint/keys/snapshot-reader.js";
import { type Check, OF_INPUTS, OPTIONS } from "./option-table.js";

/** A path on this machine, or an address. */
export type PathOrAddress = string | URL;

/** Files, folders of files, or one savepoint, checkpoint or job's address. Or else keys with their weights, such as a Map of counts. */
export type Inputs =
  PathOrAddress | readonly PathOrAddress[] | { weights: Iterable<readonly [unknown, number]> };

/** A salt plan, its JSON, or the file that holds that. */
export type StoredPlan = PathOrAddress | Pick<SaltPlan, "toJSON"> | SaltPlanJson;

/** How far a workflow has come. */
export interface WorkflowProgress {
  /**
   * Reading counts the bytes of one file or operator. Counting is the wait for a job's window, in seconds, and fetching
   * counts its vertices. Tuning counts max parallelisms, sweeping parallelisms, and planning the call's seconds.
   */
  step: "reading" | "counting" | "fetching" | "tuning" | "sweeping" | "planning";
  done: number;
  /** Null where it is not known, as for a pipe. */
  total: number | null;
}

/** What is known of the job, or where to find that out. What is given here wins over `from`, with a note. */
export interface SettingsOptions extends SnapshotOptions, Pick<JobOptions, "headers" | "window" | "totals"> {
  /** The key's type, or its name: "String", "Tuple2<String,Long>". */
  type?: FlinkKeyType<never> | string | undefined;
  /** The same, under the name that the rest of the library has for it. */
  keyType?: FlinkKeyType<never> | string | undefined;
  /** The column types of a SQL key: "STRING, BIGINT". */
  sql?: string | undefined;
  parallelism?: number | undefined;
  maxParallelism?: number | undefined;
  /** Savepoints, jobs' addresses or archives, or compiled SQL plans, that tell the key type and the two sizes. */
  from?: PathOrAddress | readonly PathOrAddress[] | undefined;
  /** Which operator of each: a uid, a name, the start of an id, or a plan's node id. */
  operator?: string | readonly string[] | undefined;
  /** If it throws or its promise is rejected, the workflow fails. */
  onProgress?: ((progress: WorkflowProgress) => void) | undefined;
  /** Hears what was passed over or is in doubt, which the command prints to stderr. */
  onNote?: ((note: string) => void) | undefined;
}

/** The options that all four workflows take. Those added here say how to read files. */
export interface KeysOptions extends SettingsOptions {
  /** The key's columns, or its paths in JSON. */
  key?: string | readonly string[] | undefined;
  /** The column with each record's weight. */
  weight?: string | undefined;
  /** False if there is no header row. The columns are then "1", "2" and so on. */
  header?: boolean | undefined;
  format?: string | undefined;
  dialect?: string | undefined;
  /** Leaves out records whose key is empty, missing or NULL. */
  skipEmpty?: boolean | undefined;
  delimiter?: string | undefined;
  encoding?: string | undefined;
}

/** The options that a program can pass, and the command cannot. */
const WITHOUT_FLAG: Record<string, Check> = {
  keyType: checkTypeOrName,
  signal: (_, signal) => checkSignal(signal as AbortSignal),
  onProgress: checkFunction,
  onNote: checkFunction,
};

/** @param own the options that a workflow takes besides those of all workflows */
export function checkWorkflowOptions(options: unknown, own: readonly string[]): void {
  const common = [...OF_INPUTS, "parallelism", "window", "totals", ...Object.keys(WITHOUT_FLAG)];
  checkOptions("options", options, [...common, ...own]);
  for (const [name, value] of Object.entries(options)) {
    const check = WITHOUT_FLAG[name] ?? OPTIONS[name]?.check;
    if (value !== undefined) check?.(optionNamed(name), value);
  }
}

/** Inputs, checked. There are paths or weights, and never both. */
export interface KeyInputs {
  paths: string[];
  weights?: Iterable<unknown>;
}

export function checkInputs(inputs: unknown): KeyInputs {
  if (classOf(inputs) !== "Object")
    return { paths: [inputs].flat().map((each) => pathOrAddress("each of inputs", each)) };
  // Any other field would look like a setting, and be passed over.
  checkOptions("inputs", inputs, ["weights"]);
  const { weights } = inputs as { weights: Iterable<unknown> };
  checkIterable("inputs.weights", weights);
  return { paths: [], weights };
}
