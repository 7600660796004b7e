// The memory in which entries wait to be sorted, and how they are written from there in their new form.
//
//   bytes:  | entries as they are stored … free | the same as a sorted run … free |
//           0                                   RUN_SIZE
//
// The run has more room, since an entry may grow by a salt and a byte of key group, and each segment has a header. A
// segment is the entries of one state in one key group. Only the segments are sorted: once it is known where each will
// start, every entry is copied straight to its place. So its bytes are copied only twice, in and out.
//
//   stored:  | length | old group | time, key | old salt | namespace | length | value |
//                                 ^ start                ^ keyEnd    ^ blobEnd        ^ end
//   moved:   | length | new group | time, key | new salt | namespace | length | value |

import { IntIndex } from "../../../core/int-index.js";
import { viewOf } from "../../format/byte-reader.js";
import { type Batch, type Entry, LARGE_VALUE, LENGTH_SIZE, STATE_FOLLOWS } from "../../format/entries.js";
import { copyWords } from "../../format/words.js";
import { sortSegments } from "./by-key.js";
import { groupOf, SEGMENT_HEADER_SIZE, stateOf, writeSegmentHeader } from "./runs.js";

/**
 * Sorting writes entries all over a run. That is several times as fast while the run fits the processor's cache,
 * which is worth more than having fewer runs to merge.
 */
export const RUN_SIZE: number = 8 << 20;
/** An entry is seldom under 32 bytes, so the tables of entries are seldom what fills first. */
export const MOST_ENTRIES: number = RUN_SIZE / 32;

/** How a moved entry's key blob differs from the stored one. */
export interface NewKeyForm {
  prefixSize: number;
  oldSaltSize: number;
  newSaltSize: number;
  /** Whether runs are sorted by key too. No entry then has the canonical format's flag on its key. */
  isByKey: boolean;
}

/** The length of a moved entry, with the lengths of its two blobs. */
export function movedSize(entry: Entry, { prefixSize, oldSaltSize, newSaltSize }: NewKeyForm): number {
  const blobLength = prefixSize + (entry.blobEnd - entry.afterGroup) - oldSaltSize + newSaltSize;
  return LENGTH_SIZE + blobLength + LENGTH_SIZE + entry.valueLength;
}

/** All of a moved entry but its value, for one that is too large for the arena and so is alone in its segment. */
export function movedHead({ reader: { bytes } }: Batch, entry: Entry, form: NewKeyForm): Buffer {
  const head = Buffer.allocUnsafe(movedSize(entry, form) - entry.valueLength);
  let at = head.writeInt32BE(head.length - 2 * LENGTH_SIZE);
  at = head.writeUIntBE(entry.newGroup, at, form.prefixSize);
  at += bytes.copy(head, at, entry.afterGroup, entry.keyEnd - form.oldSaltSize);
  if (form.newSaltSize > 0) at = head.writeInt32BE(entry.newSalt, at);
  bytes.copy(head, at, entry.keyEnd, entry.blobEnd + LENGTH_SIZE);
  if (!form.isByKey) head[LENGTH_SIZE]! |= STATE_FOLLOWS;
  return head;
}

export class Arena {
  /** Once the sorting is over, merging uses all of it. */
  readonly bytes: Buffer = Buffer.allocUnsafe(3 * RUN_SIZE);
  /** The number of entries in it. */
  count = 0;
  private used = 0;
  private readonly view = viewOf(this.bytes);

  // The tables, by an entry's number. The first four are places in `bytes`, as drawn above.
  private readonly starts = new Int32Array(MOST_ENTRIES);
  private readonly keyEnds = new Int32Array(MOST_ENTRIES);
  private readonly blobEnds = new Int32Array(MOST_ENTRIES);
  private readonly ends = new Int32Array(MOST_ENTRIES);
  private readonly salts = new Int32Array(MOST_ENTRIES);
  private readonly segmentOf = new Int32Array(MOST_ENTRIES);

  /** Numbers the segments by their key group and state, in one integer that sorts by both. */
  private readonly segments = new IntIndex();
  // By a segment's number: its length, where its next entry goes, and where its last one went.
  private readonly lengths = new Int32Array(MOST_ENTRIES);
  private readonly nexts = new Int32Array(MOST_ENTRIES);
  private readonly lasts = new Int32Array(MOST_ENTRIES);

  /** Copies entries in, from some index on, until it holds `mostBytes`. Returns the index of the first that does not fit. */
  fill({ reader, entries }: Batch, from: number, mostBytes: number, form: NewKeyForm): number {
    if (from === entries.length) return from;
    // The entries lie in a row, so they are copied in one chunk, and all their places shift alike.
    const start = entries[from]!.afterGroup;
    const shift = this.used - start;
    let next = from;
    for (; next < entries.length && this.count < MOST_ENTRIES; next++) {
      const entry = entries[next]!;
      const end = entry.blobEnd + LENGTH_SIZE + entry.valueLength + shift;
      if (end > mostBytes || entry.size > LARGE_VALUE) break;
      const segment = this.segments.numberOf((entry.newGroup << 16) | entry.newState);
      const number = this.count++;
      this.starts[number] = entry.afterGroup + shift;
      this.keyEnds[number] = entry.keyEnd + shift;
      this.blobEnds[number] = entry.blobEnd + shift;
      this.ends[number] = end;
      this.salts[number] = entry.newSalt;
      this.segmentOf[number] = segment;
      this.lengths[segment]! += movedSize(entry, form);
      this.used = end;
    }
    reader.bytes.copy(this.bytes, start + shift, start, this.used - shift);
    return next;
  }

  /** Takes all entries out, as a sorted run. Its bytes hold until the next is taken, while more entries come in. */
  takeRun(form: NewKeyForm): Buffer {
    const { segments, segmentOf, lengths, nexts, lasts } = this;
    const sortKeys = segments.values;
    let runEnd = RUN_SIZE;
    for (const sortKey of sortKeys.toSorted()) {
      const segment = segments.numberOf(sortKey);
      writeSegmentHeader(this.view, runEnd, groupOf(sortKey), stateOf(sortKey), lengths[segment]!);
      nexts[segment] = runEnd + SEGMENT_HEADER_SIZE;
      runEnd += SEGMENT_HEADER_SIZE + lengths[segment]!;
    }

    for (let entry = 0; entry < this.count; entry++) {
      const segment = segmentOf[entry]!;
      const at = nexts[segment]!;
      nexts[segment] = this.writeMoved(entry, groupOf(sortKeys[segment]!), form, at);
      lasts[segment] = at;
    }
    if (form.isByKey) {
      // The stored entries are done with, so their memory is spare.
      sortSegments(this.bytes.subarray(RUN_SIZE, runEnd), this.bytes.subarray(0, RUN_SIZE));
    } else {
      // A state id will follow each segment, which its last entry must say.
      for (const last of lasts.subarray(0, segments.size)) this.bytes[last + LENGTH_SIZE]! |= STATE_FOLLOWS;
    }

    lengths.fill(0, 0, segments.size);
    segments.clear();
    this.count = 0;
    this.used = 0;
    return this.bytes.subarray(RUN_SIZE, runEnd);
  }

  /** Writes an entry in its new form. Returns where it ends. */
  private writeMoved(
    entry: number,
    group: number,
    { prefixSize, oldSaltSize, newSaltSize }: NewKeyForm,
    at: number,
  ): number {
    const { bytes, view } = this;
    const start = this.starts[entry]!;
    const end = this.ends[entry]!;
    view.setInt32(at, prefixSize + this.blobEnds[entry]! - start - oldSaltSize + newSaltSize);
    let next = at + LENGTH_SIZE;
    if (prefixSize === 2) bytes[next++] = group >> 8;
    bytes[next++] = group;
    if (oldSaltSize === 0 && newSaltSize === 0) return copyWords(view, start, end, view, next);

    const keyEnd = this.keyEnds[entry]!;
    next = copyWords(view, start, keyEnd - oldSaltSize, view, next);
    if (newSaltSize > 0) view.setInt32(next, this.salts[entry]!);
    return copyWords(view, keyEnd, end, view, next + newSaltSize);
  }
}
