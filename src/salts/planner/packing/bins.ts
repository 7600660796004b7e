// Bin packing's own words: an item is a key or one part of a split key, and a bin is a subtask.

import { NOWHERE } from "../arrangement.js";
import { Tournament } from "./tournament.js";

/** Differences below this share of a load are rounding errors. */
export const ROUNDING = 1e-12;

/** Weighted items in bins. Items are numbered heaviest first, so a higher number is a lighter item. */
export class Bins {
  readonly binOf: Int32Array;
  readonly loads: Float64Array;
  private readonly items: number[][];
  /** 1 for a bin that has got an item since its items were last sorted. */
  private readonly needsSorting: Uint8Array;
  private readonly largestLoad: Tournament;
  private readonly smallestLoad: Tournament;

  /** @param start each item's bin. Those that are NOWHERE go, heaviest first, to whichever bin is then the lightest */
  constructor(
    readonly weights: Float64Array,
    start: Int32Array,
    binCount: number,
  ) {
    this.binOf = start.slice();
    this.items = itemsByBin(start, binCount);
    this.loads = Float64Array.from(this.items, (items) =>
      items.reduce((load, item) => load + weights[item]!, 0),
    );
    this.needsSorting = new Uint8Array(binCount);
    this.largestLoad = new Tournament(this.loads, "largest");
    this.smallestLoad = new Tournament(this.loads, "smallest");
    for (let item = 0; item < weights.length; item++)
      if (start[item] === NOWHERE) this.put(item, this.lightest);
  }

  get busiest(): number {
    return this.largestLoad.winner;
  }

  get lightest(): number {
    return this.smallestLoad.winner;
  }

  /** A bin's items, lightest first. Sorting is put off until now, since most bins only ever receive. */
  itemsIn(bin: number): readonly number[] {
    if (this.needsSorting[bin]) this.items[bin]!.sort((a, b) => b - a);
    this.needsSorting[bin] = 0;
    return this.items[bin]!;
  }

  /** How many of a bin's items weigh at most `limit`, by a binary search. */
  countUpTo(bin: number, limit: number): number {
    const items = this.itemsIn(bin);
    let low = 0;
    let high = items.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.weights[items[middle]!]! <= limit) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  move(item: number, to: number): void {
    const from = this.binOf[item]!;
    const position = this.itemsIn(from).lastIndexOf(item);
    this.items[from]!.splice(position, 1);
    this.addLoad(from, -this.weights[item]!);
    this.put(item, to);
  }

  private put(item: number, bin: number): void {
    this.binOf[item] = bin;
    this.items[bin]!.push(item);
    this.needsSorting[bin] = 1;
    this.addLoad(bin, this.weights[item]!);
  }

  private addLoad(bin: number, weight: number): void {
    this.loads[bin]! += weight;
    this.largestLoad.changed(bin);
    this.smallestLoad.changed(bin);
  }
}

/** Each bin's items, lightest first. */
function itemsByBin(binOf: Int32Array, binCount: number): number[][] {
  // An array that grows leaves its smaller copies behind as garbage, so each is made at its full size.
  const sizes = new Int32Array(binCount);
  for (const bin of binOf) if (bin !== NOWHERE) sizes[bin]!++;
  const items = Array.from(sizes, (size) => new Array<number>(size));

  const filled = new Int32Array(binCount);
  for (let item = binOf.length - 1; item >= 0; item--) {
    const bin = binOf[item]!;
    if (bin !== NOWHERE) items[bin]![filled[bin]!++] = item;
  }
  return items;
}
