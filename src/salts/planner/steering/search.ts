import type { OnSearch } from "../../../core/concurrently.js";
import { sum } from "../../../core/loads.js";
import { NOWHERE, type Parts } from "../arrangement.js";
import type { Intervals } from "../intervals.js";
import { Overloads } from "./overloads.js";

/**
 * The search aims under the limit, since its last small overloads are slow to go. These are shares of the way from
 * 1 to the limit. If it gets stuck it aims lower, which moves more parts but makes room.
 */
const AIMS = [0.8, 0.5, 0];
/** It is stuck when no move would save this much of the cost of overloads. */
const LEAST_GAIN = 1e-9;
/**
 * A bound on the subtasks that it looks at, which comes to about a second. Moves that each gain a hair can go on for
 * minutes, so they count too, once there have been more of them than parts.
 */
const ALLOWANCE = 3e8;

/**
 * Where the parts are before the search: at home; or placed one by one, heaviest first, at home if that overloads
 * nothing; or placed so with no regard for home.
 */
export type Start = "home" | "heaviest first" | "afresh";

export interface Steered {
  intervalOf: Int32Array;
  worst: number;
}

/** Moves parts, heaviest first, to the intervals where they least overload any parallelism, until none is over the limit. */
export function steerParts(
  parts: Parts,
  intervals: Intervals,
  limit: number,
  start: Start,
  onSearch: OnSearch | undefined,
): Steered {
  const aims = AIMS.map((fraction) => 1 + fraction * (limit - 1));
  const search = new Search(parts, intervals, limit, onSearch);
  search.placeAll(start, aims[0]!);
  const best = search.improve(aims);
  search.goBackTo(best);
  search.undoNeedlessMoves(Math.max(limit, best.worst));
  return search.result();
}

/** Where each part is, with the loads that follow from that. */
class Search {
  /** Each part's share of the total weight, heaviest first. */
  private readonly shares: Float64Array;
  private readonly homes: Int32Array;
  private readonly intervalOf: Int32Array;
  private readonly loads: Overloads;
  private allowance = ALLOWANCE;
  private freeMoves: number;

  constructor(
    { weights, homes }: Parts,
    private readonly intervals: Intervals,
    private readonly limit: number,
    private readonly onSearch: OnSearch | undefined,
  ) {
    const total = sum(weights);
    this.shares = weights.map((weight) => weight / total);
    this.homes = homes;
    this.intervalOf = homes.slice();
    this.loads = new Overloads(intervals, limit);
    this.freeMoves = weights.length;
  }

  result(): Steered {
    return { intervalOf: this.intervalOf.slice(), worst: this.loads.worst };
  }

  /** Gives every part its first place. Those that stay at home come first, so that the rest can go round them. */
  placeAll(start: Start, aim: number): void {
    const unplaced: number[] = [];
    for (const [part, home] of this.homes.entries()) {
      if (start === "home" && home !== NOWHERE) this.put(part, home);
      else unplaced.push(part);
    }
    for (const part of unplaced) {
      const goesHome = start === "heaviest first" && this.fitsHome(part, aim);
      this.put(part, goesHome ? this.homes[part]! : this.loads.cheapestInterval(this.shares[part]!, aim));
    }
  }

  /** Moves parts until the limit is met or nothing helps. Returns the best that it saw, which may not be the last. */
  improve(aims: readonly number[]): Steered {
    let best = this.result();
    for (const aim of aims) {
      // Large gains are taken first, so that few parts move. The bar is lowered only when no move clears it.
      let leastGain = this.loads.worst ** 2;
      while (best.worst > this.limit && leastGain > LEAST_GAIN && this.allowance > 0) {
        const moves = this.makeMoves(aim, leastGain);
        if (moves === 0) leastGain /= 4;
        else if (this.loads.worst < best.worst) best = this.result();
      }
    }
    return best;
  }

  goBackTo({ intervalOf }: Steered): void {
    for (const [part, interval] of intervalOf.entries()) {
      this.lift(part);
      this.put(part, interval);
    }
  }

  /** A later move can make an earlier one needless. Lightest first, a part goes home if that keeps within `reached`. */
  undoNeedlessMoves(reached: number): void {
    for (let part = this.shares.length - 1; part >= 0; part--) {
      const home = this.homes[part]!;
      const interval = this.intervalOf[part]!;
      if (home === NOWHERE || home === interval) continue;
      this.lift(part);
      this.put(part, this.fitsHome(part, reached) ? home : interval);
    }
  }

  /** Goes through the parts once, and makes each move that saves at least `leastGain`. Returns their number. */
  private makeMoves(aim: number, leastGain: number): number {
    const { shares, loads } = this;
    // Once a part of an interval is too light to save enough, so are the lighter ones after it.
    const isSpent = new Uint8Array(this.intervals.count);
    let moves = 0;
    for (let part = 0; part < shares.length && this.allowance > 0; part++) {
      const from = this.intervalOf[part]!;
      if (isSpent[from]) continue;
      const share = shares[part]!;
      const relief = -loads.costOf(from, -share, aim);
      this.allowance -= loads.subtasksPerInterval;
      if (relief < leastGain) {
        isSpent[from] = 1;
        continue;
      }
      this.lift(part);
      const to = loads.cheapestInterval(share, aim);
      const gain = relief - loads.costOf(to, share, aim);
      if (gain < leastGain) {
        this.put(part, from);
        this.allowance -= loads.effort;
        continue;
      }
      this.put(part, to);
      moves++;
      if (this.freeMoves > 0) this.freeMoves--;
      else this.allowance -= loads.effort;
      if (loads.isWithinLimit) break;
    }
    return moves;
  }

  /** Whether a part that is lifted could go home, and take no subtask above an aim. */
  private fitsHome(part: number, aim: number): boolean {
    const home = this.homes[part]!;
    return home !== NOWHERE && this.loads.costOf(home, this.shares[part]!, aim) === 0;
  }

  private put(part: number, interval: number): void {
    if (part % 64 === 0) this.onSearch?.("planning");
    this.intervalOf[part] = interval;
    this.loads.add(interval, this.shares[part]!);
  }

  private lift(part: number): void {
    this.loads.add(this.intervalOf[part]!, -this.shares[part]!);
  }
}
