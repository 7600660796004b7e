// The inverse of metadata.ts, for what a canonical savepoint can hold. The file is its head, the number of
// operators, the operators and its tail.

import { ByteWriter } from "./byte-writer.js";
import { KEYED_TAG } from "./handles.js";
import { ALL_FINISHED, type Metadata, type Operator, type Subtask } from "./metadata.js";
import { type FileStream, type InlineStream, OPERATOR_TAG, STREAM_TAG, type Stream } from "./streams.js";

/** One subtask's keyed state in the canonical format. */
export interface WrittenGroups {
  firstGroup: number;
  /** Where each of the subtask's groups starts. 0 marks an empty one. */
  offsets: number[];
  stream: FileStream;
}

export function newFileStream(name: string, size: number): FileStream {
  return { kind: "file", at: 0, size, path: name, relative: true };
}

export interface WrittenSubtask extends Pick<Subtask, "index" | "finished" | "operatorState"> {
  /** State that is copied may be inline. */
  keyed: (Omit<WrittenGroups, "stream"> & { stream: Stream }) | null;
}

/** Every file of it must be named relative to the folder. */
export interface WrittenOperator extends Omit<Operator, "subtasks"> {
  subtasks: WrittenSubtask[] | null;
}

/** Bytes to write, or inline state to copy from the `_metadata` that holds it. */
export type MetadataChunk = Buffer | InlineStream;

export function* operatorChunks(operator: WrittenOperator): Generator<MetadataChunk> {
  yield new ByteWriter().bytes(operator.head).int(operator.parallelism).int(operator.maxParallelism).done();
  yield* streamChunks(operator.coordinator);
  yield new ByteWriter().int(operator.subtasks?.length ?? ALL_FINISHED).done();
  for (const subtask of operator.subtasks ?? []) yield* subtaskChunks(subtask);
}

function* subtaskChunks({ index, finished, operatorState, keyed }: WrittenSubtask): Generator<MetadataChunk> {
  yield new ByteWriter().int(finished ? -index - 1 : index).done();
  if (finished) return;
  for (const handle of operatorState) {
    yield new ByteWriter().int(handle ? 1 : 0).done();
    if (!handle) continue;
    yield new ByteWriter().byte(OPERATOR_TAG.plain).bytes(handle.table).done();
    yield* streamChunks(handle.stream);
  }
  if (keyed) {
    const { firstGroup, offsets, stream } = keyed;
    yield new ByteWriter()
      .byte(KEYED_TAG.savepoint)
      .int(firstGroup)
      .int(offsets.length)
      .longs(offsets)
      .done();
    yield* streamChunks(stream);
  } else {
    yield Buffer.of(KEYED_TAG.null);
  }
  // No raw keyed state, and no data in flight either way.
  yield new ByteWriter().byte(KEYED_TAG.null).int(0).int(0).done();
}

function streamChunks(stream: Stream | null): MetadataChunk[] {
  if (stream === null) return [Buffer.of(STREAM_TAG.null)];
  if (stream.kind === "inline") return [stream.head, stream];
  return [new ByteWriter().byte(STREAM_TAG.relative).utf(stream.path).longs([stream.size]).done()];
}

/** Java's serialization of null. */
const NO_PROPERTIES = Buffer.from("aced000570", "hex");

/**
 * The file's properties must not call it a checkpoint or a native savepoint any more. Flink takes null for them, and
 * that reads the same in every version, which an object of one of its classes may not.
 */
export function savepointTail({ kind, tail }: Metadata): Buffer {
  return kind === "checkpoint" || kind === "native savepoint" ? NO_PROPERTIES : tail;
}
