// An operator's keyed state is made of parts, one for each subtask that has any.

import { sum } from "../../core/loads.js";
import type { Batch } from "../format/entries.js";
import type { DatabaseHandle, GroupedHandle, KeyedHandle } from "../format/handles.js";
import type { Header } from "../format/header.js";
import type { Operator } from "../format/metadata.js";
import { whyFilesUnreadable } from "../rocksdb/database.js";
import { NOT_BESIDE, type Snapshot } from "./snapshot.js";

/** What `_metadata` and the headers tell of an operator's keyed state. */
export interface StoredState {
  snapshot: Snapshot;
  operator: Operator;
  parts: KeyedPart[];
  /** The states' names as the headers have them, without timers on the heap. Null if there is no header. */
  stateNames: string[] | null;
  /** Why some raw keyed state is not among the parts, with the way out. */
  whyRawStays: string | undefined;
  /** If this is set, only the entries of these key groups are read. */
  groups?: IndexRange;
}

/** Some key groups, or other things, in a row: the first, and the one after the last. */
export interface IndexRange {
  first: number;
  end: number;
}

/** The keyed state of one subtask. */
export type KeyedPart = {
  subtask: number;
  size: number;
  /** Raw keyed state that holds timers. The header then has their states too. */
  timers?: GroupedHandle;
} & (
  | { format: "canonical"; handle: GroupedHandle; header: Header }
  | { format: "heap"; handle: GroupedHandle; header: Header }
  /** It has no handle if the subtask has nothing but timers on the heap. */
  | { format: "rocksdb"; handle: DatabaseHandle | null; header: Header }
  /** It has no header until it is first materialized. */
  | { format: "changelog"; header: Header | undefined }
  /** It needs a file, and `_metadata` is alone. */
  | { format: "absent"; handle: KeyedHandle; header: Header | undefined }
);

/** The formats whose entries we can read. */
export type ReadableFormat = "canonical" | "rocksdb";
export type ReadablePart = KeyedPart & { format: ReadableFormat };

/**
 * Gives one subtask's entries in order of key group.
 * @param isSample whether a few entries will do, so that it may leave out any
 */
export type EntrySource<F extends ReadableFormat> = (
  state: StoredState,
  part: KeyedPart & { format: F },
  isSample: boolean,
) => AsyncGenerator<Batch>;

export const storedSize = ({ parts }: StoredState): number => sum(parts.map(({ size }) => size));

/** Whether a subtask's state can go into a canonical savepoint as it stands. */
export const isCanonical = ({ format, timers }: KeyedPart): boolean => format === "canonical" && !timers;

export function hasEntries(state: StoredState): boolean {
  return state.parts.length > 0 && whyNoEntries(state) === undefined;
}

/** Why an operator's entries cannot be read, with the way out. */
export function whyNoEntries({ parts }: StoredState): string | undefined {
  if (parts.some(({ format }) => format === "absent")) return `${NOT_BESIDE}. Name the whole snapshot`;
  if (parts.some(({ format }) => format === "changelog")) {
    return "its state is in a changelog, which we do not read. Take a canonical savepoint, as with `flink stop --type canonical`";
  }
  if (parts.some(({ format }) => format === "heap")) {
    return "its state is in the heap backend's own format, which does not tell where a value ends. Take a canonical savepoint, as with `flink stop --type canonical`. If the job is gone, restore this into a copy of it whose sources are idle, and take one of that";
  }
  const files = parts.flatMap((part) => (part.format === "rocksdb" ? (part.handle?.files ?? []) : []));
  return whyFilesUnreadable(files.map(({ name }) => name));
}
