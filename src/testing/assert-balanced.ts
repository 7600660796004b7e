import { badInput } from "../core/errors.js";
import { checkAtLeast, checkObject, wrongValue } from "../core/guards.js";
import { computeDefaultMaxParallelism } from "../core/key-groups.js";
import { PLANNED_IMBALANCE } from "../core/parallelisms.js";
import { describePlacement, wrap } from "../core/words.js";
import { withRestToday } from "../keys/hashed-weights.js";
import { type SkewOptions, tallyRecords } from "../skew/analyzer.js";
import { BALANCED, explainFindings } from "../skew/cause.js";
import { advise } from "../skew/remedies/advice.js";
import { tableForRemedies } from "../skew/remedies/estimate.js";
import type { HashedFindings, Remedy, SkewReport } from "../skew/report.js";
import { drawLoads } from "../text/chart.js";
import {
  describeCause,
  describeChance,
  describeIdle,
  describeTopKeys,
  KEYS_LIKE_TIMES,
} from "../text/describe.js";
import { formatImbalance } from "../text/format.js";
import { describeHotNull, describeRemedies, IF_IT_IS_A_REDUCE } from "../text/remedies.js";
import { noRecords } from "./assert-deterministic.js";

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
  checkObject("options", options);
  const { maxImbalance = BALANCED } = options;
  checkAtLeast("maxImbalance", maxImbalance, 1);
  const hashes = tableForRemedies(Number(options.parallelism));
  const tally = tallyRecords(records, options, ["maxImbalance"], hashes);
  if (tally.records === 0) throw noRecords();
  const findings = tally.findings(maxImbalance);
  if (findings.report.total === 0) throw wrongValue("the total weight of the records", "above 0", 0);
  if (findings.report.imbalance <= maxImbalance) return;
  const load = withRestToday(hashes.load, findings.report.keyGroupLoads);
  throw badInput(failure({ ...findings, load }, maxImbalance));
}

function failure(findings: HashedFindings, maxImbalance: number): string {
  const { report } = findings;
  const { remedies, first } = advise(findings, maxImbalance);
  const explanation = explainFindings(findings, maxImbalance);
  return [
    `Keys are skewed: imbalance ${formatImbalance(report.imbalance, maxImbalance)} is over the limit of ${maxImbalance}.`,
    ...wrap(`Assuming ${describePlacement(report)}:`),
    ...drawLoads(report.loads),
    describeIdle(report),
    ...describeTopKeys(report),
    ...describeCause(report, explanation),
    ...describeRemedies(remedies, null, explanation.hasHotNull),
    ...describeHotNull(explanation),
    ...(remedies[0]!.kind === "two-phase" ? wrap(`${IF_IT_IS_A_REDUCE} aggregate in two phases.`) : []),
    ...wrap(explanation.looksLikeTime ? KEYS_LIKE_TIMES : `Fix: ${howTo(first!, report, maxImbalance)}`),
    ...describeChance(report.total, explanation),
  ].join("\n");
}

/** The call that applies a remedy. */
function howTo(remedy: Remedy, { cause }: SkewReport, maxImbalance: number): string {
  const { kind, parallelism, maxParallelism } = remedy;
  if (kind === "fewer-subtasks" || kind === "more-subtasks") {
    return `run at parallelism ${parallelism}; sweepParallelism(report) compares others.`;
  }
  if (kind === "max-parallelism") {
    const how = remedy.estimate
      ? "tuneMaxParallelism(weights, options) finds the exact one"
      : "a job with state needs its savepoint migrated";
    return `set the max parallelism to ${remedy.estimate ? "about " : ""}${maxParallelism}; ${how}.`;
  }

  const isDefault = maxParallelism === computeDefaultMaxParallelism(parallelism);
  const size = isDefault ? "" : `maxParallelism: ${maxParallelism}`;
  const options = [
    `parallelism: ${parallelism}`,
    size,
    "keyType",
    maxImbalance < PLANNED_IMBALANCE ? `maxImbalance: ${maxImbalance}` : "",
    kind === "split-keys" ? "splitHotKeys: true" : "",
  ];
  const plan = `planSalts(weights, { ${options.filter(Boolean).join(", ")} })`;
  if (kind === "split-keys") {
    return `${cause === "too-few-keys" ? "use a finer key, or " : ""}split keys with ${plan}.`;
  }
  const rebalance = `generateRebalanceKeys(${parallelism}${size && `, { ${size} }`})`;
  return `salt the keys with ${plan}, or map them onto ${rebalance} in a job with no state yet.`;
}
