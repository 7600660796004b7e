import { NOWHERE } from "./problem.js";
import { Tournament } from "./tournament.js";

/** Weighted items in bins. Items are numbered heaviest first. */
export class Bins {
  readonly weights: Float64Array;
  readonly binOf: Int32Array;
  readonly loads: Float64Array;
  private readonly members: number[][];
  private readonly unsorted: Uint8Array;
  private readonly most: Tournament;
  private readonly least: Tournament;

  /** Puts each item where `start` says. The rest go, heaviest first, to whichever bin is then lightest. */
  constructor(weights: Float64Array, start: Int32Array, count: number) {
    this.weights = weights;
    this.binOf = start.slice();
    this.loads = new Float64Array(count);
    // An array that grows leaves its smaller copies behind as garbage, so each is made at its full size.
    const sizes = new Int32Array(count);
    for (const bin of start) if (bin !== NOWHERE) sizes[bin]!++;
    this.members = Array.from(sizes, (size) => new Array<number>(size));
    const filled = sizes.fill(0);
    this.unsorted = new Uint8Array(count);
    for (let item = weights.length - 1; item >= 0; item--) {
      const bin = start[item]!;
      if (bin === NOWHERE) continue;
      this.members[bin]![filled[bin]!++] = item;
      this.loads[bin]! += weights[item]!;
    }
    this.most = new Tournament(this.loads, "largest");
    this.least = new Tournament(this.loads, "smallest");
    for (let item = 0; item < weights.length; item++)
      if (start[item] === NOWHERE) this.put(item, this.lightest);
  }

  get busiest(): number {
    return this.most.winner;
  }

  get lightest(): number {
    return this.least.winner;
  }

  /** A bin's items, lightest first. Sorting is put off until now, since most bins only ever receive. */
  itemsIn(bin: number): readonly number[] {
    if (this.unsorted[bin]) this.members[bin]!.sort((a, b) => b - a);
    this.unsorted[bin] = 0;
    return this.members[bin]!;
  }

  /** How many of a bin's items weigh at most `limit`. */
  countUpTo(bin: number, limit: number): number {
    const items = this.itemsIn(bin);
    let low = 0;
    for (let high = items.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (this.weights[items[middle]!]! <= limit) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  move(item: number, to: number): void {
    const from = this.binOf[item]!;
    const position = this.itemsIn(from).lastIndexOf(item);
    this.members[from]!.splice(position, 1);
    this.addLoad(from, -this.weights[item]!);
    this.put(item, to);
  }

  private put(item: number, bin: number): void {
    this.binOf[item] = bin;
    this.members[bin]!.push(item);
    this.unsorted[bin] = 1;
    this.addLoad(bin, this.weights[item]!);
  }

  private addLoad(bin: number, weight: number): void {
    this.loads[bin]! += weight;
    this.most.changed(bin);
    this.least.changed(bin);
  }
}
