import { finishHash, mixPrepared, mixWord, mixWords, prepareWord } from "../../core/murmur.js";

const ROW_SEED = 42;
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

/** As in `BinaryArrayData.calculateHeaderInBytes`: its length, and a bit for each element, in words of 32. */
export function arrayHeaderSize(elements: number): number {
  return 4 + 4 * Math.ceil(elements / 32);
}

/** Ports `BinaryRowData.hashCode`. */
export function hashRowBytes(view: DataView, start: number, end: number): number {
  return finishHash(mixWords(ROW_SEED, view, start, end), end - start);
}

export const padded = (length: number): number => (length + 7) & ~7;

/**
 * Lays out a key as Flink's `BinaryRowWriter` does, little-endian: a header with a bit for each null column, an
 * 8-byte slot a column, then a tail for what does not fit a slot. Call `start`, write each column in order, then
 * `hash`. A nested row or array lies in the tail, and has the same three parts.
 */
export class BinaryRow {
  private readonly shared = new Uint8Array(SHARED_SIZE);
  private bytes: Uint8Array = this.shared;
  private view: DataView = new DataView(this.shared.buffer);
  private readonly long = BigInt64Array.of(1n);
  private readonly halves = new Int32Array(this.long.buffer);
  /** Which half of a long is the low one depends on the machine's byte order. */
  private readonly lowHalf = this.halves.indexOf(1);
  private end = 0;
  /** Of the innermost row or array: its start, which offsets count from, its null bits, and its next slot. */
  private base = 0;
  private nullBits = 0;
  private slot = 0;
  private slotSize = 8;

  start(columns: number): void {
    if (this.bytes !== this.shared) this.use(this.shared);
    this.end = 0;
    this.openRow(columns);
  }

  hash(): number {
    return hashRowBytes(this.view, 0, this.end);
  }

  /** For a row whose last column is an INT, its hash for each value there. All before that slot is hashed once. */
  hashByLastInt(): (value: number) => number {
    const { view, end } = this;
    const before = mixWords(ROW_SEED, view, 0, this.slot - 8);
    const after: number[] = [];
    for (let i = this.slot - 4; i < end; i += 4) after.push(prepareWord(view.getInt32(i, true)));
    return (value) => {
      let hash = mixWord(before, value);
      for (let i = 0; i < after.length; i++) hash = mixPrepared(hash, after[i]!);
      return finishHash(hash, end);
    };
  }

  /** A column that always has a tail keeps its place there when it is null. */
  writeNull(position: number, tailSize: number): void {
    this.bytes[this.nullBits + (position >> 3)]! |= 1 << (position & 7);
    this.writeHalves(0, tailSize > 0 ? this.append(tailSize) - this.base : 0);
  }

  /** Fills the next slot with two 32-bit halves, or a narrow element of an array with the low bytes of the first. */
  writeHalves(low: number, high: number): void {
    const { view, slot, slotSize } = this;
    if (slotSize === 8) {
      view.setInt32(slot, low, true);
      view.setInt32(slot + 4, high, true);
    } else {
      for (let i = 0; i < slotSize; i++) view.setUint8(slot + i, low >> (8 * i));
    }
    this.slot += slotSize;
  }

  writeLong(value: bigint | number): void {
    if (typeof value === "number") {
      this.writeHalves(value, Math.floor(value / 2 ** 32));
    } else {
      // V8 compiles a store to a typed array in, and makes a call of DataView's setBigInt64.
      this.long[0] = value;
      this.writeHalves(this.halves[this.lowHalf]!, this.halves[1 - this.lowHalf]!);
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
    const start = this.append(16);
    for (let i = 0; i < length; i++) {
      this.bytes[start + i] = Number((unscaled >> BigInt(8 * (length - 1 - i))) & 0xffn);
    }
    this.writeHalves(length, start - this.base);
  }

  /** A TIMESTAMP above precision 3. */
  writeWideTimestamp(epochMillis: bigint, nanoOfMilli: number): void {
    const start = this.append(8);
    this.view.setBigInt64(start, epochMillis, true);
    this.writeHalves(nanoOfMilli, start - this.base);
  }

  /** A nested ROW, whose columns `writeColumns` writes. */
  writeRow(columns: number, writeColumns: () => void): void {
    this.nested(() => {
      this.openRow(columns);
      writeColumns();
    });
  }

  /** An ARRAY, whose elements `writeElements` writes. Ports `BinaryArrayWriter`. */
  writeArray(length: number, elementSize: number, writeElements: () => void): void {
    this.nested(() => {
      this.base = this.append(padded(arrayHeaderSize(length) + length * elementSize));
      this.view.setInt32(this.base, length, true);
      this.nullBits = this.base + 4;
      this.slot = this.base + arrayHeaderSize(length);
      this.slotSize = elementSize;
      writeElements();
    });
  }

  private openRow(columns: number): void {
    const headerSize = rowHeaderSize(columns);
    this.base = this.append(headerSize + 8 * columns);
    // The first byte is the row's kind.
    this.nullBits = this.base + 1;
    this.slot = this.base + headerSize;
    this.slotSize = 8;
  }

  /** Writes a value at the end of the tail, and points the next slot to it. */
  private nested(write: () => void): void {
    const { base, nullBits, slot, slotSize, end: start } = this;
    write();
    this.base = base;
    this.nullBits = nullBits;
    this.slot = slot;
    this.slotSize = slotSize;
    this.writeHalves(this.end - start, start - base);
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
      this.writeHalves(length, end - this.base);
    }
  }

  /** Adds zeros, a multiple of 8, and returns where they start. */
  private append(length: number): number {
    this.reserve(length);
    const { view, end: start } = this;
    const end = start + length;
    for (let i = start; i < end; i += 8) view.setFloat64(i, 0, true);
    this.end = end;
    return start;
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
