// The planner for one parallelism, which packs keys into subtasks.

import { sum } from "../core/loads.js";
import type { Layout } from "./layout.js";
import { pack } from "./packing/pack.js";
import { ROUNDING } from "./packing/problem.js";
import { heaviestPart, partsOf, placeInto } from "./parts.js";
import type { Goal, Planner } from "./planner.js";
import { countParts } from "./split.js";

export const placeParts: Planner = (weights, homes, goal) => {
  const { cells, maxImbalance } = goal;
  // A load that meets the target exactly must not be lost to a rounding error, so the first aim is a hair high.
  const layout = placeWithin(weights, homes, goal, maxImbalance * (1 + ROUNDING));
  const overshoot = cells.worstImbalance(weights, layout) / maxImbalance - 1;
  const missedByRounding = overshoot > 0 && overshoot < 1e-9 && maxImbalance > 1;
  return missedByRounding ? placeWithin(weights, homes, goal, maxImbalance * (1 - 1e-9)) : layout;
};

function placeWithin(weights: Float64Array, homes: Layout, goal: Goal, imbalance: number): Layout {
  const bins = goal.cells.count;
  const mean = sum(weights) / bins;
  const floor = goal.splitHotKeys ? mean : Math.max(mean, heaviestPart(weights, homes));
  const cap = Math.max(imbalance * mean, floor * (1 + ROUNDING));
  const target = { bins, cap, slack: cap - mean };
  const counts = goal.splitHotKeys ? countParts(weights, homes, target) : [];
  const layout = homes.resized((key) => counts[key] ?? homes.partsOf(key));
  const parts = partsOf(weights, layout);
  return placeInto(layout, parts, pack({ ...target, ...parts }).binOf);
}
