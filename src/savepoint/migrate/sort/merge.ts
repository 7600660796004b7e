// Merges sorted runs into one order, in fixed memory.

import { failingLater } from "../../../core/concurrently.js";
import { unavailable } from "../../../core/errors.js";
import type { BufferedWriter } from "../../format/buffered-writer.js";
import type { ReadableFile } from "../../io/store.js";
import type { NewFiles } from "../output/new-files.js";
import { RunCursor, RunsByKey } from "./by-key.js";
import {
  groupOf,
  lengthAt,
  type RunPlace,
  RunWriter,
  SEGMENT_HEADER_SIZE,
  type SegmentSink,
  sortKeyAt,
  stateOf,
} from "./runs.js";

/** With more runs than this, each would be read in chunks too small for a disk. */
export const MOST_RUNS = 1024;
/** More memory than this makes a run no quicker to read. */
const MOST_FOR_A_RUN = 512 << 10;
const BYTES_PER_PAUSE = 1 << 20;

/** What merging works with. */
export interface MergeTools {
  scratch: NewFiles;
  /** What the runs that are being merged share for reading. */
  memory: Buffer;
  mostRuns: number;
  /** Whether the runs are sorted by key too, and must stay so. */
  isByKey: boolean;
  pause: () => Promise<void>;
}

/** If there are too many runs to merge at once, this makes longer ones of them for the length of a step. */
export async function withFewerRuns<T>(
  tools: MergeTools,
  runs: readonly RunPlace[],
  step: (fewer: readonly RunPlace[]) => Promise<T>,
): Promise<T> {
  const { scratch, mostRuns } = tools;
  let longest = runs;
  let spare: string | undefined;
  while (longest.length > mostRuns) {
    const name = scratch.newName();
    longest = await scratch.write(name, (file) => lengthen(tools, longest, new RunWriter(file)));
    if (spare) await scratch.remove(spare);
    spare = name;
  }
  const result = await step(longest);
  if (spare) await scratch.remove(spare);
  return result;
}

async function lengthen(
  tools: MergeTools,
  runs: readonly RunPlace[],
  writer: RunWriter,
): Promise<RunPlace[]> {
  const longer: RunPlace[] = [];
  for (let first = 0; first < runs.length; first += tools.mostRuns) {
    await mergeInto(tools, runs.slice(first, first + tools.mostRuns), writer);
    longer.push(writer.endRun());
  }
  return longer;
}

/** Makes one run of a few. */
export function mergeInto(tools: MergeTools, runs: readonly RunPlace[], sink: SegmentSink): Promise<void> {
  const copyAll = (merged: MergedRuns | RunsByKey) => merged.copyUpTo(Infinity, sink);
  return tools.isByKey ? mergingByKey(tools, runs, () => true, copyAll) : merging(tools, runs, copyAll);
}

/** Opens a few runs for the length of a step, to be merged segment by segment. */
export function merging<T>(
  tools: MergeTools,
  runs: readonly RunPlace[],
  step: (merged: MergedRuns) => Promise<T>,
): Promise<T> {
  return withOpenRuns(tools, runs, async (open) => {
    const readers = open.map(({ file, run, memory }) => new RunReader(file, run, memory));
    for (const reader of readers) {
      await reader.refill();
      reader.nextSegment();
    }
    return step(new MergedRuns(readers, tools.pause));
  });
}

/** The same entry by entry, for some of the states. */
export function mergingByKey<T>(
  tools: MergeTools,
  runs: readonly RunPlace[],
  isWanted: (state: number) => boolean,
  step: (merged: RunsByKey) => Promise<T>,
): Promise<T> {
  return withOpenRuns(tools, runs, async (open) => {
    const cursors = open.map(({ file, run, memory }) => new RunCursor(file, run, memory, isWanted));
    for (const cursor of cursors) await cursor.load();
    return step(new RunsByKey(cursors, tools.pause));
  });
}

async function withOpenRuns<T>(
  { scratch, memory }: MergeTools,
  runs: readonly RunPlace[],
  step: (open: { file: ReadableFile; run: RunPlace; memory: Buffer }[]) => Promise<T>,
): Promise<T> {
  const files = new Map<string, ReadableFile>();
  try {
    for (const name of new Set(runs.map(({ file }) => file))) {
      const { store, path } = scratch.locate(name);
      files.set(name, await store.open(path));
    }
    const size = Math.min(MOST_FOR_A_RUN, Math.floor(memory.length / runs.length));
    return await step(
      runs.map((run, i) => ({
        file: files.get(run.file)!,
        run,
        memory: memory.subarray(i * size, (i + 1) * size),
      })),
    );
  } finally {
    for (const file of files.values()) await file.close();
  }
}

/** The segments of several runs, in order of key group and state. */
export class MergedRuns {
  /** How many bytes of entries it has passed on. */
  copied = 0;
  /** The runs that have a segment of this sort key take turns, and this is the index of the run in hand. */
  private sortKey = -1;
  private turn = 0;
  /** Where the segment in hand goes. It is undefined between two segments. */
  private writer: BufferedWriter | undefined;

  constructor(
    private readonly readers: readonly RunReader[],
    private readonly pause: () => Promise<void>,
  ) {}

  /** Passes on the segments of all key groups below `endGroup`. `onCopied` is called about once a megabyte. */
  async copyUpTo(endGroup: number, sink: SegmentSink, onCopied?: () => void): Promise<void> {
    let nextPause = this.copied + BYTES_PER_PAUSE;
    while (!this.copyLoaded(endGroup, sink, nextPause)) {
      if (this.reader.isDry) await this.reader.refill();
      if (this.copied < nextPause) continue;
      nextPause = this.copied + BYTES_PER_PAUSE;
      onCopied?.();
      await sink.file.catchUp();
      await this.pause();
    }
  }

  /**
   * The part of `copyUpTo` that never waits. As one asynchronous loop, the two take the engine several times as long to
   * compile. Returns true at `endGroup`, and false if the run in hand is dry or `copied` has reached `mostCopied`.
   */
  private copyLoaded(endGroup: number, sink: SegmentSink, mostCopied: number): boolean {
    for (;;) {
      if (this.writer === undefined) {
        if (!this.turnToNextSegment(endGroup)) return true;
        const { sortKey, left } = this.reader;
        this.writer = sink.startSegment(groupOf(sortKey), stateOf(sortKey), left);
      }
      const { reader } = this;
      if (reader.isDry || this.copied >= mostCopied) return false;
      if (reader.left > 0) {
        this.copied += reader.copySome(this.writer);
      } else {
        reader.nextSegment();
        this.writer = undefined;
      }
    }
  }

  private get reader(): RunReader {
    return this.readers[this.turn]!;
  }

  /** Returns false if no segment is left below `endGroup`. */
  private turnToNextSegment(endGroup: number): boolean {
    const { readers } = this;
    for (; this.turn < readers.length; this.turn++)
      if (readers[this.turn]!.sortKey === this.sortKey) return true;
    let least = Infinity;
    for (const { sortKey } of readers) if (sortKey < least) least = sortKey;
    if (least >= endGroup * 2 ** 16) return false;
    this.sortKey = least;
    this.turn = readers.findIndex(({ sortKey }) => sortKey === least);
    return true;
  }
}

/** Reads one run through two windows that take turns, so that the next is filled while the last is in use. */
class RunReader {
  /** That of the segment in hand, or Infinity at the end. */
  sortKey: number = Infinity;
  /** The bytes of that segment that are still to be copied. */
  left = 0;
  private readonly end: number;
  private readonly halves: [Buffer, Buffer];
  /** How far each window starts after the one before. They overlap by a header, so that any header lies whole in one. */
  private readonly step: number;
  private window: Buffer;
  private used: number;
  /** The next window, and where in the file it starts. */
  private next: Promise<Buffer>;
  private nextStart: number;

  constructor(
    private readonly file: ReadableFile,
    { start, end }: RunPlace,
    memory: Buffer,
  ) {
    const half = memory.length >> 1;
    this.end = end;
    this.halves = [memory.subarray(0, half), memory.subarray(half, 2 * half)];
    this.step = half - SEGMENT_HEADER_SIZE;
    this.window = this.halves[0];
    this.used = this.step;
    this.nextStart = start;
    this.next = this.readAhead();
  }

  /** Whether `refill` must come before `nextSegment` or `copySome`. */
  get isDry(): boolean {
    return this.used >= this.step;
  }

  async refill(): Promise<void> {
    this.window = await this.next;
    this.used -= this.step;
    this.nextStart += this.step;
    this.next = this.readAhead();
  }

  nextSegment(): void {
    this.sortKey = Infinity;
    if (this.used === this.window.length) return;
    this.sortKey = sortKeyAt(this.window, this.used);
    this.left = lengthAt(this.window, this.used);
    this.used += SEGMENT_HEADER_SIZE;
  }

  /** Copies as much of the segment as is at hand, and returns how much that was. */
  copySome(target: BufferedWriter): number {
    const length = Math.min(this.left, this.window.length - this.used);
    if (length === 0) throw unavailable("the temporary file for sorting was changed while it was in use");
    target.write(this.window, this.used, this.used + length);
    this.used += length;
    this.left -= length;
    return length;
  }

  private readAhead(): Promise<Buffer> {
    const [, spare] = this.halves;
    this.halves.reverse();
    const window = spare.subarray(0, Math.max(0, this.end - this.nextStart));
    return failingLater(this.file.read(window, this.nextStart).then(() => window));
  }
}
