import type { StreamBytes } from "./format/group-bytes.js";
import { type GroupedHandle, isGrouped, type KeyedHandle, type Stream, spansOf } from "./format/handles.js";
import { type Header, readHeader } from "./format/header.js";
import type { Operator } from "./format/metadata.js";
import { readStart, type Snapshot } from "./snapshot.js";

/** A header takes a few kB for each state. A larger one means that the offset which ends it is damaged. */
const MAX_HEADER_SIZE = 32 * 2 ** 20;

/** The managed keyed state of one subtask. */
export interface KeyedPart {
  subtask: number;
  handle: KeyedHandle;
  /** A changelog has none until it is first materialized. */
  header: Header | undefined;
}

/** The same in a canonical savepoint, which is the only kind whose entries can be read. */
export interface CanonicalPart extends KeyedPart {
  handle: GroupedHandle;
  header: Header;
}

export function isCanonical(parts: readonly KeyedPart[]): parts is CanonicalPart[] {
  return parts.length > 0 && parts.every(({ handle }) => handle.kind === "canonical");
}

export function isKeyed({ subtasks }: Operator): boolean {
  return (subtasks ?? []).some(({ keyed, rawKeyed }) => keyed !== null || rawKeyed !== null);
}

/** Reads the header of each subtask that has keyed state. */
export function readKeyedParts(snapshot: Snapshot, operator: Operator): KeyedPart[] {
  // Subtasks mostly have the same header, and thousands of copies would fill memory.
  const seen = new Map<string, Header>();
  const read = (bytes: StreamBytes, size: number) => {
    if (size > MAX_HEADER_SIZE)
      throw new Error(`${bytes.place(0)}: no header can have ${size} bytes. The file is damaged`);
    const reader = readStart(bytes, size);
    const text = reader.bytes.toString("latin1");
    if (!seen.has(text)) seen.set(text, readHeader(reader));
    return seen.get(text)!;
  };
  const headerOf = (headed: GroupedHandle | Stream) => {
    const stream = "offsets" in headed ? headed.stream : headed;
    const firstGroup = "offsets" in headed ? spansOf(headed)[0]?.start : undefined;
    return snapshot.using(stream, (bytes) => read(bytes, firstGroup ?? stream.size));
  };
  return (operator.subtasks ?? []).flatMap(({ index, keyed }) => {
    if (keyed === null) return [];
    const headed = isGrouped(keyed) ? keyed : keyed.headed;
    return { subtask: index, handle: keyed, header: headed ? headerOf(headed) : undefined };
  });
}

/**
 * Checks that an operator's files are there and whole. RocksDB's data files, a changelog and in-flight data
 * are left out: nothing here ever reads them, so a user need not copy them.
 */
export function checkFiles(snapshot: Snapshot, { coordinator, subtasks }: Operator): void {
  const streams = (subtasks ?? []).flatMap(({ operatorState, keyed, rawKeyed }) => [
    ...operatorState.map((handle) => handle?.stream),
    ...[keyed, rawKeyed].map((handle) => (handle && isGrouped(handle) ? handle.stream : null)),
  ]);
  for (const stream of [coordinator, ...streams]) if (stream?.kind === "file") snapshot.locate(stream);
}
