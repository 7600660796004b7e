import { sum } from "../../core/loads.js";
import type { Arrangement } from "./arrangement.js";
import type { Goal } from "./intervals.js";
import { placeParts } from "./packing/place-parts.js";
import { steer } from "./steering/steer.js";

/** The arrangement that meets a goal, or comes nearest, with few changes to the present one. */
export function arrange(weights: Float64Array, homes: Arrangement, goal: Goal): Arrangement {
  if (goal.intervals.worstImbalance(weights, homes) <= goal.maxImbalance) return homes;
  const planner = goal.intervals.parallelisms.length === 1 ? placeParts : steer;
  return planner(weights, homes, goal);
}

/**
 * The same, and it joins up the split keys that have cooled: those that would fit a subtask whole, as long as the
 * plan is then as even and splits no other key in their place.
 */
export function arrangeAndJoin(weights: Float64Array, homes: Arrangement, goal: Goal): Arrangement {
  const { intervals, maxImbalance } = goal;
  const unjoined = arrange(weights, homes, goal);
  const allowed = Math.max(maxImbalance, intervals.worstImbalance(weights, unjoined));
  const cap = (maxImbalance * sum(weights)) / intervals.parallelisms.at(-1)!;
  let cooled = [...weights.keys()].filter((key) => homes.partCount(key) > 1 && weights[key]! <= cap);

  while (cooled.length > 0) {
    const joined = new Set(cooled);
    const start = homes.resized((key) => (joined.has(key) ? 1 : homes.partCount(key)));
    const arrangement = arrange(weights, start, goal);
    const staysWhole = (key: number) =>
      arrangement.partCount(key) === 1 || (!joined.has(key) && unjoined.partCount(key) > 1);
    if (
      intervals.worstImbalance(weights, arrangement) <= allowed &&
      weights.every((_, key) => staysWhole(key))
    )
      return arrangement;
    // They come heaviest first, so this tries again with the lighter half.
    cooled = cooled.slice(Math.ceil(cooled.length / 2));
  }
  return unjoined;
}
