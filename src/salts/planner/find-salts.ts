// From the places that the planner chose to the salts that reach them.

import { peak } from "../../core/loads.js";
import type { Arrangement } from "./arrangement.js";
import type { Intervals } from "./intervals.js";
import { ROUNDING } from "./packing/bins.js";

/**
 * Salts that send a key's parts to `targets`. A part that stays where it is keeps its salt and its place in
 * the list, and so its records and its state. The others take the smallest salts that will do.
 */
export function findSalts(
  intervalOf: (salt: number) => number,
  present: readonly number[],
  targets: Int32Array,
): number[] {
  const salts = new Array<number>(targets.length);
  const waiting = new Map<number, number[]>();
  for (const [part, target] of targets.entries()) {
    const salt = present[part];
    if (salt !== undefined && intervalOf(salt) === target) {
      salts[part] = salt;
    } else {
      const parts = waiting.get(target) ?? [];
      parts.push(part);
      waiting.set(target, parts);
    }
  }
  const kept = new Set(salts);
  for (let salt = 0; waiting.size > 0; salt++) {
    const interval = intervalOf(salt);
    const parts = waiting.get(interval);
    if (!parts || kept.has(salt)) continue;
    salts[parts.shift()!] = salt;
    if (parts.length === 0) waiting.delete(interval);
  }
  return salts;
}

// A salt hits one chosen subtask of p once in p tries, so finding the salts of many moved keys would take time in
// step with their number times p. But a key need not have the very place that it was given. It can trade places with
// a key of about its weight that still waits for its salt, and then almost any try is a hit.

/** Below this many subtasks the search is quick anyway. */
const MANY_SUBTASKS = 256;

/** Changes where the moved keys of an arrangement go, to places that a small salt reaches. The busiest load never rises. */
export function tradeTargets(
  weights: Float64Array,
  homes: Arrangement,
  arrangement: Arrangement,
  intervals: Intervals,
  intervalsBySalt: (key: number) => (salt: number) => number,
): void {
  // With several parallelisms an interval is not a subtask, and its load alone does not tell whether a trade fits.
  if (intervals.parallelisms.length > 1 || intervals.count < MANY_SUBTASKS) return;
  const loads = intervals.loadsOf(weights, arrangement);
  const limit = peak(loads) * (1 - ROUNDING);
  const fits = (interval: number, added: number) => added <= 0 || loads[interval]! + added <= limit;
  const targetOf = (key: number) => arrangement.intervals[arrangement.starts[key]!]!;
  const send = (key: number, interval: number) => {
    loads[targetOf(key)]! -= weights[key]!;
    loads[interval]! += weights[key]!;
    arrangement.intervals[arrangement.starts[key]!] = interval;
  };

  const moved: number[] = [];
  const waiting = Array.from({ length: intervals.count }, (): number[] => []);
  for (let key = 0; key < arrangement.keys; key++) {
    if (arrangement.partCount(key) > 1 || !arrangement.differs(homes, key)) continue;
    moved.push(key);
    waiting[targetOf(key)]!.push(key);
  }

  for (const key of moved) {
    const target = targetOf(key);
    const intervalOf = intervalsBySalt(key);
    waiting[target]!.splice(waiting[target]!.indexOf(key), 1);
    for (let salt = 0, interval = intervalOf(0); interval !== target; interval = intervalOf(++salt)) {
      const others = waiting[interval]!;
      // The keys are numbered heaviest first and taken in that order, so none that waits is heavier than this one.
      const partner = others.findIndex((other) => fits(interval, weights[key]! - weights[other]!));
      if (partner === -1) continue;
      const [other] = others.splice(partner, 1);
      waiting[target]!.push(other!);
      send(other!, target);
      send(key, interval);
      break;
    }
  }
}
