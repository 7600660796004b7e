/** Copies bytes. Below this length a loop is quicker than a call into Node. */
const SHORT = 96;

export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, at: number): number {
  if (end - start >= SHORT) return at + source.copy(target, at, start, end);
  let next = at;
  for (let i = start; i < end; i++) target[next++] = source[i]!;
  return next;
}

/** Takes a buffer that is filled up to some length, and returns the one to fill next. That may be the same one. */
export type ChunkSink = (buffer: Buffer, length: number) => Buffer;

/** Gathers small writes into large chunks. */
export class BufferedWriter {
  /** How many bytes it has been given. */
  position = 0;
  private readonly number = Buffer.alloc(4);
  private used = 0;

  constructor(
    private buffer: Buffer,
    private readonly sink: ChunkSink,
  ) {}

  write(source: Buffer, start = 0, end: number = source.length): void {
    this.position += end - start;
    for (let from = start; from < end; ) {
      if (this.used === this.buffer.length) this.flush();
      const to = Math.min(end, from + this.buffer.length - this.used);
      this.used = copyBytes(source, from, to, this.buffer, this.used);
      from = to;
    }
  }

  unsigned(value: number, size: 2 | 4): void {
    this.write(this.number, 0, this.number.writeUIntBE(value, 0, size));
  }

  flush(): void {
    if (this.used > 0) this.buffer = this.sink(this.buffer, this.used);
    this.used = 0;
  }
}

/** Below this length, moving words is quicker than any of the engine's own ways to copy. */
const FEW_WORDS = 1024;
const BLOCK = 16;

/** The same as `copyBytes`, for the loops that have a view of both sides at hand. */
export function copyWords(
  source: DataView,
  start: number,
  end: number,
  target: DataView,
  at: number,
): number {
  const length = end - start;
  if (length >= FEW_WORDS) {
    new Uint8Array(target.buffer, target.byteOffset + at, length).set(
      new Uint8Array(source.buffer, source.byteOffset + start, length),
    );
    return at + length;
  }
  if (length < BLOCK) {
    for (let done = 0; done < length; done++) target.setUint8(at + done, source.getUint8(start + done));
    return at + length;
  }
  // A load may have to wait for the store before it, so four come in a row. The last block overlaps the one before.
  for (let next = 0; next < length; next += BLOCK) {
    const done = Math.min(next, length - BLOCK);
    const a = source.getInt32(start + done, true);
    const b = source.getInt32(start + done + 4, true);
    const c = source.getInt32(start + done + 8, true);
    const d = source.getInt32(start + done + 12, true);
    target.setInt32(at + done, a, true);
    target.setInt32(at + done + 4, b, true);
    target.setInt32(at + done + 8, c, true);
    target.setInt32(at + done + 12, d, true);
  }
  return at + length;
}

/** The same within one buffer, where the engine's own way is quick for all but the shortest. */
export function copyWithin(bytes: Buffer, view: DataView, start: number, end: number, at: number): number {
  if (end - start < 64) return copyWords(view, start, end, view, at);
  bytes.copyWithin(at, start, end);
  return at + end - start;
}
