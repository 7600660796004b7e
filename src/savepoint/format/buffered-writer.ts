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
