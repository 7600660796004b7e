/** Copies bytes. Below this length a loop is quicker than a call into Node. */
const SHORT = 96;

export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, at: number): number {
  if (end - start >= SHORT) return at + source.copy(target, at, start, end);
  let next = at;
  for (let i = start; i < end; i++) target[next++] = source[i]!;
  return next;
}

/** Gathers small writes into pieces of one size. The sink must be done with a piece when it returns. */
export class BufferedWriter {
  /** How many bytes it has been given. */
  position = 0;
  private readonly buffer: Buffer;
  private readonly sink: (piece: Buffer) => void;
  private readonly number = Buffer.alloc(4);
  private used = 0;

  constructor(size: number, sink: (piece: Buffer) => void) {
    this.buffer = Buffer.allocUnsafe(size);
    this.sink = sink;
  }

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
    if (this.used > 0) this.sink(this.buffer.subarray(0, this.used));
    this.used = 0;
  }
}
