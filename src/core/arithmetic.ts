// Flink's arithmetic with no argument checks, for callers that have made them already.

import { finishHash, mixWord } from "./murmur.js";

/** Ports `MathUtils.murmurHash`: MurmurHash3 x86_32 of one int with seed 0, made non-negative. */
export function scramble(code: number): number {
  const h = finishHash(mixWord(0, code), 4);
  // The sign is a coin toss, so a branch on it is mispredicted half the time. The mask turns -2^31 into 0.
  const sign = h >> 31;
  return ((h ^ sign) - sign) & 0x7fffffff;
}

/** Ports `KeyGroupRangeAssignment.computeKeyGroupForKeyHash`. */
export function keyGroupOfHash(hashCode: number, maxParallelism: number): number {
  const hash = scramble(hashCode);
  const mask = maxParallelism - 1;
  return (maxParallelism & mask) === 0 ? hash & mask : hash % maxParallelism;
}

/** The subtask that owns a key group. Ports `KeyGroupRangeAssignment.computeOperatorIndexForKeyGroup`. */
export function ownerOf(keyGroup: number, parallelism: number, maxParallelism: number): number {
  return ((keyGroup * parallelism) / maxParallelism) | 0;
}

/**
 * The first key group of a subtask, as in `KeyGroupRangeAssignment.computeKeyGroupRangeForOperatorIndex`.
 * For the index after the last, it is the number of key groups.
 */
export function firstKeyGroupOf(subtask: number, parallelism: number, maxParallelism: number): number {
  return Math.ceil((subtask * maxParallelism) / parallelism);
}

/** Returns the function from a hashCode to its subtask. */
export function createRouter(parallelism: number, maxParallelism: number): (hashCode: number) => number {
  const owners = new Uint16Array(maxParallelism).map((_, group) =>
    ownerOf(group, parallelism, maxParallelism),
  );
  return (hashCode) => owners[keyGroupOfHash(hashCode, maxParallelism)]!;
}
