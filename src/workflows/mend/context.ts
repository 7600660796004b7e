// What `mend` takes, and what all its steps share.

import type { CompareOptions } from "../../job/changes/choices.js";
import type { ClusterControl } from "../../job/control.js";
import type { FlinkCommand } from "../../job/flink-command.js";
import type { MigrateOptions } from "../../savepoint/migrate/options.js";
import type { KeysOptions, PathOrAddress, StoredPlan } from "../options.js";
import type { TuneJobOptions } from "../tune.js";
import type { SavepointsFolder } from "./folder.js";
import type { Journal, Run } from "./journal.js";
import type { MendProposal, MendRemedy } from "./result.js";

export const MEND_KINDS: readonly MendRemedy["kind"][] = [
  "more-subtasks",
  "max-parallelism",
  "two-phase",
  "salt-plan",
];

/** The flags of the command `mend`. */
export interface MendOptions
  extends Omit<KeysOptions, "from" | "parallelism" | "maxParallelism" | "totals">,
    Pick<TuneJobOptions, "failAbove" | "maxImbalance" | "upTo" | "parallelisms">,
    Pick<
      MigrateOptions,
      "maxParallelismOf" | "leave" | "scratch" | "allowSplitState" | "allowMixedSerializers" | "dryRun"
    >,
    CompareOptions {
  /** The words of the command that started the job: `["flink", "run", "-p", "8", "orders.jar"]`. No shell runs it. */
  command: readonly string[];
  /** A folder that both the cluster and this program can read and write. */
  savepoints: PathOrAddress;
  /** Takes this kind of remedy, and not the least costly one. */
  remedy?: MendRemedy["kind"] | undefined;
  /** A file with the vertex's keys, for a job that has no key counter. */
  keys?: PathOrAddress | undefined;
  /** The job with a combiner, or with the salts of `plan`. */
  newJar?: string | undefined;
  plan?: StoredPlan | undefined;
  /** The plan that the job runs now, if it has one. */
  previous?: StoredPlan | undefined;
  /** Is asked once, after the rehearsal. The job is stopped only if it gives true. */
  confirm?: ((proposal: MendProposal) => boolean | Promise<boolean>) | undefined;
  /** Goes on without asking. */
  yes?: boolean | undefined;
}

export interface MendContext {
  options: MendOptions;
  /** The imbalance up to which the job is even. */
  limit: number;
  command: FlinkCommand;
  cluster: ClusterControl;
  folder: SavepointsFolder;
  journal: Journal;
  run: Run;
  note(text: string): void;
}

/** Those of some options that were given. */
export function pick<T extends object, K extends keyof T>(options: T, names: readonly K[]): Pick<T, K> {
  return Object.fromEntries(
    names.filter((name) => options[name] !== undefined).map((name) => [name, options[name]]),
  ) as Pick<T, K>;
}
