// Between sorting and gathering, every task sends every other one some bytes. On S3 each such exchange is a request, so
// a task merges its runs into one shard first, and the other side fetches its part of each shard in one go.

import { mapConcurrently } from "../../../core/concurrently.js";
import type { BufferedWriter } from "../../format/buffered-writer.js";
import { readAt } from "../../io/store.js";
import { SIDE_BY_SIDE } from "../../state/snapshot.js";
import type { OutputFile } from "../output/output-file.js";
import type { TaskContext } from "../tasks/context.js";
import { mergeInto, withFewerRuns } from "./merge.js";
import { type RunPlace, RunWriter, SEGMENT_HEADER_SIZE } from "./runs.js";

/** One sorted run in the output folder. */
export interface MergedShard {
  name: string;
  /** The bytes of each new key group. */
  sizes: number[];
}

export async function mergeIntoShard(
  context: TaskContext,
  runs: readonly RunPlace[],
  maxParallelism: number,
): Promise<MergedShard> {
  const output = context.output!;
  const name = output.newName(true);
  const sizes = new Array<number>(maxParallelism).fill(0);
  await output.write(name, (file) => {
    const writer = new RunWriter(file);
    function startSegment(group: number, state: number, length: number): BufferedWriter {
      sizes[group]! += SEGMENT_HEADER_SIZE + length;
      return writer.startSegment(group, state, length);
    }
    const tools = context.mergeTools;
    return withFewerRuns(tools, runs, (fewer) => mergeInto(tools, fewer, { file, startSegment }));
  });
  await output.settle();
  return { name, sizes };
}

const FETCH_SIZE = 4 << 20;

/** Copies runs from the output folder to the scratch folder. Merging reads a few kB at a time, which a store far away answers too slowly. */
export async function fetchRuns(
  { output, scratch, input }: TaskContext,
  runs: readonly RunPlace[],
): Promise<RunPlace[]> {
  const fetched = new Array<RunPlace>(runs.length);
  let next = 0;
  async function fetchSome(file: OutputFile): Promise<void> {
    const writer = new RunWriter(file);
    const buffer = Buffer.allocUnsafe(FETCH_SIZE);
    while (next < runs.length) {
      const index = next++;
      const { file: shard, start, end } = runs[index]!;
      for (let position = start; position < end; position += FETCH_SIZE) {
        const bytes = buffer.subarray(0, Math.min(FETCH_SIZE, end - position));
        await readAt(output!.locate(shard), bytes, position);
        file.lend(bytes);
        await file.catchUp(0);
        await input.snapshot.pause();
      }
      fetched[index] = writer.endRun();
    }
  }
  await mapConcurrently(runs.slice(0, SIDE_BY_SIDE), SIDE_BY_SIDE, () =>
    scratch.write(scratch.newName(), fetchSome),
  );
  return fetched;
}
