// What the new `_metadata` says, and the state that a migration only copies: all that is not keyed, and the keyed state
// that stays in place.

import type { Named } from "../../../core/operator-names.js";
import { ByteWriter } from "../../format/byte-writer.js";
import type { KeyedHandle } from "../../format/handles.js";
import { emptySubtask, namedAs, type Operator } from "../../format/metadata.js";
import {
  type MetadataChunk,
  type NewKeyedState,
  operatorChunks,
  savepointTail,
  type WrittenOperator,
  type WrittenSubtask,
} from "../../format/metadata-writer.js";
import type { FileStream, OperatorHandle, Stream } from "../../format/streams.js";
import { inFlightFilesOf, streamsOf } from "../../state/operators.js";
import type { Snapshot } from "../../state/snapshot.js";

/** What is copied besides operator state: nothing, keyed state in the canonical format, or all that its subtasks have. */
export type CopiedState = "no more" | "canonical" | "all";

/** An operator of the new savepoint. */
export interface NewOperator {
  operator: Operator;
  maxParallelism: number;
  copied: CopiedState;
  /** Its new keyed state by subtask, if that was rewritten. */
  moved: readonly NewKeyedState[] | undefined;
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

/** Many channels of in-flight data share a file, as may two subtasks' databases after a rescale. */
export const identityOfFile = ({ path, start, size }: FileStream): string => `${start} ${size} ${path}`;

/** The files that are copied, each once. State that is inline stays so. */
export function copiedFiles(operator: Operator, copied: CopiedState): FileStream[] {
  const streams = (operator.subtasks ?? []).flatMap(({ operatorState, keyed, rawKeyed }) => [
    ...operatorState.map((handle) => handle?.stream),
    ...(copied === "no more" ? [] : streamsOf(keyed)),
    ...(copied === "all" ? streamsOf(rawKeyed) : []),
  ]);
  const files = [operator.coordinator, ...streams, ...inFlightFilesOf(operator)].filter(
    (stream) => stream?.kind === "file",
  );
  return [...new Map(files.map((file) => [identityOfFile(file), file])).values()];
}

/**
 * The whole file, in order.
 * @param copies the new files, by the identities of the old
 */
export async function* metadataChunks(
  input: Snapshot,
  format: "canonical" | "native",
  operators: readonly NewOperator[],
  copies: ReadonlyMap<string, FileStream>,
): AsyncGenerator<MetadataChunk> {
  const { metadata } = input;
  yield new ByteWriter().bytes(metadata.head).int(operators.length).done();
  for (const operator of operators)
    yield* operatorChunks(await writtenOperator(input, operator, copies), metadata);
  yield savepointTail(metadata, format);
}

export async function writtenOperator(
  input: Snapshot,
  { operator, maxParallelism, copied, moved }: NewOperator,
  copies: ReadonlyMap<string, FileStream>,
): Promise<WrittenOperator> {
  const copyOf = <S extends Stream | null>(stream: S) =>
    stream?.kind === "file" ? copies.get(identityOfFile(stream))! : stream;
  const copyHandle = (handle: OperatorHandle | null) =>
    handle && { ...handle, stream: copyOf(handle.stream) };
  async function copyKeyed(handle: KeyedHandle | null): Promise<NewKeyedState["keyed"]> {
    if (handle?.kind === "database") {
      const files = handle.files.map(({ name, stream }) => ({ name, stream: copyOf(stream) }));
      return { ...handle, meta: copyOf(handle.meta), files };
    }
    if (handle?.kind !== "grouped") return null;
    // An old RocksDB wrote the canonical format under another tag.
    const isSavepoint = copied === "canonical" || handle.isSavepoint;
    return { ...handle, isSavepoint, offsets: await input.offsetsOf(handle), stream: copyOf(handle.stream) };
  }

  const stored = new Map(operator.subtasks?.map((subtask) => [subtask.index, subtask]));
  const subtasks: WrittenSubtask[] = [];
  for (const index of (moved ?? stored).keys()) {
    const { finished, operatorState, keyed, rawKeyed, inFlight } = stored.get(index) ?? emptySubtask(index);
    const keyedState = moved?.[index] ?? {
      keyed: await copyKeyed(copied === "no more" ? null : keyed),
      rawKeyed: await copyKeyed(copied === "all" ? rawKeyed : null),
    };
    subtasks.push({
      index,
      finished,
      operatorState: [copyHandle(operatorState[0]), copyHandle(operatorState[1])],
      ...keyedState,
      inFlight: inFlight.map((channel) => ({ ...channel, stream: copyOf(channel.stream) })),
    });
  }
  return {
    ...operator,
    maxParallelism,
    coordinator: copyOf(operator.coordinator),
    subtasks: operator.subtasks && subtasks,
  };
}
