import { imbalanceOf, subtaskLoads } from "../core/loads.js";
import { isGrouped, type KeyedHandle, sizeOf, spansOf } from "./format/handles.js";
import type { Header } from "./format/header.js";
import type { Operator } from "./format/metadata.js";
import { checkFiles, isKeyed, type KeyedPart, readKeyedParts } from "./keyed-state.js";
import { Snapshot } from "./snapshot.js";
import { findStoredKey, type StoredKey } from "./stored-key.js";

/** An operator in a savepoint or checkpoint. If it has no keyed state, all from `keyType` on is null. */
export interface SavepointOperator {
  /** 32 hex digits: the hash of its uid, if it has one. */
  id: string;
  /** Null where the file has none, as before Flink 2. */
  uid: string | null;
  name: string | null;
  parallelism: number;
  maxParallelism: number;
  /** A name that `parseKeyType` reads, or null if the file cannot tell. */
  keyType: string | null;
  /** The Java class of a POJO or Kryo key. */
  keyClass: string | null;
  /** The states' names, timers included. */
  states: string[] | null;
  /** Stored bytes by key group. Null for RocksDB's and ForSt's own formats, and for a changelog. */
  keyGroupLoads: number[] | null;
  /** Stored bytes by subtask. */
  loads: number[] | null;
  /** The largest load over the mean load. */
  imbalance: number | null;
}

/** What a savepoint or checkpoint tells of its job. */
export interface Savepoint {
  operators: SavepointOperator[];
}

/** An operator's summary, with all that was read to make it. */
export interface Inspection {
  summary: SavepointOperator;
  parts: KeyedPart[];
  key: StoredKey | undefined;
}

/**
 * Reads each operator's size, key type and bytes of state, with no JVM. It reads metadata and headers, and a
 * few keys of a POJO, so it is quick at any size.
 * @param path the folder of a savepoint or checkpoint on this machine, or its `_metadata`
 * @throws Error with the file and the byte, if the snapshot is damaged, incomplete or of an unknown version
 * @example
 * const { operators } = await readSavepoint("savepoint-1a2b3c-4d5e6f7a8b9c");
 */
export async function readSavepoint(path: string): Promise<Savepoint> {
  const snapshot = new Snapshot(path);
  return { operators: snapshot.metadata.operators.map((operator) => inspect(snapshot, operator).summary) };
}

export function inspect(snapshot: Snapshot, operator: Operator): Inspection {
  checkFiles(snapshot, operator);
  const { id, uid, name, parallelism, maxParallelism } = operator;
  const common = { id, uid, name, parallelism, maxParallelism };
  if (!isKeyed(operator)) {
    const none = {
      keyType: null,
      keyClass: null,
      states: null,
      keyGroupLoads: null,
      loads: null,
      imbalance: null,
    };
    return { summary: { ...common, ...none }, parts: [], key: undefined };
  }

  const parts = readKeyedParts(snapshot, operator);
  const key = findStoredKey(snapshot, parts, maxParallelism);
  const headers = new Set(parts.flatMap(({ header }) => header ?? []));
  const states = new Set([...headers].flatMap((header) => header.states.map((state) => state.name)));
  const keyGroupLoads = bytesByKeyGroup(operator, parts);
  const loads = keyGroupLoads ? subtaskLoads(keyGroupLoads, parallelism) : bytesBySubtask(operator);
  const summary = {
    ...common,
    keyType: key.type?.name ?? null,
    keyClass: key.className ?? null,
    states: headers.size > 0 ? [...states] : null,
    keyGroupLoads,
    loads,
    imbalance: imbalanceOf(loads),
  };
  return { summary, parts, key };
}

/** The heap backend writes every group. An empty one costs its number, and an id and a count for each state. */
function emptyGroupSize({ compressed, states }: Header): number {
  // With Snappy, each state's 6 bytes come with a marker of 10 and a chunk's header and checksum of 8.
  return 4 + states.length * (compressed ? 24 : 6);
}

function bytesByKeyGroup(operator: Operator, parts: readonly KeyedPart[]): number[] | null {
  const handles: { handle: KeyedHandle; overhead: number }[] = [
    ...parts.map(({ handle, header }) => ({
      handle,
      overhead: handle.kind === "heap" ? emptyGroupSize(header!) : 0,
    })),
    ...operator.subtasks!.flatMap(({ rawKeyed }) => (rawKeyed ? { handle: rawKeyed, overhead: 0 } : [])),
  ];
  const loads = new Array<number>(operator.maxParallelism).fill(0);
  for (const { handle, overhead } of handles) {
    if (!isGrouped(handle)) return null;
    for (const { group, start, end } of spansOf(handle)) loads[group]! += Math.max(0, end - start - overhead);
  }
  return loads;
}

function bytesBySubtask({ parallelism, subtasks }: Operator): number[] {
  const loads = new Array<number>(parallelism).fill(0);
  for (const { index, keyed, rawKeyed } of subtasks!) {
    loads[index] = (keyed ? sizeOf(keyed) : 0) + (rawKeyed ? sizeOf(rawKeyed) : 0);
  }
  return loads;
}
