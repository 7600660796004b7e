import { damagedSnapshot } from "../../core/errors.js";
import { borrow, giveBack } from "../buffer-pool.js";
import { viewOf } from "../format/byte-reader.js";
import { BLOCK_TRAILER_SIZE, type BlockPlace, rowsOf } from "./blocks.js";
import { FieldWriter } from "./field-writer.js";
import { FieldReader, KEY_TRAILER_SIZE, notSupported, ROW_TYPE, sequenceAt } from "./fields.js";
import { inTable, openBlock, type Table } from "./table.js";
import { type PrefixRange, readIndex } from "./table-index.js";

/** Some data blocks that lie in a row, as they are stored. */
interface BlockWindow {
  table: Table;
  bytes: Buffer;
  places: BlockPlace[];
  /** Set on a table's last window: whether all its blocks were read, or only some. */
  endsTable: "whole" | "part" | undefined;
}

/**
 * Fetches the data blocks of some tables, a window at a time, into borrowed buffers. A block that is longer than a window
 * gets memory of its own, so that a large value never needs copying.
 */
async function* windowsOf(
  tables: readonly Table[],
  windowSize: number,
  range: PrefixRange,
): AsyncGenerator<BlockWindow> {
  for (const table of tables) {
    const { blocks: all, isWhole } = await readIndex(table, range);
    const ending = isWhole ? "whole" : "part";
    const endOf = (block: number) => all[block]!.offset + all[block]!.size + BLOCK_TRAILER_SIZE;
    if (all.length === 0) yield { table, bytes: Buffer.alloc(0), places: [], endsTable: ending };
    for (let first = 0, next = 1; first < all.length; first = next++) {
      const start = all[first]!.offset;
      while (next < all.length && endOf(next) - start <= windowSize) next++;
      const size = endOf(next - 1) - start;
      const bytes = size > windowSize ? Buffer.allocUnsafe(size) : borrow(size);
      await table.source.read(bytes, start);
      yield {
        table,
        bytes,
        places: all.slice(first, next),
        endsTable: next === all.length ? ending : undefined,
      };
    }
  }
}

const NO_ROWS = new FieldReader(Buffer.alloc(0));

/** Walks the rows of tables that do not overlap, in order. */
export class RowCursor {
  /** The row in hand: the user's key is the start of `key`, and the value lies in `block`, which holds until `load`. */
  readonly key: FieldWriter = new FieldWriter();
  keyLength = 0;
  block: DataView = viewOf(NO_ROWS.bytes);
  type = 0;
  sequence = 0;
  valueStart = 0;
  valueEnd = 0;
  /** How many stored bytes it has fetched. */
  bytesRead = 0;

  private readonly windows: AsyncGenerator<BlockWindow>;
  /** The next window is fetched while this one is in use. */
  private coming: Promise<IteratorResult<BlockWindow>> | undefined;
  private window: BlockWindow | undefined;
  private nextBlock = 0;
  private rows = NO_ROWS;
  private rowsSeen = 0;

  constructor(tables: readonly Table[], windowSize: number, range: PrefixRange) {
    this.windows = windowsOf(tables, windowSize, range);
  }

  /** Moves to the next row, if that is at hand. If it returns false, `load` does so. */
  step(): boolean {
    const { window } = this;
    if (!window) return false;
    try {
      while (!this.rows.hasMore) {
        if (this.nextBlock === window.places.length) return false;
        this.enterBlock(window, window.places[this.nextBlock++]!);
      }
      this.readRow(window.table);
      return true;
    } catch (error) {
      throw inTable(window.table, window.places[this.nextBlock - 1]!.offset, error);
    }
  }

  /** Returns false at the end. */
  async load(): Promise<boolean> {
    do {
      if (this.window?.endsTable) this.checkRowCount(this.window);
      const { done, value } = await (this.coming ?? this.windows.next());
      if (done) return false;
      this.releaseWindow();
      this.window = value;
      this.nextBlock = 0;
      this.bytesRead += value.bytes.length;
      this.coming = this.windows.next();
      // Its failure counts only once it is waited for.
      this.coming.catch(() => {});
    } while (!this.step());
    return true;
  }

  /** Waits for any fetch that is under way. */
  async close(): Promise<void> {
    await this.windows.return(undefined);
    this.releaseWindow();
  }

  private releaseWindow(): void {
    if (this.window) giveBack(this.window.bytes);
    this.window = undefined;
  }

  private enterBlock({ table, bytes, places }: BlockWindow, { offset, size }: BlockPlace): void {
    const start = offset - places[0]!.offset;
    this.rows = rowsOf(openBlock(table, bytes.subarray(start, start + size + BLOCK_TRAILER_SIZE), offset));
    this.block = viewOf(this.rows.bytes);
  }

  private readRow(table: Table): void {
    const { rows, key } = this;
    const shared = rows.varint();
    const own = rows.varint();
    const valueLength = rows.varint();
    const start = rows.skip(own);
    const length = shared + own;
    if (shared > key.length || length < KEY_TRAILER_SIZE)
      throw damagedSnapshot("a row's key is not whole. The file is damaged");
    key.length = shared;
    key.words(this.block, start, start + own);
    this.keyLength = length - KEY_TRAILER_SIZE;
    this.type = key.view.getUint8(this.keyLength);
    this.sequence = table.sequence ?? sequenceAt(key.view, this.keyLength);
    this.valueStart = rows.skip(valueLength);
    this.valueEnd = rows.position;
    this.rowsSeen++;
    if (this.type > ROW_TYPE.merge && this.type !== ROW_TYPE.singleDelete)
      throw notSupported(`a row of type ${this.type}`);
  }

  private checkRowCount({ table, endsTable }: BlockWindow): void {
    const seen = this.rowsSeen;
    this.rowsSeen = 0;
    if (endsTable === "whole" && seen !== table.rows)
      throw inTable(
        table,
        0,
        damagedSnapshot(`it must have ${table.rows} rows by its own count, got ${seen}. The file is damaged`),
      );
  }
}
