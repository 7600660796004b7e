import { sum } from "../core/loads.js";
import type { Layout } from "./layout.js";
import { placeParts } from "./place-parts.js";
import type { Goal } from "./planner.js";
import { steer } from "./steering/steer.js";

/** The layout that meets a goal, or comes nearest, with few changes to the present one. */
export function arrange(weights: Float64Array, homes: Layout, goal: Goal): Layout {
  if (goal.cells.worstImbalance(weights, homes) <= goal.maxImbalance) return homes;
  const planner = goal.cells.parallelisms.length === 1 ? placeParts : steer;
  return planner(weights, homes, goal);
}

/**
 * The same, and it joins up the split keys that have cooled: those that would fit a subtask whole, as long as the
 * plan is then as even and splits no other key in their place.
 */
export function arrangeAndJoin(weights: Float64Array, homes: Layout, goal: Goal): Layout {
  const { cells, maxImbalance } = goal;
  const unjoined = arrange(weights, homes, goal);
  const allowed = Math.max(maxImbalance, cells.worstImbalance(weights, unjoined));
  const cap = (maxImbalance * sum(weights)) / cells.parallelisms.at(-1)!;
  let cooled = [...weights.keys()].filter((key) => homes.partsOf(key) > 1 && weights[key]! <= cap);

  while (cooled.length > 0) {
    const joined = new Set(cooled);
    const start = homes.resized((key) => (joined.has(key) ? 1 : homes.partsOf(key)));
    const layout = arrange(weights, start, goal);
    const staysWhole = (key: number) =>
      layout.partsOf(key) === 1 || (!joined.has(key) && unjoined.partsOf(key) > 1);
    if (cells.worstImbalance(weights, layout) <= allowed && weights.every((_, key) => staysWhole(key)))
      return layout;
    // They come heaviest first, so this tries again with the lighter half.
    cooled = cooled.slice(Math.ceil(cooled.length / 2));
  }
  return unjoined;
}
