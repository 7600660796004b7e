import { finishHash, mixWords } from "../../core/murmur.js";

const SEED = 42;
const SHARED_SIZE = 4096;
const LONE_SURROGATE = /\p{Cs}/gu;

let encoder: InstanceType<typeof TextEncoder> | undefined;

/** The text as Flink stores it. UTF-8 has no lone surrogates, and Flink writes "?" for one. */
export function storedText(text: string): string {
  return text.replace(LONE_SURROGATE, "?");
}

/** As in `BinaryRowData.calculateBitSetWidthInBytes`: 8 bits of kind and one for each column, in words of 64. */
export function rowHeaderSize(columns: number): number {
  return 8 * Math.ceil((8 + columns) / 64);
}

/** Ports `BinaryRowData.hashCode`. */
export function hashRowBytes(view: DataView, start: number, end: number): number {
  return finishHash(mixWords(SEED, view, start, end), end - start);
}

const padded = (length: number) => (length + 7) & ~7;

/**
 * Lays out a key as Flink's BinaryRowData, little-endian: a header with a bit for each null column, an 8-byte
 * slot a column, then a tail for what does not fit a slot. Call `start`, write each column in order, then `hash`.
 */
export class BinaryRow {
  private readonly shared = new Uint8Array(SHARED_SIZE);
  private bytes: Uint8Array = this.shared;
  private view: DataView = new DataView(this.shared.buffer);
  private slot = 0;
  private end = 0;

  start(columns: number): void {
    if (this.bytes !== this.shared) this.use(this.shared);
    this.slot = rowHeaderSize(columns);
    this.end = 0;
    this.append(this.slot + 8 * columns);
  }

  hash(): number {
    return hashRowBytes(this.view, 0, this.end);
  }

  /** A column that always has a tail keeps its place there when it is null. */
  writeNull(column: number, tailSize: number): void {
    this.bytes[1 + (column >> 3)]! |= 1 << (column & 7);
    this.writeHalves(0, tailSize > 0 ? this.append(tailSize) : 0);
  }

  /** Fills the next slot with two 32-bit halves. */
  writeHalves(low: number, high: number): void {
    this.view.setInt32(this.slot, low, true);
    this.view.setInt32(this.slot + 4, high, true);
    this.slot += 8;
  }

  writeLong(value: bigint | number): void {
    if (typeof value === "number") {
      this.writeHalves(value, Math.floor(value / 2 ** 32));
    } else {
      this.view.setBigInt64(this.slot, value, true);
      this.slot += 8;
    }
  }

  writeText(text: string): void {
    this.reserve(3 * text.length);
    const { bytes, end } = this;
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      if (unit > 0x7f) {
        encoder ??= new TextEncoder();
        this.keepBytes(encoder.encodeInto(storedText(text), bytes.subarray(end)).written);
        return;
      }
      bytes[end + i] = unit;
    }
    this.keepBytes(text.length);
  }

  writeBytes(value: Uint8Array): void {
    this.reserve(value.length);
    this.bytes.set(value, this.end);
    this.keepBytes(value.length);
  }

  /** A DECIMAL above precision 18: the shortest big-endian two's complement, in a tail of 16 bytes. */
  writeWideDecimal(unscaled: bigint): void {
    let length = 1;
    while (BigInt.asIntN(8 * length, unscaled) !== unscaled) length++;
    const offset = this.append(16);
    for (let i = 0; i < length; i++) {
      this.bytes[offset + i] = Number((unscaled >> BigInt(8 * (length - 1 - i))) & 0xffn);
    }
    this.writeHalves(length, offset);
  }

  /** A TIMESTAMP above precision 3. */
  writeWideTimestamp(epochMillis: bigint, nanoOfMilli: number): void {
    const offset = this.append(8);
    this.view.setBigInt64(offset, epochMillis, true);
    this.writeHalves(nanoOfMilli, offset);
  }

  /** Takes the bytes just written past the end: up to 7 move into the slot, and more become its tail. */
  private keepBytes(length: number): void {
    const { bytes, end, slot } = this;
    if (length < 8) {
      for (let i = 0; i < length; i++) bytes[slot + i] = bytes[end + i]!;
      bytes[slot + 7] = 0x80 + length;
      this.slot += 8;
    } else {
      this.end += padded(length);
      for (let i = end + length; i < this.end; i++) bytes[i] = 0;
      this.writeHalves(length, end);
    }
  }

  /** Adds zeros, a multiple of 8, and returns their offset. */
  private append(length: number): number {
    this.reserve(length);
    const offset = this.end;
    this.end += length;
    for (let i = offset; i < this.end; i += 4) this.view.setInt32(i, 0);
    return offset;
  }

  /** A row that outgrows the shared buffer gets one of its own, which the next row lets go. */
  private reserve(length: number): void {
    const needed = this.end + length + 8;
    if (needed <= this.bytes.length) return;
    const larger = new Uint8Array(2 * needed);
    larger.set(this.bytes);
    this.use(larger);
  }

  private use(bytes: Uint8Array): void {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
  }
}
