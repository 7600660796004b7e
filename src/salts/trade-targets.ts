// A salt hits one chosen subtask of p once in p tries, so finding the salts of many moved keys would take time in
// step with their number times p. But a key need not have the very place that it was given. It can trade places with
// a key of about its weight that still waits for its salt, and then almost any try is a hit.

import { peak } from "../core/loads.js";
import type { Cells } from "./cells.js";
import type { Layout } from "./layout.js";
import { ROUNDING } from "./packing/problem.js";

/** Below this many subtasks the search is quick anyway. */
const MANY_SUBTASKS = 256;

/** Changes where the moved keys of a layout go, to places that a small salt reaches. The busiest load never rises. */
export function tradeTargets(
  weights: Float64Array,
  homes: Layout,
  layout: Layout,
  cells: Cells,
  cellsBySalt: (key: number) => (salt: number) => number,
): void {
  // With several parallelisms a cell is not a subtask, and its load alone does not tell whether a trade fits.
  if (cells.parallelisms.length > 1 || cells.count < MANY_SUBTASKS) return;
  const loads = cells.loadsOf(weights, layout);
  const limit = peak(loads) * (1 - ROUNDING);
  const fits = (cell: number, added: number) => added <= 0 || loads[cell]! + added <= limit;
  const targetOf = (key: number) => layout.cells[layout.starts[key]!]!;
  const send = (key: number, cell: number) => {
    loads[targetOf(key)]! -= weights[key]!;
    loads[cell]! += weights[key]!;
    layout.cells[layout.starts[key]!] = cell;
  };

  const moved: number[] = [];
  const waiting = Array.from({ length: cells.count }, (): number[] => []);
  for (let key = 0; key < layout.keys; key++) {
    if (layout.partsOf(key) > 1 || !layout.differs(homes, key)) continue;
    moved.push(key);
    waiting[targetOf(key)]!.push(key);
  }

  for (const key of moved) {
    const target = targetOf(key);
    const cellOf = cellsBySalt(key);
    waiting[target]!.splice(waiting[target]!.indexOf(key), 1);
    for (let salt = 0, cell = cellOf(0); cell !== target; cell = cellOf(++salt)) {
      const others = waiting[cell]!;
      // The keys are numbered heaviest first and taken in that order, so none that waits is heavier than this one.
      const partner = others.findIndex((other) => fits(cell, weights[key]! - weights[other]!));
      if (partner === -1) continue;
      const [other] = others.splice(partner, 1);
      waiting[target]!.push(other!);
      send(other!, target);
      send(key, cell);
      break;
    }
  }
}
