// With RocksDB, timers may be kept on the heap. A checkpoint then has them in raw keyed state, in a form of their own,
// and a canonical savepoint has them as entries of two states for each timer service. Mirrors
// `InternalTimerServiceSerializationProxy`.
//
//   key group:  mark | version | count | service…
//   service:    name | the key's serializer | the namespace's | count | event timer… | count | processing timer…
//   timer:      key | namespace | time
//
// Nothing has a length, so every key must be walked.

import { damagedSnapshot, type ErrorCode } from "../../core/errors.js";
import { copyBytes } from "../format/buffered-writer.js";
import type { ByteReader } from "../format/byte-reader.js";
import { type ByteSource, loadRange, windowed } from "../format/byte-source.js";
import { groupPrefixSize, TIME_SIZE } from "../format/entries.js";
import { type GroupedHandle, type GroupSpan, type KeyedHandle, spansOf } from "../format/handles.js";
import { checkVersion, type Header, type State, timerState } from "../format/header.js";
import { type KryoVersion, kryoVersionOf, readString } from "../format/java-values.js";
import { readSerializer, shortName } from "../format/serializers.js";
import { skipperOf } from "../format/value-length.js";
import type { StoredState } from "./parts.js";
import type { Snapshot } from "./snapshot.js";

export const TIMERS_MARK: number = 0xf1cd859f | 0;
export const TIMERS_VERSION = 2;
export const TIMER_KINDS: readonly string[] = ["event", "processing"];
/** Every group is fetched, and most are small. */
const WINDOW = 2 << 20;

type Skip = (reader: ByteReader) => unknown;

/** The namespaces of Flink's own operators. Their snapshots have no body. */
const NAMESPACES = new Map<string, Skip>([
  ["VoidNamespace", (reader) => reader.skip(1)],
  ["GlobalWindow", (reader) => reader.skip(1)],
  ["TimeWindow", (reader) => reader.skip(16)],
  ["Long", (reader) => reader.skip(8)],
  ["String", (reader) => readString(reader)],
]);

/** Raw keyed state that is sound, but that we cannot turn into entries. The message is the reason, with the way out. */
export class RawStateStays extends Error {
  readonly code: ErrorCode = "ERR_UNSUPPORTED";
}

/** A subtask's timers on the heap. */
export interface HeapTimers {
  handle: GroupedHandle;
  /** A header with nothing but their states. */
  header: Header;
}

interface Service {
  /** For each of `TIMER_KINDS`. */
  states: State[];
  key: Pick<Header, "key" | "keyBytes">;
  skipKey: Skip;
  skipNamespace: Skip;
}

/**
 * Finds out which timer services a subtask has. Undefined if it has none.
 * @param known the header of any subtask of the operator, since the snapshot of a SQL key cannot be walked to its end
 * @throws RawStateStays
 */
export async function readHeapTimers(
  snapshot: Snapshot,
  handle: KeyedHandle,
  known: Header | undefined,
): Promise<HeapTimers | undefined> {
  if (handle.kind !== "grouped") throw operatorsOwn();
  const source = await snapshot.bytesOf(handle.stream);
  const spans = spansOf(handle, await snapshot.offsetsOf(handle), false);
  // Every group repeats all the services, so the smallest is enough.
  const smallest = spans.reduce((least, span) =>
    span.end - span.start < least.end - least.start ? span : least,
  );
  const mark = await loadRange(source, smallest.start, Math.min(smallest.end, smallest.start + 4));
  if (mark.end < 4 || mark.int() !== TIMERS_MARK) throw operatorsOwn();

  const services: Service[] = [];
  for (const _ of timersIn(
    await loadRange(source, smallest.start, smallest.end),
    known,
    kryoVersionOf(snapshot.metadata),
    services,
  ));
  const [first] = services;
  return (
    first && {
      handle,
      header: { compressed: false, ...first.key, states: services.flatMap(({ states }) => states) },
    }
  );
}

function operatorsOwn(): Error {
  return new RawStateStays(
    "it has raw keyed state, whose bytes only the operator itself can read. Move that state into managed keyed state, then take a new canonical savepoint",
  );
}

function cannotWalk(what: string): Error {
  return new RawStateStays(
    `it keeps timers on the heap, and we cannot tell where their ${what} ends. Take a canonical savepoint, which gives each timer its length`,
  );
}

/** Walks one key group, and adds its services to a list. After each timer the reader stands at its end. */
function* timersIn(
  reader: ByteReader,
  known: Header | undefined,
  kryo: KryoVersion,
  services: Service[],
): Generator<{ state: State; start: number }> {
  reader.intWithin("the mark of a key group's timers", TIMERS_MARK, TIMERS_MARK);
  checkVersion(reader, "the format of timers", TIMERS_VERSION);
  for (let left = reader.count("the number of timer services"); left > 0; left--) {
    const service = readService(reader, known, kryo);
    services.push(service);
    for (const state of service.states) {
      for (let timers = reader.count("the number of timers"); timers > 0; timers--) {
        const start = reader.position;
        service.skipKey(reader);
        service.skipNamespace(reader);
        reader.skip(TIME_SIZE);
        yield { state, start };
      }
    }
  }
  if (reader.left > 0) throw reader.error("a key group goes on after its last timer. The file is damaged");
}

function readService(reader: ByteReader, known: Header | undefined, kryo: KryoVersion): Service {
  const nameStart = reader.position;
  const name = reader.utf();
  const nameBytes = reader.since(nameStart + 2);
  const key = readKeySnapshot(reader, known);
  const skipKey = skipperOf(key.key, kryo)?.read;
  if (!skipKey) throw cannotWalk("key");

  const namespaceStart = reader.position;
  const skipNamespace = NAMESPACES.get(shortName(reader.utf()));
  if (!skipNamespace) throw cannotWalk("namespace");
  reader.skip(4); // The snapshot's version.
  const snapshots = Buffer.concat([key.keyBytes, reader.since(namespaceStart)]);
  return {
    states: TIMER_KINDS.map((kind) => timerState(`_timer_state/${kind}_`, name, nameBytes, snapshots)),
    key,
    skipKey,
    skipNamespace,
  };
}

function readKeySnapshot(reader: ByteReader, known: Header | undefined): Service["key"] {
  const start = reader.position;
  if (known && reader.bytes.subarray(start, start + known.keyBytes.length).equals(known.keyBytes)) {
    return { key: known.key, keyBytes: reader.take(known.keyBytes.length) };
  }
  const key = readSerializer(reader);
  if (key.kind === "sql") throw cannotWalk("key's serializer");
  return { key, keyBytes: reader.since(start) };
}

/** The timers of one key group after another, as the key blobs of entries. Their values are empty. */
export class TimerGroups {
  private readonly source: ByteSource;
  private readonly spans: Map<number, GroupSpan>;
  private readonly prefixSize: number;
  private readonly kryo: KryoVersion;

  private constructor(
    source: ByteSource,
    spans: GroupSpan[],
    private readonly header: Header,
    { snapshot, operator }: StoredState,
  ) {
    this.source = windowed(source, WINDOW);
    this.spans = new Map(spans.map((span) => [span.group, span]));
    this.prefixSize = groupPrefixSize(operator.maxParallelism);
    this.kryo = kryoVersionOf(snapshot.metadata);
  }

  /** @param header the subtask's, with the timers' states among its own */
  static async open(state: StoredState, handle: GroupedHandle, header: Header): Promise<TimerGroups> {
    const { snapshot } = state;
    const source = await snapshot.bytesOf(handle.stream);
    const spans = spansOf(handle, await snapshot.offsetsOf(handle), false);
    // Flink writes every group, so one that is not listed has lost its offset, and its timers would be lost too.
    if (spans.length < handle.groups || spans[0]!.start > 0)
      throw damagedSnapshot(
        `${snapshot.file.place(handle.tableAt)}: not every key group of timers has its offset. The file is damaged`,
      );
    return new TimerGroups(source, spans, header, state);
  }

  async read(group: number): Promise<Iterable<{ state: number; blob: Buffer }>> {
    const { start, end } = this.spans.get(group)!;
    return timerEntriesIn(
      await loadRange(this.source, start, end),
      this.header,
      group,
      this.prefixSize,
      this.kryo,
    );
  }
}

/** The timers of one key group, each as the id of its state and its key blob. */
export function* timerEntriesIn(
  reader: ByteReader,
  header: Header,
  group: number,
  prefixSize: number,
  kryo: KryoVersion,
): Generator<{ state: number; blob: Buffer }> {
  for (const { state, start } of timersIn(reader, header, kryo, [])) {
    const id = header.states.findIndex(({ name }) => name === state.name);
    if (id === -1) throw reader.damaged("a timer service", "in every key group", "it in some", start);
    const timeStart = reader.position - TIME_SIZE;
    const blob = Buffer.allocUnsafe(prefixSize + reader.position - start);
    blob.writeUIntBE(group, 0, prefixSize);
    copyBytes(reader.bytes, timeStart, reader.position, blob, prefixSize);
    // With its sign flipped, a time sorts rightly as unsigned bytes.
    blob[prefixSize]! ^= 0x80;
    copyBytes(reader.bytes, start, timeStart, blob, prefixSize + TIME_SIZE);
    yield { state: id, blob };
  }
}
