// A key may have rows in many tables: values, operands to append, and deletes. This merges the tables of one column
// family into what RocksDB's own iterator would give.

import { peak, sum } from "../../core/loads.js";
import { bytesIn, viewOf } from "../format/byte-reader.js";
import { compareWords } from "../format/words.js";
import { FieldWriter } from "./field-writer.js";
import { ROW_TYPE } from "./fields.js";
import { RowCursor } from "./row-cursor.js";
import type { Table, Tombstone } from "./table.js";
import type { PrefixRange } from "./table-index.js";

/** Flink's merge operator joins a list's elements with a comma. */
const COMMA = Buffer.from(",");

/** By key, and then newest first. Tables are never ordered as wholes, since the numbers of two may overlap. */
const compareRows = (a: RowCursor, b: RowCursor) =>
  compareWords(a.key.view, 0, a.keyLength, b.key.view, 0, b.keyLength) || b.sequence - a.sequence;

/** Tells, for keys in rising order, the newest tombstone that covers each. */
class TombstoneSweep {
  /** The one that starts first is last. */
  private readonly ahead: Tombstone[];
  private covering: Tombstone[] = [];

  constructor(tombstones: Tombstone[]) {
    this.ahead = tombstones.toSorted((a, b) => b.start.compare(a.start));
  }

  /** 0 if there is none. No row is older than that. */
  sequenceOver(key: FieldWriter): number {
    const { ahead } = this;
    if (ahead.length === 0 && this.covering.length === 0) return 0;
    const hasReached = (bound: Buffer) => bound.compare(key.bytes, 0, key.length) <= 0;
    while (ahead.length > 0 && hasReached(ahead.at(-1)!.start)) this.covering.push(ahead.pop()!);
    if (this.covering.length === 0) return 0;
    this.covering = this.covering.filter(({ end }) => !hasReached(end));
    return peak(this.covering.map(({ sequence }) => sequence));
  }
}

/** The live keys of a column family, in order, each with its value. */
export class LiveEntries {
  isAtEnd = false;
  /** The entry in hand, whose value is a range of `value`. It holds until the next step. */
  readonly key: FieldWriter = new FieldWriter();
  value: DataView = viewOf(COMMA);
  valueStart = 0;
  valueEnd = 0;

  private readonly all: readonly RowCursor[];
  /** Those that have a row in hand, the least first, and those that must load theirs before anything can be compared. */
  private readonly ready: RowCursor[] = [];
  private readonly starved: RowCursor[];
  private readonly tombstones: TombstoneSweep;
  /** Of the key in hand: whether more of its rows may come, and whether they could still add to its value. */
  private isOpen = false;
  private isSettled = false;
  private deletedBelow = 0;
  private hasValue = false;
  /** Its value's chunks, newest first, once there is more than one. */
  private chunks: Buffer[] | undefined;

  /** @param runs lists of tables, each in order and with no overlap */
  constructor(
    runs: readonly (readonly Table[])[],
    private readonly windowSize: number,
    range: PrefixRange,
  ) {
    this.all = runs.map((tables) => new RowCursor(tables, windowSize, range));
    this.starved = [...this.all];
    this.tombstones = new TombstoneSweep(runs.flat().flatMap(({ tombstones }) => tombstones));
  }

  get bytesRead(): number {
    return sum(this.all.map(({ bytesRead }) => bytesRead));
  }

  /** Moves to the next entry or to the end, if the rows for that are at hand. If it returns false, `load` does so. */
  step(): boolean {
    while (this.starved.length === 0) {
      const row = this.ready[0];
      if (this.isOpen && !(row && this.isOfKeyInHand(row))) {
        this.closeKey();
        if (this.hasValue) return true;
      }
      if (!row) {
        this.isAtEnd = true;
        return true;
      }
      if (!this.isOpen) this.openKey(row);
      if (!this.isSettled) this.take(row);
      if (row.step()) this.sinkFirst();
      else this.starved.push(this.ready.shift()!);
    }
    return false;
  }

  /** @param pause is called between fetches, since a long stretch of deleted rows gives no entry to return with */
  async load(pause: () => Promise<void>): Promise<void> {
    do {
      // A cursor that loads gives up the bytes of its earlier rows.
      if (this.isOpen && this.hasValue) this.ownChunks();
      for (const cursor of this.starved.splice(0)) {
        const hasRow = await cursor.load();
        if (!hasRow) continue;
        this.ready.unshift(cursor);
        this.sinkFirst();
      }
      await pause();
    } while (!this.step());
  }

  async close(): Promise<void> {
    for (const cursor of this.all) await cursor.close();
  }

  /** Moves the first cursor back to its place. Mostly it stays, since rows of one table tend to come together. */
  private sinkFirst(): void {
    const { ready } = this;
    const cursor = ready[0]!;
    let place = 0;
    for (; place + 1 < ready.length && compareRows(ready[place + 1]!, cursor) < 0; place++)
      ready[place] = ready[place + 1]!;
    ready[place] = cursor;
  }

  private isOfKeyInHand({ key, keyLength }: RowCursor): boolean {
    return compareWords(key.view, 0, keyLength, this.key.view, 0, this.key.length) === 0;
  }

  private openKey(row: RowCursor): void {
    this.key.length = 0;
    this.key.words(row.key.view, 0, row.keyLength);
    this.deletedBelow = this.tombstones.sequenceOver(this.key);
    this.isOpen = true;
    this.isSettled = false;
    this.hasValue = false;
    this.chunks = undefined;
  }

  /** Rows come newest first. An operand is appended to whatever is older. A put or a delete hides all of that. */
  private take(row: RowCursor): void {
    const adds =
      (row.type === ROW_TYPE.put || row.type === ROW_TYPE.merge) && row.sequence >= this.deletedBelow;
    this.isSettled = !adds || row.type === ROW_TYPE.put;
    if (!adds) return;
    if (this.hasValue) {
      this.ownChunks().push(COMMA, this.kept(row.block, row.valueStart, row.valueEnd));
      return;
    }
    this.hasValue = true;
    this.value = row.block;
    this.valueStart = row.valueStart;
    this.valueEnd = row.valueEnd;
  }

  /** A value that outlives its window. One that is longer than a window has memory of its own already. */
  private kept(block: DataView, start: number, end: number): Buffer {
    const value = bytesIn(block, start, end);
    return value.length > this.windowSize ? value : Buffer.from(value);
  }

  /** What the value has so far. */
  private ownChunks(): Buffer[] {
    this.chunks ??= [this.kept(this.value, this.valueStart, this.valueEnd)];
    return this.chunks;
  }

  private closeKey(): void {
    this.isOpen = false;
    if (!this.chunks) return;
    this.value = viewOf(this.chunks.length === 1 ? this.chunks[0]! : Buffer.concat(this.chunks.reverse()));
    this.valueStart = 0;
    this.valueEnd = this.value.byteLength;
  }
}
