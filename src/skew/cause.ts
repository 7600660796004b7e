import { computeKeyGroupRangeForOperatorIndex } from "../core/key-groups.js";
import { peak, sum } from "../core/loads.js";
import type { Explanation, Findings, SkewCause, TopKey } from "./report.js";
import { looksLikeTime } from "./time-keys.js";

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
  /** The imbalance up to which a load counts as balanced. */
  limit: number;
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
  // A key that would fit a subtask of its own only needs its neighbours moved, which costs far less than to split it.
  const overloadsAlone = heaviestKey > evidence.limit * mean;
  if (standsOut && overloadsAlone && reaches(heaviestKey - averageKey, Math.min(half, mean)) && !noise)
    return "hot-key";
  // An ordinary key that overloads a subtask by itself: the keys are too coarse, and none of them is to blame.
  if (!standsOut && reaches(heaviestKey, evidence.busiestLoad)) return "too-few-keys";

  const fullestFairShare =
    distinctKeys === Infinity ? mean : Math.ceil(distinctKeys / parallelism) * averageKey;
  if (reaches(fullestFairShare - mean, half)) return "too-few-keys";

  const owned = computeKeyGroupRangeForOperatorIndex(maxParallelism, parallelism, busiestSubtask);
  const keyGroups = owned.endKeyGroup - owned.startKeyGroup + 1;
  return reaches((keyGroups / maxParallelism) * total - mean, half) ? "uneven-key-groups" : "colliding-keys";
}

/**
 * A load that some subtask must carry if no key is split. Of the k·p + 1 heaviest keys, some subtask gets k + 1,
 * and at best those are the lightest of them. For k = 0 that is the heaviest key.
 */
export function leastBusiestLoad(heaviestFirst: readonly number[], parallelism: number): number {
  let load = 0;
  for (let k = 0; k * parallelism < heaviestFirst.length; k++) {
    const last = k * parallelism;
    load = Math.max(load, sum(heaviestFirst.slice(last - k, last + 1)));
  }
  return load;
}

/** Whether the heaviest key has nothing but NULLs, and overloads a subtask by itself. */
export function hasHotNull({ report, keys: [heaviest], type }: Findings): boolean {
  if (!heaviest || heaviest.weight * report.parallelism <= report.total) return false;
  const fields = type!.toJson(heaviest.key);
  return Array.isArray(fields) && fields.length > 0 && fields.every((field) => field === null);
}

/** @param limit the imbalance that the user accepts */
export function explainFindings(findings: Findings, limit: number): Explanation {
  const { report, keys, distinctKeys, weighted, type } = findings;
  const { loads, total, parallelism } = report;
  const busiest = loads.indexOf(peak(loads));
  const alone = (key: TopKey | undefined) => ((key?.weight ?? 0) * parallelism) / total;
  const mayBeChance = !weighted && couldBeLuck(peak(loads), total, parallelism);
  return {
    distinctKeys: distinctKeys === Infinity ? null : distinctKeys,
    heaviestKeyAlone: alone(keys.find(({ subtask }) => subtask === busiest)),
    hasHotNull: hasHotNull(findings),
    looksLikeTime:
      type !== undefined &&
      looksLikeTime(
        type,
        keys.map(({ key }) => key),
      ),
    recordsNeeded: mayBeChance
      ? recordsToRuleOutLuck(Math.max(limit, 1.01) / parallelism, parallelism)
      : null,
  };
}

// Whether the fullest of several equally likely bins could be so full by luck, by Chernoff's bound.

const LUCK = 0.01;

/** The Kullback-Leibler divergence of one bin's share from its fair share. */
function divergence(share: number, fair: number): number {
  const rest = share < 1 ? (1 - share) * Math.log((1 - share) / (1 - fair)) : 0;
  return share * Math.log(share / fair) + rest;
}

/** The number of records from which a bin with this share of them is no longer luck. */
function recordsToRuleOutLuck(share: number, bins: number, trials = 1): number {
  return share * bins > 1
    ? Math.ceil(Math.log((trials * bins) / LUCK) / divergence(share, 1 / bins))
    : Infinity;
}

/** @param trials the number of such sets of bins that were looked at */
export function couldBeLuck(count: number, total: number, bins: number, trials = 1): boolean {
  return total < recordsToRuleOutLuck(count / total, bins, trials);
}
