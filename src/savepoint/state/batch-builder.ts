import { damagedSnapshot, unsupported } from "../../core/errors.js";
import { copyBytes, copyWords } from "../format/buffered-writer.js";
import { ByteReader, type Place, viewOf } from "../format/byte-reader.js";
import {
  BATCH_ENTRIES,
  type Batch,
  EntryList,
  keyTooLong,
  LARGE_VALUE,
  LENGTH_SIZE,
  MAX_KEY_BLOB,
} from "../format/entries.js";
import type { Header } from "../format/header.js";

const BATCH_SIZE = 1 << 20;

/** Lays entries out as the canonical format has them, for the sources whose own bytes are different. */
export class BatchBuilder {
  private readonly list: EntryList;
  private readonly place: Place;
  private bytes: Buffer = Buffer.allocUnsafe(BATCH_SIZE);
  private view = viewOf(this.bytes);
  /** The block that the last value lay in, and a view of all the memory that it is part of. The next value mostly lies there too. */
  private readonly source = { block: this.bytes, offset: 0, memory: this.bytes.buffer, view: this.view };
  private used = 0;
  private largeValue: Buffer | undefined;

  /** @param place names where the entries came from. Their positions here mean nothing to a user */
  constructor(header: Header, maxParallelism: number, place: string) {
    this.list = new EntryList(header, maxParallelism);
    this.place = () => place;
  }

  get isEmpty(): boolean {
    return this.list.count === 0;
  }

  /** Adds an entry, unless the batch must be taken first. Its key blob is the start of `blob`. */
  add(
    group: number,
    state: number,
    blob: Buffer,
    blobLength: number,
    value: Buffer,
    valueStart: number,
    valueEnd: number,
  ): boolean {
    const valueLength = valueEnd - valueStart;
    const isLarge = valueLength > LARGE_VALUE;
    const size = 2 * LENGTH_SIZE + blobLength + (isLarge ? 0 : valueLength);
    const isFull =
      this.largeValue !== undefined ||
      this.list.count === BATCH_ENTRIES ||
      this.used + size > this.bytes.length;
    if (!this.isEmpty && (isFull || isLarge)) return false;
    if (blobLength > MAX_KEY_BLOB) throw unsupported(`${this.place(0)}: ${keyTooLong(blobLength)}`);
    if (blobLength < this.list.shortestBlob(state))
      throw damagedSnapshot(
        `${this.place(0)}: a key of ${blobLength} bytes is too short for its state. The snapshot is damaged`,
      );
    if (size > this.bytes.length) {
      this.bytes = Buffer.allocUnsafe(size);
      this.view = viewOf(this.bytes);
    }
    const { source } = this;
    if (value !== source.block) this.turnTo(value);

    const blobStart = this.used + LENGTH_SIZE;
    this.view.setInt32(this.used, blobLength);
    this.view.setInt32(copyBytes(blob, 0, blobLength, this.bytes, blobStart), valueLength);
    this.used = blobStart + blobLength + LENGTH_SIZE;
    if (isLarge) this.largeValue = value.subarray(valueStart, valueEnd);
    else
      this.used = copyWords(
        source.view,
        source.offset + valueStart,
        source.offset + valueEnd,
        this.view,
        this.used,
      );
    this.list.add(group, state, blobStart, blobLength, valueLength);
    return true;
  }

  private turnTo(block: Buffer): void {
    const { source } = this;
    source.block = block;
    source.offset = block.byteOffset;
    if (block.buffer === source.memory) return;
    source.memory = block.buffer;
    source.view = new DataView(block.buffer);
  }

  take(done: number): Batch {
    const { largeValue } = this;
    this.used = 0;
    this.largeValue = undefined;
    return {
      reader: new ByteReader(this.bytes, this.place),
      entries: this.list.take(),
      largeValue: largeValue && inChunks(largeValue),
      done,
    };
  }
}

async function* inChunks(value: Buffer): AsyncGenerator<Buffer> {
  for (let start = 0; start < value.length; start += BATCH_SIZE)
    yield value.subarray(start, start + BATCH_SIZE);
}
