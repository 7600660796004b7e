import { sum } from "../../core/loads.js";
import type { Cells } from "../cells.js";
import { NOWHERE } from "../packing/problem.js";
import type { Parts } from "../parts.js";
import { Overloads } from "./overloads.js";

/**
 * The search aims under the limit, since its last small overloads are slow to go. These are shares of the way from
 * 1 to the limit. If it gets stuck it aims lower, which moves more parts but makes room.
 */
const AIMS = [0.8, 0.5, 0];
/** It is stuck when no move would save this much of the cost of overloads. */
const LEAST_GAIN = 1e-9;
/** A bound on the subtasks that it looks at in vain, which comes to about a second. */
const ALLOWANCE = 3e8;

/**
 * Where the parts are before the search: at home; or placed one by one, heaviest first, at home if that overloads
 * nothing; or placed so with no regard for home.
 */
export type Start = "home" | "heaviest first" | "afresh";

export interface Steered {
  cellOf: Int32Array;
  worst: number;
}

/** Moves parts, heaviest first, to the cells where they least overload any parallelism, until none is over the limit. */
export function steerParts({ weights, homes }: Parts, cells: Cells, limit: number, start: Start): Steered {
  const total = sum(weights);
  const shares = weights.map((weight) => weight / total);
  const cellOf = homes.slice();
  const loads = new Overloads(cells);
  const aims = AIMS.map((fraction) => 1 + fraction * (limit - 1));
  let allowance = ALLOWANCE;

  const put = (part: number, cell: number) => {
    cellOf[part] = cell;
    loads.add(cell, shares[part]!);
  };
  const lift = (part: number) => loads.add(cellOf[part]!, -shares[part]!);

  /** Makes each move that saves at least `leastGain`. Returns whether there was one. */
  function improve(aim: number, leastGain: number): boolean {
    // Once a part of a cell is too light to save enough, so are the lighter ones after it.
    const spent = new Uint8Array(cells.count);
    let moved = false;
    for (let part = 0; part < shares.length && allowance > 0; part++) {
      const [from, share] = [cellOf[part]!, shares[part]!];
      if (spent[from]) continue;
      const relief = -loads.costOf(from, -share, aim);
      if (relief < leastGain) {
        spent[from] = 1;
        continue;
      }
      lift(part);
      const to = loads.cheapestCell(share, aim);
      const isBetter = relief - loads.costOf(to, share, aim) >= leastGain;
      put(part, isBetter ? to : from);
      if (!isBetter) allowance -= loads.size;
      else if (loads.worst <= limit) return true;
      moved ||= isBetter;
    }
    return moved;
  }

  const staysHome = (part: number) => start === "home" && homes[part] !== NOWHERE;
  for (const part of homes.keys()) if (staysHome(part)) put(part, homes[part]!);
  for (const [part, home] of homes.entries()) {
    if (staysHome(part)) continue;
    const fitsHome =
      start === "heaviest first" && home !== NOWHERE && loads.costOf(home, shares[part]!, aims[0]!) === 0;
    put(part, fitsHome ? home : loads.cheapestCell(shares[part]!, aims[0]!));
  }

  let best: Steered = { cellOf: cellOf.slice(), worst: loads.worst };
  for (const aim of aims) {
    // Large gains are taken first, so that few parts move.
    let leastGain = loads.worst ** 2;
    while (best.worst > limit && leastGain > LEAST_GAIN && allowance > 0) {
      const moved = improve(aim, leastGain);
      if (!moved) leastGain /= 4;
      else if (loads.worst < best.worst) best = { cellOf: cellOf.slice(), worst: loads.worst };
    }
  }

  for (const [part, cell] of best.cellOf.entries()) {
    lift(part);
    put(part, cell);
  }
  // Some moves were made needless by later ones.
  const reached = Math.max(limit, best.worst);
  for (let part = shares.length - 1; part >= 0; part--) {
    const home = homes[part]!;
    if (home === NOWHERE || home === cellOf[part]) continue;
    lift(part);
    put(part, loads.costOf(home, shares[part]!, reached) === 0 ? home : cellOf[part]!);
  }
  return { cellOf, worst: loads.worst };
}
