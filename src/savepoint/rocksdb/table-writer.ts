// Writes one table, in format version 5 and with no filter. Every RocksDB of Flink's reads that, given a checksum it knows.
//
//   table:  data block… | index | properties | metaindex | footer
//   block:  row… | offset of each restart point… | their number        and then: compression | checksum
//   row:    bytes shared with the last key | other bytes | value's length | those other bytes | value
//
// A row at a restart point shares nothing, so that a search can start there. A key ends with its sequence number and its
// type. Here every row is a put with the number 0, as after a full compaction.

import type { BufferedWriter } from "../format/buffered-writer.js";
import { compressBlock, MAX_PLAIN_SIZE } from "../format/snappy.js";
import { sharedLength } from "../format/words.js";
import { type BlockChecksum, type BlockPlace, COMPRESSION } from "./blocks.js";
import { FieldWriter } from "./field-writer.js";
import { KEY_TRAILER_SIZE, ROW_TYPE } from "./fields.js";
import { COMPARATOR, FOOTER_SIZE, FOOTER_VERSION_AT, INDEX_TYPE, LIST_MERGE, MAGIC } from "./table.js";

const FORMAT_VERSION = 5;
/** These two are Flink's defaults. */
const BLOCK_SIZE = 4096;
const ROWS_PER_RESTART = 16;
const PUT = Buffer.from([ROW_TYPE.put, 0, 0, 0, 0, 0, 0, 0]);
/** As in RocksDB, a block stays plain unless compression saves an eighth. */
const WORTH_COMPRESSING = 7 / 8;
/**
 * Trying a block takes longer than writing it. So after one that did not compress, the next is not tried, then the next
 * three, and so on up to this many.
 */
const MOST_NOT_TRIED = 127;

/** A key and a value, which lie in the same bytes. */
export interface KeyAndValue {
  view: DataView;
  keyStart: number;
  keyEnd: number;
  valueStart: number;
  valueEnd: number;
}

/** What a MANIFEST must say of a table. The keys are its first and last, with their trailers. */
export interface TableSummary {
  size: number;
  smallest: Buffer;
  largest: Buffer;
}

class BlockBuilder {
  readonly out = new FieldWriter();
  private restarts: number[] = [];

  restart(): void {
    this.restarts.push(this.out.length);
  }

  /** @param shared how many bytes its key starts with that the last one did too */
  addPut(shared: number, { view, keyStart, keyEnd, valueStart, valueEnd }: KeyAndValue): void {
    this.out
      .varint(shared)
      .varint(keyEnd - keyStart - shared + KEY_TRAILER_SIZE)
      .varint(valueEnd - valueStart)
      .words(view, keyStart + shared, keyEnd)
      .u32(ROW_TYPE.put)
      .u32(0)
      .words(view, valueStart, valueEnd);
  }

  /** For the small blocks that describe a table, where every row is a restart point. */
  addWhole(key: Buffer, value: Buffer): this {
    this.restart();
    this.out.varint(0).varint(key.length).varint(value.length).raw(key).raw(value);
    return this;
  }

  /** Its bytes hold until the next row is added. */
  take(): Buffer {
    const { out, restarts } = this;
    for (const offset of restarts) out.u32(offset);
    const block = out.u32(restarts.length).written;
    out.length = 0;
    this.restarts = [];
    return block;
  }
}

const placeBytes = ({ offset, size }: BlockPlace) => new FieldWriter().varint(offset).varint(size).written;

/** Takes rows in rising order of their keys, at least one. It does not check that order, and nor does RocksDB. */
export class TableWriter {
  private readonly block = new BlockBuilder();
  private readonly index = new BlockBuilder();
  private readonly lastKey = new FieldWriter();
  /** For a block's trailer, and for its row in the index. */
  private readonly spare = new FieldWriter();
  private smallest: Buffer | undefined;
  private rowsInBlock = 0;
  private lastSkipped = 0;
  private blocksToSkip = 0;
  private readonly counts = { rows: 0, blocks: 0, keyBytes: 0, valueBytes: 0 };

  /** @param file one that is still empty */
  constructor(
    private readonly file: BufferedWriter,
    private readonly checksum: BlockChecksum,
  ) {}

  add(row: KeyAndValue): void {
    const { block, lastKey, counts } = this;
    const { view, keyStart, keyEnd } = row;
    const keyLength = keyEnd - keyStart;
    let shared = 0;
    if (this.rowsInBlock++ % ROWS_PER_RESTART === 0) block.restart();
    else shared = sharedLength(lastKey.view, 0, view, keyStart, Math.min(keyLength, lastKey.length));
    block.addPut(shared, row);
    lastKey.length = shared;
    lastKey.words(view, keyStart + shared, keyEnd);

    this.smallest ??= this.lastInternalKey();
    counts.rows++;
    counts.keyBytes += keyLength + KEY_TRAILER_SIZE;
    counts.valueBytes += row.valueEnd - row.valueStart;
    if (block.out.length >= BLOCK_SIZE) this.endDataBlock();
  }

  finish(): TableSummary {
    if (this.rowsInBlock > 0) this.endDataBlock();
    const dataSize = this.file.position;
    const index = this.writeBlock(this.index.take(), COMPRESSION.none);
    const properties = this.writeBlock(
      this.propertiesBlock(dataSize, this.file.position - dataSize),
      COMPRESSION.none,
    );
    const names = new BlockBuilder().addWhole(Buffer.from("rocksdb.properties"), placeBytes(properties));
    const metaindex = this.writeBlock(names.take(), COMPRESSION.none);

    const footer = Buffer.alloc(FOOTER_SIZE);
    Buffer.concat([Buffer.of(this.checksum.type), placeBytes(metaindex), placeBytes(index)]).copy(footer);
    footer.writeUInt32LE(FORMAT_VERSION, FOOTER_VERSION_AT);
    footer.writeBigUInt64LE(MAGIC, FOOTER_SIZE - 8);
    this.file.write(footer);
    return { size: this.file.position, smallest: this.smallest!, largest: this.lastInternalKey() };
  }

  private lastInternalKey(): Buffer {
    return Buffer.concat([this.lastKey.written, PUT]);
  }

  private endDataBlock(): void {
    const plain = this.block.take();
    const compressed = this.compress(plain);
    const place = compressed
      ? this.writeBlock(compressed, COMPRESSION.snappy)
      : this.writeBlock(plain, COMPRESSION.none);
    this.addToIndex(place);
    this.rowsInBlock = 0;
    this.counts.blocks++;
  }

  /** A block's row in the index has the block's last key, and its place as the value. */
  private addToIndex({ offset, size }: BlockPlace): void {
    const { index, lastKey, spare } = this;
    spare.length = 0;
    spare.words(lastKey.view, 0, lastKey.length).varint(offset).varint(size);
    const keyEnd = lastKey.length;
    index.restart();
    index.addPut(0, { view: spare.view, keyStart: 0, keyEnd, valueStart: keyEnd, valueEnd: spare.length });
  }

  /** Undefined if that is not worth it. */
  private compress(plain: Buffer): Buffer | undefined {
    if (this.blocksToSkip-- > 0 || plain.length > MAX_PLAIN_SIZE) return undefined;
    const compressed = compressBlock(plain);
    const isWorthIt = compressed.length < WORTH_COMPRESSING * plain.length;
    this.lastSkipped = isWorthIt ? 0 : Math.min(MOST_NOT_TRIED, 2 * this.lastSkipped + 1);
    this.blocksToSkip = this.lastSkipped;
    return isWorthIt ? compressed : undefined;
  }

  private writeBlock(stored: Buffer, compression: number): BlockPlace {
    const { file, spare } = this;
    const place = { offset: file.position, size: stored.length };
    spare.length = 0;
    spare.varint(compression).u32(this.checksum.of(stored, compression));
    file.write(stored);
    file.write(spare.bytes, 0, spare.length);
    return place;
  }

  /** Flink can restore by ingesting tables, and RocksDB then crashes on one without these. */
  private propertiesBlock(dataSize: number, indexSize: number): Buffer {
    const { rows, blocks, keyBytes, valueBytes } = this.counts;
    const number = (value: number) => new FieldWriter().varint(value).written;
    // They must be in the order of their names.
    const properties = {
      "block.based.table.index.type": new FieldWriter().u32(INDEX_TYPE.binary).written,
      comparator: Buffer.from(COMPARATOR),
      "data.size": number(dataSize),
      "index.size": number(indexSize),
      "merge.operator": Buffer.from(LIST_MERGE),
      "num.data.blocks": number(blocks),
      "num.entries": number(rows),
      "raw.key.size": number(keyBytes),
      "raw.value.size": number(valueBytes),
    };
    const block = new BlockBuilder();
    for (const [name, value] of Object.entries(properties))
      block.addWhole(Buffer.from(`rocksdb.${name}`), value);
    return block.take();
  }
}
