// Snappy's framing format, in which Flink writes each key group of a compressed snapshot.

import * as crc32c from "crc-32/crc32c.js";
import * as snappy from "snappyjs";

export const CHUNK_HEADER_SIZE = 4;
/** The format's limit on the plain bytes of a chunk. */
export const MAX_PLAIN_SIZE = 65_536;
/** Snappy's worst case is a sixth larger than its input. */
export const MAX_CHUNK_SIZE: number = 2 * MAX_PLAIN_SIZE;
/** Snappy's best case turns 3 bytes into 64. */
export const MAX_RATIO = 22;
export const STREAM_MARKER: Buffer = Buffer.from("\xff\x06\x00\x00sNaPpY", "latin1");

const COMPRESSED = 0;
const PLAIN = 1;
const MARKER = 0xff;

function maskedCrc(bytes: Uint8Array): number {
  const crc = crc32c.buf(bytes);
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

/** The plain bytes of a chunk, given without its header. Throws a message with no place if it is damaged. */
export function readChunk(type: number, body: Buffer): Uint8Array {
  if (type === MARKER && body.equals(STREAM_MARKER.subarray(CHUNK_HEADER_SIZE))) return body.subarray(0, 0);
  if ((type !== COMPRESSED && type !== PLAIN) || body.length < 4)
    throw new Error(`no Snappy chunk of type ${type} is known`);
  const data = body.subarray(4);
  if (type === COMPRESSED) checkLiterals(data);
  const plain = type === COMPRESSED ? snappy.uncompress(data, MAX_PLAIN_SIZE) : data;
  if (plain.length > MAX_PLAIN_SIZE || maskedCrc(plain) !== body.readUInt32LE(0)) {
    throw new Error("the Snappy checksum does not match");
  }
  return plain;
}

/**
 * snappyjs reads a literal's 4-byte length as signed, and a negative one sends it backwards for ever. No block of
 * a frame is long enough to need such a length, so this walks the block's elements and refuses one.
 */
function checkLiterals(block: Buffer): void {
  let position = block.findIndex((byte) => byte < 0x80) + 1;
  while (position < block.length) {
    const tag = block[position]!;
    const kind = tag & 3;
    const code = tag >> 2;
    if (kind !== 0) position += kind === 3 ? 5 : kind + 1;
    else if (code < 60) position += code + 2;
    else if (code < 63 && position + 3 < block.length)
      position += block.readUIntLE(position + 1, code - 59) + code - 57;
    else throw new Error("the Snappy block is not valid");
  }
}

/** One chunk, with its header, for at most `MAX_PLAIN_SIZE` bytes. */
export function writeChunk(plain: Uint8Array): Buffer {
  const block = snappy.compress(plain);
  const data = block.length < plain.length ? block : plain;
  const chunk = Buffer.allocUnsafe(CHUNK_HEADER_SIZE + 4 + data.length);
  chunk[0] = data === block ? COMPRESSED : PLAIN;
  chunk.writeUIntLE(4 + data.length, 1, 3);
  chunk.writeUInt32LE(maskedCrc(plain), CHUNK_HEADER_SIZE);
  chunk.set(data, CHUNK_HEADER_SIZE + 4);
  return chunk;
}
