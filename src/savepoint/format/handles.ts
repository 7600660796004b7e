// The handles in `_metadata` for keyed state. Mirrors `MetadataV2V3SerializerBase`.

import { sum } from "../../core/loads.js";
import type { ByteReader } from "./byte-reader.js";
import { readRange, readStream, type Stream, unknownTag } from "./streams.js";

/** One subtask's keyed state in one stream, a key group after another. */
export interface GroupedHandle {
  kind: "grouped";
  /** Whether its tag says that it has the canonical format. Under the other tags, only the bytes can tell. */
  isSavepoint: boolean;
  firstGroup: number;
  groups: number;
  /** Where `_metadata` has each group's offset. A large job has millions, so they are read again when needed. */
  tableAt: number;
  stream: Stream;
  size: number;
}

/** One subtask's RocksDB or ForSt database. */
export interface DatabaseHandle {
  kind: "database";
  firstGroup: number;
  groups: number;
  /** A header, and nothing more. */
  meta: Stream;
  /** Each under the name that the database knows it by. */
  files: { name: string; stream: Stream }[];
  size: number;
}

/** A log of changes, perhaps on top of state that was materialized. */
export interface ChangelogHandle {
  kind: "changelog";
  base: GroupedHandle | DatabaseHandle | null;
  size: number;
}

export type KeyedHandle = GroupedHandle | DatabaseHandle | ChangelogHandle;

/** A tag that is called old lacks a field or two of its successor. */
export const KEYED_TAG = {
  null: 0,
  oldGrouped: 3,
  oldDatabase: 5,
  savepoint: 7,
  oldChangelog: 8,
  changesInMemory: 9,
  oldChangesInFiles: 10,
  database: 11,
  grouped: 12,
  changesInFiles: 13,
  changelog: 14,
} as const;
const MAX_DEPTH = 8;

export function readKeyedHandle(reader: ByteReader, maxParallelism: number, depth = 0): KeyedHandle | null {
  if (depth > MAX_DEPTH) throw reader.damaged("the depth of keyed handles", `at most ${MAX_DEPTH}`, depth);
  const tag = reader.byte();
  switch (tag) {
    case KEYED_TAG.null:
      return null;
    case KEYED_TAG.savepoint:
    case KEYED_TAG.grouped:
    case KEYED_TAG.oldGrouped:
      return readGrouped(reader, tag, maxParallelism);
    case KEYED_TAG.database:
    case KEYED_TAG.oldDatabase:
      return readDatabase(reader, tag, maxParallelism);
    case KEYED_TAG.changelog:
    case KEYED_TAG.oldChangelog:
      return readChangelog(reader, tag, maxParallelism, depth);
    case KEYED_TAG.changesInMemory:
    case KEYED_TAG.changesInFiles:
    case KEYED_TAG.oldChangesInFiles:
      return readChanges(reader, tag, maxParallelism);
    default:
      throw unknownTag(reader, "keyed state", tag);
  }
}

function readPresentStream(reader: ByteReader): Stream {
  const stream = readStream(reader);
  if (stream) return stream;
  throw reader.damaged("the stream of a keyed handle", "there", "none", reader.position - 1);
}

function readGrouped(reader: ByteReader, tag: number, maxParallelism: number): GroupedHandle {
  const range = readRange(reader, maxParallelism);
  const tableAt = reader.offset;
  const table = reader.over(reader.skip(8 * range.groups), reader.position);
  const stream = readPresentStream(reader);
  if (tag === KEYED_TAG.grouped) reader.utf(); // Its id.

  // A savepoint's group that is written at all holds an entry, so it cannot be of no length.
  const isSavepoint = tag === KEYED_TAG.savepoint;
  const shortest = isSavepoint ? 1 : 0;
  const most = stream.size - shortest;
  let least = 0;
  for (let i = 0; i < range.groups; i++) {
    const offset = table.size("a key group's offset");
    if (offset === 0) continue;
    if (offset < least || offset > most) {
      throw table.damaged(
        `the offset of key group ${range.firstGroup + i}`,
        `from ${least} to ${most}`,
        offset,
        table.position - 8,
      );
    }
    least = offset + shortest;
  }
  return { kind: "grouped", isSavepoint, ...range, tableAt, stream, size: stream.size };
}

function readDatabase(reader: ByteReader, tag: number, maxParallelism: number): DatabaseHandle {
  reader.skip(8); // The checkpoint's id,
  reader.utf(); // and the backend's.
  const range = readRange(reader, maxParallelism);
  if (tag === KEYED_TAG.database) reader.skip(8); // The bytes that this checkpoint added.
  const meta = readPresentStream(reader);
  const readFiles = () =>
    reader.list("files", () => ({ name: reader.utf(), stream: readPresentStream(reader) }));
  // Those that it shares with other checkpoints, and then its own.
  const files = [...readFiles(), ...readFiles()];
  if (tag === KEYED_TAG.database) reader.utf(); // Its id.
  return {
    kind: "database",
    ...range,
    meta,
    files,
    size: meta.size + sum(files.map(({ stream }) => stream.size)),
  };
}

function readChangelog(
  reader: ByteReader,
  tag: number,
  maxParallelism: number,
  depth: number,
): ChangelogHandle {
  readRange(reader, maxParallelism);
  reader.skip(8); // The bytes that this checkpoint added.
  const readParts = () =>
    reader
      .list("handles", () => readKeyedHandle(reader, maxParallelism, depth + 1))
      .filter((part) => part !== null);
  const materialized = readParts();
  const log = readParts();
  reader.skip(tag === KEYED_TAG.changelog ? 16 : 8); // The ids of its materialization and its checkpoint,
  reader.utf(); // and its own.
  const [first = null] = materialized;
  const base = first?.kind === "changelog" ? first.base : first;
  return { kind: "changelog", base, size: sum([...materialized, ...log].map(({ size }) => size)) };
}

/** A chunk of a changelog. */
function readChanges(reader: ByteReader, tag: number, maxParallelism: number): ChangelogHandle {
  readRange(reader, maxParallelism);
  let size: number;
  if (tag === KEYED_TAG.changesInMemory) {
    reader.skip(16); // Its first and last sequence number.
    size = sum(
      reader.list("changes", () => {
        reader.skip(4); // The key group.
        return reader.skipBlob();
      }),
    );
  } else {
    reader.list("changelog files", () => {
      reader.skip(8); // An offset.
      return readStream(reader);
    });
    size = reader.size("a changelog's size");
    reader.skip(8); // The bytes that this checkpoint added.
  }
  reader.utf(); // Its id,
  if (tag === KEYED_TAG.changesInFiles) reader.utf(); // and that of its storage.
  return { kind: "changelog", base: null, size };
}

/** The bytes of one key group within its stream. */
export interface GroupSpan {
  group: number;
  start: number;
  end: number;
}

/**
 * The groups that are written, in order. Each ends where the next begins, and offset 0 marks one that is not.
 * @param hasHeader false for raw keyed state, whose first group does begin at 0
 */
export function spansOf(
  { firstGroup, size }: Pick<GroupedHandle, "firstGroup" | "size">,
  offsets: readonly number[],
  hasHeader: boolean,
): GroupSpan[] {
  const spans: GroupSpan[] = [];
  for (let i = 0; i < offsets.length; i++) {
    const start = offsets[i]!;
    const isFirstRaw = !hasHeader && spans.length === 0 && offsets[i + 1] !== 0;
    if (start === 0 && !isFirstRaw) continue;
    if (spans.length > 0) spans.at(-1)!.end = start;
    spans.push({ group: firstGroup + i, start, end: size });
  }
  return spans;
}
