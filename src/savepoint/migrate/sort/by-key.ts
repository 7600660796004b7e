// A canonical savepoint needs entries only in order of key group and state. RocksDB's tables also need them in order of
// their keys, so for those each segment of a run is sorted, and runs are merged entry by entry.

import { unavailable } from "../../../core/errors.js";
import { viewOf } from "../../format/byte-reader.js";
import { LENGTH_SIZE } from "../../format/entries.js";
import { compareWords, copyWords } from "../../format/words.js";
import type { ReadableFile } from "../../io/store.js";
import type { KeyAndValue } from "../../rocksdb/table-writer.js";
import { groupOf, lengthAt, type RunPlace, SEGMENT_HEADER_SIZE, type SegmentSink, stateOf } from "./runs.js";

/** Orders two key blobs. Each is given by where its length stands. */
function compareBlobs(a: DataView, aAt: number, b: DataView, bAt: number): number {
  return compareWords(a, aAt + LENGTH_SIZE, a.getInt32(aAt), b, bAt + LENGTH_SIZE, b.getInt32(bAt));
}

function endOfEntry(view: DataView, at: number): number {
  const valueLengthAt = at + LENGTH_SIZE + view.getInt32(at);
  return valueLengthAt + LENGTH_SIZE + view.getInt32(valueLengthAt);
}

/**
 * Sorts each segment of a run in place. RocksDB gave each old key group's entries in order, so a segment is a few sorted
 * stretches, which the engine's sort finds and only merges.
 * @param spare memory for a copy of one segment. A larger segment gets its own
 */
export function sortSegments(run: Buffer, spare: Buffer): void {
  const view = viewOf(run);
  for (let header = 0, end = 0; header < run.length; header = end) {
    const start = header + SEGMENT_HEADER_SIZE;
    end = start + lengthAt(run, header);
    const entries: number[] = [];
    let isSorted = true;
    for (let at = start; at < end; at = endOfEntry(view, at)) {
      isSorted &&= at === start || compareBlobs(view, entries.at(-1)!, view, at) < 0;
      entries.push(at);
    }
    if (isSorted) continue;

    entries.sort((a, b) => compareBlobs(view, a, view, b));
    const sorted = end - start <= spare.length ? spare : Buffer.allocUnsafe(end - start);
    const sortedView = viewOf(sorted);
    let filled = 0;
    for (const at of entries) filled = copyWords(view, at, endOfEntry(view, at), sortedView, filled);
    sorted.copy(run, start, 0, filled);
  }
}

/** Above every sort key, since no state has the id 0xffff. It is the largest integer that the engine keeps unboxed. */
const AT_END = 0x7fffffff;

/** Walks the entries of one run. The one in hand always has its key in `bytes`, and its value once it `isWhole`. */
export class RunCursor implements KeyAndValue {
  bytes: Buffer;
  view: DataView;
  keyStart = 0;
  keyEnd = 0;
  valueStart = 0;
  valueEnd = 0;
  /** The key group and the state of the entry in hand. */
  sortKey = 0;
  /** Its place in the tree of RunsByKey. */
  leaf = 0;
  /** Where in the file `bytes` starts, and how much of it is filled. */
  private offset: number;
  private filled = 0;
  /** Where in `bytes` the next entry starts, and where the segment in hand ends. Either may lie beyond it. */
  private next = 0;
  private segmentEnd = 0;
  /** How many bytes from `next` on must be at hand before it can go on. */
  private needed = 0;

  constructor(
    private readonly file: ReadableFile,
    private readonly run: RunPlace,
    private readonly memory: Buffer,
    private readonly isWanted: (state: number) => boolean,
  ) {
    this.bytes = memory;
    this.view = viewOf(memory);
    this.offset = run.start;
  }

  get isWhole(): boolean {
    return this.valueEnd <= this.filled;
  }

  /** Moves to the next entry, or to the end. If it returns false, `load` does so. */
  step(): boolean {
    const { view } = this;
    while (this.next === this.segmentEnd) {
      if (this.offset + this.next === this.run.end) {
        this.sortKey = AT_END;
        return true;
      }
      if (!this.has(SEGMENT_HEADER_SIZE)) return false;
      this.sortKey = view.getInt32(this.next);
      this.segmentEnd = this.next + SEGMENT_HEADER_SIZE + view.getUint32(this.next + 4);
      this.next = this.isWanted(stateOf(this.sortKey)) ? this.next + SEGMENT_HEADER_SIZE : this.segmentEnd;
    }
    if (!this.has(LENGTH_SIZE) || !this.has(2 * LENGTH_SIZE + view.getUint32(this.next))) return false;
    this.keyStart = this.next + LENGTH_SIZE;
    this.keyEnd = this.keyStart + view.getUint32(this.next);
    this.valueStart = this.keyEnd + LENGTH_SIZE;
    this.valueEnd = this.valueStart + view.getUint32(this.keyEnd);
    this.next = this.valueEnd;
    return true;
  }

  async load(): Promise<void> {
    do await this.readFromNext();
    while (!this.step());
  }

  /** A large value is read only now that its turn has come, so that no two are in memory at once. */
  async loadValue(): Promise<void> {
    this.next = this.keyStart - LENGTH_SIZE;
    this.needed = this.valueEnd - this.next;
    await this.load();
  }

  private has(length: number): boolean {
    this.needed = length;
    return this.next + length <= this.filled;
  }

  private async readFromNext(): Promise<void> {
    this.offset += this.next;
    this.segmentEnd -= this.next;
    this.next = 0;
    const left = this.run.end - this.offset;
    if (this.needed > left)
      throw unavailable("the temporary file for sorting was changed while it was in use");
    this.bytes = this.needed > this.memory.length ? Buffer.allocUnsafe(this.needed) : this.memory;
    this.view = viewOf(this.bytes);
    this.filled = Math.min(this.bytes.length, left);
    await this.file.read(this.bytes.subarray(0, this.filled), this.offset);
  }
}

/** Takes entries in order. */
export interface OrderedSink {
  /** Returns false if it cannot take this entry before `makeRoom` has been waited for. */
  add(entry: RunCursor): boolean;
  makeRoom(entry: RunCursor): Promise<void>;
}

/** The entries of several runs, in order of key group, state and key. */
export class RunsByKey {
  /** How many bytes of entries it has passed on. */
  copied = 0;
  /** The key group and the state in hand. Mostly, few of all runs have entries of them, and only those take part. */
  private sortKey = -1;
  /**
   * A tree of losers. Node i holds the cursor that lost the match between the winners of nodes 2i and 2i + 1, and each
   * cursor's own leaf comes after all those. So when the winner has moved on, it need only meet those on its way up.
   */
  private losers: RunCursor[] = [];
  private first: RunCursor;

  /** @param cursors each with its first entry in hand */
  constructor(
    private readonly cursors: readonly RunCursor[],
    private readonly pause: () => Promise<void>,
  ) {
    this.first = cursors[0]!;
  }

  /** Passes on the entries of all key groups below `endGroup`. `onCopied` is called now and then. */
  async passUpTo(endGroup: number, sink: OrderedSink, onCopied?: () => void): Promise<void> {
    if (this.cursors.length === 0) return;
    const endKey = Math.min(AT_END, endGroup * 2 ** 16);
    for (let stop = this.passLoaded(endKey, sink); stop !== "done"; stop = this.passLoaded(endKey, sink)) {
      const { first } = this;
      if (stop === "no value") await first.loadValue();
      else if (stop === "no room") await sink.makeRoom(first);
      else {
        await first.load();
        this.replay();
      }
      onCopied?.();
      await this.pause();
    }
  }

  /** The same into a longer run, in which each entry is a segment of its own. */
  copyUpTo(endGroup: number, sink: SegmentSink): Promise<void> {
    function add({ bytes, sortKey, keyStart, valueEnd }: RunCursor): boolean {
      if (sink.file.isBehind) return false;
      const start = keyStart - LENGTH_SIZE;
      sink.startSegment(groupOf(sortKey), stateOf(sortKey), valueEnd - start).write(bytes, start, valueEnd);
      return true;
    }
    return this.passUpTo(endGroup, { add, makeRoom: () => sink.file.catchUp() });
  }

  /** The part of `passUpTo` that never waits. It says why it stopped. */
  private passLoaded(endKey: number, sink: OrderedSink): "done" | "no value" | "no room" | "no next entry" {
    for (;;) {
      if (this.first.sortKey !== this.sortKey) this.beginTournament();
      const { first } = this;
      if (first.sortKey >= endKey) return "done";
      if (!first.isWhole) return "no value";
      if (!sink.add(first)) return "no room";
      this.copied += first.valueEnd - first.keyStart + LENGTH_SIZE;
      if (!first.step()) return "no next entry";
      this.replay();
    }
  }

  private beginTournament(): void {
    this.sortKey = AT_END;
    for (const { sortKey } of this.cursors) if (sortKey < this.sortKey) this.sortKey = sortKey;
    const players = this.cursors.filter(({ sortKey }) => sortKey === this.sortKey);
    for (const [i, player] of players.entries()) player.leaf = players.length + i;
    const winners = [...players, ...players];
    this.losers = [...players];
    for (let node = players.length - 1; node > 0; node--) {
      const [left, right] = [winners[2 * node]!, winners[2 * node + 1]!];
      const leftWins = comesFirst(left, right);
      winners[node] = leftWins ? left : right;
      this.losers[node] = leftWins ? right : left;
    }
    this.first = winners[1]!;
  }

  /** For after the winner has moved on. */
  private replay(): void {
    const { losers } = this;
    let winner = this.first;
    for (let node = winner.leaf >> 1; node > 0; node >>= 1) {
      const other = losers[node]!;
      if (comesFirst(winner, other)) continue;
      losers[node] = winner;
      winner = other;
    }
    this.first = winner;
  }
}

function comesFirst(a: RunCursor, b: RunCursor): boolean {
  if (a.sortKey !== b.sortKey || a.sortKey === AT_END) return a.sortKey < b.sortKey;
  return (
    compareWords(a.view, a.keyStart, a.keyEnd - a.keyStart, b.view, b.keyStart, b.keyEnd - b.keyStart) < 0
  );
}
