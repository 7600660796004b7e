// Writes one table, in the form that every RocksDB of Flink's reads: format version 5, CRC-32C, and no filter.
//
//   table:  data block… | index | properties | metaindex | footer
//   block:  row… | offset of each restart point… | their number        and then: compression | checksum
//   row:    bytes shared with the last key | other bytes | value's length | those other bytes | value
//
// A row at a restart point shares nothing, so that a search can start there. A key ends with its sequence number and its
// type. Here every row is a put with the number 0, as after a full compaction.

import { type BufferedWriter, copyWords } from "../format/buffered-writer.js";
import { compressBlock, MAX_PLAIN_SIZE, maskedCrc } from "../format/snappy.js";
import { type BlockPlace, CHECKSUM_TYPE, COMPRESSION } from "./blocks.js";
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
/** After a block that did not compress, this many are not tried, since trying takes a third of the writer's time. */
const BLOCKS_NOT_TRIED = 15;

/** A key and a value, which lie in the same bytes. */
export interface KeyAndValue {
  bytes: Buffer;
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
  private readonly trailer = new FieldWriter();
  private smallest: Buffer | undefined;
  private rowsInBlock = 0;
  private blocksToSkip = 0;
  private readonly counts = { rows: 0, blocks: 0, keyBytes: 0, valueBytes: 0 };

  /** @param file one that is still empty */
  constructor(private readonly file: BufferedWriter) {}

  add({ bytes, view, keyStart, keyEnd, valueStart, valueEnd }: KeyAndValue): void {
    const { block, lastKey, counts } = this;
    const { out } = block;
    const keyLength = keyEnd - keyStart;
    const valueLength = valueEnd - valueStart;
    let shared = 0;
    if (this.rowsInBlock++ % ROWS_PER_RESTART === 0) block.restart();
    else {
      const most = Math.min(keyLength, lastKey.length);
      while (shared + 4 <= most && lastKey.view.getInt32(shared) === view.getInt32(keyStart + shared))
        shared += 4;
      while (shared < most && lastKey.bytes[shared] === bytes[keyStart + shared]) shared++;
    }
    lastKey.length = shared;
    lastKey.raw(bytes, keyStart + shared, keyEnd);

    out
      .varint(shared)
      .varint(keyLength - shared + KEY_TRAILER_SIZE)
      .varint(valueLength);
    out
      .raw(bytes, keyStart + shared, keyEnd)
      .u32(ROW_TYPE.put)
      .u32(0);
    out.reserve(valueLength);
    out.length = copyWords(view, valueStart, valueEnd, out.view, out.length);

    this.smallest ??= this.lastInternalKey();
    counts.rows++;
    counts.keyBytes += keyLength + KEY_TRAILER_SIZE;
    counts.valueBytes += valueLength;
    if (out.length >= BLOCK_SIZE) this.endDataBlock();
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
    Buffer.concat([Buffer.of(CHECKSUM_TYPE.crc32c), placeBytes(metaindex), placeBytes(index)]).copy(footer);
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
    this.index.addWhole(this.lastInternalKey(), placeBytes(place));
    this.rowsInBlock = 0;
    this.counts.blocks++;
  }

  /** Undefined if that is not worth it. */
  private compress(plain: Buffer): Buffer | undefined {
    if (this.blocksToSkip-- > 0 || plain.length > MAX_PLAIN_SIZE) return undefined;
    const compressed = compressBlock(plain);
    if (compressed.length < WORTH_COMPRESSING * plain.length) return compressed;
    this.blocksToSkip = BLOCKS_NOT_TRIED;
    return undefined;
  }

  private writeBlock(stored: Buffer, compression: number): BlockPlace {
    const { file, trailer } = this;
    const place = { offset: file.position, size: stored.length };
    trailer.length = 0;
    trailer.varint(compression).u32(maskedCrc(stored, trailer.written));
    file.write(stored);
    file.write(trailer.bytes, 0, trailer.length);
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
