import { NOWHERE } from "./packing/problem.js";

/**
 * The cell of each part of each key. Keys are numbered heaviest first, and a key has one part for each of its salts.
 * It is two flat arrays, since an array for each of a million keys would take several times the memory.
 */
export class Layout {
  /** Key i has the parts from `starts[i]` up to `starts[i + 1]`, in the order of its salts. */
  readonly starts: Int32Array;
  readonly cells: Int32Array;

  /** Gives each key some parts, which are NOWHERE. */
  constructor(keys: number, partsOf: (key: number) => number) {
    this.starts = new Int32Array(keys + 1);
    for (let key = 0; key < keys; key++) this.starts[key + 1] = this.starts[key]! + partsOf(key);
    this.cells = new Int32Array(this.starts[keys]!).fill(NOWHERE);
  }

  get keys(): number {
    return this.starts.length - 1;
  }

  partsOf(key: number): number {
    return this.starts[key + 1]! - this.starts[key]!;
  }

  /** A view, through which they can be changed. */
  cellsOf(key: number): Int32Array {
    return this.cells.subarray(this.starts[key], this.starts[key + 1]);
  }

  /** A copy with other numbers of parts. The parts that a key keeps stay where they are. */
  resized(partsOf: (key: number) => number): Layout {
    const copy = new Layout(this.keys, partsOf);
    for (let key = 0; key < this.keys; key++) {
      const kept = Math.min(this.partsOf(key), copy.partsOf(key));
      for (let part = 0; part < kept; part++)
        copy.cells[copy.starts[key]! + part] = this.cells[this.starts[key]! + part]!;
    }
    return copy;
  }

  /** Whether a key has other parts here than in another layout, or has them elsewhere. */
  differs(other: Layout, key: number): boolean {
    const parts = this.partsOf(key);
    if (parts !== other.partsOf(key)) return true;
    for (let part = 0; part < parts; part++) {
      if (this.cells[this.starts[key]! + part] !== other.cells[other.starts[key]! + part]) return true;
    }
    return false;
  }
}
