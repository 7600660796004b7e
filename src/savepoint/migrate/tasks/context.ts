// The work, a task and its result are all plain data, and tasks share nothing but the store. So it makes no difference to
// a task where it runs. ../waves.ts tells which tasks there are.

import { ownerOf } from "../../../core/arithmetic.js";
import { readPlan } from "../../../salts/load-salt-plan.js";
import type { SaltPlanJson } from "../../../salts/salt-plan.js";
import type { Operator } from "../../format/metadata.js";
import { locate } from "../../io/locate.js";
import type { SnapshotReader, SnapshotRequest } from "../../keys/snapshot-reader.js";
import type { IndexRange } from "../../state/parts.js";
import { type Rewriting, rewriteOf } from "../key-rewrite.js";
import type { SaltPlans, SavepointFormat } from "../options.js";
import { type Destination, NewFiles } from "../output/new-files.js";
import { Arena, RUN_SIZE } from "../sort/arena.js";
import { type MergeTools, MOST_RUNS } from "../sort/merge.js";

/** What all the tasks of one migration need to know. */
export interface Work {
  input: SnapshotRequest;
  format: SavepointFormat;
  /** The salt plans, as they are stored. */
  plan: SaltPlanJson | undefined;
  previous: SaltPlanJson | undefined;
  /** Undefined in a dry run, whose tasks only count. */
  output: Destination | undefined;
  /** Where the shards go. */
  scratch: Destination;
  /** Tests make this small, to get many runs from little state. */
  runSize: number;
}

/** The operator that a task works on, and what is to become of it. */
export interface TaskTarget {
  id: string;
  maxParallelism: number;
  isSalted: boolean;
  /** The first subtask with each kind of header. From those alone, a task works out the same new header as from all. */
  exemplars: number[];
  recipe: number | undefined;
}

/** The work, opened in one thread. It serves one task after another. */
export class TaskContext {
  private madeArena: Arena | undefined;

  private constructor(
    readonly work: Work,
    readonly input: SnapshotReader,
    readonly output: NewFiles | undefined,
    readonly scratch: NewFiles,
    private readonly salts: SaltPlans,
  ) {}

  /** @param input the work's input, which the caller opens and closes */
  static async open(work: Work, input: SnapshotReader): Promise<TaskContext> {
    const filesIn = async (folder: Destination, areDurable: boolean) =>
      new NewFiles((await locate("a folder", folder.path, input.snapshot.signal)).store, folder, areDurable);
    const { output, scratch, plan, previous } = work;
    const salts = {
      plan: plan && readPlan("plan", plan),
      previous: previous && readPlan("previous", previous),
    };
    return new TaskContext(
      work,
      input,
      output && (await filesIn(output, true)),
      await filesIn(scratch, false),
      salts,
    );
  }

  /** It is large, so it is made only if a task sorts or gathers. */
  get arena(): Arena {
    this.madeArena ??= new Arena();
    return this.madeArena;
  }

  get mergeTools(): MergeTools {
    // Small runs, as tests ask for, are merged in small rounds too.
    const mostRuns = Math.max(4, Math.floor((MOST_RUNS * this.work.runSize) / RUN_SIZE));
    return {
      scratch: this.scratch,
      memory: this.arena.bytes,
      mostRuns,
      isByKey: this.work.format === "native",
      pause: () => this.input.snapshot.pause(),
    };
  }

  operatorOf(id: string): Operator {
    return this.input.snapshot.metadata.operators.find((operator) => operator.id === id)!;
  }

  /** @param groups the old key groups whose entries are to be read, if any are */
  async rewritingOf(
    { id, maxParallelism, isSalted, exemplars, recipe }: TaskTarget,
    groups?: IndexRange,
  ): Promise<Rewriting> {
    const operator = this.operatorOf(id);
    const owners = new Set<number>();
    for (let group = groups?.first ?? 0; group < (groups?.end ?? 0); group++)
      owners.add(ownerOf(group, operator.parallelism, operator.maxParallelism));
    const opened = await this.input.partOfState(operator, new Set([...exemplars, ...owners]), { recipe });
    return {
      state: {
        ...opened,
        parts: opened.parts.filter(({ subtask }) => owners.has(subtask)),
        ...(groups && { groups }),
      },
      maxParallelism,
      rewrite: rewriteOf(opened, isSalted ? this.salts : undefined),
    };
  }
}
