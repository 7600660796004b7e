import { badValue, optionNamed, unsupported } from "../core/errors.js";
import { imbalanceOf, type KeySink, peak, restAt, subtaskLoads, sum } from "../core/loads.js";
import { unevenness } from "../core/parallelisms.js";
import { whyTooLarge } from "../emit/sql.js";
import { checkPlanCode, type PlanLanguage, shapeOf } from "../emit/target.js";
import { publish } from "../keys/key-type.js";
import { loadSaltPlan } from "../salts/load-salt-plan.js";
import {
  checkPlanOptions,
  PLAN_OPTIONS,
  type PlanSettings,
  type SaltPlanOptions,
} from "../salts/planner/options.js";
import { planTable } from "../salts/planner/plan-salts.js";
import { WeightTable } from "../salts/planner/weight-table.js";
import { createSaltPlan, type PlanData, type SaltPlan, type SaltPlanJson } from "../salts/salt-plan.js";
import { Call, loadStoredPlan } from "./call.js";
import { describeCounter, refuseIfTooRough } from "./inputs/counted-keys.js";
import { openInput } from "./inputs/open.js";
import { describeAgreement, Prediction, refuseIfContradicted } from "./keys/agreement.js";
import { bystandersOfPlan, OTHERS_MOVE_TOO } from "./keys/neighbours.js";
import { readInto } from "./keys/read.js";
import { checkInputs, type Inputs, type KeysOptions, type StoredPlan } from "./options.js";
import { warnOfPlan } from "./plan-warnings.js";
import {
  isNameless,
  knownMaxParallelism,
  requireKeysThemselves,
  requireParallelism,
  requireType,
  resolveSettings,
  storedIn,
} from "./settings/settings.js";

export const MAX_PLANNED_KEYS = 2_000_000;

/** The flags of the command `plan`, but for those that print code. */
export interface PlanJobOptions
  extends KeysOptions,
    Pick<SaltPlanOptions<unknown>, "parallelisms" | "maxImbalance" | "splitHotKeys" | "prune" | "guard"> {
  /** The plan that the job runs now, to change as little as possible. */
  previous?: StoredPlan | undefined;
}

/**
 * Plans salts that even out some keys. What the job's owner must know of the plan goes to `onNote`.
 * @param inputs files, a savepoint or checkpoint, the address of a job with the key counter, or `{ weights }`
 * @param options the flags of the command `plan`
 * @throws an error with a `code`, as `tune` does, and also for over 2 million distinct keys
 * @example
 * const salts = await plan("orders.csv", { key: "tenant", type: "String", parallelism: 12 });
 */
export function plan(inputs: Inputs, options: PlanJobOptions = {}): Promise<SaltPlan> {
  return Call.run(options, PLAN_OPTIONS, async (call) => {
    const { json, warnings } = await planKeys(call, inputs, options, undefined);
    for (const warning of warnings) call.note(warning);
    return loadSaltPlan(json);
  });
}

/** A plan, with what the command says of it. */
export interface PlannedSalts {
  json: SaltPlanJson;
  keyCount: number;
  warnings: string[];
  /** The best kind of code that it can be printed as. */
  code: "java" | "sql" | "python" | "function" | "jsonl";
  /** The key's columns as the input spells them, if it names them all. */
  columns: string[][] | undefined;
  canBeMigrated: boolean;
}

/** @param language the code that is wanted. A key that cannot have it is refused before any file is read */
export function planWithDetails(
  inputs: Inputs,
  options: PlanJobOptions,
  language: PlanLanguage | undefined,
): Promise<PlannedSalts> {
  return Call.run(options, PLAN_OPTIONS, (call) => planKeys(call, inputs, options, language));
}

async function planKeys(
  call: Call,
  given: Inputs,
  options: PlanJobOptions,
  language: PlanLanguage | undefined,
): Promise<PlannedSalts> {
  const inputs = checkInputs(given);
  const previous = await loadStoredPlan(optionNamed("previous"), options.previous, inputs.paths);
  const settings = resolveSettings(await openInput(call, inputs, options), options, { plan: previous });
  call.note(...settings.notes);
  if (settings.input.kind === "snapshot" && isNameless(settings))
    throw unsupported(
      "a salt plan needs a key type that has a name, and `classpath` gives none. State one with `typeOf`, or use tune",
      "classpath",
    );
  requireKeysThemselves(settings.input);
  const type = requireType(settings);
  if (language) checkPlanCode(language, type);
  const planSettings = checkPlanOptions(
    {
      ...options,
      keyType: publish(type),
      parallelism: requireParallelism(settings, options.parallelisms && peak(options.parallelisms)),
      maxParallelism: knownMaxParallelism(settings, previous?.maxParallelism),
      previous: previous && createSaltPlan(previous),
    },
    settings.facts?.maxParallelism,
  );

  const table = new WeightTable(type, true);
  const prediction = Prediction.of(settings, type, previous);
  const request = { type, mayBeSalted: previous !== undefined };
  const { spelling, source, rest } = await readInto(
    call,
    settings,
    request,
    prediction ? [limited(table), prediction] : [limited(table)],
  );
  const agreement = await prediction?.compare();
  refuseIfContradicted(agreement);
  refuseIfTooRough(source.counter);

  const isGuarded = planSettings.guardedAgainst.length > 0;
  const bystanders = isGuarded
    ? await bystandersOfPlan(call, storedIn(settings), settings.facts?.vertex)
    : [];
  const json = createSaltPlan(
    planBesideRest(
      table,
      { ...planSettings, bystanders: bystanders ?? [], onSearch: call.onSearch },
      sum(rest?.byKeyGroup ?? []),
      source.records,
    ),
  ).toJSON();
  const warnings = warnOfPlan(json, planSettings, (options.type ?? options.keyType) !== undefined);
  if (!bystanders && json.maxParallelism !== planSettings.maxParallelism) warnings.push(OTHERS_MOVE_TOO);
  if (agreement && !agreement.agrees) warnings.unshift(describeAgreement(agreement));
  if (source.counter) warnings.unshift(describeCounter(source.counter));
  const shape = shapeOf(type);
  const sqlCode = whyTooLarge(json) ? "function" : "sql";
  return {
    json,
    keyCount: table.size,
    warnings,
    code:
      type.python && shapeOf(type.python)
        ? "python"
        : !shape
          ? "jsonl"
          : shape.kind === "sql"
            ? sqlCode
            : "java",
    columns: spelling?.length === shape?.fields.length ? spelling : undefined,
    canBeMigrated: !type.sql && !type.python,
  };
}

/**
 * Plans for the known keys, beside others that spread evenly. Those dilute any imbalance, so the known ones get more leeway.
 * @param total the weight of them all
 */
function planBesideRest(table: WeightTable, settings: PlanSettings, rest: number, total: number): PlanData {
  if (rest === 0) return planTable(table, settings);
  const { parallelism, parallelisms = [parallelism], maxImbalance } = settings;
  const restShare = Math.min(rest / total, 1 - 1e-9);
  const partOfRest = (maxParallelism: number) =>
    restShare * peak(parallelisms.map((each) => unevenness(each, maxParallelism)));
  const leeway = (maxImbalance - partOfRest(settings.maxParallelism)) / (1 - restShare);
  const plan = planTable(table, { ...settings, maxImbalance: Math.max(maxImbalance, leeway) });

  const restLoads = subtaskLoads(restAt(plan.maxParallelism, rest), parallelism);
  const loads = plan.loads.map((load, subtask) => load + restLoads[subtask]!);
  return {
    ...plan,
    loads,
    imbalance: imbalanceOf(loads),
    bestPossibleImbalance: Math.max(1, (1 - restShare) * plan.bestPossibleImbalance + restShare),
    ...(plan.worstImbalance && {
      worstImbalance: (1 - restShare) * plan.worstImbalance + partOfRest(plan.maxParallelism),
    }),
  };
}

function limited(table: WeightTable): KeySink {
  return {
    add(key, weight) {
      table.add(key, weight);
      if (table.size > MAX_PLANNED_KEYS)
        throw badValue(
          "plan takes at most 2,000,000 distinct keys. With more, run skew to see which are heavy",
        );
    },
  };
}
