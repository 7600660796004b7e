import { checkWeight } from "../core/loads.js";
import { type Identity, identityOf, type KeyType } from "../keys/key-type.js";
import { copyKey } from "../keys/values/copy-key.js";
import { addExactly, roundingError, roundSum } from "./exact-sum.js";

/** The keys that weigh anything, heaviest first. */
export interface WeightedKeys {
  identities: Identity[];
  keys: unknown[];
  weights: Float64Array;
}

/** Orders the keys of one type, the same way on every machine. */
export function compareIdentities(a: Identity, b: Identity): number {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Adds up the weight of each key. The result does not depend on their order, and memory does not on their number. */
export class WeightTable {
  private readonly type: KeyType;
  private readonly indexOf = new Map<Identity, number>();
  private readonly keys: unknown[] = [];
  private readonly sums: number[] = [];
  /** By index, the sums that one double cannot hold exactly. Counts never need one. */
  private readonly exactSums = new Map<number, number[]>();
  private total = 0;

  constructor(type: KeyType) {
    this.type = type;
  }

  get size(): number {
    return this.keys.length;
  }

  add(key: unknown, weight: unknown): void {
    const identity = identityOf(this.type, key);
    const checked = checkWeight(weight, this.total);
    if (checked === 0) return;
    this.total += checked;
    const index = this.indexOf.get(identity) ?? this.insert(identity, key);
    const exact = this.exactSums.get(index);
    if (exact) {
      addExactly(exact, checked);
      return;
    }
    const before = this.sums[index]!;
    const sum = before + checked;
    const error = roundingError(before, checked, sum);
    this.sums[index] = sum;
    if (error !== 0) this.exactSums.set(index, [error, sum]);
  }

  has(identity: Identity): boolean {
    return this.indexOf.has(identity);
  }

  heaviestFirst(): WeightedKeys {
    const weights = new Float64Array(this.sums);
    for (const [index, partials] of this.exactSums) weights[index] = roundSum(partials);
    const identities = [...this.indexOf.keys()];
    const order = [...identities.keys()].sort(
      (a, b) => weights[b]! - weights[a]! || compareIdentities(identities[a]!, identities[b]!),
    );
    return {
      identities: order.map((index) => identities[index]!),
      keys: order.map((index) => this.keys[index]),
      weights: weights.map((_, rank) => weights[order[rank]!]!),
    };
  }

  private insert(identity: Identity, key: unknown): number {
    const index = this.keys.length;
    const copy = copyKey(key);
    this.keys.push(copy);
    this.sums.push(0);
    this.indexOf.set(identity === key ? (copy as Identity) : copyKey(identity), index);
    return index;
  }
}
