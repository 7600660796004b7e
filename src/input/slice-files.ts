// Where slices of time wait that do not fit in memory. Each of several files may go through the same times again, so no
// slice is whole until all have been read.

import { appendFileSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import type { OpenSlice, SliceOverflow } from "../skew/slices.js";

/** One file is read back at a time, so memory grows with only this share of the slices. */
const FILES = 256;
/** Slices leave memory some at a time, so that many in a row go to the same file. */
const IN_A_ROW = 32;

export class SliceFiles implements SliceOverflow {
  /** It is made when it is first needed, and is private since it holds keys. */
  private folder: string | undefined;

  put(slice: OpenSlice): void {
    this.folder ??= mkdtempSync(join(tmpdir(), "flink-keygroups-"));
    const bytes = serialize(slice);
    const length = Buffer.from(Uint32Array.of(bytes.length).buffer);
    appendFileSync(
      join(this.folder, `${Math.floor(slice.index / IN_A_ROW) % FILES}`),
      Buffer.concat([length, bytes]),
    );
  }

  *groups(): Generator<Iterable<OpenSlice>> {
    for (const name of this.folder ? readdirSync(this.folder) : [])
      yield slicesIn(readFileSync(join(this.folder!, name)));
  }

  remove(): void {
    if (this.folder) rmSync(this.folder, { recursive: true, force: true });
  }
}

function* slicesIn(bytes: Buffer): Generator<OpenSlice> {
  for (let start = 0; start < bytes.length; ) {
    const end = start + 4 + bytes.readUInt32LE(start);
    yield deserialize(bytes.subarray(start + 4, end));
    start = end;
  }
}
