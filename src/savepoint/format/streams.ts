// The handles in `_metadata` for bytes that are not keyed. Mirrors `MetadataV2V3SerializerBase`.
// A handle has no length, so there is no way past a tag that we do not know.

import { MAX_KEY_GROUPS } from "../../core/guards.js";
import type { ByteReader } from "./byte-reader.js";

/** Some bytes of state. `at` is where `_metadata` holds them, or names their file. */
export type Stream = InlineStream | FileStream;

export interface InlineStream {
  kind: "inline";
  at: number;
  size: number;
  /** What `_metadata` has before the bytes, from the tag on. */
  head: Buffer;
}

export interface FileStream {
  kind: "file";
  at: number;
  size: number;
  path: string;
  relative: boolean;
  /** Where it begins, if its file is merged from several. */
  start?: number;
}

/** A state of an operator that is not keyed, such as a source's offsets. */
export interface OperatorState {
  name: string;
  /** On a restore, its elements are shared out among the subtasks, all given to each, or copied from one. */
  mode: "split" | "union" | "broadcast";
  bytes: number;
}

const MODES = ["split", "union", "broadcast"] as const;

/** All such states of one subtask. */
export interface OperatorHandle {
  /** Its table of states and offsets, as it stands. */
  table: Buffer;
  states: OperatorState[];
  stream: Stream | null;
}

export const STREAM_TAG = {
  null: 0,
  inline: 1,
  absolute: 2,
  grouped: 3,
  relative: 6,
  segment: 15,
  empty: 16,
} as const;
export const OPERATOR_TAG = { null: 0, plain: 4, merged: 17 } as const;
const CHANNEL_TAG = { input: 1, output: 2, mergedInput: 3, mergedOutput: 4 } as const;

export function unknownTag(reader: ByteReader, what: string, tag: number): Error {
  return reader.damaged(`the tag of ${what}`, "a known one", tag, reader.position - 1);
}

export function readRange(
  reader: ByteReader,
  maxParallelism: number,
): { firstGroup: number; groups: number } {
  const firstGroup = reader.intWithin("the first key group of a range", 0, maxParallelism - 1);
  return {
    firstGroup,
    groups: reader.intWithin("the number of key groups in a range", 0, maxParallelism - firstGroup),
  };
}

export function readStream(reader: ByteReader): Stream | null {
  let tag = reader.byte();
  if (tag === STREAM_TAG.grouped) {
    reader.skip(8 * readRange(reader, MAX_KEY_GROUPS).groups);
    tag = reader.byte();
  }
  const at = reader.offset;
  const tagAt = reader.position - 1;
  switch (tag) {
    case STREAM_TAG.null:
      return null;
    case STREAM_TAG.empty:
      return { kind: "inline", at, size: 0, head: reader.since(tagAt) };
    case STREAM_TAG.inline: {
      reader.utf(); // The name that it would have had as a file.
      const size = reader.count("a length");
      const stream = { kind: "inline", at: reader.offset, size, head: reader.since(tagAt) } as const;
      reader.skip(size);
      return stream;
    }
    case STREAM_TAG.absolute:
      return {
        kind: "file",
        at,
        size: reader.size("a file's size"),
        path: reader.utf(),
        relative: false,
      };
    case STREAM_TAG.relative:
      return {
        kind: "file",
        at,
        path: reader.utf(),
        size: reader.size("a file's size"),
        relative: true,
      };
    case STREAM_TAG.segment: {
      const start = reader.size("a segment's start");
      const size = reader.size("a segment's size");
      reader.skip(4); // Its scope.
      const path = reader.utf();
      reader.utf(); // Its id.
      return { kind: "file", at, size, path, relative: false, start };
    }
    default:
      throw unknownTag(reader, "a stream", tag);
  }
}

export function readOperatorHandle(reader: ByteReader): OperatorHandle | null {
  const tag = reader.byte();
  if (tag === OPERATOR_TAG.null) return null;
  if (tag !== OPERATOR_TAG.plain && tag !== OPERATOR_TAG.merged)
    throw unknownTag(reader, "operator state", tag);
  const start = reader.position;
  const listed = reader.list("operator states", () => {
    const name = reader.utf();
    const mode = MODES[reader.byte()];
    if (!mode)
      throw reader.damaged(
        "the mode of an operator state",
        "0, 1 or 2",
        reader.bytes[reader.position - 1],
        reader.position - 1,
      );
    return { name, mode, offsets: reader.list("offsets", () => reader.size("an offset")) };
  });
  const table = reader.since(start);
  if (tag === OPERATOR_TAG.merged) {
    reader.utf(); // The two folders that merged files go to.
    reader.utf();
    reader.skip(1);
  }
  const stream = readStream(reader);
  const size = stream?.size ?? 0;
  const beyond = listed.flatMap(({ offsets }) => offsets).find((offset) => offset > size);
  if (beyond !== undefined)
    throw reader.damaged("an offset of operator state", "within its stream", beyond, start - 1);
  // File merging gives every subtask a handle, to keep hold of its folders. It stands for no state.
  if (tag === OPERATOR_TAG.merged && listed.length === 0 && size === 0) return null;

  // A state's elements lie together, so it runs from its first up to the first of the next state.
  const starts = listed.flatMap(({ offsets }) => offsets[0] ?? []).sort((a, b) => a - b);
  const bytesFrom = (first: number | undefined) =>
    first === undefined ? 0 : (starts.find((next) => next > first) ?? size) - first;
  return {
    table,
    states: listed.map(({ name, mode, offsets }) => ({ name, mode, bytes: bytesFrom(offsets[0]) })),
    stream,
  };
}

/** Records that were on their way when an unaligned checkpoint was taken. */
export interface Channel {
  side: "input" | "output";
  stream: Stream | null;
  /** What `_metadata` has around the stream, as it stands. That tells whose records they are, and where in it they lie. */
  before: Buffer;
  after: Buffer;
}

export function readChannel(reader: ByteReader, side: Channel["side"], hasTag: boolean): Channel {
  const start = reader.position;
  const tag = hasTag ? reader.byte() : CHANNEL_TAG.input;
  const isMerged = tag === CHANNEL_TAG.mergedInput || tag === CHANNEL_TAG.mergedOutput;
  if (!isMerged && tag !== CHANNEL_TAG.input && tag !== CHANNEL_TAG.output)
    throw unknownTag(reader, "in-flight data", tag);
  reader.skip(12); // The subtask, and the channel or the size.
  if (!isMerged) reader.skip(8 * reader.count("the number of offsets", 8) + 8);
  const before = reader.since(start);
  const stream = readStream(reader);
  const streamEnd = reader.position;
  if (isMerged) reader.skipBlob();
  return { side, stream, before, after: reader.since(streamEnd) };
}
