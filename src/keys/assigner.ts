import { createRouter, keyGroupOfHash } from "../core/arithmetic.js";
import {
  computeKeyGroupForKeyHash,
  computeOperatorIndexForKeyGroup,
  resolveMaxParallelism,
} from "../core/key-groups.js";
import { checkPlacement } from "../core/options.js";
import { defaultHashCode } from "./default-type.js";
import { INT, LONG, STRING } from "./java/scalars.js";
import { checkKeyType, type DefaultKey, type FlinkKeyType } from "./key-type.js";

/** The size of a keyed operator. */
export interface OperatorSize {
  /** The number of subtasks, from 1 to the max parallelism. */
  parallelism: number;
  /** The number of key groups, up to 32768. Defaults as in a new job; a restored job keeps its savepoint's. */
  maxParallelism?: number | undefined;
}

/** All that decides where Flink sends a key. */
export interface Placement<K = DefaultKey> extends OperatorSize {
  /** The key's type in the job. Without it, a number is an Integer, a bigint a Long, and so on. */
  keyType?: FlinkKeyType<K> | undefined;
}

export const PLACEMENT_OPTIONS: readonly string[] = ["parallelism", "maxParallelism", "keyType"];

/** Places keys for one operator. */
export interface KeyAssigner<K = DefaultKey> {
  readonly parallelism: number;
  /** The max parallelism given, or else Flink's default. */
  readonly maxParallelism: number;
  /** The key type given, if one was. */
  readonly keyType: FlinkKeyType<K> | undefined;
  /** The key's key group, from 0 to `maxParallelism - 1`. */
  readonly keyGroupOf: (key: K) => number;
  /** The subtask that gets the key, from 0 to `parallelism - 1`. */
  readonly subtaskOf: (key: K) => number;
}

function hasherOf(keyType: unknown): (key: unknown) => number {
  return keyType === undefined ? defaultHashCode : checkKeyType(keyType).hashCode;
}

/**
 * The key group, from 0 to `maxParallelism - 1`, that Flink puts a key in.
 * @param key a value of `keyType`
 * @param maxParallelism the number of key groups, from 1 to 32768
 * @param keyType without it, a number is an Integer, a bigint a Long, a string a String and a boolean a Boolean
 * @throws TypeError or RangeError for a key of another type, or a max parallelism out of range
 * @example assignToKeyGroup(0, 128) // 94
 */
export function assignToKeyGroup<K = DefaultKey>(
  key: NoInfer<K>,
  maxParallelism: number,
  keyType?: FlinkKeyType<K>,
): number {
  return computeKeyGroupForKeyHash(hasherOf(keyType)(key), maxParallelism);
}

/**
 * The subtask, counted from 0, that Flink sends a key to. The max parallelism comes first, as in Flink.
 * For many keys, `createKeyAssigner` is faster.
 * @param key a value of `keyType`
 * @param maxParallelism the number of key groups, from 1 to 32768
 * @param parallelism the number of subtasks, from 1 to `maxParallelism`
 * @param keyType without it, a number is an Integer, a bigint a Long, a string a String and a boolean a Boolean
 * @throws TypeError or RangeError for a key of another type, or a size out of range
 * @example assignKeyToParallelOperator(0, 128, 5) // 3
 */
export function assignKeyToParallelOperator<K = DefaultKey>(
  key: NoInfer<K>,
  maxParallelism: number,
  parallelism: number,
  keyType?: FlinkKeyType<K>,
): number {
  const keyGroup = assignToKeyGroup(key, maxParallelism, keyType);
  return computeOperatorIndexForKeyGroup(maxParallelism, parallelism, keyGroup);
}

/**
 * Checks a placement once, and returns fast functions that place keys by it.
 * @param placement the operator's size and key type
 * @throws TypeError or RangeError for a size out of range, or an unknown option
 * @example createKeyAssigner({ parallelism: 10, keyType: Types.STRING }).subtaskOf("acme")
 */
export function createKeyAssigner<K = DefaultKey>(placement: Placement<K>): KeyAssigner<NoInfer<K>> {
  checkPlacement("placement", placement, PLACEMENT_OPTIONS);
  const { parallelism } = placement;
  const maxParallelism = resolveMaxParallelism(parallelism, placement.maxParallelism);
  const hashCode = hasherOf(placement.keyType);
  const route = createRouter(parallelism, maxParallelism);
  return Object.freeze({
    parallelism,
    maxParallelism,
    keyType: placement.keyType,
    keyGroupOf: (key: K) => keyGroupOfHash(hashCode(key), maxParallelism),
    subtaskOf: placerOf(hashCode, route),
  });
}

/**
 * V8 compiles a call in only where it always goes to the same function. So the commonest types have a function each,
 * and stay fast in a program that uses several.
 */
function placerOf(
  hashCode: (key: unknown) => number,
  route: (hashCode: number) => number,
): (key: unknown) => number {
  if (hashCode === INT.hashCode) return (key) => route(hashCode(key));
  if (hashCode === LONG.hashCode) return (key) => route(hashCode(key));
  if (hashCode === STRING.hashCode) return (key) => route(hashCode(key));
  return (key) => route(hashCode(key));
}
