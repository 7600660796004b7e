// Keys that are not known one by one still fall unevenly: with 50 like keys for each of 1,000 subtasks, the busiest has
// about 75. How unevenly they fall today tells how unevenly they will fall at any other max parallelism.

import { firstKeyGroupOf } from "../../core/arithmetic.js";
import { imbalanceOf, overMean, peak, subtaskLoads, sum } from "../../core/loads.js";
import { type HashedLoad, HashedWeights } from "../../keys/hashed-weights.js";
import type { Remedy } from "../report.js";

/** A table for as many keys as a search for remedies can deal out in about a second. Lighter ones become its rest. */
export function tableForRemedies(parallelism: number): HashedWeights {
  return new HashedWeights(Math.max(1 << 17, 16 * parallelism));
}

export type Expectation = Pick<Remedy, "busiestLoad" | "imbalance" | "estimate" | "range">;

/** Keys that are known only as a crowd. */
export interface UnknownKeys {
  weight: number;
  /** The sum of the squares of their weights, which sets how far from even they fall. */
  squares: number;
}

/** @param parallelism today's. A job's counter tells where the unknown keys lie only by subtask */
export function unknownKeysOf({ rest, restToday = [] }: HashedLoad, parallelism: number): UnknownKeys {
  const strays = restToday.map((load) => load - rest / restToday.length);
  // Whatever the number of bins, the squares of their strays add up to about the squares of the keys' weights.
  const squaresBy = (bins: readonly number[]) =>
    bins.length > 1 ? (sum(bins.map((stray) => stray ** 2)) * bins.length) / (bins.length - 1) : 0;
  return {
    weight: rest,
    squares: Math.max(squaresBy(strays), squaresBy(subtaskLoads(strays, parallelism))),
  };
}

/** An estimate is given with its range if that reaches further from it than this share. */
const NARROW = 0.07;

/**
 * What to expect once unknown keys are dealt out on top of some loads.
 * @param known each subtask's load without them
 */
export function outcomeWith(
  known: readonly number[],
  unknown: UnknownKeys,
  maxParallelism: number,
): Expectation {
  if (unknown.weight === 0) return { busiestLoad: peak(known), imbalance: imbalanceOf(known) };
  const total = sum(known) + unknown.weight;
  const imbalanceAt = (chance: number) =>
    overMean(busiestLoadAt(chance, known, unknown, maxParallelism), total, known.length);
  const [least, imbalance, most] = [imbalanceAt(0.002), imbalanceAt(0.5), imbalanceAt(0.998)];
  const isWide = most - imbalance > NARROW * imbalance;
  return {
    busiestLoad: (imbalance * total) / known.length,
    imbalance,
    estimate: true,
    ...(isWide && { range: [least, most] }),
  };
}

/** The load that no subtask exceeds with some chance, found by bisection. */
function busiestLoadAt(
  chance: number,
  known: readonly number[],
  { weight, squares }: UnknownKeys,
  maxParallelism: number,
): number {
  const firstOf = (subtask: number) => firstKeyGroupOf(subtask, known.length, maxParallelism);
  const shares = known.map(
    (_, subtask) => (weight * (firstOf(subtask + 1) - firstOf(subtask))) / maxParallelism,
  );
  if (squares === 0) return peak(known.map((load, subtask) => load + shares[subtask]!));

  // The crowd falls as keys of this one weight would.
  const keyWeight = squares / weight;
  let low = peak(known);
  let high = low + weight;
  while (high - low > 1e-4 * high) {
    const middle = (low + high) / 2;
    let allStayUnder = 1;
    for (const [subtask, load] of known.entries())
      allStayUnder *= chanceOfAtMost((middle - load) / keyWeight, shares[subtask]! / keyWeight);
    if (allStayUnder < chance) low = middle;
    else high = middle;
  }
  return high;
}

/** For a Poisson count. Its power of 2/3 is nearly normal, and the normal's tail is by Lin's formula of 1989. */
function chanceOfAtMost(count: number, mean: number): number {
  const deviations = (1.5 * (count ** (2 / 3) - mean ** (2 / 3))) / mean ** (1 / 6);
  const distance = Math.abs(deviations);
  const tail = 0.5 * Math.exp(-0.717 * distance - 0.416 * distance ** 2);
  return deviations > 0 ? 1 - tail : tail;
}
