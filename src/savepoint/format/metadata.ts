// The file `_metadata`. Mirrors `Checkpoints.loadCheckpointMetadata` and `MetadataV3Serializer` onwards.
//
//   file:      magic | version | checkpoint id | master states | count | operator… | properties (from version 4)
//   operator:  name, uid (from version 5) | id | parallelism | max parallelism | coordinator | count | subtask…
//   subtask:   index | operator state, managed and raw | keyed state, managed and raw | data in flight, in and out

import { firstKeyGroupOf } from "../../core/arithmetic.js";
import { MAX_KEY_GROUPS } from "../../core/guards.js";
import type { Named } from "../../core/operator-names.js";
import type { ByteReader } from "./byte-reader.js";
import { type ByteSource, StreamReader } from "./byte-source.js";
import { ByteWriter } from "./byte-writer.js";
import { type KeyedHandle, readKeyedHandle } from "./handles.js";
import { isJavaObject, readJavaObject } from "./java-objects.js";
import {
  type Channel,
  type OperatorHandle,
  readChannel,
  readOperatorHandle,
  readStream,
  type Stream,
} from "./streams.js";

export interface Metadata {
  version: number;
  checkpointId: Buffer;
  /** All that comes before the operators, and all that comes after them, as it stands. */
  head: Buffer;
  tail: Buffer;
  /** What the file's properties call it. Version 3 has none. */
  kind: "canonical savepoint" | "native savepoint" | "checkpoint" | undefined;
  /** Whether Flink deletes this checkpoint when its job is cancelled, which it does by default. */
  isDeletedOnCancel: boolean;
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
  inFlight: Channel[];
}

/** The versions that we read, and those that brought a change. */
const VERSION = { oldest: 3, properties: 4, operatorNames: 5, channelTags: 6, newest: 7 } as const;
/** Stands for the number of subtasks. */
export const ALL_FINISHED = -1;
const ID_SIZE = 16;
const MAGIC = 0x4960672d;
const MASTER_STATE_MAGIC = 0xc96b1696 | 0;

/** Flink 2 brought the operators' names, and Flink 1 refuses a file that has them. */
export const isOfFlink2 = ({ version }: Metadata): boolean => version >= VERSION.operatorNames;

export function emptySubtask(index: number): Subtask {
  return { index, finished: false, operatorState: [null, null], keyed: null, rawKeyed: null, inFlight: [] };
}

/** The file may be far larger than what is kept of it, since state that is inline is only pointed to. */
export async function readMetadata(file: ByteSource): Promise<Metadata> {
  const reader = StreamReader.of(file);
  try {
    const { version, head, count } = await reader.whole(() => readHead(reader));
    const operators = new Map<string, Operator>();
    while (operators.size < count) {
      const start = reader.offset;
      const operator = await readOperator(reader, version);
      if (operators.has(operator.id))
        throw reader.damaged("an operator's id", "unique", operator.id, start - reader.origin);
      operators.set(operator.id, operator);
    }
    return {
      version,
      checkpointId: head.subarray(8, 16),
      head,
      operators: [...operators.values()],
      ...(await reader.whole(() => readTail(reader, version, [...operators.values()]))),
    };
  } finally {
    await reader.close();
  }
}

function readHead(reader: ByteReader): { version: number; head: Buffer; count: number } {
  if (reader.int() !== MAGIC)
    throw reader.error("this is not the _metadata of a Flink savepoint or checkpoint", 0);
  const version = reader.int();
  const { oldest, newest } = VERSION;
  if (version < oldest || version > newest) {
    const advice =
      version > newest
        ? "It is newer than we know. A later flink-keygroups may read it"
        : "Take a new savepoint with Flink 1.11 or later";
    throw reader.beyondUs(`the version must be from ${oldest} to ${newest}, got ${version}. ${advice}`, 4);
  }
  reader.skip(8); // The checkpoint's id.
  reader.list("master states", () => {
    reader.intWithin("the mark of a master state", MASTER_STATE_MAGIC, MASTER_STATE_MAGIC);
    reader.skipBlob();
  });
  return { version, head: reader.since(0), count: reader.count("the number of operators") };
}

function readTail(
  reader: ByteReader,
  version: number,
  operators: readonly Operator[],
): Pick<Metadata, "tail" | "kind" | "isDeletedOnCancel"> {
  const start = reader.position;
  const properties = version >= VERSION.properties ? readJavaObject(reader) : undefined;
  if (reader.left > 0)
    throw reader.damaged("the file's length", `${reader.offset}`, reader.offset + reader.left);
  const isDeletedOnCancel = isJavaObject(properties) && properties.fields.get("discardCancelled") === true;
  return { tail: reader.since(start), kind: kindIn(properties, operators), isDeletedOnCancel };
}

function kindIn(properties: unknown, operators: readonly Operator[]): Metadata["kind"] {
  // No running job leaves them out. A savepoint that was written offline, as ours are, may.
  const isNative = ({ keyed, inFlight }: Subtask) =>
    inFlight.length > 0 || (keyed !== null && !(keyed.kind === "grouped" && keyed.isSavepoint));
  if (properties === null)
    return operators.some(({ subtasks }) => subtasks?.some(isNative))
      ? "native savepoint"
      : "canonical savepoint";
  const type = isJavaObject(properties) ? properties.fields.get("checkpointType") : undefined;
  if (!isJavaObject(type)) return undefined;
  if (!type.className.endsWith(".SavepointType")) return "checkpoint";
  return type.fields.get("formatType") === "CANONICAL" ? "canonical savepoint" : "native savepoint";
}

async function readOperator(reader: StreamReader, version: number): Promise<Operator> {
  const { count, ...operator } = await reader.whole(() => readOperatorStart(reader, version));
  if (count === ALL_FINISHED) return { ...operator, subtasks: null };

  const subtasks = new Map<number, Subtask>();
  while (subtasks.size < count) {
    const start = reader.offset;
    const subtask = await reader.whole(() => readSubtask(reader, version, operator));
    if (subtasks.has(subtask.index))
      throw reader.damaged("a subtask's index", "unique", subtask.index, start - reader.origin);
    subtasks.set(subtask.index, subtask);
  }
  return { ...operator, subtasks: [...subtasks.values()].sort((a, b) => a.index - b.index) };
}

/** The fields that name an operator, with their bytes in a file of some version. */
export function namedAs(
  { id, name, uid = null }: Named,
  version: number,
): Pick<Operator, "id" | "name" | "uid" | "head"> {
  const writer = new ByteWriter();
  if (version >= VERSION.operatorNames) writer.text(name ?? "").text(uid ?? "");
  return { id, name, uid, head: writer.bytes(Buffer.from(id, "hex")).done() };
}

/** All that comes before an operator's subtasks, which ends with their number. */
function readOperatorStart(
  reader: ByteReader,
  version: number,
): Omit<Operator, "subtasks"> & { count: number } {
  const start = reader.position;
  const name = version >= VERSION.operatorNames ? reader.utf() || null : null;
  const uid = version >= VERSION.operatorNames ? reader.utf() || null : null;
  const id = reader.take(ID_SIZE).toString("hex");
  const head = reader.since(start);
  const parallelism = reader.intWithin("a parallelism", 1, MAX_KEY_GROUPS);
  const maxParallelism = reader.intWithin("a max parallelism", parallelism, MAX_KEY_GROUPS);
  const coordinator = readStream(reader);
  const count = reader.intWithin("the number of subtasks", ALL_FINISHED, parallelism);
  return { id, name, uid, head, parallelism, maxParallelism, coordinator, count };
}

function readSubtask(
  reader: ByteReader,
  version: number,
  { parallelism, maxParallelism }: Pick<Operator, "parallelism" | "maxParallelism">,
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
    if (handle === null || handle.kind === "changelog") return handle;
    const [first, next] = [index, index + 1].map((i) => firstKeyGroupOf(i, parallelism, maxParallelism));
    const expected = `${first} to ${next! - 1}`;
    const got = `${handle.firstGroup} to ${handle.firstGroup + handle.groups - 1}`;
    if (got !== expected) throw reader.damaged(`the key groups of subtask ${index}`, expected, got, at);
    return handle;
  };
  const readChannels = (side: Channel["side"]) =>
    reader.list("channels", () => readChannel(reader, side, version >= VERSION.channelTags));
  return {
    index,
    finished: false,
    operatorState: [readOperatorState(), readOperatorState()],
    keyed: readKeyed(),
    rawKeyed: readKeyed(),
    inFlight: [...readChannels("input"), ...readChannels("output")],
  };
}
