// What is counted as an operator's entries pass. It is plain data, so that tasks can hand it in to be added up.

import { subtaskLoads, sum } from "../../../core/loads.js";
import { STATE_ID_SIZE } from "../../format/entries.js";

/** What some entries take in the canonical format, before any compression. */
export interface CanonicalSizes {
  /** For each key group, the bytes of its entries. */
  bytes: Float64Array;
  /** For each state, which groups hold an entry of it. */
  holds: Uint8Array[];
}

export interface EntryCounts {
  entries: number;
  keysMoved: number;
  after: CanonicalSizes;
  /** For state in another format, whose files are no measure of it. */
  before: CanonicalSizes | undefined;
}

export function noSizes(maxParallelism: number, states: number): CanonicalSizes {
  return {
    bytes: new Float64Array(maxParallelism),
    holds: Array.from({ length: states }, () => new Uint8Array(maxParallelism)),
  };
}

export function countEntry(
  { bytes, holds }: CanonicalSizes,
  group: number,
  state: number,
  size: number,
): void {
  bytes[group]! += size;
  holds[state]![group] = 1;
}

/** The bytes of each subtask. */
export function canonicalLoads({ bytes, holds }: CanonicalSizes, parallelism: number): number[] {
  // A group has an id for each of its states, and a mark at its end.
  const withIds = (size: number, group: number) =>
    size === 0 ? 0 : size + STATE_ID_SIZE * (1 + sum(holds.map((held) => held[group]!)));
  return subtaskLoads(Array.from(bytes, withIds), parallelism);
}

/** A key is stored on one subtask and so passes through one task, which lets even the moved keys be added. */
export function addCounts(a: EntryCounts, b: EntryCounts): EntryCounts {
  return {
    entries: a.entries + b.entries,
    keysMoved: a.keysMoved + b.keysMoved,
    after: addSizes(a.after, b.after),
    before: a.before && addSizes(a.before, b.before!),
  };
}

function addSizes(a: CanonicalSizes, b: CanonicalSizes): CanonicalSizes {
  return {
    bytes: a.bytes.map((size, group) => size + b.bytes[group]!),
    holds: a.holds.map((held, state) => held.map((bit, group) => bit | b.holds[state]![group]!)),
  };
}
