// A table is made of blocks. Each is followed by its kind of compression and a checksum, and holds rows.

import { inflateRawSync } from "node:zlib";
import { decompress as decompressZstd } from "fzstd";
import xxhash from "hash-wasm/dist/xxhash3.umd.min.js";
import { decompressLz4Raw } from "hyparquet-compressors/src/lz4.js";
import snappy from "snappyjs";
import { damagedSnapshot } from "../../core/errors.js";
import { maskedCrc, uncompressBlock } from "../format/snappy.js";
import { FieldReader, notSupported } from "./fields.js";

/** Where a block lies in its table, without its trailer. */
export interface BlockPlace {
  offset: number;
  size: number;
}

export const BLOCK_TRAILER_SIZE = 5;
const MAX_BLOCK_SIZE = 2 ** 31 - 1;

export function readBlockPlace(reader: FieldReader): BlockPlace {
  return { offset: reader.varint(), size: reader.varint() };
}

/** Whether a block, given with its trailer, has the checksum that the trailer says. */
export type BlockCheck = (stored: Buffer, offset: number) => boolean;

export const CHECKSUM_TYPE = { none: 0, crc32c: 1, xxh3: 4 } as const;
let xxh3: ReturnType<typeof xxhash.createXXHash3> | undefined;

/** @param base from version 6 on, a number of the table's own. With the offset, it ties each checksum to its place */
export async function blockCheckFor(type: number, base: number): Promise<BlockCheck> {
  if (type === CHECKSUM_TYPE.none) return () => true;
  const { of } = await blockChecksum(type);
  return (stored, offset) => {
    const size = stored.length - BLOCK_TRAILER_SIZE;
    const ofPlace = base === 0 ? 0 : base ^ (offset + Math.floor(offset / 2 ** 32));
    return (of(stored.subarray(0, size), stored[size]!) + ofPlace) >>> 0 === stored.readUInt32LE(size + 1);
  };
}

export interface BlockChecksum {
  type: number;
  /** It covers a block's bytes, and the byte after them that names its compression. */
  of(bytes: Buffer, compression: number): number;
}

export async function blockChecksum(type: number): Promise<BlockChecksum> {
  if (type === CHECKSUM_TYPE.crc32c)
    return { type, of: (bytes, compression) => maskedCrc(bytes, Uint8Array.of(compression)) };
  if (type !== CHECKSUM_TYPE.xxh3) throw notSupported(`checksums of type ${type}`);
  xxh3 ??= xxhash.createXXHash3();
  const hasher = await xxh3;
  function of(bytes: Buffer, compression: number): number {
    // The digest is big-endian, and only its low half is kept.
    const digest = hasher.init().update(bytes).digest("binary");
    const low = (digest[4]! << 24) | (digest[5]! << 16) | (digest[6]! << 8) | digest[7]!;
    return (low ^ Math.imul(compression, 0x6b9083d9)) >>> 0;
  }
  return { type, of };
}

export const COMPRESSION = { none: 0, snappy: 1, zlib: 2, bzip2: 3, lz4: 4, lz4hc: 5, zstd: 7 } as const;

/** The codecs whose blocks begin with their plain size, which they are given without. */
const CODECS = new Map<number, (bytes: Buffer, size: number) => Uint8Array>([
  [COMPRESSION.zlib, (bytes, size) => inflateRawSync(bytes, { maxOutputLength: Math.max(1, size) })],
  [COMPRESSION.lz4, decompressLz4Raw],
  [COMPRESSION.lz4hc, decompressLz4Raw],
  [COMPRESSION.zstd, (bytes) => decompressZstd(bytes)],
]);

/** The plain bytes of a block, given with its trailer. Its checksum must have been checked. */
export function uncompress(stored: Buffer): Buffer {
  const size = stored.length - BLOCK_TRAILER_SIZE;
  const bytes = stored.subarray(0, size);
  const compression = stored[size]!;
  if (compression === COMPRESSION.none) return bytes;
  const plain =
    compression === COMPRESSION.snappy ? uncompressSnappy(bytes) : uncompressSized(bytes, compression);
  return Buffer.from(plain.buffer, plain.byteOffset, plain.length);
}

/**
 * For a larger block than this, which is mostly a table's index, the quick decoder would grow its WebAssembly memory.
 * That detaches a buffer, and from then on the engine checks every access to every buffer, which slows all our loops.
 */
const MOST_FOR_WEBASSEMBLY = 28 << 10;

function uncompressSnappy(bytes: Buffer): Uint8Array {
  const size = new FieldReader(bytes).varint();
  if (size <= MOST_FOR_WEBASSEMBLY) return uncompressBlock(bytes, size);
  return snappy.uncompress(bytes, MAX_BLOCK_SIZE);
}

function uncompressSized(bytes: Buffer, compression: number): Uint8Array {
  const codec = CODECS.get(compression);
  if (!codec)
    throw notSupported(
      compression === COMPRESSION.bzip2
        ? "blocks compressed with bzip2"
        : `blocks with compression ${compression}`,
    );
  const reader = new FieldReader(bytes);
  const size = reader.varint();
  const plain = codec(bytes.subarray(reader.position), size);
  if (plain.length === size) return plain;
  throw damagedSnapshot(`a block must come to ${size} bytes, got ${plain.length}. The file is damaged`);
}

const HAS_HASH_INDEX = 2 ** 31;

/** A reader of a block's rows alone. After them come aids to searching, which a full scan does not need. */
export function rowsOf(block: Buffer): FieldReader {
  let end = block.length - 4;
  const footer = end < 0 ? 0 : block.readUInt32LE(end);
  if (footer >= HAS_HASH_INDEX) end -= 2 + block.readUInt16LE(end - 2);
  end -= 4 * (footer % HAS_HASH_INDEX);
  if (end < 0) throw damagedSnapshot("a block is too short for its restart points. The file is damaged");
  return new FieldReader(block, end);
}

/** All the rows of a small block. A row's key is some of the last one's, and then bytes of its own. */
export function readRows(block: Buffer): { key: Buffer; value: Buffer }[] {
  const reader = rowsOf(block);
  const rows: { key: Buffer; value: Buffer }[] = [];
  while (reader.hasMore) {
    const [shared, own, valueLength] = [reader.varint(), reader.varint(), reader.varint()];
    const start = rows.at(-1)?.key.subarray(0, shared) ?? Buffer.alloc(0);
    const key = Buffer.concat([start, block.subarray(reader.skip(own), reader.position)]);
    rows.push({ key, value: block.subarray(reader.skip(valueLength), reader.position) });
  }
  return rows;
}
