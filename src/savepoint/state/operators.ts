// What `_metadata` alone tells of an operator.

import { located, type Name } from "../../core/errors.js";
import { findOperator, labelOf } from "../../core/operator-names.js";
import type { KeyedHandle } from "../format/handles.js";
import type { Metadata, Operator, Subtask } from "../format/metadata.js";
import type { FileStream, Stream } from "../format/streams.js";

export function isKeyed({ subtasks }: Operator): boolean {
  return (subtasks ?? []).some(({ keyed, rawKeyed }) => keyed !== null || rawKeyed !== null);
}

/** A non-parallel operator has a max parallelism of 1 whatever the job sets. */
export const isNonParallel = ({ maxParallelism }: Operator): boolean => maxParallelism === 1;

/** Whether there is nothing to restore for it, not even that it has finished. */
export function isStateless(operator: Operator): boolean {
  const isEmpty = ({ finished, operatorState, inFlight }: Subtask) =>
    !finished && inFlight.length === 0 && !operatorState.some(Boolean);
  return !isKeyed(operator) && operator.coordinator === null && operator.subtasks?.every(isEmpty) === true;
}

/**
 * The operator with keyed state that a user names, or the only one.
 * @param argument names what the user gave, in an error
 */
export function findKeyed({ operators }: Metadata, wanted: string | undefined, argument: Name): Operator {
  return findOperator(operators.filter(isKeyed), wanted, argument, "operators with keyed state");
}

/** An operator's files, but for those of a changelog and of in-flight data, which are never read. */
export function filesOf({ coordinator, subtasks }: Operator): FileStream[] {
  const streams = (subtasks ?? []).flatMap(({ operatorState, keyed, rawKeyed }) => [
    ...operatorState.map((handle) => handle?.stream),
    ...[keyed, rawKeyed].flatMap(streamsOf),
  ]);
  return [coordinator, ...streams].filter((stream) => stream?.kind === "file");
}

export function hasInFlightData({ subtasks }: Operator): boolean {
  return (subtasks ?? []).some(({ inFlight }) => inFlight.length > 0);
}

export function inFlightFilesOf({ subtasks }: Operator): FileStream[] {
  const streams = (subtasks ?? []).flatMap(({ inFlight }) => inFlight.map(({ stream }) => stream));
  return streams.filter((stream) => stream?.kind === "file");
}

export function streamsOf(handle: KeyedHandle | null): Stream[] {
  if (handle?.kind === "database") return [handle.meta, ...handle.files.map(({ stream }) => stream)];
  return handle?.kind === "grouped" ? [handle.stream] : [];
}

/** Runs a step, and names the operator in any error. */
export async function inOperator<T>(operator: Operator, step: () => Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw located(`operator ${labelOf(operator)}`, error);
  }
}
