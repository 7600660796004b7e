// Shares weighted items among bins so that no load passes a cap, and few items leave the bin they began in.
// The best answer is NP-hard to find, so a few quick searches compete.

import type { OnSearch } from "../../../core/concurrently.js";
import { peak } from "../../../core/loads.js";
import { NOWHERE } from "../arrangement.js";
import { Bins, ROUNDING } from "./bins.js";
import { relieve } from "./relieve.js";
import { Tournament } from "./tournament.js";

/** Items to share among bins so that no load passes a cap. */
export interface Problem {
  /** Heaviest first, and above 0. */
  weights: Float64Array;
  /** Where each item is now. An item that is NOWHERE may go to any bin at no cost. */
  homes: Int32Array;
  bins: number;
  cap: number;
  /** The cap less the mean load. An item no heavier than this always fits in the lightest bin. */
  slack: number;
  onSearch?: OnSearch | undefined;
}

/**
 * Bounds the heavy items that a search weighs up, and the parts that splitting adds. Items past it are under
 * 1/64 of the mean load. That is fine enough for the default target: at 1.02 the slack is 1/50 of the mean
 * load, an item that light always fits, and a bin has room for no more than about 50 heavier ones.
 */
export const ITEMS_PER_BIN = 64;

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

/** Above this many bins, a search that fails takes too long to try many times, and a few more keys are split instead. */
const MANY_BINS = 1024;

/** If this holds, `pack` will meet the cap. The light items cannot prevent that, so they need no search. */
export function canPack(problem: Problem): boolean {
  const heavy = heavyPart(problem);
  if (fitsGaps(heavy.weights, new Float64Array(heavy.bins).fill(heavy.cap * (1 - ROUNDING)))) return true;
  return heavy.bins <= MANY_BINS && packHeavy(heavy).peak <= heavy.cap;
}

/** Whether some weights, heaviest first, fit if each takes the widest gap that is left. */
export function fitsGaps(weights: Float64Array, gaps: Float64Array): boolean {
  const left = gaps.slice();
  const widest = new Tournament(left, "largest");
  for (const weight of weights) {
    const bin = widest.winner;
    if (left[bin]! < weight) return false;
    left[bin]! -= weight;
    widest.changed(bin);
  }
  return true;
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
function settle({ weights, homes, bins: count, cap, onSearch }: Problem, start: Int32Array): Packing {
  onSearch?.("planning");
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

const MAX_ITEMS = 48;
const MAX_TRIES = 500_000;

/**
 * Searches the arrangements of a few items for a peak below `toBeat`, and stops at one that meets `cap`.
 * With so few, the way out often takes three items at once, which no move or swap finds.
 */
function exhaust(problem: Problem, toBeat: number): Int32Array | undefined {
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
