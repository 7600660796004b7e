// One table file: its footer, its properties, its range tombstones, and where its index is.

import { damagedSnapshot, located } from "../../core/errors.js";
import { show } from "../../core/show.js";
import { viewOf } from "../format/byte-reader.js";
import { type ByteSource, loadRange, windowed } from "../format/byte-source.js";
import {
  BLOCK_TRAILER_SIZE,
  type BlockCheck,
  type BlockPlace,
  blockCheckFor,
  readBlockPlace,
  readRows,
  uncompress,
} from "./blocks.js";
import { FieldReader, notSupported, ROW_TYPE, sequenceAt, userKeyOf } from "./fields.js";
import type { TableInfo } from "./manifest.js";

export const FOOTER_SIZE = 53;
export const FOOTER_VERSION_AT = 41;
export const MAGIC = 0x88e241b785f4cff7n;
/** Flink writes 5. Version 6 has another footer, and ties checksums to their places. */
const VERSION = { oldest: 2, newFooter: 6, newest: 6 } as const;
const NEW_FOOTER = { baseAt: 9, metaindexSizeAt: 13 } as const;
export const INDEX_TYPE = { binary: 0, hash: 1, twoLevel: 2, withFirstKey: 3 } as const;
/** The small blocks at a table's end mostly come in one read of this size. */
export const TAIL_WINDOW: number = 64 << 10;

/** Deletes the user keys from `start` up to but without `end`, in rows that are older than itself. */
export interface Tombstone {
  start: Buffer;
  end: Buffer;
  sequence: number;
}

/** What is needed to read a table's rows. It is small, since every table of a database is open at once. */
export interface Table {
  info: TableInfo;
  source: ByteSource;
  check: BlockCheck;
  index: BlockPlace & { type: number; hasDifferences: boolean; hasUserKeys: boolean };
  /** The number of rows that its data blocks must come to. */
  rows: number;
  /** Set if it was made elsewhere and ingested. All its rows then have this number, whatever they say. */
  sequence: number | undefined;
  tombstones: Tombstone[];
}

/** Names a table and a byte of it in an error. On a disk its file has a random name, so both names are given. */
export function inTable(
  { info, source }: Pick<Table, "info" | "source">,
  offset: number,
  error: unknown,
): Error {
  return located(`${source.place(offset)}, in RocksDB's table ${info.name}`, error, "ERR_DAMAGED_SNAPSHOT");
}

/** A block's plain bytes, once its checksum is found right. */
export function openBlock({ check }: Pick<Table, "check">, stored: Buffer, offset: number): Buffer {
  if (!check(stored, offset))
    throw damagedSnapshot("the block does not match its checksum. The file is damaged");
  return uncompress(stored);
}

export function checkWithin({ offset, size }: BlockPlace, { size: tableSize }: ByteSource): void {
  if (size < 0 || offset + size + BLOCK_TRAILER_SIZE > tableSize)
    throw damagedSnapshot("a block lies beyond the table's end. The file is damaged");
}

/** Reads the blocks that describe a table. Each error names the block that it arose in. */
export class BlockLoader {
  constructor(
    private readonly table: Pick<Table, "info" | "source" | "check">,
    private readonly window: ByteSource,
  ) {}

  /** @param mend may change the stored bytes before they are checked */
  async load<T>(place: BlockPlace, parse: (block: Buffer) => T, mend?: (stored: Buffer) => void): Promise<T> {
    const { offset, size } = place;
    try {
      checkWithin(place, this.window);
      const { bytes } = await loadRange(this.window, offset, offset + size + BLOCK_TRAILER_SIZE);
      mend?.(bytes);
      return parse(openBlock(this.table, bytes, offset));
    } catch (error) {
      throw inTable(this.table, Math.min(offset, this.window.size), error);
    }
  }
}

export async function openTable(info: TableInfo, source: ByteSource): Promise<Table> {
  const window = windowed(source, TAIL_WINDOW);
  const footerAt = Math.max(0, source.size - FOOTER_SIZE);
  const { bytes } = await loadRange(window, footerAt, source.size);
  const footer = await readFooter(bytes, footerAt).catch((error) => {
    throw inTable({ info, source }, footerAt, error);
  });
  const { check } = footer;
  const loader = new BlockLoader({ info, source, check }, window);

  const places = await loader.load(footer.metaindex, (block) => readMetaindex(block, footer.index));
  const properties = await loader.load(places.properties, readProperties, (stored) =>
    unpatch(stored, check, places.properties.offset),
  );
  const sequence = properties.isIngested ? info.greatestSequence : undefined;
  const tombstones = places.tombstones
    ? await loader.load(places.tombstones, (block) => readTombstones(block, info, sequence))
    : [];
  // A spread would give each table's index a shape of its own, and the engine would compile its readers anew for each.
  const index = {
    offset: places.index.offset,
    size: places.index.size,
    type: properties.indexType,
    hasDifferences: properties.hasDifferences,
    hasUserKeys: properties.hasUserKeys,
  };
  return { info, source, check, index, rows: properties.rows, sequence, tombstones };
}

async function readFooter(
  footer: Buffer,
  at: number,
): Promise<{ check: BlockCheck; metaindex: BlockPlace; index?: BlockPlace }> {
  if (footer.length < FOOTER_SIZE || footer.readBigUInt64LE(FOOTER_SIZE - 8) !== MAGIC) {
    throw damagedSnapshot(
      "it does not end as a block-based table does. The file is damaged, or the job chose another table format. If so, take a canonical savepoint",
    );
  }
  const version = footer.readUInt32LE(FOOTER_VERSION_AT);
  if (version < VERSION.oldest || version > VERSION.newest) throw notSupported(`format version ${version}`);
  const reader = new FieldReader(footer);
  const checksumType = footer[reader.skip(1)]!;
  if (version < VERSION.newFooter) {
    return {
      check: await blockCheckFor(checksumType, 0),
      metaindex: readBlockPlace(reader),
      index: readBlockPlace(reader),
    };
  }
  const size = footer.readUInt32LE(NEW_FOOTER.metaindexSizeAt);
  const check = await blockCheckFor(checksumType, footer.readUInt32LE(NEW_FOOTER.baseAt));
  return { check, metaindex: { offset: Math.max(0, at - BLOCK_TRAILER_SIZE - size), size } };
}

const byName = (block: Buffer) =>
  new Map(readRows(block).map(({ key, value }) => [key.toString().replace(/^rocksdb\./, ""), value]));

function readMetaindex(
  block: Buffer,
  indexInFooter: BlockPlace | undefined,
): { properties: BlockPlace; index: BlockPlace; tombstones: BlockPlace | undefined } {
  const rows = byName(block);
  if (rows.has("compression_dict")) throw notSupported("a compression dictionary");
  const placeOf = (name: string) =>
    rows.has(name) ? readBlockPlace(new FieldReader(rows.get(name)!)) : undefined;
  const properties = placeOf("properties");
  const index = indexInFooter ?? placeOf("index");
  if (!properties || !index)
    throw damagedSnapshot("the table lacks its properties or its index. The file is damaged");
  return { properties, index, tombstones: placeOf("range_del") };
}

/** RocksDB 6 writes a sequence number into the properties of a table that it ingests, and leaves their checksum as it was. */
function unpatch(stored: Buffer, check: BlockCheck, offset: number): void {
  const name = "global_seqno";
  const at = stored.indexOf(name);
  if (at !== -1 && !check(stored, offset))
    stored.fill(0, at + name.length, Math.min(stored.length, at + name.length + 8));
}

export const COMPARATOR = "leveldb.BytewiseComparator";
/** Flink's merge operator, which appends to a list. */
export const LIST_MERGE = "StringAppendTESTOperator";
/** The first is what RocksDB writes for a family with none. */
const MERGE_OPERATORS = ["nullptr", LIST_MERGE];

function readProperties(block: Buffer): {
  indexType: number;
  hasDifferences: boolean;
  hasUserKeys: boolean;
  rows: number;
  isIngested: boolean;
} {
  const rows = byName(block);
  const numberOf = (name: string) => (rows.has(name) ? new FieldReader(rows.get(name)!).varint() : 0);
  const comparator = rows.get("comparator")?.toString();
  if (comparator !== COMPARATOR) throw notSupported(`the comparator ${show(comparator)}`);
  const merge = rows.get("merge.operator")?.toString() ?? "nullptr";
  if (!MERGE_OPERATORS.includes(merge)) throw notSupported(`the merge operator ${show(merge)}`);
  const indexType = rows.get("block.based.table.index.type")?.readUInt32LE() ?? INDEX_TYPE.binary;
  if (indexType > INDEX_TYPE.withFirstKey) throw notSupported(`an index of type ${indexType}`);
  return {
    indexType,
    hasDifferences: numberOf("index.value.is.delta.encoded") === 1,
    hasUserKeys: numberOf("index.key.is.user.key") === 1,
    rows: numberOf("num.entries") - numberOf("num.range-deletions"),
    isIngested: rows.has("external_sst_file.version"),
  };
}

/**
 * A compaction copies a tombstone whole into each table that it touches, and resets the sequence numbers of rows that
 * nothing lies under. So beyond its own table's keys a tombstone would delete rows that are newer than itself.
 */
function readTombstones(
  block: Buffer,
  { smallest, largest }: TableInfo,
  sequence: number | undefined,
): Tombstone[] {
  const first = userKeyOf(smallest);
  const last = userKeyOf(largest);
  // The last key is the table's own, unless it is only where a tombstone ends. With a zero byte after it, it is the next key.
  const afterLast =
    largest[last.length] === ROW_TYPE.rangeDelete ? last : Buffer.concat([last, Buffer.of(0)]);
  return readRows(block).map(({ key, value }) => {
    const start = userKeyOf(key);
    return {
      start: start.compare(first) < 0 ? first : start,
      end: value.compare(afterLast) > 0 ? afterLast : Buffer.from(value),
      sequence: sequence ?? sequenceAt(viewOf(key), start.length),
    };
  });
}
