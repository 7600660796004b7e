// Splits work among tasks, so that each gets about the same number of bytes. State is skewed, so a split is some key
// groups, and not some subtasks.

import { firstKeyGroupOf } from "../../core/arithmetic.js";
import { peak, sum } from "../../core/loads.js";
import type { IndexRange } from "../state/parts.js";

/** Something that can be split between any two of its units: an operator's key groups, or a file's blocks. */
export interface Splittable<T> {
  of: T;
  /** The number of its first unit, and the bytes of each. */
  first: number;
  sizes: readonly number[];
}

export type Split<T> = IndexRange & { of: T };

/** No more than this is written as one file, unless a single unit is larger. It keeps an upload to S3 within its memory. */
const MOST_IN_ONE = 64e9;
/** Things are left whole if the busiest task then has at most this many times the mean, since fragments must be joined. */
const WORTH_SPLITTING = 1.15;

/**
 * Deals things out to some tasks in order, so that the busiest gets as little as it can. Every unit is in exactly one split.
 * @param keepsWhole whether a thing must go to one task, however large it is
 */
export function splitEvenly<T>(
  things: readonly Splittable<T>[],
  tasks: number,
  keepsWhole = false,
): Split<T>[][] {
  const totals = things.map(({ sizes }) => sum(sizes));
  const whole = dealOut(totals, tasks);
  const isWhole = keepsWhole || whole.largest <= (WORTH_SPLITTING * sum(totals)) / tasks;
  const taskOfUnit = isWhole
    ? undefined
    : dealOut(
        things.flatMap(({ sizes }) => sizes),
        tasks,
      ).taskOf;

  const splits: Split<T>[][] = Array.from({ length: tasks }, () => []);
  let unit = 0;
  for (const [i, { of, first, sizes }] of things.entries()) {
    let open: { split: Split<T>; task: number; bytes: number } | undefined;
    for (const [offset, size] of sizes.entries()) {
      const task = taskOfUnit ? taskOfUnit[unit++]! : whole.taskOf[i]!;
      if (open?.task !== task || open.bytes + size > MOST_IN_ONE) {
        open = { split: { of, first: first + offset, end: first + offset }, task, bytes: 0 };
        splits[task]!.push(open.split);
      }
      open.split.end++;
      open.bytes += size;
    }
  }
  return splits;
}

/** Gives each size's task. It searches for the least limit under which filling one task after another needs no more than there are. */
function dealOut(sizes: readonly number[], tasks: number): { taskOf: number[]; largest: number } {
  function fill(limit: number): number[] {
    let [task, bytes] = [0, 0];
    return sizes.map((size) => {
      if (bytes + size > limit && bytes > 0 && size > 0) [task, bytes] = [task + 1, 0];
      bytes += size;
      return task;
    });
  }
  let [tooSmall, enough] = [0, sum(sizes) + 1];
  while (enough - tooSmall > Math.max(0.5, enough / 1000)) {
    const limit = (tooSmall + enough) / 2;
    if ((fill(limit).at(-1) ?? 0) < tasks) enough = limit;
    else tooSmall = limit;
  }
  return { taskOf: fill(enough), largest: Math.max(enough, peak(sizes)) };
}

/** All that some ranges in a row cover. */
export function spanning(ranges: readonly IndexRange[]): IndexRange {
  return { first: ranges[0]!.first, end: ranges.at(-1)!.end };
}

/** An operator's new subtasks, from the bytes of each new key group. */
export function subtasksToWrite<T>(
  of: T,
  groupBytes: readonly number[],
  parallelism: number,
): Splittable<T>[] {
  const firstOf = (subtask: number) => firstKeyGroupOf(subtask, parallelism, groupBytes.length);
  return Array.from({ length: parallelism }, (_, subtask) => ({
    of,
    first: firstOf(subtask),
    sizes: groupBytes.slice(firstOf(subtask), firstOf(subtask + 1)),
  }));
}
