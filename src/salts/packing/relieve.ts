import type { Bins } from "./bins.js";
import { ROUNDING } from "./problem.js";

/** Sends `item` from the busiest bin to `bin`, and takes `other` back if it is a swap. */
interface Step {
  item: number;
  bin: number;
  other?: number | undefined;
}

/**
 * Lowers the busiest bin by moves and swaps, until no load is above `cap` or nothing helps.
 * Each step takes off as much as it can, so that few items change bins.
 */
export function relieve(bins: Bins, cap: number): void {
  // Swaps can go on gaining a hair at a time, so their search has an allowance in step with the input.
  const search = { allowance: 2_000_000 + 40 * bins.weights.length };
  while (bins.loads[bins.busiest]! > cap) {
    const from = bins.busiest;
    const step = findMove(bins, cap) ?? findExchange(bins, cap, search);
    if (!step) return;
    bins.move(step.item, step.bin);
    if (step.other !== undefined) bins.move(step.other, from);
  }
}

/** Among the items that fit in the lightest bin, the lightest that ends the overload, or else the heaviest. */
function findMove(bins: Bins, cap: number): Step | undefined {
  const { busiest, lightest, loads } = bins;
  const fitting = bins.countUpTo(busiest, cap - loads[lightest]!);
  if (fitting === 0) return undefined;
  const tooLight = bins.countUpTo(busiest, (loads[busiest]! - cap) * (1 - ROUNDING));
  return { item: bins.itemsIn(busiest)[Math.min(tooLight, fitting - 1)]!, bin: lightest };
}

/**
 * The move or swap that leaves its two bins the least above the cap. The other bin may end up overloaded,
 * but less than the busiest was, so the search cannot go in circles.
 */
function findExchange(bins: Bins, cap: number, search: { allowance: number }): Step | undefined {
  const { busiest, lightest, loads, weights } = bins;
  const top = loads[busiest]!;
  const items = bins.itemsIn(busiest);
  let best: Step | undefined;
  let bestLoad = top * (1 - ROUNDING);

  for (let turn = 0; turn < loads.length && bestLoad > cap && search.allowance > 0; turn++) {
    const bin = (lightest + turn) % loads.length;
    const gap = top - loads[bin]!;
    search.allowance--;
    if (top - gap / 2 >= bestLoad) continue;
    const others = bins.itemsIn(bin);
    search.allowance -= items.length + others.length;
    const consider = (item: number, other: number | undefined) => {
      const shift = weights[item]! - (other === undefined ? 0 : weights[other]!);
      const load = Math.max(top - shift, loads[bin]! + shift);
      if (load >= bestLoad) return;
      bestLoad = load;
      best = { item, bin, other };
    };
    // The best partner is about half the gap lighter. Both lists are sorted, so one walk finds all of them.
    let next = 0;
    for (const item of items) {
      while (next < others.length && weights[others[next]!]! < weights[item]! - gap / 2) next++;
      consider(item, others[next - 1]);
      consider(item, others[next]);
    }
  }
  return best;
}
