import { firstKeyGroupOf, keyGroupOfHash, ownerOf } from "../../core/arithmetic.js";
import type { OnSearch } from "../../core/concurrently.js";
import { imbalanceOf, peak } from "../../core/loads.js";
import type { Arrangement } from "./arrangement.js";

/**
 * The places that a plan can send a key to. An interval is a run of key groups that share a subtask at every parallelism
 * of the plan, so it does not matter which of them a key gets. With one parallelism, the intervals are its subtasks.
 */
export class Intervals {
  /** In rising order. */
  readonly parallelisms: readonly number[];
  readonly count: number;
  private readonly firstGroups: number[];
  /** For each key group, and for the end after the last. */
  private readonly intervalOfGroup: Int32Array;

  constructor(
    parallelisms: readonly number[],
    readonly maxParallelism: number,
  ) {
    this.parallelisms = parallelisms;
    const isFirst = new Uint8Array(maxParallelism);
    for (const parallelism of parallelisms) {
      for (let subtask = 0; subtask < parallelism; subtask++) {
        isFirst[firstKeyGroupOf(subtask, parallelism, maxParallelism)] = 1;
      }
    }
    this.firstGroups = [];
    this.intervalOfGroup = new Int32Array(maxParallelism + 1);
    for (let group = 0; group < maxParallelism; group++) {
      if (isFirst[group]) this.firstGroups.push(group);
      this.intervalOfGroup[group] = this.firstGroups.length - 1;
    }
    this.count = this.firstGroups.length;
    this.intervalOfGroup[maxParallelism] = this.count;
  }

  ofHash(hashCode: number): number {
    return this.intervalOfGroup[keyGroupOfHash(hashCode, this.maxParallelism)]!;
  }

  ownerOf(interval: number, parallelism: number): number {
    return ownerOf(this.firstGroups[interval]!, parallelism, this.maxParallelism);
  }

  /** The first interval of a subtask. For the index after the last, it is the number of intervals. */
  firstOf(subtask: number, parallelism: number): number {
    return this.intervalOfGroup[firstKeyGroupOf(subtask, parallelism, this.maxParallelism)]!;
  }

  /** The load of each interval. A key's parts share its weight equally. */
  loadsOf(weights: Float64Array, { starts, intervals }: Arrangement): Float64Array {
    const loads = new Float64Array(this.count);
    for (let key = 0; key < weights.length; key++) {
      const [start, end] = [starts[key]!, starts[key + 1]!];
      for (let part = start; part < end; part++) loads[intervals[part]!]! += weights[key]! / (end - start);
    }
    return loads;
  }

  subtaskLoads(intervalLoads: Float64Array, parallelism: number): number[] {
    const loads = new Array<number>(parallelism).fill(0);
    for (let interval = 0; interval < this.count; interval++)
      loads[this.ownerOf(interval, parallelism)]! += intervalLoads[interval]!;
    return loads;
  }

  worstImbalance(weights: Float64Array, arrangement: Arrangement): number {
    const intervalLoads = this.loadsOf(weights, arrangement);
    return peak(
      this.parallelisms.map((parallelism) => imbalanceOf(this.subtaskLoads(intervalLoads, parallelism))),
    );
  }
}

/**
 * The lowest worst imbalance that the max parallelism allows, however finely keys are split and wherever they go.
 * Subtasks end on key groups, so with few groups one parallelism's boundaries clash with another's.
 *
 * A subtask of p may hold at most imbalance / p of the total. So if some subtasks, of any parallelisms, together
 * cover all the intervals, the imbalance is at least 1 over the sum of their 1 / p. The cheapest such cover is the floor.
 */
export function keyGroupFloor(intervals: Intervals): number {
  const cheapest = new Float64Array(intervals.count + 1).fill(Infinity);
  cheapest[0] = 0;
  for (let interval = 0; interval < intervals.count; interval++) {
    let best = Infinity;
    for (const parallelism of intervals.parallelisms) {
      const first = intervals.firstOf(intervals.ownerOf(interval, parallelism), parallelism);
      best = Math.min(best, cheapest[first]! + 1 / parallelism);
    }
    cheapest[interval + 1] = best;
  }
  const floor = 1 / cheapest[intervals.count]!;
  // One parallelism alone gives exactly 1, but for the rounding of its sum.
  return floor < 1 + 1e-9 ? 1 : floor;
}

export interface Goal {
  intervals: Intervals;
  maxImbalance: number;
  splitHotKeys: boolean;
  onSearch?: OnSearch | undefined;
}

/**
 * Decides where keys go, given where they are. They come heaviest first, all weigh more than 0, and their present
 * arrangement misses the goal. A key never gets fewer parts than it has.
 */
export type Planner = (weights: Float64Array, homes: Arrangement, goal: Goal) => Arrangement;
