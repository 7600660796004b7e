// Copies and compares the few bytes of a key or a value. A call into Node costs more than that work, and so does a loop
// over single bytes, since the engine checks every access. So these go a word at a time.

import { bytesIn } from "./byte-reader.js";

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
  if (length < BLOCK) copyFew(source, start, length, target, at);
  else if (length >= FEW_WORDS) bytesIn(source, start, end).copy(bytesIn(target, at, at + length));
  else {
    // The last block overlaps the one before.
    for (let next = 0; next < length; next += BLOCK) {
      const done = Math.min(next, length - BLOCK);
      // A double moves eight bytes at once and keeps every bit, unless it is a NaN, whose bits the engine may change.
      const a = source.getFloat64(start + done, true);
      const b = source.getFloat64(start + done + 8, true);
      if (Number.isNaN(a) || Number.isNaN(b)) {
        copyFew(source, start + done, BLOCK, target, at + done);
        continue;
      }
      target.setFloat64(at + done, a, true);
      target.setFloat64(at + done + 8, b, true);
    }
  }
  return at + length;
}

function copyFew(source: DataView, start: number, length: number, target: DataView, at: number): void {
  let done = 0;
  for (; done + WORD <= length; done += WORD)
    target.setInt32(at + done, source.getInt32(start + done, true), true);
  for (; done < length; done++) target.setUint8(at + done, source.getUint8(start + done));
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
  let at = 0;
  for (; at + WORD <= most; at += WORD) {
    const aWord = a.getUint32(aStart + at);
    const bWord = b.getUint32(bStart + at);
    if (aWord !== bWord) return aWord < bWord ? -1 : 1;
  }
  for (; at < most; at++) {
    const difference = a.getUint8(aStart + at) - b.getUint8(bStart + at);
    if (difference !== 0) return difference;
  }
  return aLength - bLength;
}
