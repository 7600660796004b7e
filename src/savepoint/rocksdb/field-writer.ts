import { copyBytes } from "../format/buffered-writer.js";
import { viewOf } from "../format/byte-reader.js";
import { copyWords } from "../format/words.js";

const LONGEST_VARINT = 10;

/** Writes the fields of RocksDB's files into a buffer that grows. It is the inverse of FieldReader. */
export class FieldWriter {
  length = 0;
  bytes: Buffer = Buffer.allocUnsafe(256);
  view: DataView = viewOf(this.bytes);

  /** What has been written. It holds until more is. */
  get written(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  /** Makes room for some more bytes. It may replace `bytes` and `view`. */
  reserve(more: number): void {
    if (this.length + more <= this.bytes.length) return;
    const larger = Buffer.allocUnsafe(2 * this.length + more);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
    this.view = viewOf(larger);
  }

  varint(value: number): this {
    this.reserve(LONGEST_VARINT);
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) this.bytes[this.length++] = rest | 0x80;
    this.bytes[this.length++] = rest;
    return this;
  }

  u32(value: number): this {
    this.reserve(4);
    this.view.setUint32(this.length, value, true);
    this.length += 4;
    return this;
  }

  raw(source: Buffer): this {
    this.reserve(source.length);
    this.length = copyBytes(source, 0, source.length, this.bytes, this.length);
    return this;
  }

  /** The same for a range, in the loops that have a view at hand. */
  words(source: DataView, start: number, end: number): this {
    this.reserve(end - start);
    this.length = copyWords(source, start, end, this.view, this.length);
    return this;
  }

  /** A length, and that many bytes. */
  slice(source: Buffer): this {
    return this.varint(source.length).raw(source);
  }
}
