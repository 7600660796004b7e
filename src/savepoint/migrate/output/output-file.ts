import { crc32 } from "node:zlib";
import { unsupported } from "../../../core/errors.js";
import { borrow, giveBack } from "../../buffer-pool.js";
import { BufferedWriter } from "../../format/buffered-writer.js";
import type { WritableFile } from "../../io/store.js";

const CHUNK_SIZE = 1 << 20;
/** A file of a few bytes costs no more than this. */
const FIRST_SIZE = 4096;
/** How many chunks may wait for the store before the writer is behind. */
const MOST_WAITING = 8;

/** A file that is written in the background, while the next chunks are made. */
export class OutputFile {
  /** Takes bytes at once. Whoever writes much must wait for `catchUp` whenever the file `isBehind`. */
  readonly writer: BufferedWriter;
  /** The chunks that are on their way, oldest first. None of these is ever rejected: a failure is kept for later. */
  private readonly waiting: Promise<void>[] = [];
  private failure: { error: unknown } | undefined;
  /** The CRC-32 of what has been written. It is kept only if it is set to 0 first. */
  crc: number | undefined;

  constructor(
    readonly name: string,
    readonly target: WritableFile,
  ) {
    this.writer = new BufferedWriter(Buffer.allocUnsafe(FIRST_SIZE), (buffer, length) => {
      const written = this.append(this.waiting.at(-1), buffer.subarray(0, length));
      this.waiting.push(written.then(() => giveBack(buffer)));
      // A buffer that is not full has been flushed, and mostly nothing comes after that.
      return borrow(length < buffer.length ? FIRST_SIZE : CHUNK_SIZE);
    });
  }

  get isBehind(): boolean {
    return this.waiting.length > MOST_WAITING;
  }

  async catchUp(mostWaiting: number = MOST_WAITING / 2): Promise<void> {
    while (this.waiting.length > mostWaiting) {
      await this.waiting[0];
      this.waiting.shift();
    }
    if (this.failure) throw this.failure.error;
  }

  async write(bytes: Buffer): Promise<void> {
    this.writer.write(bytes);
    if (this.isBehind) await this.catchUp();
  }

  /** Writes bytes without copying them. They must stay as they are until `catchUp(0)` has been waited for. */
  lend(bytes: Buffer): void {
    this.writer.flush();
    this.writer.position += bytes.length;
    this.waiting.push(this.append(this.waiting.at(-1), bytes));
  }

  async finish(): Promise<void> {
    this.writer.flush();
    await this.catchUp(0);
    await this.target.finish();
  }

  async abandon(): Promise<void> {
    this.failure ??= { error: unsupported("the file was abandoned") };
    await this.waiting.at(-1);
    await this.target.abandon();
  }

  private async append(before: Promise<void> | undefined, bytes: Buffer): Promise<void> {
    await before;
    try {
      if (this.crc !== undefined) this.crc = crc32(bytes, this.crc);
      if (!this.failure) await this.target.append(bytes);
    } catch (error) {
      this.failure = { error };
    }
  }
}
