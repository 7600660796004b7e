import { copyBytes } from "./buffered-writer.js";
import type { EntryReader } from "./entries.js";

export const SALT_SIZE = 4;
export const NO_SALT = -1;

/** Where the entry in hand goes. One of these serves for all entries. */
export interface Move {
  group: number;
  /** The size of the new key group's prefix. */
  prefixSize: number;
  state: number;
  /** The salt that follows the key, or NO_SALT. */
  salt: number;
  /** In the entry's bytes: the end of the key without any old salt, and the start of the namespace. */
  keyEnd: number;
  restStart: number;
}

/** The length of a moved entry up to its value: the key blob, and the value's length. */
export function headLength(entry: EntryReader, move: Move): number {
  const salt = move.salt === NO_SALT ? 0 : SALT_SIZE;
  return 4 + move.prefixSize + (move.keyEnd - entry.afterGroup) + salt + (entry.key.end - move.restStart) + 4;
}

/** Writes those bytes, and returns where they end. */
export function writeHead(entry: EntryReader, move: Move, target: Buffer, at: number): number {
  const { bytes, end } = entry.key;
  let next = target.writeInt32BE(headLength(entry, move) - 8, at);
  if (move.prefixSize === 2) target[next++] = move.group >> 8;
  target[next++] = move.group;
  next = copyBytes(bytes, entry.afterGroup, move.keyEnd, target, next);
  if (move.salt !== NO_SALT) next = target.writeInt32BE(move.salt, next);
  // The value's length follows the namespace in the input too.
  return copyBytes(bytes, move.restStart, end + 4, target, next);
}
