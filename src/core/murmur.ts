// The rounds of MurmurHash3 x86_32, for the hashes that feed it whole words: key groups, SQL rows and Scala products.

/** The first half of a round, which depends on the word alone. */
export function prepareWord(word: number): number {
  const k = Math.imul(word, 0xcc9e2d51 | 0);
  return Math.imul((k << 15) | (k >>> 17), 0x1b873593);
}

/** The second half of a round. */
export function mixPrepared(hash: number, prepared: number): number {
  const h = hash ^ prepared;
  return (Math.imul((h << 13) | (h >>> 19), 5) + (0xe6546b64 | 0)) | 0;
}

export function mixWord(hash: number, word: number): number {
  return mixPrepared(hash, prepareWord(word));
}

/** Mixes in the little-endian words from `start` up to `end`. */
export function mixWords(hash: number, view: DataView, start: number, end: number): number {
  let h = hash;
  for (let i = start; i < end; i += 4) h = mixWord(h, view.getInt32(i, true));
  return h;
}

export function finishHash(hash: number, length: number): number {
  let h = hash ^ length;
  h = Math.imul(h ^ (h >>> 16), 0x85ebca6b | 0);
  h = Math.imul(h ^ (h >>> 13), 0xc2b2ae35 | 0);
  return h ^ (h >>> 16);
}
