// A snapshot may have thousands of streams, and each needs a few large buffers. The engine frees those only once 64 MB
// of them have piled up, in each thread. So they are handed from one stream to the next.

/** Smaller ones are cheap, and larger ones are rare. */
const SMALLEST = 32 << 10;
const LARGEST = 8 << 20;

/** By size, a power of two. They are held weakly, so that a service gets the memory back once the work is over. */
const idle = new Map<number, WeakRef<ArrayBufferLike>[]>();
const lent = new WeakSet<ArrayBufferLike>();

/** Its bytes are whatever they were. */
export function borrow(length: number): Buffer {
  if (length < SMALLEST || length > LARGEST) return Buffer.allocUnsafe(length);
  const size = 2 ** Math.ceil(Math.log2(length));
  const waiting = idle.get(size) ?? [];
  let memory: ArrayBufferLike | undefined;
  while (!memory && waiting.length > 0) memory = waiting.pop()!.deref();
  memory ??= Buffer.allocUnsafeSlow(size).buffer;
  lent.add(memory);
  return Buffer.from(memory, 0, length);
}

/** Nothing may read or write the buffer afterwards. One that was not borrowed is left alone. */
export function giveBack({ buffer: memory }: Buffer): void {
  if (!lent.delete(memory)) return;
  if (!idle.has(memory.byteLength)) idle.set(memory.byteLength, []);
  idle.get(memory.byteLength)!.push(new WeakRef(memory));
}
