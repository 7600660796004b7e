/** Stands for the place of a part that has none yet. */
export const NOWHERE = -1;

/**
 * The interval of each part of each key. Keys are numbered heaviest first, and a key has one part for each of its salts.
 * It is two flat arrays, since an array for each of a million keys would take several times the memory.
 */
export class Arrangement {
  /** Key i has the parts from `starts[i]` up to `starts[i + 1]`, in the order of its salts. */
  readonly starts: Int32Array;
  readonly intervals: Int32Array;

  /** Gives each key some parts, which are NOWHERE. */
  constructor(keys: number, partCount: (key: number) => number) {
    this.starts = new Int32Array(keys + 1);
    for (let key = 0; key < keys; key++) this.starts[key + 1] = this.starts[key]! + partCount(key);
    this.intervals = new Int32Array(this.starts[keys]!).fill(NOWHERE);
  }

  get keys(): number {
    return this.starts.length - 1;
  }

  partCount(key: number): number {
    return this.starts[key + 1]! - this.starts[key]!;
  }

  /** A view, through which they can be changed. */
  intervalsOf(key: number): Int32Array {
    return this.intervals.subarray(this.starts[key], this.starts[key + 1]);
  }

  /** A copy with other numbers of parts, of all keys or of the first. The parts that a key keeps stay where they are. */
  resized(partCount: (key: number) => number, keys: number = this.keys): Arrangement {
    const copy = new Arrangement(keys, partCount);
    for (let key = 0; key < keys; key++) {
      const kept = Math.min(this.partCount(key), copy.partCount(key));
      for (let part = 0; part < kept; part++)
        copy.intervals[copy.starts[key]! + part] = this.intervals[this.starts[key]! + part]!;
    }
    return copy;
  }

  /** Whether a key has other parts here than in another arrangement, or has them elsewhere. */
  differs(other: Arrangement, key: number): boolean {
    const parts = this.partCount(key);
    if (parts !== other.partCount(key)) return true;
    for (let part = 0; part < parts; part++) {
      if (this.intervals[this.starts[key]! + part] !== other.intervals[other.starts[key]! + part])
        return true;
    }
    return false;
  }
}

/** The parts of an arrangement as items to place, heaviest first. A key's parts weigh the same, and stand together. */
export interface Parts {
  weights: Float64Array;
  homes: Int32Array;
  /** Where each item is in the arrangement's `intervals`. */
  positions: Int32Array;
}

export function listParts(keyWeights: Float64Array, arrangement: Arrangement): Parts {
  const shareOf = (key: number) => keyWeights[key]! / arrangement.partCount(key);
  const keys = new Int32Array(arrangement.keys).map((_, key) => key);
  // Whole keys are in order already.
  if (keys.some((key) => arrangement.partCount(key) !== 1))
    keys.sort((a, b) => shareOf(b) - shareOf(a) || a - b);

  const size = arrangement.intervals.length;
  const parts = {
    weights: new Float64Array(size),
    homes: new Int32Array(size),
    positions: new Int32Array(size),
  };
  let item = 0;
  for (const key of keys) {
    for (
      let position = arrangement.starts[key]!;
      position < arrangement.starts[key + 1]!;
      position++, item++
    ) {
      parts.weights[item] = shareOf(key);
      parts.homes[item] = arrangement.intervals[position]!;
      parts.positions[item] = position;
    }
  }
  return parts;
}

/** Puts the interval that each item was given into the arrangement that the items came from. */
export function placeInto(
  arrangement: Arrangement,
  { positions }: Parts,
  intervalOf: Int32Array,
): Arrangement {
  for (let item = 0; item < positions.length; item++)
    arrangement.intervals[positions[item]!] = intervalOf[item]!;
  return arrangement;
}

/** The weight of the heaviest key or part, which some subtask must carry unless keys are split further. */
export function heaviestPart(weights: Float64Array, arrangement: Arrangement): number {
  return weights.reduce((most, weight, key) => Math.max(most, weight / arrangement.partCount(key)), 0);
}
