// The inverse of metadata.ts. The file is its head, the number of operators, the operators and its tail.

import { sum } from "../../core/loads.js";
import { ByteWriter } from "./byte-writer.js";
import { KEYED_TAG } from "./handles.js";
import { ALL_FINISHED, type Metadata, type Operator, type Subtask } from "./metadata.js";
import { type FileStream, type InlineStream, OPERATOR_TAG, STREAM_TAG, type Stream } from "./streams.js";

/** Bytes that the new `_metadata` is to hold itself, and that the old one does not have. */
export interface NewInlineStream {
  kind: "new";
  size: number;
  bytes: Buffer;
}

export type WrittenStream = Stream | NewInlineStream;

/** One subtask's keyed state in one stream, a key group after another. */
export interface WrittenGroups {
  kind: "grouped";
  /** Whether it has the canonical format. Otherwise it has the heap backend's, or is raw. */
  isSavepoint: boolean;
  firstGroup: number;
  /** Where each of the subtask's groups starts. 0 marks an empty one. */
  offsets: number[];
  stream: Stream;
}

export interface WrittenDatabase {
  kind: "database";
  firstGroup: number;
  groups: number;
  meta: WrittenStream;
  files: { name: string; stream: WrittenStream }[];
}

export interface NewKeyedState {
  keyed: WrittenGroups | WrittenDatabase | null;
  rawKeyed: WrittenGroups | WrittenDatabase | null;
}

export function newFileStream(name: string, size: number): FileStream {
  return { kind: "file", at: 0, size, path: name, relative: true };
}

export const newInlineStream = (bytes: Buffer): NewInlineStream => ({
  kind: "new",
  size: bytes.length,
  bytes,
});

export type WrittenSubtask = Omit<Subtask, keyof NewKeyedState> & NewKeyedState;

/** Every file of it must be named relative to the folder. */
export interface WrittenOperator extends Omit<Operator, "subtasks"> {
  subtasks: WrittenSubtask[] | null;
}

/** Bytes to write, or inline state to copy from the `_metadata` that holds it. */
export type MetadataChunk = Buffer | InlineStream;

export function* operatorChunks(
  operator: WrittenOperator,
  { checkpointId }: Metadata,
): Generator<MetadataChunk> {
  yield new ByteWriter().bytes(operator.head).int(operator.parallelism).int(operator.maxParallelism).done();
  yield* streamChunks(operator.coordinator);
  yield new ByteWriter().int(operator.subtasks?.length ?? ALL_FINISHED).done();
  for (const subtask of operator.subtasks ?? []) yield* subtaskChunks(subtask, checkpointId);
}

function* subtaskChunks(subtask: WrittenSubtask, checkpointId: Buffer): Generator<MetadataChunk> {
  const { index, finished, operatorState, keyed, rawKeyed, inFlight } = subtask;
  yield new ByteWriter().int(finished ? -index - 1 : index).done();
  if (finished) return;
  for (const handle of operatorState) {
    yield new ByteWriter().int(handle ? 1 : 0).done();
    if (!handle) continue;
    yield new ByteWriter().byte(OPERATOR_TAG.plain).bytes(handle.table).done();
    yield* streamChunks(handle.stream);
  }
  for (const handle of [keyed, rawKeyed]) {
    if (!handle) yield Buffer.of(KEYED_TAG.null);
    else yield* handle.kind === "grouped" ? groupsChunks(handle) : databaseChunks(handle, checkpointId);
  }
  for (const side of ["input", "output"]) {
    const channels = inFlight.filter((channel) => channel.side === side);
    yield new ByteWriter().int(channels.length).done();
    for (const { before, stream, after } of channels) yield* [before, ...streamChunks(stream), after];
  }
}

function* groupsChunks({
  isSavepoint,
  firstGroup,
  offsets,
  stream,
}: WrittenGroups): Generator<MetadataChunk> {
  const tag = isSavepoint ? KEYED_TAG.savepoint : KEYED_TAG.grouped;
  yield new ByteWriter().byte(tag).int(firstGroup).int(offsets.length).longs(offsets).done();
  yield* streamChunks(stream);
  if (!isSavepoint) yield new ByteWriter().utf(crypto.randomUUID()).done(); // Its id.
}

/**
 * All its files are listed as its own. Flink can list tables as shared with other checkpoints, but if a job that claims
 * the savepoint finds relative paths there, its next checkpoint cannot be restored.
 */
function* databaseChunks(
  { firstGroup, groups, meta, files }: WrittenDatabase,
  checkpointId: Buffer,
): Generator<MetadataChunk> {
  const size = meta.size + sum(files.map(({ stream }) => stream.size));
  const backendId = crypto.randomUUID();
  yield new ByteWriter()
    .byte(KEYED_TAG.database)
    .bytes(checkpointId)
    .utf(backendId)
    .int(firstGroup)
    .int(groups)
    .longs([size])
    .done();
  yield* streamChunks(meta);
  yield new ByteWriter().int(0).int(files.length).done();
  for (const { name, stream } of files) yield* [new ByteWriter().text(name).done(), ...streamChunks(stream)];
  yield new ByteWriter().utf(crypto.randomUUID()).done(); // Its id.
}

function streamChunks(stream: WrittenStream | null): MetadataChunk[] {
  if (stream === null) return [Buffer.of(STREAM_TAG.null)];
  if (stream.kind === "inline") return [stream.head, stream];
  if (stream.kind === "new")
    return [new ByteWriter().byte(STREAM_TAG.inline).utf(crypto.randomUUID()).blob(stream.bytes).done()];
  return [new ByteWriter().byte(STREAM_TAG.relative).utf(stream.path).longs([stream.size]).done()];
}

/** Java's serialization of null. */
const NO_PROPERTIES = Buffer.from("aced000570", "hex");

/**
 * The file's properties must not call it what it no longer is. Flink takes null for them, and that reads the same in
 * every version, which an object of one of its classes may not.
 */
export function savepointTail({ kind, tail }: Metadata, format: "canonical" | "native"): Buffer {
  return kind === undefined || kind === `${format} savepoint` ? tail : NO_PROPERTIES;
}
