// What `diagnose` and `tune` share: finding out how the job places its keys, and then adding them up that way.

import { badCall } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { resolveMaxParallelism } from "../../core/key-groups.js";
import type { KeySink } from "../../core/loads.js";
import type { HashedWeights } from "../../keys/hashed-weights.js";
import type { PlanData } from "../../salts/salt-plan.js";
import type { Findings } from "../../skew/report.js";
import type { Slices } from "../../skew/slices.js";
import { Tally } from "../../skew/tally.js";
import { type Call, loadStoredPlan } from "../call.js";
import type { KeyInputs, KeysOptions, StoredPlan } from "../options.js";
import { findSettings, knownMaxParallelism, requireParallelism, requireType } from "../settings/settings.js";
import { type Agreement, Prediction } from "./agreement.js";
import { type InputSummary, type KeyRequest, readInput, weighedBy } from "./read-input.js";
import { cuttingIntoParts, typeOfParts, withSaltsApart } from "./under-plan.js";

/** The options of a workflow that judges keys as they are placed today. */
export interface JudgingOptions extends KeysOptions {
  /** Judges the keys under this salt plan. A split key's weight is shared equally among its salts. */
  plan?: StoredPlan | undefined;
  /** The plan that salted a savepoint, to count its keys unsalted. */
  previous?: StoredPlan | undefined;
  /** The imbalance that the result's `withinLimit` goes by. */
  failAbove?: number | undefined;
}

export const JUDGING_OPTIONS: readonly string[] = ["plan", "previous", "failAbove"];

/** A workflow's keys, with how the job places them. */
export interface PlacedKeys extends KeyRequest {
  parallelism: number;
  maxParallelism: number;
  plan: PlanData | undefined;
}

/** @param more `parallelism` is one to assume when nothing else gives it */
export async function findPlacement(
  call: Call,
  inputs: KeyInputs,
  options: JudgingOptions,
  more: { parallelism?: number | undefined; allowsWhatIf: boolean },
): Promise<PlacedKeys> {
  const { paths } = inputs;
  const plan = await loadStoredPlan("`plan`", options.plan, paths);
  const previous = await loadStoredPlan("`previous`", options.previous, paths);
  const settings = await findSettings(call, options, {
    paths,
    plan: previous ?? plan,
    allowsWhatIf: more.allowsWhatIf,
  });
  if (previous && !settings.origin)
    throw badCall("`previous` goes with a salted savepoint. To judge a file under a plan, pass `plan`");

  const type = requireType(settings);
  const parallelism = requireParallelism(settings, plan?.parallelism ?? more.parallelism);
  const maxParallelism = resolveMaxParallelism(
    parallelism,
    knownMaxParallelism(settings, plan?.maxParallelism),
  );
  if (plan && plan.type.name !== type.name)
    throw wrongValue("the key type", `that of \`plan\` (${plan.type.name})`, type.name);
  if (plan && plan.maxParallelism !== maxParallelism)
    call.note(`the plan is for max parallelism ${plan.maxParallelism}, and is void at ${maxParallelism}`);
  return {
    inputs,
    options,
    settings,
    type,
    mayBeSalted: Boolean(plan ?? previous),
    parallelism,
    maxParallelism,
    plan,
  };
}

export interface WeighedKeys extends InputSummary {
  findings: Findings;
  agreement: Agreement | null;
}

/**
 * Reads the keys, once, for all who need them.
 * @param balancedUpTo the imbalance up to which the cause is "balanced"
 * @param hashes takes the keys too, as the job hashes them
 * @param slices does too, each after its time
 */
export async function weigh(
  call: Call,
  keys: PlacedKeys,
  balancedUpTo: number,
  { hashes, slices }: { hashes?: HashedWeights; slices?: Slices | undefined } = {},
): Promise<WeighedKeys> {
  const { parallelism, maxParallelism, plan, settings } = keys;
  const type = plan ? typeOfParts(plan) : keys.type;
  const tally = new Tally({ parallelism, maxParallelism, type, weighted: weighedBy(keys) !== "records" });
  const placed: KeySink[] = [tally];
  if (hashes) placed.push(hashes.sinkFor(type));
  if (slices) placed.push(slices.sinkFor(type));
  const sinks = plan ? placed.map((sink) => cuttingIntoParts(plan, sink)) : placed;
  const prediction = Prediction.of(settings, keys.type, plan);

  const summary = await readInput(call, keys, prediction ? [...sinks, prediction] : sinks);
  if (summary.rest) {
    tally.addRest(summary.rest.byKeyGroup, summary.rest.error);
    hashes?.addRest(summary.rest.byKeyGroup);
  }
  const findings = tally.findings(balancedUpTo);
  return {
    ...summary,
    findings: plan ? withSaltsApart(findings, plan) : findings,
    agreement: (await prediction?.compare()) ?? null,
  };
}
