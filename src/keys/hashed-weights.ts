// Where a key goes at any max parallelism depends on its hashCode alone. So tuning keeps a hash and a weight for each
// key, in flat arrays, and never the key itself.

import { scramble } from "../core/arithmetic.js";
import { badValue } from "../core/errors.js";
import { IntIndex } from "../core/int-index.js";
import { checkWeight, imbalanceOf, type KeySink, peak, restAt, subtaskLoads } from "../core/loads.js";
import type { KeyType } from "./key-type.js";

/** About 130 MB of arrays. */
const MAX_TUNED_KEYS = 8_000_000;

/** An operator's load, in a form that can be dealt out at any max parallelism. */
export interface HashedLoad {
  /** Each key's hashCode as Flink scrambles it, so that its key group is this modulo the max parallelism. */
  hashes: Int32Array;
  weights: Float64Array;
  /** The weight of keys that were not kept. It is taken to spread evenly, which makes any figure an estimate. */
  rest: number;
  /** How the rest lies in today's key groups, if that is known. */
  restToday?: readonly number[] | undefined;
}

/** Adds up the weight of each hashCode. */
export class HashedWeights {
  private readonly hashes = new IntIndex();
  /** By a hash's number. */
  private weights = new Float64Array(1024);
  private total = 0;
  private rest = 0;
  private readonly estimateBeyond: number | undefined;

  /** @param estimateBeyond a number of keys from which it lets the lighter ones go. Without it, all are kept */
  constructor(estimateBeyond?: number) {
    this.estimateBeyond = estimateBeyond;
  }

  get load(): HashedLoad {
    return {
      hashes: this.hashes.values,
      weights: this.weights.subarray(0, this.hashes.size),
      rest: this.rest,
    };
  }

  sinkFor(type: KeyType): KeySink {
    return { add: (key, weight) => this.add(type.hashCode(key), weight) };
  }

  add(hashCode: number, weight: number): void {
    this.total += checkWeight(weight, this.total);
    if (weight === 0) return;
    const hash = scramble(hashCode);
    const mayBeFull =
      this.hashes.size === MAX_TUNED_KEYS ||
      this.hashes.size === this.estimateBeyond ||
      this.hashes.size === this.weights.length;
    if (mayBeFull && !this.hashes.has(hash)) this.makeRoom();
    this.weights[this.hashes.numberOf(hash)]! += weight;
  }

  addRest(weight: number): void {
    this.rest += weight;
  }

  private makeRoom(): void {
    const { hashes, weights } = this.load;
    if (hashes.length === MAX_TUNED_KEYS) {
      throw badValue(
        "tuning takes at most 8,000,000 distinct keys. With more, tune a sample, or take the estimate that skew gives",
      );
    }
    if (hashes.length !== this.estimateBeyond) {
      this.weights = new Float64Array(2 * weights.length);
      this.weights.set(weights);
      return;
    }
    const median = weights.toSorted()[weights.length >> 1]!;
    const before = hashes.slice();
    this.hashes.clear();
    this.weights = new Float64Array(this.weights.length);
    for (const [number, weight] of weights.entries()) {
      if (weight > median) this.weights[this.hashes.numberOf(before[number]!)] = weight;
      else this.rest += weight;
    }
  }
}

/** The load of each key group. It is summed in the order of the input, as the analyzer sums it. */
export function keyGroupLoadsAt(
  { hashes, weights, rest, restToday }: HashedLoad,
  maxParallelism: number,
): number[] {
  const loads = Float64Array.from(restAt(maxParallelism, rest, restToday));
  for (let i = 0; i < hashes.length; i++) loads[hashes[i]! % maxParallelism]! += weights[i]!;
  return Array.from(loads);
}

/** The same load, which then also tells where its rest lies today. */
export function withRestToday(load: HashedLoad, keyGroupLoads: readonly number[]): HashedLoad {
  if (load.rest === 0) return load;
  const known = keyGroupLoadsAt({ ...load, rest: 0, restToday: undefined }, keyGroupLoads.length);
  return { ...load, restToday: keyGroupLoads.map((total, group) => Math.max(0, total - known[group]!)) };
}

export function worstImbalanceAt(
  load: HashedLoad,
  maxParallelism: number,
  parallelisms: readonly number[],
): number {
  const keyGroupLoads = keyGroupLoadsAt(load, maxParallelism);
  return peak(parallelisms.map((parallelism) => imbalanceOf(subtaskLoads(keyGroupLoads, parallelism))));
}
