import { isInt32 } from "../core/guards.js";
import { checkWeight, sum } from "../core/loads.js";
import { type Identity, identityOf, type KeyType } from "../keys/key-type.js";
import { copyKey } from "../keys/values/copy-key.js";

export interface WeightedKey {
  identity: Identity;
  key: unknown;
  weight: number;
}

/** Orders the keys of one type, the same way on every machine. */
export function compareIdentities(a: Identity, b: Identity): number {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return a < b ? -1 : a > b ? 1 : 0;
}

/** Adds up the weight of each key, with a result that does not depend on the order they come in. */
export class WeightTable {
  private readonly type: KeyType;
  private readonly indexOf = new Map<Identity, number>();
  private readonly identities: Identity[] = [];
  private readonly keys: unknown[] = [];
  // Counts add up exactly in any order. Other weights round, so they wait to be added in sorted order.
  private readonly counts: number[] = [];
  private readonly fractions: number[] = [];
  private readonly moreFractions = new Map<number, number[]>();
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
    this.total += checked;
    const index = this.indexOf.get(identity) ?? this.insert(identity, key);
    if (isInt32(checked)) this.counts[index]! += checked;
    else if (this.fractions[index] === 0) this.fractions[index] = checked;
    else if (!this.moreFractions.get(index)?.push(checked)) this.moreFractions.set(index, [checked]);
  }

  heaviestFirst(): WeightedKey[] {
    const { identities, keys, counts, fractions } = this;
    const weights = new Float64Array(counts).map((count, i) => {
      const more = this.moreFractions.get(i);
      return count + (more ? sum(new Float64Array([fractions[i]!, ...more]).sort()) : fractions[i]!);
    });
    return [...keys.keys()]
      .sort((a, b) => weights[b]! - weights[a]! || compareIdentities(identities[a]!, identities[b]!))
      .map((i) => ({ identity: identities[i]!, key: keys[i], weight: weights[i]! }));
  }

  private insert(identity: Identity, key: unknown): number {
    const index = this.keys.push(copyKey(key)) - 1;
    this.identities.push(identity === key ? (this.keys[index] as Identity) : copyKey(identity));
    this.indexOf.set(this.identities[index]!, index);
    this.counts.push(0);
    this.fractions.push(0);
    return index;
  }
}
