// A local search that takes load off the busiest bin, one move or swap at a time.

import { type Bins, ROUNDING } from "./bins.js";

/** Sends `item` from the busiest bin to `bin`. If it is a swap, `other` comes back from there. */
interface Step {
  item: number;
  bin: number;
  other?: number | undefined;
}

/** How many more bins and items the search for swaps may look at. */
interface Budget {
  left: number;
}

/**
 * Goes on until no load is above `cap`, or nothing helps. Each step takes off as much as it can, so that few items
 * change bins.
 */
export function relieve(bins: Bins, cap: number): void {
  // Swaps can go on gaining a hair at a time, so their search has a budget in step with the input.
  const budget = { left: 2_000_000 + 40 * bins.weights.length };
  while (bins.loads[bins.busiest]! > cap) {
    const from = bins.busiest;
    const step = findMove(bins, cap) ?? findSwap(bins, cap, budget);
    if (!step) return;
    bins.move(step.item, step.bin);
    if (step.other !== undefined) bins.move(step.other, from);
  }
}

/** Among the items that fit in the lightest bin, the lightest that ends the overload, or else the heaviest. */
function findMove(bins: Bins, cap: number): Step | undefined {
  const { busiest, lightest, loads } = bins;
  const room = cap - loads[lightest]!;
  const overload = loads[busiest]! - cap;
  const fitting = bins.countUpTo(busiest, room);
  if (fitting === 0) return undefined;
  const tooLight = bins.countUpTo(busiest, overload * (1 - ROUNDING));
  // The items are sorted, so the first that is heavy enough comes right after those that are too light.
  return { item: bins.itemsIn(busiest)[Math.min(tooLight, fitting - 1)]!, bin: lightest };
}

/**
 * For when no item fits anywhere. It finds the swap, or the move, that leaves the fuller of its two bins the lowest.
 * The other bin may end up above the cap, but by less than the busiest was, so the search cannot go in circles.
 */
function findSwap(bins: Bins, cap: number, budget: Budget): Step | undefined {
  const { busiest, lightest, loads, weights } = bins;
  const top = loads[busiest]!;
  const items = bins.itemsIn(busiest);
  let best: Step | undefined;
  let bestLoad = top * (1 - ROUNDING);

  function consider(item: number, bin: number, other: number | undefined): void {
    const shifted = weights[item]! - (other === undefined ? 0 : weights[other]!);
    const fullerLoad = Math.max(top - shifted, loads[bin]! + shifted);
    if (fullerLoad >= bestLoad) return;
    bestLoad = fullerLoad;
    best = { item, bin, other };
  }

  for (let turn = 0; turn < loads.length && bestLoad > cap && budget.left > 0; turn++) {
    const bin = (lightest + turn) % loads.length;
    // At best, a swap shifts half of the gap and leaves the two bins level.
    const idealShift = (top - loads[bin]!) / 2;
    budget.left--;
    if (top - idealShift >= bestLoad) continue;

    const others = bins.itemsIn(bin);
    budget.left -= items.length + others.length;
    // An item's best partner is lighter by about the ideal shift. Both lists are sorted, so one walk finds them all.
    let next = 0;
    for (const item of items) {
      while (next < others.length && weights[others[next]!]! < weights[item]! - idealShift) next++;
      consider(item, bin, others[next - 1]);
      consider(item, bin, others[next]);
    }
  }
  return best;
}
