import type { Name } from "./errors.js";
import { checkArray, checkParallelism, wrongValue } from "./guards.js";

/** Checks a list of parallelisms, and returns them in order, each once. */
export function checkParallelisms(name: Name, value: unknown): number[] {
  checkArray(name, value);
  if (value.length === 0) throw wrongValue(name, "at least one parallelism", value);
  const checked = Array.from(value, (parallelism, i) => checkParallelism(`${name}[${i}]`, parallelism));
  return [...new Set(checked)].sort((a, b) => a - b);
}

/** The imbalance of evenly spread keys: the most key groups that a subtask owns, over its fair share. */
export function unevenness(parallelism: number, maxParallelism: number): number {
  return (Math.ceil(maxParallelism / parallelism) * parallelism) / maxParallelism;
}

/** The default limit on the imbalance at the worst of several parallelisms. */
export const IMBALANCE_WHEN_RESCALING = 1.05;
/** The default aim of a salt plan for one parallelism. */
export const PLANNED_IMBALANCE = 1.02;
/** The default aim of a tuning. */
export const TUNED_IMBALANCE = 1.05;

/** Whether a max parallelism keeps evenly spread keys within a limit at each of some parallelisms. */
export function isFair(maxParallelism: number, parallelisms: readonly number[], limit: number): boolean {
  return parallelisms.every((parallelism) => unevenness(parallelism, maxParallelism) <= limit);
}
