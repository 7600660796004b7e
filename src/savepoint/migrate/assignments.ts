// Assigns the writing to the tasks of the wave "gather", once sorting has told how large each new key group is.

import { ownerOf } from "../../core/arithmetic.js";
import { sum } from "../../core/loads.js";
import type { IndexRange } from "../state/parts.js";
import type { Copies, Schedule, ScheduledOperator } from "./schedule.js";
import { type Split, type Splittable, spanning, splitEvenly, subtasksToWrite } from "./splits.js";
import type { CopyTask } from "./tasks/fragments.js";
import type { GatherTask } from "./tasks/gather.js";
import type { Shard, SortFindings } from "./tasks/sort.js";

/** What one task is to write, and the tasks that write other fragments of its files. */
export interface Assignment {
  tasks: (GatherTask | CopyTask)[];
  peers: number[];
}

/** What a sort task has left for an operator, which is known by its index in the schedule. */
export interface ShardOf {
  operator: number;
  shard: Shard | undefined;
}

/** A file that is copied. Its units are blocks of some size. */
interface FileToCopy {
  copies: Copies;
  index: number;
  blockSize: number;
}

type Writing = ScheduledOperator | FileToCopy;

/** @param findings by the operators' ids */
export async function assignWriting(
  schedule: Schedule,
  findings: Readonly<Record<string, SortFindings>>,
  eachShard: (take: (shard: ShardOf) => void) => Promise<void>,
): Promise<Assignment[]> {
  const { operators, copies, width } = schedule;
  const gathered = operators.filter(({ shard }) => shard !== "none");
  const blockSize = Math.max(64 << 10, Math.ceil(sum(copies.flatMap(({ sizes }) => sizes)) / (64 * width)));
  const files: Splittable<Writing>[] = [
    ...gathered.flatMap((each) =>
      subtasksToWrite(each, Array.from(findings[each.id]!.counts.after.bytes), each.parallelism),
    ),
    ...copies.flatMap((each) => filesToCopy(each, blockSize)),
  ];
  const splits = schedule.isLocal ? asSorted(files, width) : splitEvenly(files, width);

  const gathers = splits.map((own) => gatherTasksOf(own, findings));
  const byOperator = operators.map((operator) => gathers.flat().filter(({ target }) => target === operator));
  await eachShard(({ operator, shard }) => shard && addRuns(shard, byOperator[operator]!));
  const peers = peersOf(splits);
  return splits.map((own, index) => ({
    tasks: [...gathers[index]!, ...copyTasksOf(own)],
    peers: peers[index]!,
  }));
}

function filesToCopy(copies: Copies, usualBlockSize: number): Splittable<FileToCopy>[] {
  return copies.sizes.map((size, index) => {
    // The store copies a file itself only if one task has all of it.
    const blockSize = copies.copied === "all" ? Math.max(1, size) : usualBlockSize;
    return {
      of: { copies, index, blockSize },
      first: 0,
      sizes: Array.from({ length: Math.ceil(size / blockSize) || 1 }, (_, block) =>
        Math.min(blockSize, size - block * blockSize),
      ),
    };
  });
}

/** On one machine, sorting has already made the portions, and each task gets some in a row. Files to copy are dealt out in turn. */
function asSorted(files: readonly Splittable<Writing>[], width: number): Split<Writing>[][] {
  const splits: Split<Writing>[][] = Array.from({ length: width }, () => []);
  for (const split of splitEvenly(files, 1).flat()) {
    const { of } = split;
    if ("copies" in of) {
      splits[of.index % width]!.push(split);
      continue;
    }
    const groupEnds = groupEndsOf(of);
    for (const [portion, groupEnd] of groupEnds.entries()) {
      const first = Math.max(split.first, groupEnds[portion - 1] ?? 0);
      const end = Math.min(split.end, groupEnd);
      if (first < end) splits[Math.floor((portion * width) / groupEnds.length)]!.push({ of, first, end });
    }
  }
  return splits;
}

/** A merged shard is not cut into portions. */
function groupEndsOf({ shard, maxParallelism }: ScheduledOperator): number[] {
  return typeof shard === "object" ? shard.groupEnds : [maxParallelism];
}

/** One for each operator, with no runs yet. */
function gatherTasksOf(
  splits: readonly Split<Writing>[],
  findings: Readonly<Record<string, SortFindings>>,
): GatherTask[] {
  const tasks: GatherTask[] = [];
  for (const { of: target, first, end } of splits) {
    if ("copies" in target) continue;
    if (tasks.at(-1)?.target !== target)
      tasks.push({
        kind: "gather",
        target,
        portions: [],
        statesHeld: findings[target.id]!.counts.after.holds.flatMap((groups, state) =>
          groups.includes(1) ? state : [],
        ),
        areRunsInOutput: target.shard === "merged",
      });
    const { portions } = tasks.at(-1)!;
    const startsPortion = portions.length === 0 || groupEndsOf(target).includes(first);
    if (startsPortion) portions.push({ ranges: [], runs: [] });
    portions.at(-1)!.ranges.push({ first, end });
  }
  return tasks;
}

/** @param tasks all that gather the shard's operator, in order */
function addRuns(shard: Shard, tasks: readonly GatherTask[]): void {
  let start = 0;
  for (const [i, { ranges, runs }] of tasks.flatMap(({ portions }) => portions).entries()) {
    if ("runs" in shard) {
      runs.push(...shard.runs[i]!);
      continue;
    }
    const { first, end } = spanning(ranges);
    const size = sum(shard.sizes.slice(first, end));
    if (size > 0) runs.push({ file: shard.name, start, end: start + size });
    start += size;
  }
}

/** One for each operator. */
function copyTasksOf(splits: readonly Split<Writing>[]): CopyTask[] {
  const tasks = new Map<Copies, CopyTask>();
  for (const { of, first, end } of splits) {
    if (!("copies" in of)) continue;
    const { copies, index, blockSize } = of;
    if (!tasks.has(copies))
      tasks.set(copies, { kind: "copy", id: copies.id, copied: copies.copied, ranges: [] });
    tasks
      .get(copies)!
      .ranges.push({ index, first: first * blockSize, end: Math.min(copies.sizes[index]!, end * blockSize) });
  }
  return [...tasks.values()];
}

/** For each task, the others that write a fragment of one of its files. */
function peersOf(splits: readonly Split<Writing>[][]): number[][] {
  const writers = new Map<unknown, Set<number>>();
  const filesByTask = splits.map((own) => own.map(fileOf));
  for (const [task, files] of filesByTask.entries())
    for (const file of files) writers.set(file, (writers.get(file) ?? new Set<number>()).add(task));
  return filesByTask.map((files, task) =>
    [...new Set(files.flatMap((file) => [...writers.get(file)!]))].filter((other) => other !== task),
  );
}

/** Tells the file that a split goes into from all others. */
function fileOf({ of, first }: IndexRange & { of: Writing }): unknown {
  return "copies" in of ? of : `${of.id} ${ownerOf(first, of.parallelism, of.maxParallelism)}`;
}
