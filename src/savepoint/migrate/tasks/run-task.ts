import type { OnTaskProgress } from "../progress.js";
import type { HeldSalts } from "../salt-moves.js";
import { type CommitTask, commit } from "./commit.js";
import type { TaskContext } from "./context.js";
import {
  type CheckTask,
  type CopyTask,
  checkRanges,
  copy,
  type Fragment,
  type JoinTask,
  joinFragments,
  type SealedRange,
} from "./fragments.js";
import { type Gathered, type GatherTask, gather } from "./gather.js";
import { type Sorted, type SortTask, type SurveyTask, sort, survey } from "./sort.js";

export type Task = SurveyTask | SortTask | GatherTask | CopyTask | JoinTask | CheckTask | CommitTask;

/** What each kind of task gives. */
export interface TaskResults {
  survey: HeldSalts;
  sort: Sorted;
  gather: Gathered;
  copy: Fragment[];
  join: SealedRange[];
  check: undefined;
  commit: string;
}

export type ResultOf<T extends Task> = TaskResults[T["kind"]];

/** Runs a task. When it ends, well or not, it has no file open, and after a success all that it wrote is flushed. */
export async function runTask<T extends Task>(
  context: TaskContext,
  task: T,
  listener: OnTaskProgress = () => {},
): Promise<ResultOf<T>> {
  try {
    return (await begin(context, task, listener)) as ResultOf<T>;
  } finally {
    await context.scratch.settle().finally(() => context.output?.settle());
  }
}

function begin(context: TaskContext, task: Task, listener: OnTaskProgress): Promise<unknown> {
  switch (task.kind) {
    case "survey":
      return survey(context, task, listener);
    case "sort":
      return sort(context, task, listener);
    case "gather":
      return gather(context, task, listener);
    case "copy":
      return copy(context, task, listener);
    case "join":
      return joinFragments(context, task);
    case "check":
      return checkRanges(context, task.ranges);
    case "commit":
      return commit(context, task, listener);
  }
}
