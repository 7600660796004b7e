// An entry of keyed state, as the canonical format has it: a key blob and a value blob, each after its length.
//
//   | length | key group | time, of a timer | key | namespace, and any map key | length | value |
//                        ^ afterGroup       ^ keyStart                         ^ blobEnd
//                                                 ^ keyEnd
//
// A length has 4 bytes, and the key group 1 or 2. Nothing but its serializer tells where the key ends.

import type { ByteReader } from "./byte-reader.js";
import type { Header } from "./header.js";

/** Set on the first byte of a key blob if a state id, or the end of the key group, follows the entry. */
export const STATE_FOLLOWS = 0x80;
/** Stands for a state id at the end of a key group. */
export const END_OF_GROUP = 0xffff;
export const STATE_ID_SIZE = 2;
export const LENGTH_SIZE = 4;
export const TIME_SIZE = 8;
/** A longer value is passed on in chunks, and never held whole. */
export const LARGE_VALUE: number = 4 << 20;
/** A key blob is held whole, so it has a limit. */
export const MAX_KEY_BLOB: number = 32 << 20;
/** A batch is worked on in one go, so this bounds how long the event loop waits. */
export const BATCH_ENTRIES = 8192;

export const keyTooLong = (length: number): string =>
  `a key with its namespace and map key has ${length} bytes, which is over the limit of 32 MB`;

/** The bytes of the key group that each key blob starts with. */
export function groupPrefixSize(maxParallelism: number): number {
  return maxParallelism > 128 ? 2 : 1;
}

export function groupAt(bytes: Uint8Array, blobStart: number, prefixSize: number): number {
  const first = bytes[blobStart]! & ~STATE_FOLLOWS;
  return prefixSize === 1 ? first : (first << 8) | bytes[blobStart + 1]!;
}

/** Where an entry lies in the bytes of its batch, and what has been found out about it. */
export class Entry {
  group = 0;
  /** An index into the states of its subtask's header. */
  state = 0;
  /** What follows the key group, and the end of the key blob. The value's length and the value come next. */
  afterGroup = 0;
  blobEnd = 0;
  valueLength = 0;
  /** Its two blobs with their lengths. */
  size = 0;
  keyStart = 0;
  /** These two are known once the key has been hashed. */
  keyEnd = 0;
  hashCode = 0;
  /** A migration sets these. */
  newGroup = 0;
  newState = 0;
  newSalt = 0;
}

/** Some entries of one subtask, in order of key group. The bytes and the entries hold only until the next batch. */
export interface Batch {
  reader: ByteReader;
  entries: Entry[];
  /** Set if the batch is one entry whose value is too large to lie in it. What nobody reads of it is skipped. */
  largeValue?: AsyncIterable<Buffer> | undefined;
  /** How many of the subtask's stored bytes are behind it. */
  done: number;
}

/** Gathers the entries of one batch after another. It uses its objects again, since there may be billions of entries. */
export class EntryList {
  count = 0;
  /** It starts with an entry. The engine would take an empty array for one of numbers, and compile its users anew. */
  private readonly pool = [new Entry()];
  private readonly prefixSize: number;
  /** By state id, the bytes between the key group and the key. */
  private readonly timeSizes: number[];

  constructor({ states }: Header, maxParallelism: number) {
    this.prefixSize = groupPrefixSize(maxParallelism);
    this.timeSizes = states.map(({ isTimer }) => (isTimer ? TIME_SIZE : 0));
  }

  /** The length that a key blob of a state has at the least. */
  shortestBlob(state: number): number {
    return this.prefixSize + this.timeSizes[state]!;
  }

  add(group: number, state: number, blobStart: number, blobLength: number, valueLength: number): void {
    if (this.count === this.pool.length) this.pool.push(new Entry());
    const entry = this.pool[this.count++]!;
    entry.group = group;
    entry.state = state;
    entry.afterGroup = blobStart + this.prefixSize;
    entry.keyStart = blobStart + this.shortestBlob(state);
    entry.blobEnd = blobStart + blobLength;
    entry.keyEnd = entry.blobEnd;
    entry.valueLength = valueLength;
    entry.size = 2 * LENGTH_SIZE + blobLength + valueLength;
  }

  /** Hands over the entries, and begins the next batch. */
  take(): Entry[] {
    const entries = this.pool.slice(0, this.count);
    this.count = 0;
    return entries;
  }
}
