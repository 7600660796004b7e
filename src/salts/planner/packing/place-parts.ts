// The planner for one parallelism, which packs keys into subtasks.

import { peak, sum } from "../../../core/loads.js";
import { type Arrangement, heaviestPart, listParts, placeInto } from "../arrangement.js";
import type { Goal, Planner } from "../intervals.js";
import { ROUNDING } from "./bins.js";
import { canPack, fitsGaps, ITEMS_PER_BIN, type Problem, pack } from "./pack.js";

export const placeParts: Planner = (weights, homes, goal) => {
  const { intervals, maxImbalance } = goal;
  // A load that meets the target exactly must not be lost to a rounding error, so the first aim is a hair high.
  const arrangement = placeWithin(weights, homes, goal, maxImbalance * (1 + ROUNDING));
  const overshoot = intervals.worstImbalance(weights, arrangement) / maxImbalance - 1;
  const missedByRounding = overshoot > 0 && overshoot < 1e-9 && maxImbalance > 1;
  return missedByRounding ? placeWithin(weights, homes, goal, maxImbalance * (1 - 1e-9)) : arrangement;
};

function placeWithin(weights: Float64Array, homes: Arrangement, goal: Goal, imbalance: number): Arrangement {
  const bins = goal.intervals.count;
  const mean = sum(weights) / bins;
  const floor = goal.splitHotKeys ? mean : Math.max(mean, heaviestPart(weights, homes));
  const cap = Math.max(imbalance * mean, floor * (1 + ROUNDING));
  const target = { bins, cap, slack: cap - mean, onSearch: goal.onSearch };
  const counts = goal.splitHotKeys ? countParts(weights, homes, target) : [];
  const arrangement = homes.resized((key) => counts[key] ?? homes.partCount(key));
  const parts = listParts(weights, arrangement);
  return placeInto(arrangement, parts, pack({ ...target, ...parts }).binOf);
}

type Target = Omit<Problem, "weights" | "homes">;

/**
 * Each try makes the largest part at least 4% smaller. Adding one part at a time would take thousands of tries
 * for a key with thousands of parts, and larger steps would cut keys finer than they need.
 */
const SHRINK = 0.96;

/**
 * How many parts each of the heaviest keys needs for the loads to fit under the cap. It splits as few keys as will
 * do, and then into parts as large as will fit around the other keys, so that those need not move to make room.
 * A key that is already split keeps its parts.
 */
function countParts(allWeights: Float64Array, homes: Arrangement, target: Target): number[] {
  const limit = ITEMS_PER_BIN * target.bins;
  const weights = allWeights.slice(0, limit).filter((weight) => weight > target.slack);
  const present = Array.from(weights, (_, key) => homes.partCount(key));
  /** The parts of the heaviest keys, as many as there are counts. */
  const partsOf = (counts: readonly number[]) =>
    listParts(
      weights,
      homes.resized((key) => counts[key]!, counts.length),
    );
  const fits = (counts: readonly number[]) => canPack({ ...target, ...partsOf(counts) });
  if (fits(present)) return present;

  // Small enough parts fill any gap, so it is enough to split keys until the remaining ones fit.
  const splitKeys = leastThat(weights.length, (count) =>
    fits(present.map((parts, key) => (key < count ? 0 : parts))),
  );
  const cut = (size: number) =>
    present.map((parts, key) => (key < splitKeys ? Math.max(parts, Math.ceil(weights[key]! / size)) : parts));
  const shares = (counts: readonly number[]) =>
    weights.slice(0, splitKeys).map((weight, key) => weight / counts[key]!);
  /** Cuts finer until a test passes. If the limit on parts comes first, it gives the finest cut within it. */
  const refine = (coarse: number[], passes: (counts: number[]) => boolean) => {
    let counts = coarse;
    while (!passes(counts)) {
      const finer = cut(SHRINK * peak(shares(counts)));
      if (sum(finer) - sum(present) > limit) break;
      counts = finer;
    }
    return counts;
  };

  const coarse = refine(cut(target.cap), fits);
  const gaps = gapsAround(allWeights, homes, splitKeys, target);
  const fine = refine(
    coarse,
    (counts) => fitsGaps(partsOf(counts.slice(0, splitKeys)).weights, gaps) && fits(counts),
  );
  return fits(fine) ? fine : coarse;
}

/** The room that each subtask has under the cap, with all but the heaviest keys at home. */
function gapsAround(
  weights: Float64Array,
  homes: Arrangement,
  heaviest: number,
  { bins, cap }: Target,
): Float64Array {
  const gaps = new Float64Array(bins).fill(cap);
  for (let key = heaviest; key < weights.length; key++) {
    const share = weights[key]! / homes.partCount(key);
    for (let part = homes.starts[key]!; part < homes.starts[key + 1]!; part++)
      gaps[homes.intervals[part]!]! -= share;
  }
  return gaps;
}

/** The least n from 1 to `max` that passes a test, given that `max` does. The answer is usually small. */
function leastThat(max: number, passes: (n: number) => boolean): number {
  let failing = 0;
  let passing = max;
  while (passing - failing > 1) {
    const n = Math.min(2 * failing + 1, (failing + passing) >> 1);
    if (passes(n)) passing = n;
    else failing = n;
  }
  return passing;
}
