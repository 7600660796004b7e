// Snappy's framing format, in which Flink writes each key group of a compressed snapshot.

import * as crc32c from "crc-32/crc32c.js";
import { snappyCompressor, snappyUncompressor } from "hysnappy";
import { damagedSnapshot, located } from "../../core/errors.js";
import type { BufferedWriter } from "./buffered-writer.js";

export const CHUNK_HEADER_SIZE = 4;
/** The format's limit on the plain bytes of a chunk. */
export const MAX_PLAIN_SIZE = 65_536;
/** Snappy's worst case is a sixth larger than its input. */
export const MAX_CHUNK_SIZE: number = 2 * MAX_PLAIN_SIZE;
export const STREAM_MARKER: Buffer = Buffer.from("\xff\x06\x00\x00sNaPpY", "latin1");

const CHUNK_TYPE = { compressed: 0, plain: 1, marker: 0xff } as const;
const CHECKSUM_SIZE = 4;

// Each is an instance of WebAssembly, so it is made once, and only if it is needed.
let compress: ReturnType<typeof snappyCompressor> | undefined;
let uncompress: ReturnType<typeof snappyUncompressor> | undefined;

/** Snappy and RocksDB both rotate and offset a CRC before they store it, so that bytes which hold CRCs still sum well. */
export function maskedCrc(bytes: Uint8Array, more?: Uint8Array): number {
  const crc = more ? crc32c.buf(more, crc32c.buf(bytes)) : crc32c.buf(bytes);
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

/** The plain bytes of one unframed block. It starts with their number, seven bits a byte, low bits first. */
export function uncompressBlock(block: Uint8Array, maxSize: number): Uint8Array {
  let size = 0;
  for (const [i, byte] of block.subarray(0, 5).entries()) {
    size += (byte & 0x7f) * 2 ** (7 * i);
    if (byte < 0x80) break;
  }
  try {
    if (size > maxSize) throw damagedSnapshot(`it claims ${size} bytes`);
    uncompress ??= snappyUncompressor();
    return uncompress(block, size);
  } catch (error) {
    // A block that is not valid may have spoilt the instance's memory.
    uncompress = undefined;
    throw located("the Snappy block is not valid", error, "ERR_DAMAGED_SNAPSHOT");
  }
}

/** The plain bytes of a chunk, given without its header. Throws a message with no place if it is damaged. */
export function readChunk(type: number, body: Buffer): Uint8Array {
  if (type === CHUNK_TYPE.marker && body.equals(STREAM_MARKER.subarray(CHUNK_HEADER_SIZE)))
    return body.subarray(0, 0);
  if ((type !== CHUNK_TYPE.compressed && type !== CHUNK_TYPE.plain) || body.length < CHECKSUM_SIZE)
    throw damagedSnapshot(`no Snappy chunk of type ${type} is known`);
  const data = body.subarray(CHECKSUM_SIZE);
  const plain = type === CHUNK_TYPE.compressed ? uncompressBlock(data, MAX_PLAIN_SIZE) : data;
  if (plain.length > MAX_PLAIN_SIZE || maskedCrc(plain) !== body.readUInt32LE(0)) {
    throw damagedSnapshot("the Snappy checksum does not match");
  }
  return plain;
}

/** One unframed block. */
export function compressBlock(plain: Uint8Array): Buffer {
  compress ??= snappyCompressor();
  const block = compress(plain);
  return Buffer.from(block.buffer, block.byteOffset, block.length);
}

/**
 * Writes one chunk, of at most `MAX_PLAIN_SIZE` bytes.
 * @param shrinks whether to try to compress it. The format lets any chunk stay plain
 */
export function writeChunk(file: BufferedWriter, plain: Buffer, shrinks: boolean): void {
  const block = shrinks ? compressBlock(plain) : plain;
  const isPlain = block.length >= plain.length;
  const data = isPlain ? plain : block;
  const head = Buffer.allocUnsafe(CHUNK_HEADER_SIZE + CHECKSUM_SIZE);
  head[0] = isPlain ? CHUNK_TYPE.plain : CHUNK_TYPE.compressed;
  head.writeUIntLE(CHECKSUM_SIZE + data.length, 1, 3);
  head.writeUInt32LE(maskedCrc(plain), CHUNK_HEADER_SIZE);
  file.write(head);
  file.write(data);
}

/** The most bytes that the frames add to some streams, which have `size` plain bytes in all. */
export function framingSize(streams: number, size: number): number {
  const chunks = streams + Math.floor(size / MAX_PLAIN_SIZE);
  return streams * STREAM_MARKER.length + chunks * (CHUNK_HEADER_SIZE + CHECKSUM_SIZE);
}
