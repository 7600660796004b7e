// The savepoints that `npm run savepoints` had Flink write, and ways to make variants of them.

import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { idOfUid } from "../../src/core/operator-names.js";
import { planSalts, Types } from "../../src/index.js";
import { ByteWriter } from "../../src/savepoint/format/byte-writer.js";
import { operatorChunks } from "../../src/savepoint/format/metadata-writer.js";
import { maskedCrc, STREAM_MARKER } from "../../src/savepoint/format/snappy.js";
import { migrateSavepoint } from "../../src/savepoint/index.js";
import { checkSnapshotRequest, SnapshotReader } from "../../src/savepoint/keys/snapshot-reader.js";
import { RUNNERS } from "../../src/savepoint/migrate/runner-settings.js";
import { findKeyed } from "../../src/savepoint/state/operators.js";
import { ROOT, scratch } from "../helpers.js";

export const fixture = (name) => join(ROOT, "test/savepoint/fixtures", name);
export const checkpointIn = (job) =>
  join(
    job,
    readdirSync(job).find((name) => name.startsWith("chk-")),
  );
export const readingOf = (name) => JSON.parse(readFileSync(`${fixture(name)}.json`, "utf8"));
export const withUid = (operators, uid) => operators.find(({ id }) => id === idOfUid(uid));

/** Has even a small migration use both worker threads, and many runs. */
export const WORKERS = {
  runSize: 400,
  leastForWorkers: 0,
  workerFile: join(ROOT, "dist/migrate-worker.cjs"),
};

/** Migrates with other settings for its runners. */
export const migrate = (path, out, options, runners) =>
  migrateSavepoint(path, out, { ...options, [RUNNERS]: runners });

/** A folder to work in for the length of a test file. */
export function workbench() {
  const folder = scratch();
  let count = 0;
  const newPath = () => join(folder.path, `folder-${++count}`);
  const copy = (name) => {
    const path = newPath();
    cpSync(fixture(name), path, { recursive: true });
    return path;
  };
  /** A copy in which one file's bytes are changed. */
  const patched = (name, change, file = "_metadata") => {
    const path = copy(name);
    const bytes = readFileSync(join(path, file));
    writeFileSync(join(path, file), change(bytes) ?? bytes);
    return path;
  };
  /** A copy of a canonical savepoint with other operators. Their inline streams have their `bytes` to change. */
  const edited = async (name, change) => {
    const { metadata, operators } = await editable(fixture(name));
    const bytes = metadataBytes(metadata, change(operators) ?? operators);
    return patched(name, () => bytes);
  };
  const only = (name, uid) => edited(name, (operators) => [withUid(operators, uid)]);
  /** The operator "sparse" has one entry. This gives it others, of the same key, with these ends of key blob and values. */
  const withEntries = (entries) =>
    edited("tenants", (operators) => {
      const sparse = withUid(operators, "sparse");
      const { keyed } = sparse.subtasks.find((subtask) => subtask.keyed);
      const { bytes } = keyed.stream;
      const start = keyed.offsets.find((offset) => offset > 0) + 2;
      const key = bytes.subarray(start + 4, start + 4 + bytes.readInt32BE(start));
      const writer = new ByteWriter().bytes(bytes.subarray(0, start));
      for (const [i, [rest, value]] of entries.entries())
        writer
          .blob(Buffer.concat([key, rest]))
          .blob(value)
          .u16(i === entries.length - 1 ? 0xffff : 0);
      keyed.stream = inline(writer.done());
      return [sparse];
    });
  return { ...folder, newPath, copy, patched, edited, only, withEntries };
}

export const readerOf = (path) => SnapshotReader.open(checkSnapshotRequest(path, {}), undefined);
export const metadataOf = async (path) => (await readerOf(path)).snapshot.metadata;

export async function keyedStateOf(path, operator) {
  const reader = await readerOf(path);
  return reader.keyedState(findKeyed(reader.snapshot.metadata, operator, "operator"));
}

/** A savepoint's operators, with all that `_metadata` holds for them loaded. */
export async function editable(path) {
  const { snapshot } = await readerOf(path);
  const file = readFileSync(join(path, "_metadata"));
  const { metadata } = snapshot;
  for (const { coordinator, subtasks } of metadata.operators) {
    const handles = (subtasks ?? []).flatMap(({ operatorState, keyed }) => [...operatorState, keyed]);
    for (const stream of [coordinator, ...handles.map((handle) => handle?.stream)]) {
      if (stream?.kind === "inline") stream.bytes = file.subarray(stream.at, stream.at + stream.size);
    }
    for (const { keyed } of subtasks ?? []) if (keyed) keyed.offsets = await snapshot.offsetsOf(keyed);
  }
  return { metadata, operators: metadata.operators };
}

export function metadataBytes(metadata, operators) {
  const { head, tail } = metadata;
  for (const { keyed } of operators.flatMap(({ subtasks }) => subtasks ?? []))
    if (keyed && !keyed.kind) Object.assign(keyed, { kind: "grouped", isSavepoint: true });
  const chunks = operators.flatMap((operator) => [...operatorChunks(operator, metadata)]);
  return Buffer.concat([
    new ByteWriter().bytes(head).int(operators.length).done(),
    ...chunks.map((chunk) => chunk.bytes ?? chunk),
    tail,
  ]);
}

export const inline = (bytes) => ({
  kind: "inline",
  head: new ByteWriter().byte(1).utf("").int(bytes.length).done(),
  bytes,
});

/** The keyed handle of an operator's first subtask that has one. */
export async function firstHandle(name, uid) {
  return withUid((await editable(fixture(name))).operators, uid).subtasks.find(({ keyed }) => keyed).keyed;
}

/** A stored plan with these salts. */
export const planWith = (salts, more) => ({
  ...planSalts([], { parallelism: 3, keyType: Types.STRING }).toJSON(),
  salts: Object.entries(salts).map(([key, list]) => ({ key, salts: list })),
  ...more,
});
export const salting = (plan, previous, operators = ["states"]) => ({
  salts: { plan, previous, operators },
  allowSplitState: true,
});

/** A checkpoint's properties are Java's booleans in order of name, after their class's description. discardCancelled is the first. */
export function asDeletedOnCancel(metadata) {
  const fields =
    metadata.indexOf("xp", metadata.lastIndexOf("Lorg/apache/flink/runtime/checkpoint/SnapshotType;")) + 2;
  return metadata.fill(1, fields, fields + 1);
}

/** The Snappy chunks of a file that we wrote from uncompressed state, each with its checksum first. */
function plainChunksIn(file) {
  const chunks = [];
  for (let at = file.indexOf(STREAM_MARKER); at !== -1 && at < file.length; ) {
    const end = at + 4 + file.readUIntLE(at + 1, 3);
    if (file[at] === 1) chunks.push(file.subarray(at + 4, end));
    at = end;
  }
  return chunks;
}

export const unframed = (file) => Buffer.concat(plainChunksIn(file).map((chunk) => chunk.subarray(4)));

/** Sets the checksums of a file that has been edited, as if it had been written so. */
export function resealed(file) {
  for (const chunk of plainChunksIn(file)) chunk.writeUInt32LE(maskedCrc(chunk.subarray(4)));
  return file;
}
