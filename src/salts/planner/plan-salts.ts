import { checkIterable } from "../../core/guards.js";
import { addPairs, imbalanceOf, overMean, sum } from "../../core/loads.js";
import { checkSizeOptions, ownWeights } from "../../core/options.js";
import { PLACEMENT_OPTIONS } from "../../keys/assigner.js";
import type { KeyType } from "../../keys/key-type.js";
import {
  createSaltPlan,
  isUnsalted,
  PLAN_VERSION,
  type PlanData,
  type SaltPlan,
  type SaltTable,
  UNSALTED,
} from "../salt-plan.js";
import { saltedHashCodes } from "../salting.js";
import { arrange, arrangeAndJoin } from "./arrange.js";
import { Arrangement, heaviestPart } from "./arrangement.js";
import { findSalts, tradeTargets } from "./find-salts.js";
import { guardedMaxParallelism } from "./guard.js";
import { Intervals, keyGroupFloor } from "./intervals.js";
import { checkPlanOptions, PLAN_OPTIONS, type PlanSettings, type SaltPlanOptions } from "./options.js";
import { compareIdentities, type RankedKeys, WeightTable } from "./weight-table.js";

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
  checkSizeOptions("options", options, [
    ...PLACEMENT_OPTIONS,
    ...PLAN_OPTIONS,
    "others",
    ...ownWeights(options, weights),
  ]);
  const settings = checkPlanOptions(options);
  const table = new WeightTable(settings.type, false);
  addPairs("weights", weights, table);
  return createSaltPlan(planTable(table, settings));
}

/** Where the keys of a plan are, and where they are to go. */
interface Places {
  intervals: Intervals;
  keys: PlannedKeys;
  homes: Arrangement;
  arrangement: Arrangement;
  /** What the keys' weights were multiplied by. */
  scale: number;
}

/** The first two steps of a plan, which decide its loads. If a salt must change, they are for a guarded max parallelism. */
export function decidePlaces(table: WeightTable, settings: PlanSettings): Places {
  const places = decidePlacesAt(table, settings);
  const { homes, arrangement, keys } = places;
  const changesSalts =
    keys.weights.some((_, key) => arrangement.differs(homes, key)) || prunedKeys(table, settings).size > 0;
  const maxParallelism = changesSalts ? guardedMaxParallelism(settings, keys) : settings.maxParallelism;
  return maxParallelism === settings.maxParallelism
    ? places
    : decidePlacesAt(table, { ...settings, maxParallelism });
}

/** Near the smallest doubles, a mean or a part would round to 0. A power of two lifts weights from there exactly. */
const TINY_TOTAL = 1e-100;
const LIFT = 2 ** 600;

function decidePlacesAt(table: WeightTable, settings: PlanSettings): Places {
  const { parallelism, parallelisms = [parallelism], maxParallelism, prune } = settings;
  const intervals = new Intervals(parallelisms, maxParallelism);
  const ranked = table.heaviestFirst();
  const { weights } = ranked;
  const scale = sum(weights) < TINY_TOTAL ? LIFT : 1;
  for (let key = 0; key < weights.length; key++) weights[key]! *= scale;
  const keys = withSalts(ranked, intervals, settings);

  const homes = findHomes(keys);
  const goal = { ...settings, intervals };
  const arrangement = prune ? arrangeAndJoin(weights, homes, goal) : arrange(weights, homes, goal);
  tradeTargets(weights, homes, arrangement, intervals, keys.intervalsBySalt);
  return { intervals, keys, homes, arrangement, scale };
}

/** The salted keys that the input no longer has, each with its salts taken off. */
function prunedKeys(table: WeightTable, { prune, previous }: PlanSettings): SaltTable {
  const pruned: SaltTable = new Map();
  if (!prune || !previous) return pruned;
  for (const [identity, { key }] of previous.table) {
    if (!table.has(identity)) pruned.set(identity, { key, salts: [...UNSALTED] });
  }
  return pruned;
}

/** Three steps: find where the keys are, decide where they go, and find salts that take them there. */
export function planTable(table: WeightTable, settings: PlanSettings): PlanData {
  const { type, parallelism, parallelisms } = settings;
  const { intervals, keys, homes, arrangement, scale } = decidePlaces(table, settings);
  const { weights } = keys;
  const changes = saltMovedKeys(keys, homes, arrangement, type);
  for (const [identity, entry] of prunedKeys(table, settings)) changes.set(identity, entry);

  const loads = intervals.subtaskLoads(intervals.loadsOf(weights, arrangement), parallelism);
  const keyFloor = settings.splitHotKeys
    ? 1
    : overMean(heaviestPart(weights, arrangement), sum(loads), intervals.parallelisms.at(-1)!);
  return {
    version: settings.previous?.version ?? PLAN_VERSION,
    type,
    parallelism,
    maxParallelism: intervals.maxParallelism,
    table: withChanges(settings.previous?.table ?? new Map(), changes),
    moved: Array.from(changes.values(), ({ key }) => key),
    loads: loads.map((load) => load / scale),
    imbalance: imbalanceOf(loads),
    bestPossibleImbalance: weights.length === 0 ? 1 : Math.max(keyFloor, keyGroupFloor(intervals)),
    ...(parallelisms && { parallelisms, worstImbalance: intervals.worstImbalance(weights, arrangement) }),
  };
}

/** The keys of a plan, each known by its rank, with what salts do to them. */
interface PlannedKeys extends RankedKeys {
  /** The salts that the job gives a key now. */
  presentSalts(key: number): readonly number[];
  /** Returns the function from a salt to the interval that it sends a key to. */
  intervalsBySalt(key: number): (salt: number) => number;
}

function withSalts(
  ranked: RankedKeys,
  intervals: Intervals,
  { type, previous, onSearch }: PlanSettings,
): PlannedKeys {
  return {
    ...ranked,
    presentSalts: (key) => previous?.table.get(ranked.identityAt(key))?.salts ?? UNSALTED,
    intervalsBySalt(key) {
      if (key % 64 === 0) onSearch?.("planning");
      const hashCodeWith = saltedHashCodes(type, ranked.keyAt(key));
      return (salt) => intervals.ofHash(hashCodeWith(salt));
    },
  };
}

/** Where the keys are under their present salts. */
function findHomes({ weights, presentSalts, intervalsBySalt }: PlannedKeys): Arrangement {
  const homes = new Arrangement(weights.length, (key) => presentSalts(key).length);
  for (let key = 0; key < weights.length; key++) {
    homes.intervals.set(presentSalts(key).map(intervalsBySalt(key)), homes.starts[key]);
  }
  return homes;
}

/** The new salts of each key that leaves its home, heaviest first. */
function saltMovedKeys(
  keys: PlannedKeys,
  homes: Arrangement,
  arrangement: Arrangement,
  type: KeyType,
): SaltTable {
  const changes: SaltTable = new Map();
  for (let key = 0; key < arrangement.keys; key++) {
    if (!arrangement.differs(homes, key)) continue;
    changes.set(keys.identityAt(key), {
      key: type.toJson(keys.keyAt(key)),
      salts: findSalts(keys.intervalsBySalt(key), keys.presentSalts(key), arrangement.intervalsOf(key)),
    });
  }
  return changes;
}

/** A table lists only the keys that are salted, and in an order that does not depend on the input's. */
function withChanges(previous: SaltTable, changes: SaltTable): SaltTable {
  const table = new Map(previous);
  for (const [identity, entry] of changes) {
    if (isUnsalted(entry.salts)) table.delete(identity);
    else table.set(identity, entry);
  }
  return new Map([...table].sort(([a], [b]) => compareIdentities(a, b)));
}
