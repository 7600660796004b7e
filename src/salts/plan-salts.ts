import { createRouter } from "../core/arithmetic.js";
import { checkAtLeast, checkBoolean, checkIterable, located, wrongKind, wrongValue } from "../core/guards.js";
import { resolveMaxParallelism } from "../core/key-groups.js";
import { imbalanceOf } from "../core/loads.js";
import { checkOptions } from "../core/options.js";
import { printable } from "../core/show.js";
import type { OperatorSize } from "../keys/assigner.js";
import { PLACEMENT_OPTIONS } from "../keys/assigner.js";
import { checkKeyType, type FlinkKeyType, type JsonKey, type KeyType } from "../keys/key-type.js";
import { readPlan } from "./load-salt-plan.js";
import { bestPossibleImbalance, type Goal, loadsOf, placeParts } from "./place-parts.js";
import { createSaltPlan, isUnsalted, type SaltPlan, type SaltTable, UNSALTED } from "./salt-plan.js";
import { checkStorable, createSaltedRouter, findSalts } from "./salting.js";
import { compareIdentities, WeightTable } from "./weight-table.js";

/** What a salt plan is for, and how even it must be. */
export interface SaltPlanOptions<K> extends OperatorSize {
  /** The type of the key before salting. It cannot be, or hold, a type from `defineKeyType`. */
  keyType: FlinkKeyType<K>;
  /** The busiest load to aim for, over the mean load. Defaults to 1.02. */
  maxImbalance?: number | undefined;
  /** Lets a key have several salts. The job then needs a second stage to merge its parts. Defaults to false. */
  splitHotKeys?: boolean | undefined;
  /** The plan that the job runs now, to change as little as possible. It sets the default `maxParallelism`. */
  previous?: Pick<SaltPlan, "toJSON"> | undefined;
}

/** The options of a plan, checked. */
export interface PlanSettings extends Goal {
  type: KeyType;
  maxParallelism: number;
  previous: SaltTable;
}

export function checkPlanOptions<K>(options: SaltPlanOptions<K>): PlanSettings {
  checkOptions("options", options, [...PLACEMENT_OPTIONS, "maxImbalance", "splitHotKeys", "previous"]);
  const { parallelism, maxImbalance = 1.02, splitHotKeys = false } = options;
  const type = checkStorable(checkKeyType(options.keyType));
  checkAtLeast("maxImbalance", maxImbalance, 1);
  checkBoolean("splitHotKeys", splitHotKeys);
  const previous = options.previous === undefined ? undefined : readPlan("previous", options.previous);
  const { maxParallelism: wanted = previous?.maxParallelism } = options;
  const maxParallelism = resolveMaxParallelism(parallelism, wanted);
  if (previous && previous.type.name !== type.name) {
    const reason = "Another key type hashes differently, and cannot read the job's state";
    throw wrongValue("keyType", `that of previous (${printable(previous.type.name, 60)})`, type.name, reason);
  }
  if (previous && previous.maxParallelism !== maxParallelism) {
    const reason = "A restored job keeps its savepoint's max parallelism";
    throw wrongValue(
      "maxParallelism",
      `that of previous (${previous.maxParallelism})`,
      maxParallelism,
      reason,
    );
  }
  return {
    type,
    parallelism,
    maxParallelism,
    maxImbalance,
    splitHotKeys,
    previous: previous?.table ?? new Map(),
  };
}

/**
 * Chooses salts that even out the load while each key keeps state of its own. The job keys by
 * `Tuple2.of(key, salt)`, or in SQL by a last INT column. Few keys change, since each leaves its state behind.
 * @param weights each key with its load, such as a Map of record counts; repeated keys add up
 * @param options the operator's size and key type, and how even the plan must be
 * @throws TypeError or RangeError for a bad key, weight or option, or a `previous` for another job
 * @example planSalts(counts, { parallelism: 12, keyType: Types.STRING }).saltsOf("acme")
 */
export function planSalts<K>(
  weights: Iterable<readonly [NoInfer<K>, number]>,
  options: SaltPlanOptions<K>,
): SaltPlan<K> {
  checkIterable("weights", weights);
  const settings = checkPlanOptions(options);
  const table = new WeightTable(settings.type);
  let index = 0;
  for (const pair of weights) {
    if (!Array.isArray(pair) || pair.length !== 2)
      throw wrongKind(`weights[${index}]`, "a [key, weight] pair", pair);
    try {
      table.add(pair[0], pair[1]);
    } catch (error) {
      throw located(`weights[${index}]`, error);
    }
    index++;
  }
  return planTable(table, settings);
}

export function planTable<K>(weights: WeightTable, settings: PlanSettings): SaltPlan<K> {
  const { type, parallelism, maxParallelism, previous } = settings;
  const routerOf = createSaltedRouter(type, createRouter(parallelism, maxParallelism));
  const keys = weights
    .heaviestFirst()
    .filter(({ weight }) => weight > 0)
    .map(({ identity, key, weight }) => {
      const salts = previous.get(identity)?.salts ?? UNSALTED;
      return { identity, key, weight, salts, homes: salts.map(routerOf(key)) };
    });
  const targets = placeParts(keys, settings);

  const table = new Map(previous);
  const moved: JsonKey[] = [];
  for (const [i, { identity, key, salts: present, homes }] of keys.entries()) {
    if (targets[i] === homes) continue;
    const salts = findSalts(routerOf(key), present, targets[i]!);
    const json = type.toJson(key);
    moved.push(json);
    if (isUnsalted(salts)) table.delete(identity);
    else table.set(identity, { key: json, salts });
  }

  const loads = loadsOf(keys, targets, parallelism);
  return createSaltPlan({
    type,
    parallelism,
    maxParallelism,
    table: new Map([...table].sort(([a], [b]) => compareIdentities(a, b))),
    moved,
    loads,
    imbalance: imbalanceOf(loads),
    bestPossibleImbalance: bestPossibleImbalance(keys, loads, settings),
  });
}
