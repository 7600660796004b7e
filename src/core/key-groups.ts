import { firstKeyGroupOf, keyGroupOfHash, ownerOf, scramble } from "./arithmetic.js";
import { checkFits, checkInteger, checkParallelism, INT_MAX, INT_MIN, MAX_KEY_GROUPS } from "./guards.js";

/** The key groups of one subtask. Both ends are included. */
export interface KeyGroupRange {
  startKeyGroup: number;
  endKeyGroup: number;
}

/**
 * Scrambles a Java hashCode as Flink's `MathUtils.murmurHash` does.
 * @param code a signed 32-bit integer
 * @returns an integer from 0 to 2^31 - 1
 * @throws TypeError or RangeError for any other value
 * @example murmurHash(0) % 128 // 94
 */
export function murmurHash(code: number): number {
  return scramble(checkInteger("code", code, INT_MIN, INT_MAX));
}

/**
 * The max parallelism that Flink gives a new job which sets none: 128 up to parallelism 85, then 256, and so on.
 * A job restored from a savepoint keeps the savepoint's instead.
 * @param parallelism from 1 to 32768
 * @throws TypeError or RangeError for any other value
 * @example computeDefaultMaxParallelism(100) // 256
 */
export function computeDefaultMaxParallelism(parallelism: number): number {
  const wanted = checkParallelism("parallelism", parallelism) + (parallelism >> 1);
  let maxParallelism = 128;
  while (maxParallelism < wanted && maxParallelism < MAX_KEY_GROUPS) maxParallelism *= 2;
  return maxParallelism;
}

/**
 * The key group of a key, from 0 to `maxParallelism - 1`.
 * @param keyHash the key's Java hashCode
 * @param maxParallelism the number of key groups, from 1 to 32768
 * @throws TypeError or RangeError for an argument that is no integer in its range
 * @example computeKeyGroupForKeyHash(0, 128) // 94
 */
export function computeKeyGroupForKeyHash(keyHash: number, maxParallelism: number): number {
  checkInteger("keyHash", keyHash, INT_MIN, INT_MAX);
  return keyGroupOfHash(keyHash, checkParallelism("maxParallelism", maxParallelism));
}

/**
 * The subtask, counted from 0, that owns a key group. The max parallelism comes first, as in Flink.
 * @param maxParallelism the number of key groups, from 1 to 32768
 * @param parallelism the number of subtasks, from 1 to `maxParallelism`
 * @param keyGroup from 0 to `maxParallelism - 1`
 * @throws TypeError or RangeError for an argument that is no integer in its range
 * @example computeOperatorIndexForKeyGroup(128, 5, 94) // 3
 */
export function computeOperatorIndexForKeyGroup(
  maxParallelism: number,
  parallelism: number,
  keyGroup: number,
): number {
  checkFits(parallelism, maxParallelism);
  return ownerOf(checkInteger("keyGroup", keyGroup, 0, maxParallelism - 1), parallelism, maxParallelism);
}

/**
 * The key groups that a subtask owns. The max parallelism comes first, as in Flink.
 * @param maxParallelism the number of key groups, from 1 to 32768
 * @param parallelism the number of subtasks, from 1 to `maxParallelism`
 * @param operatorIndex the subtask, counted from 0
 * @throws TypeError or RangeError for an argument that is no integer in its range
 * @example computeKeyGroupRangeForOperatorIndex(128, 5, 3) // { startKeyGroup: 77, endKeyGroup: 102 }
 */
export function computeKeyGroupRangeForOperatorIndex(
  maxParallelism: number,
  parallelism: number,
  operatorIndex: number,
): KeyGroupRange {
  checkFits(parallelism, maxParallelism);
  const subtask = checkInteger("operatorIndex", operatorIndex, 0, parallelism - 1);
  return {
    startKeyGroup: firstKeyGroupOf(subtask, parallelism, maxParallelism),
    endKeyGroup: firstKeyGroupOf(subtask + 1, parallelism, maxParallelism) - 1,
  };
}

/** The given max parallelism, checked against the parallelism, or else Flink's default. */
export function resolveMaxParallelism(parallelism: number, maxParallelism: number | undefined): number {
  if (maxParallelism === undefined) return computeDefaultMaxParallelism(parallelism);
  checkFits(parallelism, maxParallelism);
  return maxParallelism;
}
