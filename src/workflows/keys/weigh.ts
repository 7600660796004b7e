// What `diagnose` and `tune` share: finding out how the job places its keys, and then adding them up that way.

import { badCall, optionNamed } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { resolveMaxParallelism } from "../../core/key-groups.js";
import type { KeySink } from "../../core/loads.js";
import { type HashedWeights, withRestToday } from "../../keys/hashed-weights.js";
import type { KeyType } from "../../keys/key-type.js";
import type { PlanData } from "../../salts/salt-plan.js";
import type { HashedFindings } from "../../skew/report.js";
import type { Slices } from "../../skew/slices.js";
import { Tally } from "../../skew/tally.js";
import { type Call, loadStoredPlan } from "../call.js";
import type { Opened } from "../inputs/open.js";
import type { KeysOptions, StoredPlan } from "../options.js";
import {
  knownMaxParallelism,
  requireParallelism,
  requireType,
  resolveSettings,
  type Settings,
  storedIn,
} from "../settings/settings.js";
import { type Agreement, Prediction } from "./agreement.js";
import { nameKeys } from "./name-keys.js";
import { type KeysRead, readInto, weighedBy } from "./read.js";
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

type LoadedPlans = Record<"plan" | "previous", PlanData | undefined>;

/** @param paths the call's other files */
export async function loadSaltPlans(
  { plan, previous }: JudgingOptions,
  paths: readonly string[],
): Promise<LoadedPlans> {
  return {
    plan: await loadStoredPlan(optionNamed("plan"), plan, paths),
    previous: await loadStoredPlan(optionNamed("previous"), previous, paths),
  };
}

/** Settings that say all of how the job places its keys. */
export interface PlacedKeys extends Settings, LoadedPlans {
  type: KeyType;
  parallelism: number;
  maxParallelism: number;
}

/** @param more `parallelism` is one to assume when nothing else gives it */
export function resolvePlacement(
  opened: Opened,
  options: JudgingOptions,
  { plan, previous }: LoadedPlans,
  more: { parallelism?: number | undefined; allowsWhatIf: boolean },
): PlacedKeys {
  const settings = resolveSettings(opened, options, {
    plan: previous ?? plan,
    allowsWhatIf: more.allowsWhatIf,
  });
  if (previous && !settings.facts)
    throw badCall(
      "`previous` goes with a salted savepoint. To judge a file under a plan, pass `plan`",
      "previous",
    );

  const type = requireType(settings);
  const parallelism = requireParallelism(settings, plan?.parallelism ?? more.parallelism);
  const maxParallelism = resolveMaxParallelism(
    parallelism,
    knownMaxParallelism(settings, plan?.maxParallelism),
  );
  if (plan && plan.type.name !== type.name)
    throw wrongValue("the key type", `that of \`plan\` (${plan.type.name})`, type.name);
  const notes = [...settings.notes];
  if (plan && plan.maxParallelism !== maxParallelism)
    notes.push(`the plan is for max parallelism ${plan.maxParallelism}, and is void at ${maxParallelism}`);
  return { ...settings, type, parallelism, maxParallelism, plan, previous, notes };
}

export interface WeighedKeys extends KeysRead {
  findings: HashedFindings;
  agreement: Agreement | null;
}

/** Who else needs the keys, as the job hashes them. */
interface MoreSinks {
  hashes: HashedWeights;
  /** With the name of the column that has each record's time. */
  overTime?: { slices: Slices; column: string } | undefined;
}

/** @param balancedUpTo the imbalance up to which the cause is "balanced" */
export async function weigh(
  call: Call,
  keys: PlacedKeys,
  balancedUpTo: number,
  { hashes, overTime }: MoreSinks,
): Promise<WeighedKeys> {
  const { parallelism, maxParallelism, plan, previous } = keys;
  const type = plan ? typeOfParts(plan) : keys.type;
  const tally = new Tally({
    parallelism,
    maxParallelism,
    type,
    weighted: weighedBy(keys) !== "records",
    hashes,
  });
  const placed: KeySink[] = [tally];
  if (overTime) placed.push(overTime.slices.sinkFor(type));
  const sinks = plan ? placed.map((sink) => cuttingIntoParts(plan, sink)) : placed;
  const prediction = Prediction.of(keys, keys.type, plan);

  const time = overTime && {
    name: overTime.column,
    onTime: (millis: number) => overTime.slices.moveTo(millis),
  };
  const request = { type: keys.type, mayBeSalted: Boolean(plan ?? previous), time };
  const read = await readInto(call, keys, request, prediction ? [...sinks, prediction] : sinks);
  if (read.rest) tally.addRest(read.rest.byKeyGroup, read.rest.error);
  const findings = tally.findings(balancedUpTo);
  const stored = storedIn(keys);
  if (keys.input.hidden && stored) await nameKeys(call, stored, findings);
  return {
    ...read,
    findings: {
      ...(plan ? withSaltsApart(findings, plan) : findings),
      load: withRestToday(hashes.load, findings.report.keyGroupLoads),
    },
    agreement: (await prediction?.compare()) ?? null,
  };
}
