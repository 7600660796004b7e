import type { Problem } from "./problem.js";

const MAX_ITEMS = 48;
const MAX_TRIES = 500_000;

/**
 * Searches the arrangements of a few items for a peak below `toBeat`, and stops at one that meets `cap`.
 * With so few, the way out often takes three items at once, which no move or swap finds.
 */
export function exhaust(problem: Problem, toBeat: number): Int32Array | undefined {
  const { weights, homes, bins, cap } = problem;
  if (weights.length > MAX_ITEMS) return undefined;
  const loads = new Float64Array(bins);
  const binOf = new Int32Array(weights.length);
  let best: Int32Array | undefined;
  let bestPeak = toBeat;
  let tries = MAX_TRIES;

  function place(item: number, peak: number): void {
    if (item === weights.length) {
      best = binOf.slice();
      bestPeak = peak;
      return;
    }
    // Home comes first, to keep moves few. Bins of equal load lead to the same peaks, so one of them will do.
    const tried: number[] = [];
    for (let turn = 0; turn < bins && tries > 0 && bestPeak > cap && peak < bestPeak; turn++) {
      tries--;
      const bin = (Math.max(homes[item]!, 0) + turn) % bins;
      const before = loads[bin]!;
      if (before + weights[item]! >= bestPeak || tried.includes(before)) continue;
      tried.push(before);
      binOf[item] = bin;
      loads[bin] = before + weights[item]!;
      place(item + 1, Math.max(peak, loads[bin]!));
      loads[bin] = before;
    }
  }

  place(0, 0);
  return best;
}
