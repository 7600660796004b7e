// What the new `_metadata` says, and the state that a migration only copies: all that is not keyed, and the keyed state
// that stays in place.

import type { Named } from "../../../core/operator-names.js";
import { ByteWriter } from "../../format/byte-writer.js";
import type { GroupedHandle } from "../../format/handles.js";
import { emptySubtask, namedAs, type Operator } from "../../format/metadata.js";
import {
  type MetadataChunk,
  operatorChunks,
  savepointTail,
  type WrittenGroups,
  type WrittenOperator,
  type WrittenSubtask,
} from "../../format/metadata-writer.js";
import type { FileStream, OperatorHandle, Stream } from "../../format/streams.js";
import type { Snapshot } from "../../state/snapshot.js";

/** An operator of the new savepoint. */
export interface NewOperator {
  operator: Operator;
  maxParallelism: number;
  /** Its new keyed state by subtask, if that was rewritten. */
  moved: readonly WrittenGroups[] | undefined;
}

/** An operator that the new savepoint lists only to say that it has finished, or that some of its subtasks have. */
export interface FinishedOperator {
  as: Named;
  parallelism: number;
  /** The id of the operator whose max parallelism it shares. */
  like: string;
  /** Their indexes. Null if all have. */
  subtasks: number[] | null;
}

export function finishedOperator(
  { as, parallelism, subtasks }: FinishedOperator,
  maxParallelism: number,
  version: number,
): Operator {
  const marked = subtasks?.map((index) => ({ ...emptySubtask(index), finished: true })) ?? null;
  return { ...namedAs(as, version), parallelism, maxParallelism, coordinator: null, subtasks: marked };
}

/** An operator once for each of its new names. */
export const renamedAs = (
  operator: Operator,
  names: readonly Named[] | undefined,
  version: number,
): Operator[] => names?.map((named) => ({ ...operator, ...namedAs(named, version) })) ?? [operator];

/** The files that are copied. State that is inline stays so. */
export function copiedFiles({ coordinator, subtasks }: Operator, isRewritten: boolean): Stream[] {
  const streams = (subtasks ?? []).flatMap(({ operatorState, keyed }) => [
    ...operatorState.map((handle) => handle?.stream),
    isRewritten ? null : (keyed as GroupedHandle | null)?.stream,
  ]);
  return [coordinator, ...streams].filter((stream) => stream?.kind === "file");
}

/** The whole file, in order. */
export async function* metadataChunks(
  input: Snapshot,
  operators: readonly NewOperator[],
  copies: ReadonlyMap<Stream, FileStream>,
): AsyncGenerator<MetadataChunk> {
  yield new ByteWriter().bytes(input.metadata.head).int(operators.length).done();
  for (const operator of operators) yield* operatorChunks(await writtenOperator(input, operator, copies));
  yield savepointTail(input.metadata);
}

export async function writtenOperator(
  input: Snapshot,
  { operator, maxParallelism, moved }: NewOperator,
  copies: ReadonlyMap<Stream, FileStream>,
): Promise<WrittenOperator> {
  const copyOf = (stream: Stream | null) => stream && (copies.get(stream) ?? stream);
  const copyHandle = (handle: OperatorHandle | null) =>
    handle && { ...handle, stream: copyOf(handle.stream) };
  const copyGroups = async (handle: GroupedHandle | null) =>
    handle && {
      firstGroup: handle.firstGroup,
      offsets: await input.offsetsOf(handle),
      stream: copyOf(handle.stream)!,
    };

  const stored = new Map(operator.subtasks?.map((subtask) => [subtask.index, subtask]));
  const subtasks: WrittenSubtask[] = [];
  for (const index of (moved ?? stored).keys()) {
    const { finished, operatorState, keyed } = stored.get(index) ?? emptySubtask(index);
    subtasks.push({
      index,
      finished,
      operatorState: [copyHandle(operatorState[0]), copyHandle(operatorState[1])],
      keyed: moved?.[index] ?? (await copyGroups(keyed as GroupedHandle | null)),
    });
  }
  return {
    ...operator,
    maxParallelism,
    coordinator: copyOf(operator.coordinator),
    subtasks: operator.subtasks && subtasks,
  };
}
