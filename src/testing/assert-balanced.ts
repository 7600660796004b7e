import { checkAtLeast, wrongValue } from "../core/guards.js";
import { computeDefaultMaxParallelism } from "../core/key-groups.js";
import { checkOptions } from "../core/options.js";
import { type SkewOptions, tallyRecords } from "../skew/analyzer.js";
import { BALANCED } from "../skew/cause.js";
import type { Findings, SkewReport } from "../skew/report.js";
import { betterParallelism } from "../skew/sweep.js";
import { drawLoads } from "../text/chart.js";
import {
  describeBetter,
  describeCause,
  describeChance,
  describeIdle,
  describePlacement,
  describeTopKeys,
  evenMaxParallelism,
} from "../text/describe.js";
import { formatImbalance, wrap } from "../text/format.js";
import { noRecords } from "./no-records.js";

/** The options of `analyzeSkew`, and the limit to assert. */
export type BalanceOptions<R, K = R> = SkewOptions<R, K> & {
  /** The most that the busiest subtask may carry, over the mean load. Defaults to 1.1. */
  maxImbalance?: number | undefined;
};

/**
 * Throws if Flink would spread these records unevenly, with a chart of the loads, the cause and its remedy.
 * Works in any test runner.
 * @param records an array or another iterable, with at least one record
 * @param options those of `analyzeSkew`, and the limit
 * @throws Error if the imbalance is above the limit; TypeError or RangeError for bad input
 * @example assertBalanced(orders, { parallelism: 12, keySelector: (order) => order.tenant })
 */
export function assertBalanced<const R, const K = R>(
  records: Iterable<R>,
  options: BalanceOptions<R, K>,
): void {
  checkOptions("options", options, ["maxImbalance"]);
  const { maxImbalance = BALANCED } = options;
  checkAtLeast("maxImbalance", maxImbalance, 1);
  const findings = tallyRecords(records, options).findings(maxImbalance);
  if (findings.distinctKeys === 0) throw noRecords();
  if (findings.report.total === 0) throw wrongValue("the total weight of the records", "above 0", 0);
  if (findings.report.imbalance > maxImbalance) throw new Error(failure(findings, maxImbalance));
}

function failure(findings: Findings, maxImbalance: number): string {
  const { report } = findings;
  const better = betterParallelism(report, maxImbalance);
  return [
    `Keys are skewed: imbalance ${formatImbalance(report.imbalance, maxImbalance)} is over the limit of ${maxImbalance}.`,
    ...wrap(`Assuming ${describePlacement(report)}:`),
    ...drawLoads(report.loads),
    describeIdle(report),
    ...describeTopKeys(report),
    ...describeCause(findings),
    ...wrap(`Fix: ${remedy(report)}`),
    ...(better ? [describeBetter(better)] : []),
    ...describeChance(findings, maxImbalance),
  ].join("\n");
}

function remedy(report: SkewReport): string {
  const { parallelism, maxParallelism, cause } = report;
  const size =
    maxParallelism === computeDefaultMaxParallelism(parallelism) ? "" : `maxParallelism: ${maxParallelism}`;
  const plan = (...more: string[]) =>
    `planSalts(weights, { ${[`parallelism: ${parallelism}`, size, "keyType", ...more].filter(Boolean).join(", ")} })`;
  const split = plan("splitHotKeys: true");
  if (cause === "hot-key") return `split it with ${split}, and aggregate in two stages.`;
  if (cause === "too-few-keys") return `use a finer key, lower the parallelism, or split keys with ${split}.`;
  if (cause === "uneven-key-groups") {
    return `use a parallelism that divides ${maxParallelism}; sweepParallelism(report) compares them. A new job can set max parallelism ${evenMaxParallelism(report)}.`;
  }
  const rebalance = `generateRebalanceKeys(${parallelism}${size && `, { ${size} }`})`;
  return `salt the keys with ${plan()}, or map them onto ${rebalance} in a job with no state yet.`;
}
