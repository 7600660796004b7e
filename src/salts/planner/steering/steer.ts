// The planner for several parallelisms, which steers keys to key groups.

import { sum } from "../../../core/loads.js";
import { type Arrangement, heaviestPart, listParts, placeInto } from "../arrangement.js";
import { keyGroupFloor, type Planner } from "../intervals.js";
import { type Start, steerParts } from "./search.js";

// Both are in mean loads at the largest parallelism. The keys above a threshold are split, and the threshold falls
// until the target is met. Small parts fit between other keys, which then need not move.
const THRESHOLDS = [1, 0.5, 0.25, 0.125, 0.0625, 0.03125, 0.015625];
const LARGEST_PART = 0.0625;
/** The search sums loads in its own order, so it keeps this far under the limit to be under it in every order. */
const MARGIN = 1e-9;
/** How near to a floor it tries to come. At the floor itself there is no room at all. */
const NEAR_FLOOR = 1.02;
/** Short of the target, a result that splits or moves more must be better by this factor. */
const WORTHWHILE = 1.01;
/** The same for one that starts over, and so moves most keys. */
const WORTH_STARTING_OVER = 1.03;

export const steer: Planner = (weights, homes, { intervals, maxImbalance, splitHotKeys, onSearch }) => {
  const mean = sum(weights) / intervals.parallelisms.at(-1)!;
  const groupFloor = keyGroupFloor(intervals);
  const wholeFloor = Math.max(groupFloor, heaviestPart(weights, homes) / mean);
  const floor = splitHotKeys ? groupFloor : wholeFloor;
  const limit = floor < maxImbalance ? maxImbalance * (1 - MARGIN) : floor * NEAR_FLOOR;

  let best: Arrangement = homes;
  let bestWorst = intervals.worstImbalance(weights, homes);
  const attempt = (arrangement: Arrangement, start: Start) => {
    const parts = listParts(weights, arrangement);
    const { intervalOf, worst } = steerParts(parts, intervals, limit, start, onSearch);
    const margin = start === "home" ? WORTHWHILE : WORTH_STARTING_OVER;
    if (worst > limit && worst * margin >= bestWorst) return;
    best = placeInto(arrangement, parts, intervalOf);
    bestWorst = worst;
  };
  const splitAbove = (threshold: number) =>
    homes.resized((key) => {
      const isTooHeavy = weights[key]! / homes.partCount(key) > threshold * mean;
      return isTooHeavy
        ? Math.ceil(weights[key]! / (Math.min(threshold, LARGEST_PART) * mean))
        : homes.partCount(key);
    });

  if (wholeFloor <= limit && bestWorst > limit) attempt(splitAbove(Infinity), "home");
  let partsTried = homes.intervals.length;
  for (const threshold of splitHotKeys ? THRESHOLDS : []) {
    if (bestWorst <= limit) break;
    const arrangement = splitAbove(threshold);
    if (arrangement.intervals.length > partsTried) attempt(arrangement, "home");
    partsTried = arrangement.intervals.length;
  }
  // Heavy keys can block each other so that no one move helps. Starting over moves many more keys, so it comes last.
  const mayBeBlocked = !splitHotKeys && heaviestPart(weights, homes) > LARGEST_PART * mean;
  for (const start of mayBeBlocked ? (["heaviest first", "afresh"] as const) : []) {
    if (bestWorst > limit) attempt(splitAbove(Infinity), start);
  }
  return best;
};
