import type { Cells } from "../cells.js";

/**
 * The lowest worst imbalance that the max parallelism allows, however finely keys are split and wherever they go.
 * Subtasks end on key groups, so with few groups one parallelism's boundaries clash with another's.
 *
 * A subtask of p may hold at most imbalance / p of the total. So if some subtasks, of any parallelisms, together
 * cover all the cells, the imbalance is at least 1 over the sum of their 1 / p. The cheapest such cover is the floor.
 */
export function keyGroupFloor(cells: Cells): number {
  const cheapest = new Float64Array(cells.count + 1).fill(Infinity);
  cheapest[0] = 0;
  for (let cell = 0; cell < cells.count; cell++) {
    let best = Infinity;
    for (const parallelism of cells.parallelisms) {
      const first = cells.firstOf(cells.ownerOf(cell, parallelism), parallelism);
      best = Math.min(best, cheapest[first]! + 1 / parallelism);
    }
    cheapest[cell + 1] = best;
  }
  const floor = 1 / cheapest[cells.count]!;
  // One parallelism alone gives exactly 1, but for the rounding of its sum.
  return floor < 1 + 1e-9 ? 1 : floor;
}
