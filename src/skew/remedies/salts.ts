import type { OnSearch } from "../../core/concurrently.js";
import { checkParallelisms, IMBALANCE_WHEN_RESCALING, PLANNED_IMBALANCE } from "../../core/parallelisms.js";
import { guardedMaxParallelism } from "../../salts/planner/guard.js";
import { Intervals, keyGroupFloor } from "../../salts/planner/intervals.js";
import type { PlanSettings } from "../../salts/planner/options.js";
import { decidePlaces } from "../../salts/planner/plan-salts.js";
import { WeightTable } from "../../salts/planner/weight-table.js";
import type { PlanData } from "../../salts/salt-plan.js";
import { holdsCustom } from "../../salts/salting.js";
import { leastBusiestLoad } from "../cause.js";
import type { Findings, HashedFindings, Remedy } from "../report.js";

/** A plan that meets the limit but for the rounding of its sums has met it. */
const ROUNDED = 1 + 1e-9;

/**
 * What salts would reach: with every key whole if that meets the limit, and otherwise with keys split.
 * @param previous the plan that the job runs now
 * @param others more parallelisms to hold at. The worst of them all counts
 */
export function saltRemedy(
  findings: HashedFindings,
  limit: number,
  previous: PlanData | undefined,
  others: number[] | undefined,
  onSearch?: OnSearch,
): Remedy {
  const { parallelism, maxParallelism, total } = findings.report;
  const type = findings.type!;
  const mean = total / parallelism;
  const usualAim = others ? IMBALANCE_WHEN_RESCALING : PLANNED_IMBALANCE;
  // These are the settings that `plan` would have, so that the remedy promises what that command then gives.
  const settings: PlanSettings = {
    type,
    parallelism,
    parallelisms: others && checkParallelisms("parallelisms", [...others, parallelism]),
    maxParallelism,
    maxImbalance: limit < PLANNED_IMBALANCE ? limit : usualAim,
    splitHotKeys: false,
    prune: false,
    previous,
    guardedAgainst: previous ? [previous.maxParallelism] : [],
    bystanders: [],
    onSearch,
  };

  // A plan for another max parallelism is void, and its parallelisms may not even fit this one.
  const isVoid = previous !== undefined && previous.maxParallelism !== maxParallelism;
  const isEstimate = findings.distinctKeys === Infinity || isVoid || holdsCustom(type);
  // Keys that share a hashCode are one weight in `load`, though a plan can part them. So that serves only for want of better.
  const weights =
    findings.distinctKeys === Infinity
      ? Array.from(findings.load.weights.toSorted().reverse())
      : findings.keys.map(({ weight }) => weight);
  const wholeKeysFloor = leastBusiestLoad(weights, parallelism) / mean;
  const reach = (splitHotKeys: boolean) =>
    isEstimate
      ? estimateOutcome(settings, splitHotKeys ? 1 : wholeKeysFloor)
      : planOutcome(findings, { ...settings, splitHotKeys });

  // With too few key groups for the parallelisms, no salts meet the limit, and keys that are split do no better.
  const groupFloor =
    others && !isVoid ? keyGroupFloor(new Intervals(settings.parallelisms!, maxParallelism)) : 1;
  const goodEnough = groupFloor > limit ? groupFloor * IMBALANCE_WHEN_RESCALING : limit * ROUNDED;
  const whole = wholeKeysFloor <= goodEnough ? reach(false) : undefined;
  const needsSplit = whole === undefined || whole.imbalance > goodEnough;
  const outcome = needsSplit ? reach(true) : whole;
  return {
    kind: needsSplit ? "split-keys" : "salt-plan",
    parallelism,
    ...outcome,
    busiestLoad: outcome.imbalance * mean,
    // A salt changes a SQL query's plan, and PyFlink wraps its keys, so `migrate` can move the state of neither.
    state: type.sql || type.python ? "lost" : "migrated",
    ...(isEstimate && { estimate: true }),
  };
}

type Outcome = Pick<Remedy, "maxParallelism" | "imbalance">;

function planOutcome({ keys }: Findings, settings: PlanSettings): Outcome {
  // Under a plan the counted keys are parts, which the table adds up to whole keys again.
  const table = new WeightTable(settings.type, false);
  for (const { key, weight } of keys) table.add(key, weight);
  const { intervals, keys: ranked, arrangement } = decidePlaces(table, settings);
  return {
    maxParallelism: intervals.maxParallelism,
    imbalance: intervals.worstImbalance(ranked.weights, arrangement),
  };
}

/** Where not all keys are known, the planner is taken to meet its aim unless the floor is above that. */
function estimateOutcome(settings: PlanSettings, floor: number): Outcome {
  return {
    maxParallelism: guardedMaxParallelism(settings, undefined),
    imbalance: Math.max(floor, settings.maxImbalance),
  };
}
