// A max parallelism is the whole job's. So one that is chosen for one operator must do no harm to the others.

import { checkArray, checkFits, checkIterable } from "../core/guards.js";
import { addPairs } from "../core/loads.js";
import { checkPlacement } from "../core/options.js";
import { PLACEMENT_OPTIONS } from "./assigner.js";
import { type HashedLoad, HashedWeights, worstImbalanceAt } from "./hashed-weights.js";
import { checkKeyType, type FlinkKeyType, type KeyType } from "./key-type.js";
import { Screen } from "./screen.js";

/** Another keyed operator of the job. It gets the new max parallelism too. */
export interface OtherOperator<K = unknown> {
  weights: Iterable<readonly [K, number]>;
  keyType: FlinkKeyType<K>;
  parallelism: number;
}

// biome-ignore lint/suspicious/noExplicitAny: each has a key type of its own, which one array type cannot say
export type OtherOperators = readonly OtherOperator<any>[];

/** An operator that a new max parallelism must not harm. */
export interface Bystander {
  load: HashedLoad;
  parallelism: number;
  imbalanceBefore: number;
}

/** The load of an operator whose keys are not known, or will be evened out in another way. */
export const evenLoad = (weight = 1): HashedLoad => ({
  hashes: new Int32Array(),
  weights: new Float64Array(),
  rest: weight,
});

export function bystanderAt(load: HashedLoad, parallelism: number, maxParallelism: number): Bystander {
  return { load, parallelism, imbalanceBefore: worstImbalanceAt(load, maxParallelism, [parallelism]) };
}

export function hashPairs(name: string, pairs: Iterable<unknown>, type: KeyType): HashedLoad {
  checkIterable(name, pairs);
  const table = new HashedWeights();
  addPairs(name, pairs, table.sinkFor(type));
  return table.load;
}

/** @param today the max parallelism that they have now */
export function checkOthers(others: OtherOperators | undefined, today: number): Bystander[] {
  if (others === undefined) return [];
  checkArray("others", others);
  return others.map((other, i) => {
    const name = `others[${i}]`;
    // What `readSavepointKeys` gives serves here too. Its max parallelism is the one that is about to change.
    checkPlacement(name, other, ["weights", ...PLACEMENT_OPTIONS]);
    checkFits(other.parallelism, today, `${name}.parallelism`);
    const load = hashPairs(`${name}.weights`, other.weights, checkKeyType(other.keyType, `${name}.keyType`));
    return bystanderAt(load, other.parallelism, today);
  });
}

/** Two imbalances this close differ only by the order in which their loads were summed. */
export const SAME_IMBALANCE = 1e-9;

/** Returns the test of whether a max parallelism leaves each operator within a limit, or no worse than today. */
export function sparing(
  bystanders: readonly Bystander[],
  maxImbalance: number,
): (maxParallelism: number) => boolean {
  const tests = bystanders.map(({ load, parallelism, imbalanceBefore }) => {
    const screen = new Screen(load, [parallelism]);
    const bound = Math.max(maxImbalance, imbalanceBefore) * (1 + SAME_IMBALANCE);
    return (maxParallelism: number) => maxParallelism >= parallelism && screen.passes(maxParallelism, bound);
  });
  return (maxParallelism) => tests.every((isSpared) => isSpared(maxParallelism));
}
