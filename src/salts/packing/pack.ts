// Shares weighted items among bins so that no load passes a cap, and few items leave the bin they began in.
// The best answer is NP-hard to find, so a few quick searches compete.

import { peak } from "../../core/loads.js";
import { Bins } from "./bins.js";
import { exhaust } from "./exhaust.js";
import { ITEMS_PER_BIN, NOWHERE, type Problem, ROUNDING } from "./problem.js";
import { relieve } from "./relieve.js";

/** Short of the cap, a lower peak is worth more moves only if it is lower by this share. */
const WORTHWHILE = 1e-3;

export interface Packing {
  binOf: Int32Array;
  peak: number;
  moves: number;
}

export function pack(problem: Problem): Packing {
  const heavy = packHeavy(heavyPart(problem));
  const packings = [settle(problem, withRestAtHome(problem, heavy.binOf))];
  // The heavy items were placed without regard to the light ones, which starting from home may spare.
  if (heavy.moves > 0 || problem.homes.includes(NOWHERE)) packings.push(settle(problem, problem.homes));
  const best = choose(problem, packings);
  if (best.peak <= problem.cap) return best;
  // Moves towards a cap that proved out of reach were wasted. Aim at what can be reached.
  const reachable = { ...problem, cap: best.peak * (1 + ROUNDING) };
  const unchanged = settle({ ...problem, cap: Infinity }, problem.homes);
  return choose(problem, [unchanged, settle(reachable, problem.homes), settle(reachable, best.binOf)]);
}

/** Whether `pack` will meet the cap. The light items cannot prevent it, so they need no search. */
export function canPack(problem: Problem): boolean {
  return packHeavy(heavyPart(problem)).peak <= problem.cap;
}

function heavyPart(problem: Problem): Problem {
  const { weights, slack, bins } = problem;
  const light = weights.findIndex((weight) => weight <= slack);
  // With next to no slack every item is heavy.
  return heaviest(problem, Math.min(light === -1 ? weights.length : light, ITEMS_PER_BIN * bins));
}

function heaviest(problem: Problem, count: number): Problem {
  return { ...problem, weights: problem.weights.subarray(0, count), homes: problem.homes.subarray(0, count) };
}

function withRestAtHome({ homes }: Problem, binOf: Int32Array): Int32Array {
  const start = homes.slice();
  start.set(binOf);
  return start;
}

function packHeavy(problem: Problem): Packing {
  const { weights, homes, bins } = problem;
  // Two heavy items in a bin cannot part while lighter ones fill the others, so place the heaviest first.
  let staged: Int32Array = new Int32Array(0);
  for (let count = Math.ceil(bins / 2); count < weights.length; count *= 2) {
    const stage = heaviest(problem, count);
    staged = settle(stage, withRestAtHome(stage, staged)).binOf;
  }
  const starts = [homes, withRestAtHome(problem, staged), homes.map(() => NOWHERE)];
  const packings = starts.map((start) => settle(problem, start));
  const best = choose(problem, packings);
  const better = exhaust(problem, best.peak * (1 - ROUNDING));
  return better ? choose(problem, [best, settle(problem, better)]) : best;
}

/** Improves a starting arrangement, then undoes the moves that turned out not to be needed. */
function settle({ weights, homes, bins: count, cap }: Problem, start: Int32Array): Packing {
  const bins = new Bins(weights, start, count);
  relieve(bins, cap);
  const { binOf, loads } = bins;
  const limit = Math.max(cap, peak(loads));
  let moves = 0;
  for (let item = weights.length - 1; item >= 0; item--) {
    const home = homes[item]!;
    if (home === NOWHERE || home === binOf[item]) continue;
    if (loads[home]! + weights[item]! > limit) {
      moves++;
      continue;
    }
    loads[binOf[item]!]! -= weights[item]!;
    loads[home]! += weights[item]!;
    binOf[item] = home;
  }
  return { binOf, peak: peak(loads), moves };
}

/** The packing with the fewest moves, among those that meet the cap or else come about as near as any. */
function choose({ cap }: Problem, packings: Packing[]): Packing {
  const lowest = Math.min(...packings.map((packing) => packing.peak));
  const limit = lowest <= cap ? cap : lowest * (1 + WORTHWHILE);
  return packings.filter((packing) => packing.peak <= limit).sort((a, b) => a.moves - b.moves)[0]!;
}
