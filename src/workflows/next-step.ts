// From the advice on some keys to the step that their user takes next. `diagnose`, `tune` and `job` all end here.

import { PLANNED_IMBALANCE, TUNED_IMBALANCE } from "../core/parallelisms.js";
import { describeLoads } from "../job/job-loads.js";
import type { Circumstances } from "../skew/remedies/advice.js";
import type { Remedy } from "../skew/report.js";
import type { PlacedKeys } from "./keys/weigh.js";
import { isNameless, type Settings } from "./settings/settings.js";

/** What to do about a diagnosis. */
export interface NextStep {
  /**
   * - `resize`, `tune` and `plan` are calls of `diagnose`, `tune` and `plan` on the same keys.
   * - `two-phase`, `split-distinct`, `bypass-nulls` and `finer-key` are changes to the job.
   * - The others must come before any call: take a sample, name the key's type, have the counter show keys, give the job
   *   the max parallelism that its plan is for, or see the real loads of an aggregate that has two phases already.
   */
  action:
    | "two-phase"
    | "split-distinct"
    | "bypass-nulls"
    | "finer-key"
    | "resize"
    | "tune"
    | "plan"
    | "take-a-sample"
    | "name-the-type"
    | "show-keys"
    | "set-max-parallelism"
    | "ask-the-job";
  /** The remedy that it leads to. */
  remedy: Remedy | null;
  /** The options to add or to change. */
  options: {
    parallelism?: number;
    maxParallelism?: number;
    parallelisms?: number[];
    maxImbalance?: number;
    splitHotKeys?: true;
  };
}

/** For a job whose own bytes show that it needs this, where the keys give no figure. */
export const SPLIT_DISTINCT: NextStep = { action: "split-distinct", remedy: null, options: {} };

export function circumstancesOf(keys: PlacedKeys): Circumstances {
  return {
    computation: keys.facts?.computation,
    whyOnePhase: whyOnePhase(keys),
    plan: keys.plan,
    hasNoUseForSalts: insteadOfSalts(keys) !== undefined,
  };
}

function whyOnePhase({ facts, input, plan, type }: PlacedKeys): string | undefined {
  if (facts?.computation?.isSecondPhase) return "it has two phases already";
  if (input.kind === "snapshot") return "they spare a subtask records, and none of its state";
  if (plan) return "the job has salts, and a later plan serves it best";
  if (type.python) return "we have no combiner for PyFlink";
  return facts?.computation?.whyOnePhase;
}

/** What to do where salts are no remedy. An aggregate in two phases has no hot key, and salts would cost it its state. */
export function insteadOfSalts(settings: Settings): "name-the-type" | "ask-the-job" | undefined {
  if (settings.facts?.computation?.isSecondPhase) return "ask-the-job";
  return isNameless(settings) ? "name-the-type" : undefined;
}

/**
 * @param remedy the one to take first, if any mends the skew
 * @param parallelisms others that a salt plan is to hold at
 */
export function stepFor(
  remedy: Remedy | undefined,
  limit: number,
  keys: PlacedKeys,
  parallelisms: number[] | undefined = keys.plan?.parallelisms,
): NextStep {
  if (!remedy) {
    const isSink = keys.facts?.computation?.operation === "sink";
    return { action: isSink ? "finer-key" : insteadOfSalts(keys)!, remedy: null, options: {} };
  }
  const { plan, input } = keys;
  if (remedy.kind !== "salt-plan" && remedy.kind !== "split-keys") return stepWithoutSalts(remedy, limit);
  if (plan && plan.maxParallelism !== keys.maxParallelism)
    return { action: "set-max-parallelism", remedy: null, options: { maxParallelism: plan.maxParallelism } };

  // These make the call of `plan` reach what the remedy promises.
  const options: NextStep["options"] = {};
  if (plan) options.parallelism = remedy.parallelism;
  if (parallelisms) options.parallelisms = parallelisms;
  if (remedy.kind === "split-keys") options.splitHotKeys = true;
  if (limit < PLANNED_IMBALANCE) options.maxImbalance = limit;
  return { action: input.hidden ? "show-keys" : "plan", remedy, options };
}

function stepWithoutSalts(remedy: Remedy, limit: number): NextStep {
  const { kind, parallelism, maxParallelism } = remedy;
  if (kind === "two-phase" || kind === "split-distinct" || kind === "bypass-nulls")
    return { action: kind, remedy, options: {} };
  if (kind === "max-parallelism")
    return { action: "tune", remedy, options: limit < TUNED_IMBALANCE ? { maxImbalance: limit } : {} };
  return { action: "resize", remedy, options: { parallelism, maxParallelism } };
}

/**
 * The second of two phases gets partial results, whose number says little of their cost. So where the job is at hand, its
 * own figures outrank the keys: it may be `idle` however those fall, or get a few `heavy` results however even their number.
 */
export async function stateOfSecondPhase(
  { facts }: Settings,
  limit: number,
): Promise<"idle" | "heavy" | undefined> {
  if (!facts?.vertex || !facts.computation?.isSecondPhase) return undefined;
  const { isNearlyIdle, finding } = describeLoads(await facts.vertex.count(), limit).vertices[0]!;
  if (isNearlyIdle) return "idle";
  const isHeavy = finding?.cause === "heavy-records" && finding.imbalance > limit;
  return isHeavy && facts.computation.canSplitDistinct ? "heavy" : undefined;
}
