import { damagedSnapshot, unsupported } from "../../core/errors.js";

/** Names a position for an error: "…/_metadata, byte 12". */
export type Place = (position: number) => string;

export const placeIn =
  (file: string, start = 0): Place =>
  (position) =>
    `${file}, byte ${start + position}`;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** A range of a view, with no copy. */
export function bytesIn(view: DataView, start: number, end: number): Buffer {
  return Buffer.from(view.buffer, view.byteOffset + start, end - start);
}

/** Thrown for bytes that a stream has, but that have not been loaded yet. `StreamReader` loads more, and tries again. */
export const NOT_LOADED: Error = unsupported("more bytes must be loaded");

/** Reads what Java's DataOutput writes. Nothing is read or allocated past the end: that is an error with its place. */
export class ByteReader {
  bytes: Buffer;
  view: DataView;
  position = 0;
  end: number;
  /** Where `bytes` begin in their stream, and how much of the stream comes after `end`. */
  origin = 0;
  protected unloaded = 0;

  constructor(
    bytes: Buffer,
    readonly place: Place,
  ) {
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.end = bytes.length;
  }

  /** The position in the whole stream. */
  get offset(): number {
    return this.origin + this.position;
  }

  get left(): number {
    return this.end - this.position + this.unloaded;
  }

  error(problem: string, position: number = this.position): Error {
    return damagedSnapshot(`${this.place(this.origin + position)}: ${problem}`);
  }

  /** The error for bytes that are sound, but that we cannot read. */
  beyondUs(problem: string, position: number = this.position): Error {
    return unsupported(`${this.place(this.origin + position)}: ${problem}`);
  }

  /** The error for a value that cannot be right. */
  damaged(what: string, expected: string, got: unknown, position: number = this.position): Error {
    return this.error(
      `${what} must be ${expected}, got ${got}. The file is damaged, or of a kind that we do not know`,
      position,
    );
  }

  /** Steps over some bytes, and returns where they began. */
  skip(length: number): number {
    const start = this.position;
    if (length > this.end - start) {
      if (length <= this.left) throw NOT_LOADED;
      throw this.error(
        `${length} more bytes must follow, but only ${this.left} do. The file is cut off or damaged`,
      );
    }
    this.position = start + length;
    return start;
  }

  byte(): number {
    return this.view.getUint8(this.skip(1));
  }

  u16(): number {
    return this.view.getUint16(this.skip(2));
  }

  int(): number {
    return this.view.getInt32(this.skip(4));
  }

  long(): bigint {
    return this.view.getBigInt64(this.skip(8));
  }

  intWithin(what: string, min: number, max: number): number {
    const value = this.int();
    if (value >= min && value <= max) return value;
    throw this.damaged(what, min === max ? String(min) : `from ${min} to ${max}`, value, this.position - 4);
  }

  flag(what: string): boolean {
    const value = this.byte();
    if (value > 1) throw this.damaged(what, "0 or 1", value, this.position - 1);
    return value === 1;
  }

  /** A long that is a size or an offset. */
  size(what: string): number {
    const at = this.skip(8);
    const value = this.view.getUint32(at) * 2 ** 32 + this.view.getUint32(at + 4);
    if (value <= Number.MAX_SAFE_INTEGER) return value;
    throw this.damaged(what, "from 0 to 2^53", this.view.getBigInt64(at), at);
  }

  /** The number of things that follow, each of at least `bytesEach`. No more can follow than there is room for. */
  count(what: string, bytesEach = 1): number {
    const value = this.int();
    const room = Math.floor(this.left / bytesEach);
    if (value >= 0 && value <= room) return value;
    throw this.error(
      `${what} is ${value}, but there is room for ${room}. The file is cut off or damaged`,
      this.position - 4,
    );
  }

  /** A count, and that many items. */
  list<T>(what: string, readItem: () => T): T[] {
    const items: T[] = [];
    for (let left = this.count(`the number of ${what}`); left > 0; left--) items.push(readItem());
    return items;
  }

  take(length: number): Buffer {
    return this.since(this.skip(length));
  }

  /** The bytes from an earlier position up to here. */
  since(start: number): Buffer {
    return this.bytes.subarray(start, this.position);
  }

  blob(): Buffer {
    return this.take(this.count("a length"));
  }

  /** Steps over a blob, and returns its length. */
  skipBlob(): number {
    const length = this.count("a length");
    this.skip(length);
    return length;
  }

  /** Java's modified UTF-8, which writes each UTF-16 unit by itself and never a zero byte. */
  utf(): string {
    const bytes = this.bytes.subarray(this.skip(this.u16()), this.position);
    let text = "";
    for (let i = 0; i < bytes.length; ) {
      const first = bytes[i]!;
      const length = first < 0x80 ? 1 : first < 0xe0 ? 2 : 3;
      let unit = length === 1 ? first : first & (0xff >> (length + 1));
      for (let next = i + 1; next < i + length; next++) unit = (unit << 6) | ((bytes[next] ?? 0) & 0x3f);
      text += String.fromCharCode(unit);
      i += length;
    }
    return text;
  }

  /** A reader of the blob that comes next. Its errors name the same places as this one's. */
  inner(): ByteReader {
    const start = this.skip(this.count("a length"));
    return this.over(start, this.position);
  }

  /** Another reader, of some of the same bytes. */
  over(start: number, end: number): ByteReader {
    const reader = new ByteReader(this.bytes, this.place);
    reader.origin = this.origin;
    reader.position = start;
    reader.end = end;
    return reader;
  }
}
