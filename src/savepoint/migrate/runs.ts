import type { BufferedWriter } from "../format/buffered-writer.js";
import type { OutputFile } from "./output-folder.js";

const SEGMENT_HEADER_SIZE = 8;
/** All the runs share this much memory for reading ahead, within these bounds for each. */
const READ_AHEAD = 16 << 20;
const LEAST_WINDOW = 1 << 10;
const MOST_WINDOW = 256 << 10;

/** Reads one sorted run of the temporary file, a segment at a time. */
export class Run {
  /** That of the segment that comes next, or Infinity at the end. */
  sortKey: number = Infinity;
  /** The bytes of that segment that are still to be copied. */
  left = 0;
  private readonly file: OutputFile;
  private readonly end: number;
  private readonly window: Buffer;
  /** Where in the file the window starts, and how much of it is filled and used. */
  private position: number;
  private filled = 0;
  private used = 0;

  constructor(file: OutputFile, start: number, end: number, windowSize: number) {
    this.file = file;
    this.position = start;
    this.end = end;
    this.window = Buffer.allocUnsafe(windowSize);
    this.nextSegment();
  }

  /** Copies as much of the segment as is at hand, and returns how much that was. */
  copySome(target: BufferedWriter): number {
    if (this.used === this.filled) this.refill();
    const length = Math.min(this.left, this.filled - this.used);
    target.write(this.window, this.used, this.used + length);
    this.used += length;
    this.left -= length;
    return length;
  }

  nextSegment(): void {
    this.sortKey = Infinity;
    if (this.position + this.used === this.end) return;
    if (this.filled - this.used < SEGMENT_HEADER_SIZE) this.refill();
    this.sortKey = this.window.readUInt32BE(this.used);
    this.left = this.window.readUInt32BE(this.used + 4);
    this.used += SEGMENT_HEADER_SIZE;
  }

  private refill(): void {
    this.position += this.used;
    this.used = 0;
    this.filled = Math.min(this.window.length, this.end - this.position);
    this.file.read(this.window.subarray(0, this.filled), this.position);
  }
}

export function openRuns(file: OutputFile, ends: readonly number[]): Run[] {
  const windowSize = Math.max(LEAST_WINDOW, Math.min(MOST_WINDOW, Math.floor(READ_AHEAD / ends.length)));
  return ends.map((end, i) => new Run(file, ends[i - 1] ?? 0, end, windowSize));
}

export function leastSortKey(runs: readonly Run[]): number {
  let least = Infinity;
  for (const { sortKey } of runs) if (sortKey < least) least = sortKey;
  return least;
}
