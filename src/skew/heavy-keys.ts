import type { Identity } from "../keys/key-type.js";
import { copyKey } from "../keys/values/copy-key.js";

export interface HeavyKey {
  readonly key: unknown;
  readonly keyGroup: number;
  /** The key's weight since it was last taken in. */
  weight: number;
  /** The most that it can have weighed before that. */
  readonly missed: number;
}

/**
 * Finds the heaviest keys of a stream in fixed memory, by the method of Misra and Gries. When the table
 * overflows, its lighter half goes. No weight is then short by more than 2 · total / capacity.
 */
export class HeavyKeys {
  /** The most that a weight can be short by, and the most that a key outside the table can weigh. */
  error = 0;
  private exact = true;
  private readonly table = new Map<Identity, HeavyKey>();
  private readonly capacity: number;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** The number of distinct keys, or Infinity once some have been let go. */
  get distinct(): number {
    return this.exact ? this.table.size : Infinity;
  }

  add(identity: Identity, key: unknown, keyGroup: number, weight: number): void {
    const known = this.table.get(identity);
    if (known) {
      known.weight += weight;
      return;
    }
    const copy = copyKey(key);
    const entry = { key: copy, keyGroup, weight, missed: this.error };
    this.table.set(identity === key ? (copy as Identity) : copyKey(identity), entry);
    if (this.table.size > this.capacity) this.dropLighterHalf();
  }

  heaviestFirst(): HeavyKey[] {
    return [...this.table.values()].sort((a, b) => b.weight - a.weight);
  }

  private dropLighterHalf(): void {
    const bounds = new Float64Array(this.table.size);
    let i = 0;
    for (const { weight, missed } of this.table.values()) bounds[i++] = weight + missed;
    this.error = bounds.sort()[bounds.length >> 1]!;
    this.exact = false;
    // Ties may go or stay. Keeping some leaves keys to report when all weigh the same.
    let ties = bounds.lastIndexOf(this.error) - (bounds.length >> 1);
    for (const [identity, { weight, missed }] of this.table) {
      const bound = weight + missed;
      if (bound === this.error && ties > 0) ties--;
      else if (bound <= this.error) this.table.delete(identity);
    }
  }
}
