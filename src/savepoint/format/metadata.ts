// The file `_metadata`. Mirrors `Checkpoints.loadCheckpointMetadata` and `MetadataV3Serializer` onwards.

import { firstKeyGroupOf } from "../../core/arithmetic.js";
import { MAX_KEY_GROUPS } from "../../core/guards.js";
import type { ByteReader } from "./byte-reader.js";
import {
  isGrouped,
  type KeyedHandle,
  type OperatorHandle,
  readChannel,
  readKeyedHandle,
  readOperatorHandle,
  readStream,
  type Stream,
} from "./handles.js";
import { isJavaObject, readJavaObject } from "./java-objects.js";

export interface Metadata {
  version: number;
  /** All that comes before the operators, and all that comes after them, as it stands. */
  head: Buffer;
  tail: Buffer;
  /** What the file's properties call it. Version 3 has none. */
  kind: "canonical savepoint" | "native savepoint" | "checkpoint" | undefined;
  operators: Operator[];
}

export interface Operator {
  id: string;
  name: string | null;
  uid: string | null;
  /** The three above, as they stand. */
  head: Buffer;
  parallelism: number;
  maxParallelism: number;
  coordinator: Stream | null;
  /** Null if all of them have finished. One that has no state may be missing. */
  subtasks: Subtask[] | null;
}

export interface Subtask {
  index: number;
  finished: boolean;
  /** Managed, then raw. */
  operatorState: [OperatorHandle | null, OperatorHandle | null];
  keyed: KeyedHandle | null;
  rawKeyed: KeyedHandle | null;
  inFlight: (Stream | null)[];
}

const MAGIC = 0x4960672d;
const MASTER_STATE_MAGIC = 0xc96b1696 | 0;

export function emptySubtask(index: number): Subtask {
  return { index, finished: false, operatorState: [null, null], keyed: null, rawKeyed: null, inFlight: [] };
}

/** Checks the first 8 bytes, and returns the version. */
export function readVersion(reader: ByteReader): number {
  const magic = reader.int();
  if (magic !== MAGIC) throw reader.error("this is not the _metadata of a Flink savepoint or checkpoint", 0);
  const version = reader.int();
  if (version >= 3 && version <= 7) return version;
  const advice =
    version > 7 ? "A later flink-keygroups may read it" : "Take a new savepoint with Flink 1.11 or later";
  throw reader.error(`the version must be from 3 to 7, got ${version}. ${advice}`, 4);
}

export function readMetadata(reader: ByteReader): Metadata {
  const version = readVersion(reader);
  reader.skip(8); // The checkpoint's id.
  reader.list("master states", () => {
    reader.intWithin("the mark of a master state", MASTER_STATE_MAGIC, MASTER_STATE_MAGIC);
    reader.blob();
  });
  const head = reader.since(0);

  const ids = new Set<string>();
  const operators = reader.list("operators", () => {
    const start = reader.position;
    const operator = readOperator(reader, version);
    if (ids.has(operator.id)) throw reader.damaged("an operator's id", "unique", operator.id, start);
    ids.add(operator.id);
    return operator;
  });

  const tailStart = reader.position;
  const kind = version >= 4 ? kindIn(readJavaObject(reader)) : undefined;
  if (reader.position < reader.end)
    throw reader.damaged("the file's length", `${reader.position}`, reader.end);
  return { version, head, tail: reader.since(tailStart), kind, operators };
}

function kindIn(properties: unknown): Metadata["kind"] {
  const type = isJavaObject(properties) ? properties.fields.get("checkpointType") : undefined;
  if (!isJavaObject(type)) return undefined;
  if (!type.className.endsWith(".SavepointType")) return "checkpoint";
  return type.fields.get("formatType") === "CANONICAL" ? "canonical savepoint" : "native savepoint";
}

function readOperator(reader: ByteReader, version: number): Operator {
  const start = reader.position;
  const name = version >= 5 ? reader.utf() || null : null;
  const uid = version >= 5 ? reader.utf() || null : null;
  const id = reader.take(16).toString("hex");
  const head = reader.since(start);
  const parallelism = reader.intWithin("a parallelism", 1, MAX_KEY_GROUPS);
  const maxParallelism = reader.intWithin("a max parallelism", parallelism, MAX_KEY_GROUPS);
  const coordinator = readStream(reader);
  const operator = { id, name, uid, head, parallelism, maxParallelism, coordinator, subtasks: null };
  const count = reader.intWithin("the number of subtasks", -1, parallelism);
  if (count === -1) return operator;

  const subtasks = new Map<number, Subtask>();
  while (subtasks.size < count) {
    const at = reader.position;
    const subtask = readSubtask(reader, version, operator);
    if (subtasks.has(subtask.index)) throw reader.damaged("a subtask's index", "unique", subtask.index, at);
    subtasks.set(subtask.index, subtask);
  }
  return { ...operator, subtasks: [...subtasks.values()].sort((a, b) => a.index - b.index) };
}

function readSubtask(
  reader: ByteReader,
  version: number,
  { parallelism, maxParallelism }: Operator,
): Subtask {
  const index = reader.intWithin("a subtask's index", -parallelism, parallelism - 1);
  if (index < 0) return { ...emptySubtask(-index - 1), finished: true };

  const readOperatorState = () => {
    const present = reader.intWithin("the number of operator handles", 0, 1) === 1;
    return present ? readOperatorHandle(reader) : null;
  };
  const readKeyed = () => {
    const at = reader.position;
    const handle = readKeyedHandle(reader, maxParallelism);
    if (handle === null || !isGrouped(handle)) return handle;
    const [first, next] = [index, index + 1].map((i) => firstKeyGroupOf(i, parallelism, maxParallelism));
    const expected = `${first} to ${next! - 1}`;
    const got = `${handle.firstGroup} to ${handle.firstGroup + handle.offsets.length - 1}`;
    if (got !== expected) throw reader.damaged(`the key groups of subtask ${index}`, expected, got, at);
    return handle;
  };
  const readChannels = () => reader.list("channels", () => readChannel(reader, version));
  return {
    index,
    finished: false,
    operatorState: [readOperatorState(), readOperatorState()],
    keyed: readKeyed(),
    rawKeyed: readKeyed(),
    inFlight: [...readChannels(), ...readChannels()],
  };
}
