import { imbalanceOf, overMean, sum } from "../core/loads.js";
import { pack } from "./packing/pack.js";
import { ROUNDING } from "./packing/problem.js";
import { cutIntoParts, type PlannedKey } from "./parts.js";
import { countParts } from "./split.js";

export interface Goal {
  parallelism: number;
  maxImbalance: number;
  splitHotKeys: boolean;
}

/** For each key, the subtask of each of its parts. A key that does not change has its own `homes` here. */
type Targets = (readonly number[])[];

export function loadsOf(keys: readonly PlannedKey[], targets: Targets, parallelism: number): number[] {
  const loads = new Array<number>(parallelism).fill(0);
  for (const [i, subtasks] of targets.entries()) {
    for (const subtask of subtasks) loads[subtask]! += keys[i]!.weight / subtasks.length;
  }
  return loads;
}

/** The weight of the heaviest key or part, which some subtask must carry unless keys are split further. */
function heaviestPart(keys: readonly PlannedKey[]): number {
  return keys.reduce((most, { weight, homes }) => Math.max(most, weight / homes.length), 0);
}

export function bestPossibleImbalance(keys: readonly PlannedKey[], loads: number[], goal: Goal): number {
  return goal.splitHotKeys ? 1 : overMean(heaviestPart(keys), sum(loads), goal.parallelism);
}

/** Decides where the keys go. They come heaviest first, and all weigh more than 0. */
export function placeParts(keys: readonly PlannedKey[], goal: Goal): Targets {
  const { parallelism, maxImbalance } = goal;
  const imbalanceWith = (targets: Targets) => imbalanceOf(loadsOf(keys, targets, parallelism));
  const unchanged = keys.map((key) => key.homes);
  if (imbalanceWith(unchanged) <= maxImbalance) return unchanged;

  // A load that meets the target exactly must not be lost to a rounding error, so the first aim is a hair high.
  const targets = placeWithin(keys, goal, maxImbalance * (1 + ROUNDING));
  const overshoot = imbalanceWith(targets) / maxImbalance - 1;
  const missedByRounding = overshoot > 0 && overshoot < 1e-9 && maxImbalance > 1;
  return missedByRounding ? placeWithin(keys, goal, maxImbalance * (1 - 1e-9)) : targets;
}

function placeWithin(keys: readonly PlannedKey[], goal: Goal, imbalance: number): Targets {
  const mean = sum(keys.map((key) => key.weight)) / goal.parallelism;
  const floor = goal.splitHotKeys ? mean : Math.max(mean, heaviestPart(keys));
  const cap = Math.max(imbalance * mean, floor * (1 + ROUNDING));
  const target = { bins: goal.parallelism, cap, slack: cap - mean };
  const counts = goal.splitHotKeys ? countParts(keys, target) : keys.map((key) => key.homes.length);
  const parts = cutIntoParts(keys, counts);
  const { binOf } = pack({ ...target, ...parts });

  const targets: Targets = keys.map((key) => key.homes);
  for (let start = 0, end = 0; start < binOf.length; start = end) {
    const owner = parts.owners[start]!;
    end = start + counts[owner]!;
    let stays = true;
    for (let part = start; part < end; part++) stays &&= binOf[part] === parts.homes[part];
    if (!stays) targets[owner] = [...binOf.subarray(start, end)];
  }
  return targets;
}
