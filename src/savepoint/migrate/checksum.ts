import { finishHash, mixWord, mixWords } from "../../core/murmur.js";
import { hashString } from "../../keys/java/hash.js";
import type { ByteReader } from "../format/byte-reader.js";
import type { EntryReader } from "../format/entries.js";
import type { Header } from "../format/header.js";

/** Mixes in some bytes and their number. */
export function mixBytes(hash: number, { view, bytes }: ByteReader, start: number, end: number): number {
  const words = end - ((end - start) & 3);
  let rest = 0;
  for (let i = words; i < end; i++) rest = (rest << 8) | bytes[i]!;
  return mixWord(mixWord(mixWords(hash, view, start, words), rest), end - start);
}

/** A state counts by its name, since its id changes. */
export function stateSeeds({ states }: Header): number[] {
  return states.map(({ name }) => hashString(name));
}

/** The number of some entries and the sum of their hashes, neither of which depends on their order. */
export class Checksum {
  entries = 0;
  sum = 0;

  /**
   * Adds an entry's state, time, key, salt, namespace and value. The salt is the one that it has or is to get, and
   * is given apart from the bytes around it, so that an entry counts the same before and after it is salted.
   */
  add(entry: EntryReader, stateSeed: number, keyEnd: number, salt: number, restStart: number): void {
    const { key } = entry;
    let hash = mixBytes(mixWord(stateSeed, salt), key, entry.afterGroup, keyEnd);
    // The namespace, the value's length and the value lie in a row.
    hash = mixBytes(hash, key, restStart, entry.valueStart + entry.valueLength);
    this.sum = (this.sum + finishHash(hash, 0)) | 0;
    this.entries++;
  }
}
