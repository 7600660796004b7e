import { firstKeyGroupOf } from "../core/arithmetic.js";
import {
  checkArray,
  checkAtLeast,
  checkFits,
  checkInteger,
  checkObject,
  wrongValue,
} from "../core/guards.js";
import { imbalanceOf, overMean, peak, subtaskLoads } from "../core/loads.js";
import { checkOptions } from "../core/options.js";
import type { SkewReport } from "./report.js";

/** How a report's records would load an operator of another parallelism. */
export interface SweepPoint {
  parallelism: number;
  busiestLoad: number;
  imbalance: number;
}

/** The parallelisms to try. Both ends are included. */
export interface SweepRange {
  /** Defaults to half the report's parallelism, rounded up, or to half of a `to` that is below that. */
  from?: number | undefined;
  /** Defaults to twice the report's parallelism, or twice a `from` that is above that, within the max parallelism. */
  to?: number | undefined;
}

/**
 * Replays a report at each parallelism in a range. The max parallelism stays the report's, as on a restore.
 * @param report from `analyzeSkew`, or parsed from `flink-keygroups skew --json`
 * @param range the parallelisms to try
 * @throws TypeError or RangeError for a damaged report, or a range beyond its max parallelism
 * @example sweepParallelism(report, { from: 8, to: 40 })
 */
export function sweepParallelism(report: SkewReport, range: SweepRange = {}): SweepPoint[] {
  checkReport(report);
  checkOptions("range", range, ["from", "to"]);
  const { parallelism, maxParallelism, keyGroupLoads } = report;
  const { from, to } = resolveRange(range, parallelism, maxParallelism);
  const at = sweeperOf(keyGroupLoads);
  return Array.from({ length: to - from + 1 }, (_, i) => at(from + i));
}

/** A default gives way to the end that the user gave, so that it is never blamed on them. */
function resolveRange(
  range: SweepRange,
  parallelism: number,
  maxParallelism: number,
): Record<"from" | "to", number> {
  if (range.to !== undefined) checkInteger("to", range.to, 1, maxParallelism);
  if (range.from !== undefined) checkInteger("from", range.from, 1, range.to ?? maxParallelism);
  const half = Math.ceil(parallelism / 2);
  const twice = 2 * parallelism;
  const from = range.from ?? (range.to !== undefined && range.to < half ? Math.ceil(range.to / 2) : half);
  const to = range.to ?? Math.min(from > twice ? 2 * from : twice, maxParallelism);
  return { from, to };
}

export function pointAt(keyGroupLoads: readonly number[], parallelism: number): SweepPoint {
  const loads = subtaskLoads(keyGroupLoads, parallelism);
  return { parallelism, busiestLoad: peak(loads), imbalance: imbalanceOf(loads) };
}

/** The same for very many parallelisms. With running totals, a subtask's load is one subtraction. */
export function sweeperOf(keyGroupLoads: readonly number[]): (parallelism: number) => SweepPoint {
  const groups = keyGroupLoads.length;
  const before = new Float64Array(groups + 1);
  for (let group = 0; group < groups; group++) before[group + 1] = before[group]! + keyGroupLoads[group]!;
  const total = before[groups]!;
  // Totals of other numbers are rounded, and a point would then differ from a report in its last digit.
  if (total > Number.MAX_SAFE_INTEGER || !keyGroupLoads.every(Number.isInteger))
    return (parallelism) => pointAt(keyGroupLoads, parallelism);

  // Each subtask has this many groups or one fewer, so none can be busier than the heaviest such run.
  const ceilings = new Map<number, number>();
  function heaviestRunOf(length: number): number {
    let heaviest = 0;
    for (let first = 0; first + length <= groups; first++)
      heaviest = Math.max(heaviest, before[first + length]! - before[first]!);
    ceilings.set(length, heaviest);
    return heaviest;
  }

  return (parallelism) => {
    const longest = Math.ceil(groups / parallelism);
    const ceiling = ceilings.get(longest) ?? heaviestRunOf(longest);
    let busiestLoad = 0;
    for (let subtask = 0, first = 0; subtask < parallelism && busiestLoad < ceiling; subtask++) {
      const end = firstKeyGroupOf(subtask + 1, parallelism, groups);
      busiestLoad = Math.max(busiestLoad, before[end]! - before[first]!);
      first = end;
    }
    return { parallelism, busiestLoad, imbalance: overMean(busiestLoad, total, parallelism) };
  };
}

function checkReport(report: SkewReport): void {
  checkObject("report", report);
  const { parallelism, maxParallelism, keyGroupLoads } = report;
  checkFits(parallelism, maxParallelism, "report.parallelism");
  checkArray("report.keyGroupLoads", keyGroupLoads);
  if (keyGroupLoads.length !== maxParallelism) {
    throw wrongValue(
      "report.keyGroupLoads",
      `${maxParallelism} loads, one for each key group`,
      keyGroupLoads,
    );
  }
  for (const load of keyGroupLoads) checkAtLeast("each of report.keyGroupLoads", load, 0);
}
