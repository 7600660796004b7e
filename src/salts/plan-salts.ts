import { checkIterable, located, wrongKind } from "../core/guards.js";
import { imbalanceOf, overMean, sum } from "../core/loads.js";
import type { JsonKey } from "../keys/key-type.js";
import { arrange, arrangeAndJoin } from "./arrange.js";
import { Cells } from "./cells.js";
import { Layout } from "./layout.js";
import { heaviestPart } from "./parts.js";
import { checkPlanOptions, type PlanSettings, type SaltPlanOptions } from "./plan-options.js";
import {
  createSaltPlan,
  isUnsalted,
  type PlanData,
  type SaltPlan,
  type SaltTable,
  UNSALTED,
} from "./salt-plan.js";
import { findSalts, saltedHashCodes } from "./salting.js";
import { keyGroupFloor } from "./steering/floor.js";
import { tradeTargets } from "./trade-targets.js";
import { compareIdentities, WeightTable } from "./weight-table.js";

/**
 * Chooses salts that even out the load while each key keeps state of its own. The job keys by
 * `Tuple2.of(key, salt)`, in Scala too, or in SQL by a last INT column. Few keys change, since each one's state
 * must follow it, by `migrateSavepoint`.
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
  const table = new WeightTable(settings.type, false);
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
  return createSaltPlan(planTable(table, settings));
}

/** Near the smallest doubles, a mean or a part would round to 0. A power of two lifts weights from there exactly. */
const TINY_TOTAL = 1e-100;

export function planTable(table: WeightTable, settings: PlanSettings): PlanData {
  const { type, parallelism, parallelisms, maxParallelism, previous, prune } = settings;
  const cells = new Cells(parallelisms ?? [parallelism], maxParallelism);
  const { identityAt, keyAt, weights } = table.heaviestFirst();
  const scale = sum(weights) < TINY_TOTAL ? 2 ** 600 : 1;
  for (let key = 0; key < weights.length; key++) weights[key]! *= scale;

  const presentSalts = (key: number) => previous.get(identityAt(key))?.salts ?? UNSALTED;
  const cellsBySalt = (key: number) => {
    const hashCodeWith = saltedHashCodes(type, keyAt(key));
    return (salt: number) => cells.ofHash(hashCodeWith(salt));
  };
  const homes = new Layout(weights.length, (key) => presentSalts(key).length);
  for (let key = 0; key < weights.length; key++)
    homes.cells.set(presentSalts(key).map(cellsBySalt(key)), homes.starts[key]);
  const layout = (prune ? arrangeAndJoin : arrange)(weights, homes, { ...settings, cells });
  tradeTargets(weights, homes, layout, cells, cellsBySalt);

  const salts: SaltTable = new Map(previous);
  const moved: JsonKey[] = [];
  for (let key = 0; key < weights.length; key++) {
    if (!layout.differs(homes, key)) continue;
    const entry = {
      key: type.toJson(keyAt(key)),
      salts: findSalts(cellsBySalt(key), presentSalts(key), layout.cellsOf(key)),
    };
    moved.push(entry.key);
    if (isUnsalted(entry.salts)) salts.delete(identityAt(key));
    else salts.set(identityAt(key), entry);
  }
  for (const [identity, { key }] of prune ? previous : []) {
    if (table.has(identity)) continue;
    moved.push(key);
    salts.delete(identity);
  }

  const loads = cells.subtaskLoads(cells.loadsOf(weights, layout), parallelism);
  const keyFloor = settings.splitHotKeys
    ? 1
    : overMean(heaviestPart(weights, layout), sum(loads), cells.parallelisms.at(-1)!);
  return {
    type,
    parallelism,
    maxParallelism,
    table: new Map([...salts].sort(([a], [b]) => compareIdentities(a, b))),
    moved,
    loads: loads.map((load) => load / scale),
    imbalance: imbalanceOf(loads),
    bestPossibleImbalance: weights.length === 0 ? 1 : Math.max(keyFloor, keyGroupFloor(cells)),
    ...(parallelisms && { parallelisms, worstImbalance: cells.worstImbalance(weights, layout) }),
  };
}
