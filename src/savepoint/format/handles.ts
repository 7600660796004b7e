// The handles in `_metadata`, which say where state lies. Mirrors `MetadataV2V3SerializerBase`.
// A handle has no length, so there is no way past a tag that we do not know.

import { MAX_KEY_GROUPS } from "../../core/guards.js";
import { sum } from "../../core/loads.js";
import type { ByteReader } from "./byte-reader.js";

/** Some bytes of state. `at` is where `_metadata` holds them, or names their file. */
export type Stream =
  | {
      kind: "inline";
      at: number;
      size: number;
      bytes: Buffer /** All of it as `_metadata` has it. */;
      handle: Buffer;
    }
  | { kind: "file"; at: number; size: number; path: string; relative: boolean; start: number };

/** The state of an operator that is not keyed, such as a source's offsets or broadcast state. */
export interface OperatorHandle {
  /** Its tag and its table of offsets, as they stand. */
  head: Buffer;
  /** Whether it shares its file with other state, as only a checkpoint's can. */
  merged: boolean;
  stream: Stream | null;
}

/** One subtask's keyed state in one stream, a key group after another. */
export interface GroupedHandle {
  kind: "canonical" | "heap";
  firstGroup: number;
  offsets: number[];
  stream: Stream;
}

/** Keyed state in a backend's own files. All that it tells is its size and, at best, a header. */
export interface NativeHandle {
  kind: "incremental" | "changelog";
  size: number;
  /** The handle or stream that begins with a header, if there is one. */
  headed: GroupedHandle | Stream | null;
}

export type KeyedHandle = GroupedHandle | NativeHandle;

export const STREAM_TAG = {
  null: 0,
  inline: 1,
  absolute: 2,
  grouped: 3,
  relative: 6,
  segment: 15,
  empty: 16,
} as const;
export const CANONICAL_TAG = 7;
const MAX_DEPTH = 8;

export const isGrouped = (handle: KeyedHandle): handle is GroupedHandle => "offsets" in handle;

export const sizeOf = (handle: KeyedHandle): number => (isGrouped(handle) ? handle.stream.size : handle.size);

function unknownTag(reader: ByteReader, what: string, tag: number): Error {
  return reader.damaged(`the tag of ${what}`, "a known one", tag, reader.position - 1);
}

export function readStream(reader: ByteReader): Stream | null {
  let tag = reader.byte();
  if (tag === STREAM_TAG.grouped) {
    reader.skip(8 * readRange(reader, MAX_KEY_GROUPS).count);
    tag = reader.byte();
  }
  const at = reader.position;
  switch (tag) {
    case STREAM_TAG.null:
      return null;
    case STREAM_TAG.empty:
      return { kind: "inline", at, size: 0, bytes: reader.take(0), handle: reader.since(at - 1) };
    case STREAM_TAG.inline: {
      reader.utf(); // The name that it would have had as a file.
      const bytes = reader.blob();
      return {
        kind: "inline",
        at: reader.position - bytes.length,
        size: bytes.length,
        bytes,
        handle: reader.since(at - 1),
      };
    }
    case STREAM_TAG.absolute:
      return {
        kind: "file",
        at,
        size: reader.size("a file's size"),
        path: reader.utf(),
        relative: false,
        start: 0,
      };
    case STREAM_TAG.relative:
      return {
        kind: "file",
        at,
        path: reader.utf(),
        size: reader.size("a file's size"),
        relative: true,
        start: 0,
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

function readPresentStream(reader: ByteReader): Stream {
  const stream = readStream(reader);
  if (stream) return stream;
  throw reader.damaged("the stream of a keyed handle", "there", "none", reader.position - 1);
}

export function readOperatorHandle(reader: ByteReader): OperatorHandle | null {
  const start = reader.position;
  const tag = reader.byte();
  if (tag === 0) return null;
  if (tag !== 4 && tag !== 17) throw unknownTag(reader, "operator state", tag);
  const merged = tag === 17;
  const offsets = reader.list("operator states", () => {
    reader.utf(); // Its name.
    reader.skip(1); // How it is shared out on a rescale.
    return reader.list("offsets", () => reader.size("an offset"));
  });
  if (merged) {
    reader.utf(); // The two folders that merged files go to.
    reader.utf();
    reader.skip(1);
  }
  const head = reader.since(start);
  const stream = readStream(reader);
  const beyond = offsets.flat().find((offset) => offset > (stream?.size ?? 0));
  if (beyond !== undefined)
    throw reader.damaged("an offset of operator state", "within its stream", beyond, start);
  return { head, merged, stream };
}

/** Records that were on their way when an unaligned checkpoint was taken. */
export function readChannel(reader: ByteReader, version: number): Stream | null {
  const tag = version >= 6 ? reader.byte() : 1;
  if (tag === 1 || tag === 2) {
    reader.skip(12); // The subtask and the channel.
    reader.skip(8 * reader.count("the number of offsets", 8) + 8);
    return readStream(reader);
  }
  if (tag !== 3 && tag !== 4) throw unknownTag(reader, "in-flight data", tag);
  reader.skip(12); // The subtask and the size.
  const stream = readStream(reader);
  reader.blob();
  return stream;
}

function readRange(reader: ByteReader, maxParallelism: number): { first: number; count: number } {
  const first = reader.intWithin("the first key group of a range", 0, maxParallelism - 1);
  return { first, count: reader.intWithin("the number of key groups in a range", 0, maxParallelism - first) };
}

export function readKeyedHandle(reader: ByteReader, maxParallelism: number, depth = 0): KeyedHandle | null {
  const tag = reader.byte();
  if (tag === 0) return null;
  if (tag === CANONICAL_TAG || tag === 3 || tag === 12) return readGrouped(reader, tag, maxParallelism);
  if (tag === 5 || tag === 11) return readIncremental(reader, tag === 11, maxParallelism);
  if (tag === 9 || tag === 10 || tag === 13) return readChanges(reader, tag, maxParallelism);
  if ((tag !== 8 && tag !== 14) || depth > MAX_DEPTH) throw unknownTag(reader, "keyed state", tag);

  readRange(reader, maxParallelism);
  reader.skip(8);
  const readParts = () =>
    reader
      .list("handles", () => readKeyedHandle(reader, maxParallelism, depth + 1))
      .filter((part) => part !== null);
  const materialized = readParts();
  const log = readParts();
  reader.skip(tag === 14 ? 16 : 8);
  reader.utf();
  const [base] = materialized;
  const headed = base === undefined ? null : isGrouped(base) ? base : base.headed;
  return { kind: "changelog", size: sum([...materialized, ...log].map(sizeOf)), headed };
}

function readGrouped(reader: ByteReader, tag: number, maxParallelism: number): GroupedHandle {
  const { first, count } = readRange(reader, maxParallelism);
  const table = reader.position;
  const offsets = Array.from({ length: count }, () => reader.size("a key group's offset"));
  const stream = readPresentStream(reader);
  if (tag === 12) reader.utf();

  const kind = tag === CANONICAL_TAG ? "canonical" : "heap";
  let least = 0;
  for (const [i, offset] of offsets.entries()) {
    if (offset === 0 && kind === "canonical") continue;
    // A canonical group that is written at all holds an entry, so it cannot be of no length.
    const most = kind === "canonical" ? stream.size - 1 : stream.size;
    if (offset < least || offset > most) {
      throw reader.damaged(
        `the offset of key group ${first + i}`,
        `from ${least} to ${most}`,
        offset,
        table + 8 * i,
      );
    }
    least = kind === "canonical" ? offset + 1 : offset;
  }
  return { kind, firstGroup: first, offsets, stream };
}

function readIncremental(reader: ByteReader, isNewer: boolean, maxParallelism: number): NativeHandle {
  reader.skip(8); // The checkpoint's id.
  reader.utf();
  readRange(reader, maxParallelism);
  if (isNewer) reader.skip(8);
  const meta = readPresentStream(reader);
  const readFiles = () =>
    reader.list("files", () => {
      reader.utf();
      return readStream(reader)?.size ?? 0;
    });
  const size = meta.size + sum(readFiles()) + sum(readFiles());
  if (isNewer) reader.utf();
  return { kind: "incremental", size, headed: meta };
}

/** A piece of a changelog: in memory (tag 9), or in files. */
function readChanges(reader: ByteReader, tag: number, maxParallelism: number): NativeHandle {
  readRange(reader, maxParallelism);
  let size: number;
  if (tag === 9) {
    reader.skip(16);
    size = sum(
      reader.list("changes", () => {
        reader.skip(4);
        return reader.blob().length;
      }),
    );
  } else {
    reader.list("changelog files", () => {
      reader.skip(8);
      return readStream(reader);
    });
    size = reader.size("a changelog's size");
    reader.skip(8);
  }
  reader.utf();
  if (tag === 13) reader.utf();
  return { kind: "changelog", size, headed: null };
}

/** The bytes of one key group within its stream. */
export interface GroupSpan {
  group: number;
  start: number;
  end: number;
}

/** The groups that are written, in order. Each ends where the next begins. */
export function spansOf({ kind, firstGroup, offsets, stream }: GroupedHandle): GroupSpan[] {
  const spans: GroupSpan[] = [];
  for (const [i, start] of offsets.entries()) {
    if (start === 0 && kind === "canonical") continue;
    if (spans.length > 0) spans.at(-1)!.end = start;
    spans.push({ group: firstGroup + i, start, end: stream.size });
  }
  return spans;
}
