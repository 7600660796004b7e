// Dealing a million keys out at each of thousands of max parallelisms would take a minute. But the heavy keys decide
// nearly everything, since the light ones fall evenly to within a margin that can be worked out. So a screen deals the
// heavy ones first, and gives up on a max parallelism as soon as no luck with the rest could save it.

import { firstKeyGroupOf, ownerOf } from "../core/arithmetic.js";
import { MAX_KEY_GROUPS } from "../core/guards.js";
import { peak, sum } from "../core/loads.js";
import type { HashedLoad } from "./hashed-weights.js";

/** Up to this many keys, all are dealt at once, and nothing is left to chance. */
const FIRST_STAGE = 4096;
/** A subtask gets less than its margin allows with a chance below e^-30, which is 1 in 10^13. */
const CERTAINTY = 30;

/** After the keys up to `end`, what is still to come. */
interface Stage {
  end: number;
  weight: number;
  /** The sum of the squares of those weights, which sets how far from even they can fall. */
  squares: number;
}

/**
 * How far a subtask can fall short of its share of some keys. This is Maurer's inequality, for a sum of independent
 * terms that are not negative.
 * @param owned the subtask's share of the key groups
 */
const marginOf = (owned: number, squares: number) => Math.sqrt(2 * CERTAINTY * owned * squares);

export class Screen {
  /** Heavier keys first. Each weight is its share of the total. */
  private readonly hashes: Int32Array;
  private readonly shares: Float64Array;
  private readonly stages: Stage[] = [];
  private readonly largestFirst: readonly number[];
  private readonly groupShares = new Float64Array(MAX_KEY_GROUPS);

  constructor({ hashes, weights, rest }: HashedLoad, parallelisms: readonly number[]) {
    const total = sum(weights) + rest || 1;
    const order = roughlyHeaviestFirst(weights);
    this.hashes = order.map((key) => hashes[key]!);
    this.shares = weights.map((_, rank) => weights[order[rank]!]! / total);
    this.largestFirst = parallelisms.toReversed();

    const allSquares = this.shares.reduce((squares, share) => squares + share * share, 0);
    const leastOwned = 1 / parallelisms.at(-1)!;
    const heaviest = peak(this.shares);
    let stage: Stage = { end: weights.length, weight: rest / total, squares: 0 };
    this.stages.unshift(stage);
    while (stage.end > FIRST_STAGE) {
      const end = Math.max(FIRST_STAGE, stage.end >> 1);
      const later = this.shares.subarray(end, stage.end);
      stage = {
        end,
        weight: stage.weight + sum(later),
        squares: later.reduce((squares, share) => squares + share * share, stage.squares),
      };
      // A look at the subtasks costs about as much as to deal the keys. It is wasted where the margin is wider than
      // the excess that the keys so far are likely to give one: the heaviest key, and four standard deviations.
      const likelyExcess = heaviest + 4 * Math.sqrt(leastOwned * (allSquares - stage.squares));
      if (marginOf(leastOwned, stage.squares) < likelyExcess) this.stages.unshift(stage);
    }
  }

  /** False if the imbalance at some parallelism is above the bound. True if it is not, but for rounding. */
  passes(maxParallelism: number, bound: number): boolean {
    this.groupShares.fill(0, 0, maxParallelism);
    let start = 0;
    for (const stage of this.stages) {
      this.deal(start, stage.end, maxParallelism);
      if (this.overloads(maxParallelism, stage, bound)) return false;
      start = stage.end;
    }
    return true;
  }

  /**
   * Nearly all of a tuning's time is spent here. A processor may hold every load back until the store before it is done,
   * and a division between the two is then waited for in full. Eight divisions at once make this three times as fast.
   */
  private deal(start: number, end: number, maxParallelism: number): void {
    const { hashes, shares, groupShares } = this;
    let key = start;
    for (; key + 8 <= end; key += 8) {
      const a = hashes[key]! % maxParallelism;
      const b = hashes[key + 1]! % maxParallelism;
      const c = hashes[key + 2]! % maxParallelism;
      const d = hashes[key + 3]! % maxParallelism;
      const e = hashes[key + 4]! % maxParallelism;
      const f = hashes[key + 5]! % maxParallelism;
      const g = hashes[key + 6]! % maxParallelism;
      const h = hashes[key + 7]! % maxParallelism;
      groupShares[a]! += shares[key]!;
      groupShares[b]! += shares[key + 1]!;
      groupShares[c]! += shares[key + 2]!;
      groupShares[d]! += shares[key + 3]!;
      groupShares[e]! += shares[key + 4]!;
      groupShares[f]! += shares[key + 5]!;
      groupShares[g]! += shares[key + 6]!;
      groupShares[h]! += shares[key + 7]!;
    }
    for (; key < end; key++) groupShares[hashes[key]! % maxParallelism]! += shares[key]!;
  }

  private overloads(maxParallelism: number, { weight, squares }: Stage, bound: number): boolean {
    const { groupShares } = this;
    const heaviestGroup = (this.hashes[0] ?? 0) % maxParallelism;
    for (const parallelism of this.largestFirst) {
      // The subtask with the heaviest key is the likeliest to fail, so the look starts there.
      const suspect = ownerOf(heaviestGroup, parallelism, maxParallelism);
      for (let turn = 0; turn < parallelism; turn++) {
        const subtask = (suspect + turn) % parallelism;
        const start = firstKeyGroupOf(subtask, parallelism, maxParallelism);
        const end = firstKeyGroupOf(subtask + 1, parallelism, maxParallelism);
        let share = 0;
        for (let group = start; group < end; group++) share += groupShares[group]!;
        const owned = (end - start) / maxParallelism;
        const leastToCome = Math.max(0, owned * weight - marginOf(owned, squares));
        if ((share + leastToCome) * parallelism > bound) return true;
      }
    }
    return false;
  }
}

/** The keys' indexes, sorted by the power of two of their weight. That is all the order needed, and takes two passes. */
function roughlyHeaviestFirst(weights: Float64Array): Int32Array {
  const CLASSES = 64;
  const heaviest = peak(weights);
  const classes = new Uint8Array(weights.length).map((_, key) =>
    Math.min(CLASSES - 1, Math.log2(heaviest / weights[key]!)),
  );
  const places = new Int32Array(CLASSES + 1);
  for (const each of classes) places[each + 1]!++;
  for (let each = 1; each < CLASSES; each++) places[each]! += places[each - 1]!;
  const order = new Int32Array(weights.length);
  for (let key = 0; key < order.length; key++) order[places[classes[key]!]!++] = key;
  return order;
}
