// Each max parallelism deals the keys out afresh, so among a few thousand some fit a given set of keys far better than
// the default does.

import { scramble } from "../../core/arithmetic.js";
import type { OnSearch } from "../../core/concurrently.js";
import { checkAtLeast, checkFits, checkInteger, MAX_KEY_GROUPS } from "../../core/guards.js";
import { resolveMaxParallelism } from "../../core/key-groups.js";
import { subtaskLoads } from "../../core/loads.js";
import { checkPlacement, ownWeights } from "../../core/options.js";
import { checkParallelisms, isFair, TUNED_IMBALANCE } from "../../core/parallelisms.js";
import { PLACEMENT_OPTIONS } from "../../keys/assigner.js";
import {
  type Bystander,
  checkOthers,
  hashPairs,
  type OtherOperators,
  SAME_IMBALANCE,
  sparing,
} from "../../keys/bystanders.js";
import { type HashedLoad, keyGroupLoadsAt, worstImbalanceAt } from "../../keys/hashed-weights.js";
import { checkKeyType, type FlinkKeyType } from "../../keys/key-type.js";
import { Screen } from "../../keys/screen.js";

/** The operator to tune, and what to aim for. */
export interface TuneOptions<K> {
  parallelism: number;
  keyType: FlinkKeyType<K>;
  /** Today's. Defaults as in a new job. No smaller one is tried, since that would cap scaling. */
  maxParallelism?: number | undefined;
  /** Others to hold at, as under an autoscaler. The worst of them counts. */
  parallelisms?: readonly number[] | undefined;
  /** The busiest load to aim for, over the mean load. Defaults to 1.05. */
  maxImbalance?: number | undefined;
  /** The largest to try. Defaults to the larger of 4096 and 8 times today's, within 32768. */
  upTo?: number | undefined;
  /** None of these may end above both `maxImbalance` and where it is today. */
  others?: OtherOperators | undefined;
}

/** The max parallelism that fits an operator's keys. */
export interface Tuning {
  maxParallelism: number;
  /** The load of each subtask under it, at `parallelism`. */
  loads: number[];
  /** The busiest load over the mean load, under it and today. With `parallelisms`, each is the worst of them all. */
  imbalance: number;
  imbalanceBefore: number;
}

/** The options of a tuning, checked. */
export interface TuneSettings {
  parallelism: number;
  /** In rising order, with the parallelism among them. */
  parallelisms: number[];
  today: number;
  upTo: number;
  maxImbalance: number;
  onSearch?: OnSearch | undefined;
}

/**
 * Finds the max parallelism that spreads these keys evenly, which mends a job with no change to its code. It is the
 * smallest that meets `maxImbalance`, or else the best. Only one that is also fair to keys not yet seen is taken.
 * @param weights each key with its load, such as a Map of record counts; repeated keys add up
 * @param options the operator's size and key type, and what to aim for
 * @throws TypeError or RangeError for a bad key, weight or option, or over 8,000,000 distinct keys
 * @example tuneMaxParallelism(counts, { parallelism: 4, keyType: Types.STRING }).maxParallelism
 */
export function tuneMaxParallelism<K>(
  weights: Iterable<readonly [NoInfer<K>, number]>,
  options: TuneOptions<K>,
): Tuning {
  const known = [...PLACEMENT_OPTIONS, "parallelisms", "maxImbalance", "upTo", "others"];
  checkPlacement("options", options, [...known, ...ownWeights(options, weights)]);
  const settings = checkTuneOptions(options);
  const load = hashPairs("weights", weights, checkKeyType(options.keyType));
  return tuneLoad(load, settings, checkOthers(options.others, settings.today));
}

export function checkTuneOptions(options: Omit<TuneOptions<unknown>, "keyType">): TuneSettings {
  const { parallelism, maxImbalance = TUNED_IMBALANCE } = options;
  const today = resolveMaxParallelism(parallelism, options.maxParallelism);
  const more =
    options.parallelisms === undefined ? [] : checkParallelisms("parallelisms", options.parallelisms);
  const parallelisms = checkParallelisms("parallelisms", [...more, parallelism]);
  checkFits(parallelisms.at(-1)!, today, "each of parallelisms");
  checkAtLeast("maxImbalance", maxImbalance, 1);
  const { upTo = Math.min(MAX_KEY_GROUPS, Math.max(4096, 8 * today)) } = options;
  return {
    parallelism,
    parallelisms,
    today,
    upTo: checkInteger("upTo", upTo, today, MAX_KEY_GROUPS),
    maxImbalance,
  };
}

export function tuneLoad(load: HashedLoad, settings: TuneSettings, bystanders: readonly Bystander[]): Tuning {
  const { parallelism, parallelisms, today, upTo, maxImbalance } = settings;
  const imbalanceBefore = worstImbalanceAt(load, today, parallelisms);
  let best = { maxParallelism: today, imbalance: imbalanceBefore };
  const screen = new Screen(load, parallelisms);
  const sparesOthers = sparing(bystanders, maxImbalance);

  for (let candidate = today + 1; candidate <= upTo && best.imbalance > maxImbalance; candidate++) {
    if (!isFair(candidate, parallelisms, maxImbalance)) continue;
    settings.onSearch?.("tuning", candidate, upTo);
    // A larger max parallelism must meet the target, or else be really better than the best so far.
    const bound = Math.max(maxImbalance, best.imbalance * (1 - 2 * SAME_IMBALANCE));
    if (!screen.passes(candidate, bound * (1 + SAME_IMBALANCE))) continue;
    if (!sparesOthers(candidate)) continue;
    const imbalance = worstImbalanceAt(load, candidate, parallelisms);
    if (imbalance <= bound) best = { maxParallelism: candidate, imbalance };
  }
  const loads = subtaskLoads(keyGroupLoadsAt(load, best.maxParallelism), parallelism);
  return { maxParallelism: best.maxParallelism, loads, imbalance: best.imbalance, imbalanceBefore };
}

const DRIFT = 0.2;
const DRIFT_TRIALS = 32;

/**
 * How fragile a fit is: the mean imbalance when each key's weight is off by up to a fifth, either way. The draws come
 * from the key's hash and the trial's number, so the answer is the same on every run and in any order of the keys.
 */
export function imbalanceAfterDrift(
  load: HashedLoad,
  maxParallelism: number,
  parallelisms: readonly number[],
): number {
  // The more keys there are, the less one trial differs from the next.
  const trials = Math.max(2, Math.min(DRIFT_TRIALS, Math.floor(4e6 / load.hashes.length)));
  let total = 0;
  for (let trial = 1; trial <= trials; trial++) {
    const weights = load.weights.map((weight, key) => {
      const draw = scramble(load.hashes[key]! ^ scramble(trial)) / 2 ** 31;
      return weight * (1 + DRIFT * (2 * draw - 1));
    });
    total += worstImbalanceAt({ ...load, weights }, maxParallelism, parallelisms);
  }
  return total / trials;
}
