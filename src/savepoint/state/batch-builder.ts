import { damagedSnapshot, unsupported } from "../../core/errors.js";
import { ByteReader, bytesIn, type Place, viewOf } from "../format/byte-reader.js";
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
import { copyWords } from "../format/words.js";

/** Each batch is walked several times, which is quickest while it stays in the processor's cache. */
const BATCH_SIZE = 256 << 10;

/** Lays entries out as the canonical format has them, for the sources whose own bytes are different. */
export class BatchBuilder {
  private readonly list: EntryList;
  private readonly place: Place;
  private bytes: Buffer = Buffer.allocUnsafe(BATCH_SIZE);
  private view = viewOf(this.bytes);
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
    blob: DataView,
    blobLength: number,
    value: DataView,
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

    const { view } = this;
    const blobStart = this.used + LENGTH_SIZE;
    view.setInt32(this.used, blobLength);
    view.setInt32(copyWords(blob, 0, blobLength, view, blobStart), valueLength);
    this.used = blobStart + blobLength + LENGTH_SIZE;
    if (isLarge) this.largeValue = bytesIn(value, valueStart, valueEnd);
    else this.used = copyWords(value, valueStart, valueEnd, view, this.used);
    this.list.add(group, state, blobStart, blobLength, valueLength);
    return true;
  }

  /** The same for a timer, which has no value. */
  addTimer(group: number, state: number, blob: Buffer): boolean {
    return this.add(group, state, viewOf(blob), blob.length, this.view, 0, 0);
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
