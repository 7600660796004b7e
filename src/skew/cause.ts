import { computeKeyGroupRangeForOperatorIndex } from "../core/key-groups.js";
import { couldBeLuck } from "./chance.js";
import type { SkewCause } from "./report.js";

/** The imbalance up to which a load counts as balanced. */
export const BALANCED = 1.1;

/** A hot key weighs at least this many average keys. */
const HOT = 1.5;

export interface Evidence {
  parallelism: number;
  maxParallelism: number;
  total: number;
  busiestSubtask: number;
  busiestLoad: number;
  /** The weight of the busiest subtask's heaviest key. */
  heaviestKey: number;
  /** Infinity once keys are no longer counted exactly; there are then more than `countedKeys`. */
  distinctKeys: number;
  countedKeys: number;
  weighted: boolean;
}

/** The first cause that explains at least half of the busiest subtask's excess over the mean. */
export function causeOfSkew(evidence: Evidence): SkewCause {
  const { parallelism, maxParallelism, total, busiestSubtask, heaviestKey, distinctKeys } = evidence;
  const mean = total / parallelism;
  const half = (evidence.busiestLoad - mean) / 2;
  const averageKey = total / distinctKeys;
  // Whole-number loads often tie exactly, and a rounding error must not decide a tie.
  const reaches = (excess: number, bound: number) => excess >= bound * (1 - 1e-9);

  if (distinctKeys < parallelism) return "too-few-keys";

  const noise =
    !evidence.weighted && couldBeLuck(heaviestKey, total, Math.min(distinctKeys, evidence.countedKeys));
  const standsOut = reaches(heaviestKey, HOT * averageKey);
  if (standsOut && reaches(heaviestKey - averageKey, Math.min(half, mean)) && !noise) return "hot-key";
  // An ordinary key that overloads a subtask by itself: the keys are too coarse, and none of them is to blame.
  if (!standsOut && reaches(heaviestKey, evidence.busiestLoad)) return "too-few-keys";

  const fullestFairShare =
    distinctKeys === Infinity ? mean : Math.ceil(distinctKeys / parallelism) * averageKey;
  if (reaches(fullestFairShare - mean, half)) return "too-few-keys";

  const owned = computeKeyGroupRangeForOperatorIndex(maxParallelism, parallelism, busiestSubtask);
  const keyGroups = owned.endKeyGroup - owned.startKeyGroup + 1;
  return reaches((keyGroups / maxParallelism) * total - mean, half) ? "uneven-key-groups" : "colliding-keys";
}
