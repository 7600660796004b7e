// Sorts any number of entries by key group and state in fixed memory. They gather in an arena, and each time it
// fills they go to one temporary file as a sorted run.
//
// A run is a row of segments: a sort key, a length, and the entries of one state in one group just as a savepoint
// has them. So the runs can be merged without looking at an entry again.

import { copyBytes } from "../format/buffered-writer.js";
import { type EntryReader, STATE_FOLLOWS } from "../format/entries.js";
import { headLength, type Move, writeHead } from "../format/moved-entry.js";
import type { OutputFile } from "./output-folder.js";

export const ARENA_SIZE: number = 32 << 20;
/** An entry is seldom under 32 bytes, so its index is seldom what fills first. */
const BYTES_PER_ENTRY = 32;
const HALF = 1 << 16;

export const sortKeyOf = (group: number, state: number): number => group * HALF + state;
export const groupOf = (sortKey: number): number => sortKey >>> 16;
export const stateOf = (sortKey: number): number => sortKey & (HALF - 1);

/** The memory that one sorter after another works in. */
export class Arena {
  readonly bytes: Buffer;
  /** For each entry, where it starts and its sort key. */
  readonly starts: Uint32Array;
  readonly sortKeys: Uint32Array;
  readonly orders: [Uint32Array, Uint32Array];

  constructor(size: number) {
    const entries = Math.ceil(size / BYTES_PER_ENTRY);
    this.bytes = Buffer.allocUnsafe(size);
    this.starts = new Uint32Array(entries + 1);
    this.sortKeys = new Uint32Array(entries);
    this.orders = [new Uint32Array(entries), new Uint32Array(entries)];
  }
}

export class Sorter {
  private readonly arena: Arena;
  private readonly spill: OutputFile;
  private readonly runEnds: number[] = [];
  private count = 0;

  constructor(arena: Arena, spill: OutputFile) {
    this.arena = arena;
    this.spill = spill;
  }

  add(entry: EntryReader, move: Move): void {
    const { bytes, starts, sortKeys } = this.arena;
    const length = headLength(entry, move) + entry.valueLength;
    if (length > bytes.length) {
      this.spillAlone(entry, move);
      return;
    }
    if (this.count === sortKeys.length || starts[this.count]! + length > bytes.length) this.spillRun();
    const valueAt = writeHead(entry, move, bytes, starts[this.count]!);
    sortKeys[this.count] = sortKeyOf(move.group, move.state);
    this.count++;
    starts[this.count] = copyBytes(
      entry.key.bytes,
      entry.valueStart,
      entry.valueStart + entry.valueLength,
      bytes,
      valueAt,
    );
  }

  /** Returns where each run ends in the temporary file. */
  finish(): number[] {
    this.spillRun();
    this.spill.writer.flush();
    return this.runEnds;
  }

  private spillRun(): void {
    const { count } = this;
    if (count === 0) return;
    const { bytes, starts, sortKeys } = this.arena;
    const { writer } = this.spill;
    const order = this.sort();
    for (let first = 0, next = 0; first < count; first = next) {
      const sortKey = sortKeys[order[first]!]!;
      let length = 0;
      for (; next < count && sortKeys[order[next]!] === sortKey; next++) {
        length += starts[order[next]! + 1]! - starts[order[next]!]!;
      }
      // The flag is the top bit of the key's first byte, which comes after its length.
      bytes[starts[order[next - 1]!]! + 4]! |= STATE_FOLLOWS;
      writer.unsigned(sortKey, 4);
      writer.unsigned(length, 4);
      for (let i = first; i < next; i++) writer.write(bytes, starts[order[i]!], starts[order[i]! + 1]);
    }
    this.runEnds.push(writer.position);
    this.count = 0;
  }

  /** An entry that is larger than the arena is a run by itself, and is never copied in memory. */
  private spillAlone(entry: EntryReader, move: Move): void {
    const { writer } = this.spill;
    const head = Buffer.allocUnsafe(headLength(entry, move));
    writeHead(entry, move, head, 0);
    head[4]! |= STATE_FOLLOWS;
    writer.unsigned(sortKeyOf(move.group, move.state), 4);
    writer.unsigned(head.length + entry.valueLength, 4);
    writer.write(head);
    writer.write(entry.key.bytes, entry.valueStart, entry.valueStart + entry.valueLength);
    this.runEnds.push(writer.position);
  }

  /** A radix sort of the entries' numbers: by state, and then by group, which keeps the order of states. */
  private sort(): Uint32Array {
    const { sortKeys, orders } = this.arena;
    const { count } = this;
    let [from, to] = orders;
    for (let i = 0; i < count; i++) from[i] = i;
    for (const shift of [0, 16]) {
      const places = new Uint32Array(HALF + 1);
      for (let i = 0; i < count; i++) places[((sortKeys[i]! >>> shift) & (HALF - 1)) + 1]!++;
      for (let digit = 1; digit < HALF; digit++) places[digit]! += places[digit - 1]!;
      for (let i = 0; i < count; i++) to[places[(sortKeys[from[i]!]! >>> shift) & (HALF - 1)]!++] = from[i]!;
      [from, to] = [to, from];
    }
    return from;
  }
}
