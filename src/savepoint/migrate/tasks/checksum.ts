import { crc32 } from "node:zlib";
import { damagedSnapshot, type KeyGroupsError, located, messageOf } from "../../../core/errors.js";
import { finishHash } from "../../../core/murmur.js";
import { hashString } from "../../../keys/java/hash.js";
import { type Batch, LENGTH_SIZE } from "../../format/entries.js";
import type { KeyRewrite } from "../key-rewrite.js";

/** A step that can be undone, so no change to one word is ever lost. The rotation keeps two changes from cancelling. */
function mixQuickly(hash: number, word: number): number {
  const mixed = hash ^ word;
  return Math.imul((mixed << 13) | (mixed >>> 19), 0x9e3779b1 | 0);
}

const ROUND = 16;

/** Mixes in some bytes and their number. */
export function mixBytes(hash: number, view: DataView, start: number, end: number): number {
  let a = mixQuickly(hash, end - start);
  if (end - start < 4) {
    for (let at = start; at < end; at++) a = mixQuickly(a, view.getUint8(at));
    return a;
  }
  let at = start;
  if (end - start >= 2 * ROUND) {
    // Every byte of a savepoint comes by here twice. Four hashes that do not wait for each other are much quicker than one.
    let b = 1;
    let c = 2;
    let d = 3;
    for (; at < end - ROUND; at += ROUND) {
      a = mixQuickly(a, view.getInt32(at, true));
      b = mixQuickly(b, view.getInt32(at + 4, true));
      c = mixQuickly(c, view.getInt32(at + 8, true));
      d = mixQuickly(d, view.getInt32(at + 12, true));
    }
    a = mixQuickly(mixQuickly(mixQuickly(a, b), c), d);
  }
  for (; at < end - 4; at += 4) a = mixQuickly(a, view.getInt32(at, true));
  // The last word may overlap the one before it.
  return mixQuickly(a, view.getInt32(end - 4, true));
}

/** The number of some entries and the sum of their hashes, neither of which depends on their order. */
export interface EntrySum {
  entries: number;
  sum: number;
}

export function addSums(a: EntrySum, b: EntrySum): EntrySum {
  return { entries: a.entries + b.entries, sum: (a.sum + b.sum) | 0 };
}

export class Checksum implements EntrySum {
  entries = 0;
  sum = 0;
  /** By new state id. A state counts by its name, so that an entry filed under another state is noticed. */
  private readonly stateHashes: number[];
  private readonly hasSalts: boolean;

  constructor({ header, salting }: KeyRewrite) {
    this.stateHashes = header.states.map(({ name }) => hashString(name));
    this.hasSalts = salting !== undefined;
  }

  /**
   * Adds each entry's state, time, key, salt, namespace and value. The state and the salt are the new ones, and the
   * salt is taken apart from the bytes around it, so that an entry counts the same before and after it is moved.
   * @param saltSize the bytes of salt that these keys end with
   * @returns the batch's large value, if it has one. That counts only once it has been read through
   */
  add({ reader: { view }, entries, largeValue }: Batch, saltSize: number): AsyncIterable<Buffer> | undefined {
    let hash = 0;
    let { sum } = this;
    for (const entry of entries) {
      // The key, the namespace, the value's length and the value lie in a row, unless a salt is among them.
      let start = entry.afterGroup;
      hash = this.stateHashes[entry.newState]!;
      if (this.hasSalts) {
        hash = mixBytes(mixQuickly(hash, entry.newSalt), view, start, entry.keyEnd - saltSize);
        start = entry.keyEnd;
      }
      hash = mixBytes(hash, view, start, entry.blobEnd + LENGTH_SIZE + (largeValue ? 0 : entry.valueLength));
      sum = (sum + finishHash(hash, 0)) | 0;
    }
    this.sum = sum;
    this.entries += entries.length;
    return largeValue && this.addLargeValue(hash, largeValue);
  }

  /** A CRC does not depend on how the value is cut into chunks. */
  private async *addLargeValue(keyHash: number, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let crc = keyHash >>> 0;
    for await (const chunk of chunks) {
      crc = crc32(chunk, crc);
      yield chunk;
    }
    this.sum = (this.sum + crc) | 0;
  }
}

const WRITTEN = "what was written";

/** The error for a result that is not what it must be. */
export function differs(what: string): Error {
  return damagedSnapshot(
    `${WRITTEN} differs from the input in ${what}, so it is no savepoint. Check the disk, and try again`,
  );
}

/** A reader's error says that a file is damaged. This adds that it is one of ours, so that nobody doubts the input. */
export function blamingOutput(error: unknown): unknown {
  const isDamage = (error as KeyGroupsError | undefined)?.code === "ERR_DAMAGED_SNAPSHOT";
  if (!isDamage || messageOf(error).startsWith(WRITTEN)) return error;
  return located(`${WRITTEN} cannot be read back. Check the disk, and try again`, error);
}
