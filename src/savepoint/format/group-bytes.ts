import { messageOf } from "../../core/guards.js";
import type { Place } from "./byte-reader.js";
import type { GroupSpan } from "./handles.js";
import { CHUNK_HEADER_SIZE, MAX_CHUNK_SIZE, MAX_PLAIN_SIZE, MAX_RATIO, readChunk } from "./snappy.js";

/** A stream that can be read at any position. */
export interface StreamBytes {
  readonly size: number;
  readonly place: Place;
  /** Fills all of `target` from a position in the stream. */
  read(target: Uint8Array, position: number): void;
}

/** The room that `GroupBytes.read` needs. */
export const LEAST_ROOM: number = MAX_PLAIN_SIZE;

/** The plain bytes of one key group, a piece at a time. */
export class GroupBytes {
  /** How far into the stream it has read. */
  position: number;
  private chunkStart: number;
  private readonly end: number;
  private readonly stream: StreamBytes;
  private readonly compressed: boolean;

  constructor(stream: StreamBytes, { start, end }: GroupSpan, compressed: boolean) {
    this.stream = stream;
    this.position = start;
    this.chunkStart = start;
    this.end = end;
    this.compressed = compressed;
  }

  /** The most plain bytes that may still come. */
  get mostLeft(): number {
    return (this.end - this.position) * (this.compressed ? MAX_RATIO : 1);
  }

  /** Names the byte that lies `back` plain bytes before what has been read, or else the last chunk. */
  place(back: number): string {
    return this.stream.place(this.compressed ? this.chunkStart : this.position - back);
  }

  /** Puts the next piece into `target`, and returns its length. A Snappy marker is a piece of no length. */
  read(target: Buffer): number {
    if (!this.compressed) {
      const length = Math.min(target.length, this.end - this.position);
      this.take(target.subarray(0, length));
      return length;
    }
    this.chunkStart = this.position;
    try {
      const header = this.take(Buffer.allocUnsafe(CHUNK_HEADER_SIZE));
      const length = header.readUIntLE(1, 3);
      if (length > MAX_CHUNK_SIZE) throw new Error(`no Snappy chunk can have ${length} bytes`);
      const plain = readChunk(header[0]!, this.take(Buffer.allocUnsafe(length)));
      target.set(plain);
      return plain.length;
    } catch (error) {
      throw new Error(`${this.place(0)}: ${messageOf(error)}. The file is damaged`, { cause: error });
    }
  }

  private take(target: Buffer): Buffer {
    if (target.length > this.end - this.position)
      throw new Error("a Snappy chunk runs past the end of its key group");
    this.stream.read(target, this.position);
    this.position += target.length;
    return target;
  }
}
