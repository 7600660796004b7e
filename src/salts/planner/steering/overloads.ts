import { sum } from "../../../core/loads.js";
import type { Intervals } from "../intervals.js";

/** Among intervals that overload nothing, this much of the plain squared load steers a key to the emptiest. */
const TIE_BREAK = 1e-6;

/**
 * Finding the cheapest interval takes a look at every subtask of every parallelism, and a large job has both more of those
 * and more parts to move. So above this mean parallelism, one look gives a shortlist that serves for several moves:
 * the cheapest interval in each of some stretches, which lie too far apart for one move to spoil them all.
 */
const MANY_SUBTASKS = 64;
/** Each interval's subtasks are worked out once and kept, if all of them come to no more than this. */
const MOST_KEPT_OWNERS = 16e6;
/** Stands for a subtask that cannot be the worst, since one of a larger parallelism has the same intervals. */
const OUTDONE = -1;

/**
 * The load of every subtask at every parallelism, each over its parallelism's mean. A weight is given as its share
 * of the total. An overload costs the square of how far it is above an aim, so one large one counts for more than
 * several small ones.
 */
export class Overloads {
  /** How many subtasks `cheapestInterval` looks at, and how many own an interval, both on average. */
  readonly effort: number;
  readonly subtasksPerInterval: number;
  /** The number of subtasks that count. */
  private readonly size: number;
  /** For each parallelism, where each of its subtasks is in `loads`, or else OUTDONE. */
  private readonly indexes: Int32Array[] = [];
  private readonly subtasksByInterval: (Int32Array | undefined)[];
  private readonly loads: Float64Array;
  /** For each subtask, its parallelism and its first and end interval. */
  private readonly scales: Int32Array;
  private readonly firsts: Int32Array;
  private readonly ends: Int32Array;
  /** For each interval, how much more it costs than the one before. */
  private readonly steps: Float64Array;
  private readonly stretches: number;
  private shortlist: number[] = [];
  private usesLeft = 0;
  private overLimit = 0;

  constructor(
    private readonly intervals: Intervals,
    private readonly limit: number,
  ) {
    // Where parallelisms lie close together, many of their subtasks own the very same intervals. Of those, the one of
    // the largest parallelism has the least room, so the others need no look.
    const subtasks: { parallelism: number; first: number; end: number }[] = [];
    const endsByFirst = Array.from({ length: intervals.count }, () => new Set<number>());
    for (const parallelism of intervals.parallelisms.toReversed()) {
      const indexes = new Int32Array(parallelism).fill(OUTDONE);
      for (let subtask = 0; subtask < parallelism; subtask++) {
        const first = intervals.firstOf(subtask, parallelism);
        const end = intervals.firstOf(subtask + 1, parallelism);
        if (endsByFirst[first]!.has(end)) continue;
        endsByFirst[first]!.add(end);
        indexes[subtask] = subtasks.length;
        subtasks.push({ parallelism, first, end });
      }
      this.indexes.push(indexes);
    }
    this.subtasksByInterval = new Array(intervals.count).fill(undefined);
    this.size = subtasks.length;
    this.loads = new Float64Array(subtasks.length);
    this.scales = Int32Array.from(subtasks, ({ parallelism }) => parallelism);
    this.firsts = Int32Array.from(subtasks, ({ first }) => first);
    this.ends = Int32Array.from(subtasks, ({ end }) => end);
    this.steps = new Float64Array(intervals.count + 1);
    this.subtasksPerInterval = (sum(this.ends) - sum(this.firsts)) / intervals.count;
    // A look costs `size` and an entry of the shortlist `subtasksPerInterval`, so the root balances the two.
    const meanParallelism = this.size / this.subtasksPerInterval;
    this.stretches = meanParallelism > MANY_SUBTASKS ? Math.ceil(2 * Math.sqrt(meanParallelism)) : 1;
    this.effort =
      (this.size + intervals.count) / this.stretches + (this.stretches + 2) * this.subtasksPerInterval;
  }

  get worst(): number {
    let worst = 0;
    for (let i = 0; i < this.size; i++) if (this.loads[i]! > worst) worst = this.loads[i]!;
    return worst;
  }

  get isWithinLimit(): boolean {
    return this.overLimit === 0;
  }

  add(interval: number, share: number): void {
    const { loads, scales, limit } = this;
    const subtasks = this.subtasksOf(interval);
    for (let i = 0; i < subtasks.length; i++) {
      const before = loads[subtasks[i]!]!;
      const after = before + share * scales[subtasks[i]!]!;
      loads[subtasks[i]!] = after;
      this.overLimit += Number(after > limit) - Number(before > limit);
    }
  }

  /** How much the cost of all overloads would change if an interval got more weight, or with a negative share less. */
  costOf(interval: number, share: number, aim: number, tieBreak = 0): number {
    const { loads, scales } = this;
    const subtasks = this.subtasksOf(interval);
    let cost = 0;
    for (let i = 0; i < subtasks.length; i++)
      cost += costAt(loads[subtasks[i]!]!, share * scales[subtasks[i]!]!, aim, tieBreak);
    return cost;
  }

  /** The interval where more weight costs least, or for a large job the best of a shortlist. */
  cheapestInterval(share: number, aim: number): number {
    if (this.usesLeft > 0) {
      this.usesLeft--;
      const costs = this.shortlist.map((interval) => this.costOf(interval, share, aim, TIE_BREAK));
      return this.shortlist[costs.indexOf(Math.min(...costs))]!;
    }
    this.shortlist = this.cheapestOfEachStretch(share, aim);
    this.usesLeft = this.stretches - 1;
    return this.shortlist[0]!;
  }

  /** The cheapest of all comes first. A subtask's cost falls on a run of intervals, so one walk sums them all. */
  private cheapestOfEachStretch(share: number, aim: number): number[] {
    const { loads, scales, firsts, ends, steps } = this;
    steps.fill(0);
    for (let i = 0; i < this.size; i++) {
      const cost = costAt(loads[i]!, share * scales[i]!, aim, TIE_BREAK);
      steps[firsts[i]!]! += cost;
      steps[ends[i]!]! -= cost;
    }
    const { count } = this.intervals;
    const best: { interval: number; cost: number }[] = [];
    let interval = 0;
    let cost = 0;
    for (let stretch = 1; stretch <= this.stretches; stretch++) {
      let cheapest = interval;
      let least = Infinity;
      for (const end = Math.ceil((stretch * count) / this.stretches); interval < end; interval++) {
        cost += steps[interval]!;
        if (cost >= least) continue;
        cheapest = interval;
        least = cost;
      }
      best.push({ interval: cheapest, cost: least });
    }
    return best.sort((a, b) => a.cost - b.cost).map((each) => each.interval);
  }

  /** The subtasks that own an interval and count, as indexes into `loads`. */
  private subtasksOf(interval: number): Int32Array {
    const known = this.subtasksByInterval[interval];
    if (known) return known;
    const subtasks: number[] = [];
    for (const indexes of this.indexes) {
      const index = indexes[this.intervals.ownerOf(interval, indexes.length)]!;
      if (index !== OUTDONE) subtasks.push(index);
    }
    const compact = Int32Array.from(subtasks);
    if (this.intervals.count * this.subtasksPerInterval <= MOST_KEPT_OWNERS)
      this.subtasksByInterval[interval] = compact;
    return compact;
  }
}

function costAt(load: number, more: number, aim: number, tieBreak: number): number {
  return penalty(load + more, aim) - penalty(load, aim) + tieBreak * more * load;
}

function penalty(load: number, aim: number): number {
  // Whether a load is above the aim is a coin toss, so this takes the part above it with no branch.
  const above = (load - aim + Math.abs(load - aim)) / 2;
  return above * above;
}
