// The job's other keyed operators, which get any new max parallelism too.

import { type Bystander, bystanderAt, evenLoad } from "../../keys/bystanders.js";
import { HashedWeights } from "../../keys/hashed-weights.js";
import type { Operator } from "../../savepoint/format/metadata.js";
import { weighHashCodes } from "../../savepoint/keys/key-weights.js";
import { isKeyed, isNonParallel } from "../../savepoint/state/operators.js";
import { hasEntries } from "../../savepoint/state/parts.js";
import type { Call } from "../call.js";
import type { JobVertex, StoredOperator } from "../settings/facts.js";

/** An operator with more keys than this is judged by its heavier ones, so that a large job's many all fit in memory. */
const KEYS_OF_OTHERS = 1 << 20;

export const OTHERS_MOVE_TOO =
  "The job's other keyed operators will move too. To keep them from harm, pass one of its savepoints or checkpoints as `from`.";

export interface Neighbour {
  operator: Operator;
  /** Undefined if its keys cannot be read. */
  bystander: Bystander | undefined;
  hasSameKeyType: boolean;
}

/** A snapshot's other keyed operators, weighed by their bytes of state. One that is not parallel does not change. */
export async function readNeighbours(
  call: Call,
  { reader, state: own }: StoredOperator,
): Promise<Neighbour[]> {
  const neighbours: Neighbour[] = [];
  // Flink stores them in no fixed order.
  for (const operator of reader.snapshot.metadata.operators.toSorted((a, b) => a.id.localeCompare(b.id))) {
    if (operator === own.operator || !isKeyed(operator) || isNonParallel(operator)) continue;
    const state = await reader.keyedState(operator);
    let bystander: Bystander | undefined;
    if (hasEntries(state) && state.key.hasher) {
      const weights = new HashedWeights(KEYS_OF_OTHERS);
      await weighHashCodes(state, (hashCode, bytes) => weights.add(hashCode, bytes), call.onRead);
      bystander = bystanderAt(weights.load, operator.parallelism, operator.maxParallelism);
    }
    const hasSameKeyType = own.key.type !== undefined && state.key.type?.name === own.key.type.name;
    neighbours.push({ operator, bystander, hasSameKeyType });
  }
  return neighbours;
}

/** Those that a plan's guard must spare. Undefined if neither a snapshot nor a job tells of them. */
export async function bystandersOfPlan(
  call: Call,
  stored: StoredOperator | undefined,
  vertex: JobVertex | undefined,
): Promise<Bystander[] | undefined> {
  if (!stored)
    return vertex?.otherKeyed.map(({ parallelism, maxParallelism }) =>
      bystanderAt(evenLoad(), parallelism, maxParallelism ?? parallelism),
    );
  // One on the same salted key gets the new salts too, which even it out as they do this one.
  return (await readNeighbours(call, stored)).map(({ operator, bystander, hasSameKeyType }) =>
    bystander && !hasSameKeyType
      ? bystander
      : bystanderAt(evenLoad(), operator.parallelism, operator.maxParallelism),
  );
}
