import { damagedSnapshot, unsupported } from "../../core/errors.js";

/** Reads the fields of RocksDB's files, which are little-endian and mostly of varying length. */
export class FieldReader {
  position = 0;
  end: number;

  constructor(
    readonly bytes: Buffer,
    end: number = bytes.length,
  ) {
    this.end = end;
  }

  get hasMore(): boolean {
    return this.position < this.end;
  }

  /** Steps over some bytes, and returns where they began. */
  skip(length: number): number {
    const start = this.position;
    if (length > this.end - start)
      throw damagedSnapshot("a field runs past the end of its record or block. The file is damaged");
    this.position = start + length;
    return start;
  }

  /** Seven bits a byte, low bits first. It is exact up to 2^53, which no size or sequence number reaches. */
  varint(): number {
    let byte = this.bytes[this.skip(1)]!;
    if (byte < 0x80) return byte;
    let value = byte & 0x7f;
    for (let scale = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = this.bytes[this.skip(1)]!;
      value += (byte & 0x7f) * scale;
    }
    return value;
  }

  /** A length, and that many bytes. */
  slice(): Buffer {
    return this.bytes.subarray(this.skip(this.varint()), this.position);
  }
}

/** What a row says of its key. It is the first of the 8 bytes after the user's key, and its sequence number the rest. */
export const ROW_TYPE = { delete: 0, put: 1, merge: 2, singleDelete: 7, rangeDelete: 15 } as const;
export const KEY_TRAILER_SIZE = 8;

export function sequenceAt(key: DataView, trailer: number): number {
  return (key.getUint32(trailer, true) >>> 8) + key.getUint32(trailer + 4, true) * 2 ** 24;
}

export function userKeyOf(internalKey: Buffer): Buffer {
  if (internalKey.length < KEY_TRAILER_SIZE)
    throw damagedSnapshot("a key lacks its sequence number. The file is damaged");
  return internalKey.subarray(0, internalKey.length - KEY_TRAILER_SIZE);
}

/** The error for a database that is sound, but was made with options that we cannot read. */
export function notSupported(what: string): Error {
  return unsupported(`it has ${what}, which we do not read. Restore it, and take a canonical savepoint`);
}
