import { located } from "../core/errors.js";
import { checkFunction, checkIterable } from "../core/guards.js";
import { resolveMaxParallelism } from "../core/key-groups.js";
import { checkPlacement } from "../core/options.js";
import { type OperatorSize, PLACEMENT_OPTIONS, type Placement } from "../keys/assigner.js";
import type { HashedWeights } from "../keys/hashed-weights.js";
import { checkKeyType, type FlinkKeyType } from "../keys/key-type.js";
import { type KeySelection, selectKey } from "../keys/selector.js";
import type { SkewReport } from "./report.js";
import { Tally } from "./tally.js";

/** The operator to analyse, and how to key and weigh records of type `R`. With no selector, a record is its key. */
export type SkewOptions<R, K = R> = OperatorSize & {
  /** What a record costs, such as its size or a count from a query: finite and not negative. Defaults to 1. */
  weight?: ((record: R) => number) | undefined;
} & (KeySelection<R, K> | { keySelector?: undefined; keyType?: FlinkKeyType<NoInfer<R>> | undefined });

/** Analyses records as they come, in fixed memory. */
export interface SkewAnalyzer<R, K = R> {
  /** Counts a record. If it throws, the analyzer is left as it was. */
  readonly add: (record: R) => void;
  /** Reports on the records so far. More may be added afterwards. */
  readonly report: () => SkewReport<K>;
}

interface RecordTally<R> {
  tally: Tally;
  add: (record: R) => void;
}

/** @param more the names of the options that the caller takes besides */
function createRecordTally<R, K>(
  options: SkewOptions<R, K>,
  more: readonly string[] = [],
  hashes?: HashedWeights,
): RecordTally<R> {
  checkPlacement("options", options, [...PLACEMENT_OPTIONS, "keySelector", "weight", ...more]);
  const { parallelism, keyType, keySelector, weight } = options;
  const maxParallelism = resolveMaxParallelism(parallelism, options.maxParallelism);
  if (keySelector !== undefined) checkFunction("keySelector", keySelector);
  if (weight !== undefined) checkFunction("weight", weight);
  const type = keyType === undefined ? undefined : checkKeyType(keyType);
  const tally = new Tally({ parallelism, maxParallelism, type, weighted: weight !== undefined, hashes });
  let index = 0;
  const add = (record: R) => {
    try {
      const key = keySelector ? selectKey("keySelector", keySelector, record) : record;
      tally.add(key, weight ? weight(record) : 1);
    } catch (error) {
      throw located(`record ${index}`, error);
    }
    index++;
  };
  return { tally, add };
}

export function tallyRecords<R, K>(
  records: Iterable<R>,
  options: SkewOptions<R, K>,
  more?: readonly string[],
  hashes?: HashedWeights,
): Tally {
  checkIterable("records", records);
  const { tally, add } = createRecordTally(options, more, hashes);
  for (const record of records) add(record);
  return tally;
}

/**
 * Works out the load that Flink puts on each subtask, the heaviest keys, and the cause of any skew.
 * Loads are exact, and memory stays flat however many distinct keys come.
 * @param records an array, or any other iterable
 * @param options the operator's size and key type, and how to key and weigh a record
 * @throws TypeError or RangeError for a bad option, or with the index of a bad record
 * @example analyzeSkew(orders, { parallelism: 12, keySelector: (order) => order.tenant }).cause
 */
export function analyzeSkew<const R, const K = R>(
  records: Iterable<R>,
  options: SkewOptions<R, K>,
): SkewReport<K> {
  return tallyRecords(records, options).findings().report as SkewReport<K>;
}

/**
 * The same analysis as `analyzeSkew`, for records that arrive one at a time, as from an async stream.
 * @param options the operator's size and key type, and how to key and weigh a record
 * @throws TypeError or RangeError for a bad option
 * @example
 * const analyzer = createSkewAnalyzer({ parallelism: 12, keySelector: (order: Order) => order.tenant });
 * for await (const order of orders) analyzer.add(order);
 */
export function createSkewAnalyzer<R, const K = R>(options: SkewOptions<R, K>): SkewAnalyzer<R, K>;
/** The same, for records that are their own keys and take their type from `keyType`. */
export function createSkewAnalyzer<K>(
  options: Placement<K> & { keySelector?: undefined; weight?: ((key: K) => number) | undefined },
): SkewAnalyzer<K>;
export function createSkewAnalyzer<R, K>(options: SkewOptions<R, K>): SkewAnalyzer<R, K> {
  const { tally, add } = createRecordTally(options);
  return { add, report: () => tally.findings().report as SkewReport<K> };
}
