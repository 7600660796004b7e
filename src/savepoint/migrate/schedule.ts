// All that is settled about a migration's work before any entry is read. It is plain data, so that tasks anywhere can
// go by it. waves.ts turns it into tasks.

import { sum } from "../../core/loads.js";
import { writeHeader } from "../format/header.js";
import { storedSize } from "../state/parts.js";
import { bytesToRead } from "../state/stored-loads.js";
import { type Conversion, isRewrite } from "./conversions.js";
import { changesIds, type MigrateSettings } from "./options.js";
import { needsSurvey } from "./salt-moves.js";
import { RUN_SIZE } from "./sort/arena.js";
import { type Split, type Splittable, spanning, splitEvenly, subtasksToWrite } from "./splits.js";
import type { TaskTarget } from "./tasks/context.js";
import type { CopyTask } from "./tasks/fragments.js";
import { copiedFiles } from "./tasks/new-metadata.js";
import type { SortTask } from "./tasks/sort.js";

/** An operator whose entries are read. */
export interface ScheduledOperator extends TaskTarget {
  parallelism: number;
  isRewritten: boolean;
  /** What its sort tasks leave for the gather tasks. */
  shard: SortTask["shard"];
}

/** The files of an operator that are copied as they are. */
export interface Copies extends Pick<CopyTask, "id" | "copied"> {
  sizes: number[];
}

export interface Schedule {
  /** How many tasks run side by side. */
  width: number;
  /** Whether they share a machine. To split one file among them would then cost more in joining than it saves. */
  isLocal: boolean;
  operators: ScheduledOperator[];
  /** For each task of those two waves, the old key groups that it reads, of an operator by its index above. */
  surveys: Split<number>[][];
  sorts: Split<number>[][];
  copies: Copies[];
  allowSplitState: boolean;
}

/** Canonical state that is only copied is walked once, unless the migration is about ids. So is any whose salts decide whether it can move. */
export const isSurveyed = ({ state, rewrite, copied }: Conversion, settings: MigrateSettings): boolean =>
  state !== undefined &&
  copied !== "all" &&
  (rewrite ? rewrite.salting !== undefined && needsSurvey(rewrite.salting) : !changesIds(settings));

/** How well entries compress depends on their neighbours, so a dry run learns that size only by sorting them. */
export const isGathered = ({ rewrite }: Conversion, { dryRun }: MigrateSettings): boolean =>
  rewrite !== undefined && (!dryRun || rewrite.wasCompressed);

export async function makeSchedule(
  conversions: readonly Conversion[],
  settings: MigrateSettings,
  width: number,
): Promise<Schedule> {
  const isLocal = settings.tasks === undefined;
  const read = conversions.filter((each) => isRewrite(each) || isSurveyed(each, settings));
  // On one machine splits need only be roughly even, and to look into RocksDB's tables would take memory that the workers need.
  const precision = sum(read.map(({ state }) => storedSize(state!))) / (isLocal ? width : 8 * width);
  const groups: Splittable<number>[] = [];
  for (const [of, { state, operator }] of read.entries()) {
    const sizes =
      width === 1 ? new Array<number>(operator.maxParallelism).fill(0) : await bytesToRead(state!, precision);
    groups.push({ of, first: 0, sizes });
  }

  // Each wave on a cluster waits for its pods. So there, state that is only copied is walked beside the sorting, and
  // the wave "survey" is kept for salts, which sorting must know first.
  const isSurveyedFirst = (each: Conversion) => isSurveyed(each, settings) && (isLocal || isRewrite(each));
  return {
    width,
    isLocal,
    operators: read.map((each) => ({
      ...targetOf(each),
      parallelism: each.operator.parallelism,
      isRewritten: isRewrite(each),
      shard: !isGathered(each, settings)
        ? "none"
        : isLocal
          ? { groupEnds: portionEnds(each, settings, width) }
          : "merged",
    })),
    surveys: splitEvenly(
      groups.filter(({ of }) => isSurveyedFirst(read[of]!)),
      width,
    ),
    sorts: splitEvenly(
      groups.filter(({ of }) => isRewrite(read[of]!) || !isSurveyedFirst(read[of]!)),
      width,
    ),
    copies: settings.dryRun ? [] : conversions.map(copiesOf),
    allowSplitState: settings.allowSplitState === true,
  };
}

function targetOf({ operator, maxParallelism, rewrite, state }: Conversion): TaskTarget {
  const firstOfKind = new Map<string, number>();
  for (const { subtask, format, timers, header } of state!.parts) {
    const kind = `${format} ${timers !== undefined} ${writeHeader(header!).toString("latin1")}`;
    if (!firstOfKind.has(kind)) firstOfKind.set(kind, subtask);
  }
  return {
    id: operator.id,
    maxParallelism,
    isSalted: rewrite?.salting !== undefined,
    exemplars: [...firstOfKind.values()],
    recipe: state!.key.recipe,
  };
}

/** A portion is about as large as a table of RocksDB. Each has a file open in every sorter, so there are only a few. */
const RUNS_PER_PORTION = 8;
const MOST_PORTIONS_PER_TASK = 8;

/**
 * Cuts an operator's new key groups into portions, which are written one after another. So the result takes the room that
 * the sorted runs give up. What each group will hold is not known yet, but a migration is there to make it even.
 */
function portionEnds(
  { operator, maxParallelism, state, rewrite }: Conversion,
  { format, runners }: MigrateSettings,
  width: number,
): number[] {
  const portionSize = RUNS_PER_PORTION * (runners.runSize ?? RUN_SIZE);
  const perTask = Math.min(MOST_PORTIONS_PER_TASK, Math.ceil(storedSize(state!) / width / portionSize));
  const subtasks = subtasksToWrite(null, new Array<number>(maxParallelism).fill(1), operator.parallelism);
  // A subtask may have any number of tables. Anything else is one file, whose fragments would have to be joined.
  const keepsWhole = format === "canonical" || rewrite!.hasRawTimers;
  return splitEvenly(subtasks, width * Math.max(1, perTask), keepsWhole).flatMap((splits) =>
    splits.length > 0 ? spanning(splits).end : [],
  );
}

function copiesOf({ operator, copied }: Conversion): Copies {
  return { id: operator.id, copied, sizes: copiedFiles(operator, copied).map(({ size }) => size) };
}
