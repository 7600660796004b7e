// Copies and compares the few bytes of a key or a value. A call into Node costs more than that work, and so does a loop
// over single bytes, since the engine checks every access. So these go four bytes at a time.

/** From this length on, the engine's own copy is quicker. */
const FEW_WORDS = 1024;
const WORD = 4;
const BLOCK = 4 * WORD;

/** The two ranges must not overlap. Returns where the copy ends. */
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
  } else if (length >= BLOCK) {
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
  } else if (length >= WORD) {
    for (let next = 0; next < length; next += WORD) {
      const done = Math.min(next, length - WORD);
      target.setInt32(at + done, source.getInt32(start + done, true), true);
    }
  } else {
    for (let done = 0; done < length; done++) target.setUint8(at + done, source.getUint8(start + done));
  }
  return at + length;
}

/** How many bytes two ranges start with alike, up to `most`. */
export function sharedLength(a: DataView, aStart: number, b: DataView, bStart: number, most: number): number {
  let shared = 0;
  for (; shared + WORD <= most; shared += WORD) {
    const different = a.getInt32(aStart + shared) ^ b.getInt32(bStart + shared);
    if (different !== 0) return shared + (Math.clz32(different) >> 3);
  }
  while (shared < most && a.getUint8(aStart + shared) === b.getUint8(bStart + shared)) shared++;
  return shared;
}

/** Orders two ranges as unsigned bytes, which is RocksDB's order of keys. */
export function compareWords(
  a: DataView,
  aStart: number,
  aLength: number,
  b: DataView,
  bStart: number,
  bLength: number,
): number {
  const most = Math.min(aLength, bLength);
  const shared = sharedLength(a, aStart, b, bStart, most);
  return shared === most ? aLength - bLength : a.getUint8(aStart + shared) - b.getUint8(bStart + shared);
}
