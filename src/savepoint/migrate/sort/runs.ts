// A shard is what one sort task writes. Its temporary files hold sorted runs:
//
//   run:      segment | segment | …                     in order of key group, and within a group of state
//   segment:  key group (2 bytes) | state (2) | length (4) | entry … entry*
//
// The entries are just as a savepoint has them, the last with its flag set, so merging never looks at one again.

import type { BufferedWriter } from "../../format/buffered-writer.js";
import { viewOf } from "../../format/byte-reader.js";
import type { NewFiles } from "../output/new-files.js";
import type { OutputFile } from "../output/output-file.js";

export const SEGMENT_HEADER_SIZE = 8;

/** Where a sorted run lies in the scratch folder. */
export interface RunPlace {
  file: string;
  start: number;
  end: number;
}

/** Removes the files of some runs, which must hold no others. */
export async function removeRuns(scratch: NewFiles, runs: readonly RunPlace[]): Promise<void> {
  for (const name of new Set(runs.map(({ file }) => file))) await scratch.remove(name);
}

/** Takes segments in order. */
export interface SegmentSink {
  /** The file that they end up in. */
  readonly file: OutputFile;
  /** Returns the writer for the segment's bytes. */
  startSegment(group: number, state: number, length: number): BufferedWriter;
}

export function writeSegmentHeader(
  view: DataView,
  at: number,
  group: number,
  state: number,
  length: number,
): void {
  view.setUint16(at, group);
  view.setUint16(at + 2, state);
  view.setUint32(at + 4, length);
}

/** A segment's group and then its state, as one number. */
export const sortKeyAt = (bytes: Buffer, segment: number): number => bytes.readUInt32BE(segment);
export const lengthAt = (bytes: Buffer, segment: number): number => bytes.readUInt32BE(segment + 4);
export const groupOf = (sortKey: number): number => sortKey >>> 16;
export const stateOf = (sortKey: number): number => sortKey & 0xffff;

/** Returns where, from some segment of a run on, the first one of `endGroup` or a later key group starts. */
export function skipGroupsBelow(endGroup: number, run: Buffer, segment: number): number {
  let at = segment;
  while (at < run.length && groupOf(sortKeyAt(run, at)) < endGroup)
    at += SEGMENT_HEADER_SIZE + lengthAt(run, at);
  return at;
}

export class RunWriter implements SegmentSink {
  private readonly header = Buffer.alloc(SEGMENT_HEADER_SIZE);
  private runStart = 0;

  constructor(readonly file: OutputFile) {}

  startSegment(group: number, state: number, length: number): BufferedWriter {
    const { writer } = this.file;
    writeSegmentHeader(viewOf(this.header), 0, group, state, length);
    writer.write(this.header);
    return writer;
  }

  /** Returns the place of all that was written since the last run. */
  endRun(): RunPlace {
    const run = { file: this.file.name, start: this.runStart, end: this.file.writer.position };
    this.runStart = run.end;
    return run;
  }
}
