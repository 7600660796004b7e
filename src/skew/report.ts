import type { HashedLoad } from "../keys/hashed-weights.js";
import type { KeyType } from "../keys/key-type.js";

/**
 * Why the load is uneven. Each cause has its own remedy.
 * - `balanced`: the imbalance is at most 1.1.
 * - `hot-key`: one key overloads a subtask by itself. Aggregate in two phases, or split it.
 * - `too-few-keys`: no placement could share these keys evenly. Use a finer key, split keys, or lower the parallelism.
 * - `uneven-key-groups`: some subtasks own more key groups. Use a parallelism that divides the max parallelism, or migrate to another.
 * - `colliding-keys`: keys happen to hash together. Tune the max parallelism, or use rebalance keys or a salt plan.
 */
export type SkewCause = "balanced" | "hot-key" | "too-few-keys" | "uneven-key-groups" | "colliding-keys";

/** One of the heaviest keys. */
export interface TopKey<K = unknown> {
  key: K;
  /** Short of the true weight by at most the report's `topKeyError`. */
  weight: number;
  subtask: number;
}

/** How some records load the subtasks of a keyed operator. */
export interface SkewReport<K = unknown> {
  parallelism: number;
  maxParallelism: number;
  /** The key type's name. Null if none was given and no key has come yet. */
  keyType: string | null;
  /** The sum of all weights. A record weighs 1 by default. */
  total: number;
  /** The exact load of each subtask. */
  loads: number[];
  /** The exact load of each key group. */
  keyGroupLoads: number[];
  /** The indexes of the subtasks with no load. */
  idleSubtasks: number[];
  /** The busiest load over the mean load; 1 with no load. */
  imbalance: number;
  /** The "Data Skew" score of Flink's web UI, unrounded. */
  flinkSkewPercent: number;
  /** The ten heaviest keys, heaviest first. */
  topKeys: TopKey<K>[];
  /** The most that a weight in `topKeys` can be short by; 0 up to 10,000 distinct keys. */
  topKeyError: number;
  cause: SkewCause;
}

/** A report, with what else was learnt that a message may need. */
export interface Findings {
  report: SkewReport;
  /** Infinity once keys are no longer counted exactly. */
  distinctKeys: number;
  /** Whether the loads are given weights, and not counts of records, which are subject to chance. */
  weighted: boolean;
  /** Undefined if none was given and no key has come. */
  type: KeyType | undefined;
  /** The keys that were counted, heaviest first. */
  keys: (TopKey & { hashCode: number })[];
  /** For each of the report's top keys, if they come from a snapshot, its bytes by state. */
  topKeyStates: (Map<string, number> | undefined)[];
}

/** Findings with the hash and the weight of far more keys than they name. Remedies are worked out from those. */
export interface HashedFindings extends Findings {
  load: HashedLoad;
}

/** One way out, with what it would reach. */
export interface Remedy {
  kind:
    | "two-phase"
    | "split-distinct"
    | "bypass-nulls"
    | "fewer-subtasks"
    | "more-subtasks"
    | "max-parallelism"
    | "salt-plan"
    | "split-keys";
  parallelism: number;
  maxParallelism: number;
  busiestLoad: number;
  imbalance: number;
  /** Whether the job restores from its savepoint as it is, only from a migrated one, or not at all. */
  state: "kept" | "migrated" | "lost";
  /** Set where not every key is known. Otherwise the figures are what the remedy's own command gives. */
  estimate?: true;
  /** The least and the most that the imbalance may be. An estimate has it unless it is right to within a tenth. */
  range?: [least: number, most: number];
}

/** What it takes to put a report's cause into words. */
export interface Explanation {
  /** Null once keys are no longer counted exactly. */
  distinctKeys: number | null;
  /** The imbalance that the busiest subtask's heaviest key would give by itself. */
  heaviestKeyAlone: number;
  /** Whether the heaviest key of all overloads a subtask by itself, and has nothing but NULLs. */
  hasHotNull: boolean;
  /** Whether the keys are times or dates. The job then loads only the present one's subtask, however even the totals are. */
  looksLikeTime: boolean;
  /** Set if as many records sent to subtasks at random could be as uneven as these: the number that would tell. */
  recordsNeeded: number | null;
}
