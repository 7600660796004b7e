// The entries of a canonical savepoint. Mirrors `FullSnapshotRestoreOperation`.
//
// A key group is a state id, and then entries: a key blob and a value blob. If the key's first byte has its top
// bit set, another state id follows the entry, or else the mark that ends the group.

import { ByteReader, viewOf } from "./byte-reader.js";
import { GroupBytes, LEAST_ROOM, type StreamBytes } from "./group-bytes.js";
import type { GroupSpan } from "./handles.js";
import type { Header } from "./header.js";

export const STATE_FOLLOWS = 0x80;
export const END_OF_GROUP = 0xffff;
/** A timer's key blob has its time between the key group and the key. */
const TIME_SIZE = 8;
const WINDOW_SIZE = 4 * LEAST_ROOM;

/** The bytes of the key group that each key blob starts with. */
export function groupPrefixSize(maxParallelism: number): number {
  return maxParallelism > 128 ? 2 : 1;
}

/** Walks the entries of one stream through a window of its bytes, with no allocation for an entry. */
export class EntryReader {
  /** Holds the entry in hand. After `next` it stands at the key, and ends where the key blob does. */
  readonly key: ByteReader;
  group = 0;
  state = 0;
  /** Positions in `key.bytes`: what follows the key group, and the value. They hold until the next entry. */
  afterGroup = 0;
  valueStart = 0;
  valueLength = 0;
  keyLength = 0;

  private readonly stream: StreamBytes;
  private readonly header: Header;
  private readonly prefixSize: number;
  private readonly keepsValues: boolean;
  private source!: GroupBytes;
  /** The part of the window that is filled, and where in it the next entry starts. It may start beyond. */
  private filled = 0;
  private cursor = 0;
  private stateFollows = true;

  /** Without `keepsValues`, a value is stepped over and never held, however large it is. */
  constructor(stream: StreamBytes, header: Header, maxParallelism: number, keepsValues: boolean) {
    this.stream = stream;
    this.header = header;
    this.prefixSize = groupPrefixSize(maxParallelism);
    this.keepsValues = keepsValues;
    this.key = new ByteReader(Buffer.allocUnsafe(WINDOW_SIZE), (at) => this.source.place(this.filled - at));
  }

  /** How far into the stream it has read. */
  get position(): number {
    return this.source.position;
  }

  enter(span: GroupSpan): void {
    this.source = new GroupBytes(this.stream, span, this.header.compressed);
    this.group = span.group;
    this.filled = 0;
    this.cursor = 0;
    this.stateFollows = true;
  }

  /** Moves to the group's next entry. Returns false at its end. */
  next(): boolean {
    const { key } = this;
    if (this.stateFollows) {
      this.need(2);
      this.state = key.view.getUint16(this.cursor);
      this.cursor += 2;
      if (this.state === END_OF_GROUP) {
        this.checkEnd();
        return false;
      }
      const { length } = this.header.states;
      if (this.state >= length)
        throw key.damaged("a state id", `below ${length}`, this.state, this.cursor - 2);
    }

    const keyLength = this.lengthAt(0, this.prefixSize);
    const valueLength = this.lengthAt(4 + keyLength, 0);
    if (this.keepsValues) this.need(8 + keyLength + valueLength);
    const { bytes } = key;
    const blob = this.cursor + 4;
    const first = bytes[blob]! & ~STATE_FOLLOWS;
    const group = this.prefixSize === 1 ? first : (first << 8) | bytes[blob + 1]!;
    if (group !== this.group) throw key.damaged("an entry's key group", `${this.group}`, group, blob);

    this.stateFollows = bytes[blob]! >= STATE_FOLLOWS;
    this.keyLength = keyLength;
    this.valueLength = valueLength;
    this.afterGroup = blob + this.prefixSize;
    this.valueStart = blob + keyLength + 4;
    this.cursor = this.valueStart + valueLength;
    key.position = this.afterGroup;
    key.end = blob + keyLength;
    if (this.header.states[this.state]!.isTimer) key.skip(TIME_SIZE);
    return true;
  }

  private lengthAt(offset: number, least: number): number {
    this.need(offset + 4);
    const at = this.cursor + offset;
    const length = this.key.view.getInt32(at);
    const isInWindow = length <= this.filled - at - 4;
    if (length >= least && (isInWindow || length <= this.filled - at - 4 + this.source.mostLeft))
      return length;
    throw this.key.damaged(`a length in key group ${this.group}`, "within the group", length, at);
  }

  /** Makes sure that the window holds this many bytes from the cursor on. */
  private need(length: number): void {
    while (this.filled - this.cursor < length) {
      if (this.source.mostLeft === 0) {
        throw this.key.error(
          `key group ${this.group} ends in the middle of an entry. The file is damaged`,
          this.filled,
        );
      }
      this.makeRoom(length);
      this.filled += this.source.read(this.key.bytes.subarray(this.filled));
    }
  }

  /** Drops what lies before the cursor, and grows the window if `length` bytes and one more piece would not fit. */
  private makeRoom(length: number): void {
    const { key } = this;
    const dropped = Math.min(this.cursor, this.filled);
    const fits = length + LEAST_ROOM <= key.bytes.length;
    if (fits && dropped === 0) return;
    const window = fits ? key.bytes : Buffer.allocUnsafe(length + WINDOW_SIZE);
    key.bytes.copy(window, 0, dropped, this.filled);
    key.bytes = window;
    key.view = viewOf(window);
    this.filled -= dropped;
    this.cursor -= dropped;
  }

  /** Bytes after the end mark would be entries that nobody reads. */
  private checkEnd(): void {
    if (this.cursor === this.filled && this.source.mostLeft === 0) return;
    throw this.key.error(
      `key group ${this.group} goes on after its end mark. The file is damaged`,
      this.cursor,
    );
  }
}
