import { borrow, giveBack } from "../buffer-pool.js";
import { ByteReader, NOT_LOADED, type Place, viewOf } from "./byte-reader.js";

/** Some bytes that lie somewhere: a file, or a part of one. It is all that the formats know of I/O. */
export interface ByteSource {
  readonly size: number;
  readonly place: Place;
  /** Fills all of `target` from a position. */
  read(target: Uint8Array, position: number): Promise<void>;
  /** A range, in order. A chunk holds only until the next is asked for. */
  chunks(start: number, end: number): AsyncGenerator<Buffer>;
}

export function partOf(source: ByteSource, offset: number, size: number): ByteSource {
  return {
    size,
    place: (position) => source.place(offset + position),
    read: (target, position) => source.read(target, offset + position),
    chunks: (start, end) => source.chunks(offset + start, offset + end),
  };
}

/** A reader of a range that is small enough to hold. */
export async function loadRange(source: ByteSource, start: number, end: number): Promise<ByteReader> {
  const reader = new ByteReader(Buffer.allocUnsafe(end - start), source.place);
  reader.origin = start;
  await source.read(reader.bytes, start);
  return reader;
}

/** The same bytes, fetched a chunk of this size at a time and never ahead. It is for a reader that may stop early. */
export function sparingly(source: ByteSource, size: number): ByteSource {
  async function* chunks(start: number, end: number): AsyncGenerator<Buffer> {
    const buffer = borrow(Math.min(size, end - start));
    try {
      for (let position = start; position < end; position += size) {
        const chunk = buffer.subarray(0, Math.min(size, end - position));
        await source.read(chunk, position);
        yield chunk;
      }
    } finally {
      giveBack(buffer);
    }
  }
  return { ...source, chunks };
}

/** The same bytes, for many small reads that lie close together. It keeps the last window of this size that it fetched. */
export function windowed(source: ByteSource, size: number): ByteSource {
  let window: { start: number; bytes: Buffer } | undefined;
  async function read(target: Uint8Array, position: number): Promise<void> {
    if (target.length > size / 2) return source.read(target, position);
    const end = position + target.length;
    if (!window || position < window.start || end > window.start + window.bytes.length) {
      // Windows overlap by half, so that any small read lies within one.
      const start = source.size <= size ? 0 : position - (position % (size / 2));
      const bytes = borrow(Math.min(size, source.size - start));
      await source.read(bytes, start);
      if (window) giveBack(window.bytes);
      window = { start, bytes };
    }
    window.bytes.copy(target, 0, position - window.start, end - window.start);
  }
  return sparingly({ ...source, read }, size / 4);
}

/** Reads a stream of any length through a window, which it moves on when asked. */
export class StreamReader extends ByteReader {
  private readonly chunks: AsyncGenerator<Buffer>;

  /** @param size how many bytes the chunks come to, or Infinity if that is not known */
  constructor(chunks: AsyncGenerator<Buffer>, size: number, place: Place) {
    super(Buffer.alloc(0), place);
    this.chunks = chunks;
    this.unloaded = size;
  }

  static of(source: ByteSource, start = 0, end: number = source.size): StreamReader {
    const reader = new StreamReader(source.chunks(start, end), end - start, source.place);
    reader.origin = start;
    return reader;
  }

  /** The window is used again, so what is handed out is a copy. */
  override since(start: number): Buffer {
    return Buffer.from(super.since(start));
  }

  /** Drops what has been read, and loads one more chunk. Returns false at the end of the stream. */
  async loadMore(): Promise<boolean> {
    const { done, value: chunk } = await this.chunks.next();
    if (done) return false;
    const kept = this.end - this.position;
    const fits = kept + chunk.length <= this.bytes.length;
    const window = fits ? this.bytes : borrow(2 * kept + chunk.length);
    if (!fits || this.position > 0) this.bytes.copy(window, 0, this.position, this.end);
    window.set(chunk, kept);
    if (!fits) giveBack(this.bytes);
    this.bytes = window;
    this.view = viewOf(window);
    this.origin += this.position;
    this.position = 0;
    this.end = kept + chunk.length;
    this.unloaded -= chunk.length;
    return true;
  }

  /** Parses something of unknown length. `parse` runs again whenever it meets the window's end, so it must change nothing. */
  async whole<T>(parse: () => T): Promise<T> {
    for (;;) {
      const start = this.position;
      try {
        return parse();
      } catch (error) {
        if (error !== NOT_LOADED) throw error;
      }
      this.position = start;
      // Doubling what is at hand keeps the work linear.
      const wanted = 2 * (this.end - start) + 1;
      while (this.end - this.position < wanted && this.unloaded > 0) await this.loadMore();
    }
  }

  /** Its window is another's from then on. */
  async close(): Promise<void> {
    await this.chunks.return(undefined);
    giveBack(this.bytes);
    this.bytes = Buffer.alloc(0);
  }
}
