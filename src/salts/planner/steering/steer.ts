// The planner for several parallelisms. A key's subtask differs from one parallelism to the next, so this steers each
// key to a key group that suits all of them.
//
// A key that moves has its state migrated, and a key that is split needs a second stage. So it tries the gentlest way
// first, and stops as soon as the target is met:
//
//   1. It moves some whole keys.
//   2. If it may split keys, it splits the heaviest, and then lighter and lighter ones.
//   3. If it may not, it places all keys anew.

import { sum } from "../../../core/loads.js";
import { type Arrangement, heaviestPart, listParts, placeInto } from "../arrangement.js";
import { keyGroupFloor, type Planner } from "../intervals.js";
import { type Start, steerParts } from "./search.js";

/** Keys above each of these weights are split in turn. They are in mean loads at the largest parallelism. */
const SPLIT_THRESHOLDS = [1, 0.5, 0.25, 0.125, 0.0625, 0.03125, 0.015625];
/** A split key's parts weigh at most this many mean loads. Small parts fit between other keys, which then need not move. */
const LARGEST_PART = 0.0625;
/** The search sums loads in its own order, so it keeps this far under the target to be under it in every order. */
const ROUNDING_MARGIN = 1e-9;
/** Where the target is out of reach, it aims this far above the least possible imbalance, at which there is no room at all. */
const NEAR_FLOOR = 1.02;
/** Short of the target, a result that splits or moves more keys must be better by this factor. */
const WORTHWHILE = 1.01;
/** The same for one that places all keys anew, and so moves most of them. */
const WORTH_STARTING_OVER = 1.03;

/** @param current where each key's parts are before the plan */
export const steer: Planner = (weights, current, { intervals, maxImbalance, splitHotKeys, onSearch }) => {
  const meanLoad = sum(weights) / intervals.parallelisms.at(-1)!;

  // No plan is more even than the key groups allow. With whole keys, none gets under the heaviest key either.
  const floorIfSplit = keyGroupFloor(intervals);
  const floorIfWhole = Math.max(floorIfSplit, heaviestPart(weights, current) / meanLoad);
  const floor = splitHotKeys ? floorIfSplit : floorIfWhole;
  const target = floor < maxImbalance ? maxImbalance * (1 - ROUNDING_MARGIN) : floor * NEAR_FLOOR;

  let best = { arrangement: current, imbalance: intervals.worstImbalance(weights, current) };

  /** Searches for places for these parts, and keeps the result if it is worth having. */
  function attempt(unplaced: Arrangement, start: Start): void {
    const parts = listParts(weights, unplaced);
    const { intervalOf, worst } = steerParts(parts, intervals, target, start, onSearch);
    const gainNeeded = start === "home" ? WORTHWHILE : WORTH_STARTING_OVER;
    if (worst <= target || worst * gainNeeded < best.imbalance)
      best = { arrangement: placeInto(unplaced, parts, intervalOf), imbalance: worst };
  }

  const withSameParts = () => current.resized((key) => current.partCount(key));

  if (best.imbalance > target && floorIfWhole <= target) attempt(withSameParts(), "home");

  if (splitHotKeys) {
    let partsTried = current.intervals.length;
    for (const threshold of SPLIT_THRESHOLDS) {
      if (best.imbalance <= target) break;
      const largestPart = Math.min(threshold, LARGEST_PART) * meanLoad;
      const split = splitHeavyKeys(weights, current, threshold * meanLoad, largestPart);
      // A lower threshold may catch no further key, and the same parts would give the same result.
      if (split.intervals.length > partsTried) attempt(split, "home");
      partsTried = split.intervals.length;
    }
  } else if (heaviestPart(weights, current) > LARGEST_PART * meanLoad) {
    // Heavy keys can block each other, so that no single move helps.
    if (best.imbalance > target) attempt(withSameParts(), "heaviest first");
    if (best.imbalance > target) attempt(withSameParts(), "afresh");
  }
  return best.arrangement;
};

/** Each key whose parts weigh more than `threshold` gets so many that none weighs more than `largestPart`. */
function splitHeavyKeys(
  weights: Float64Array,
  current: Arrangement,
  threshold: number,
  largestPart: number,
): Arrangement {
  return current.resized((key) => {
    const parts = current.partCount(key);
    return weights[key]! / parts > threshold ? Math.ceil(weights[key]! / largestPart) : parts;
  });
}
