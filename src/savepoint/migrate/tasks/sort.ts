// The two kinds of task that read the input's entries.

import { firstKeyGroupOf, keyGroupOfHash } from "../../../core/arithmetic.js";
import type { JsonKey } from "../../../keys/key-type.js";
import { type Batch, groupPrefixSize } from "../../format/entries.js";
import { scanEntries } from "../../keys/hasher.js";
import type { IndexRange, ReadablePart } from "../../state/parts.js";
import type { Rewriting } from "../key-rewrite.js";
import { beginStep, type OnTaskProgress } from "../progress.js";
import { type HeldSalts, SaltMoves } from "../salt-moves.js";
import { movedSize, type NewKeyForm } from "../sort/arena.js";
import { type RunPlace, removeRuns } from "../sort/runs.js";
import { type MergedShard, mergeIntoShard } from "../sort/shards.js";
import { Sorter } from "../sort/sorter.js";
import { Checksum, type EntrySum } from "./checksum.js";
import type { TaskContext, TaskTarget } from "./context.js";
import { type CanonicalSizes, countEntry, type EntryCounts, noSizes } from "./entry-counts.js";
import { KeyCounter } from "./key-counter.js";

/** Walks entries before anything is written. That checks state that is only copied, and finds the salts that hold any. */
export interface SurveyTask {
  kind: "survey";
  target: TaskTarget;
  groups: IndexRange;
}

export async function survey(
  context: TaskContext,
  { target, groups }: SurveyTask,
  listener: OnTaskProgress,
): Promise<HeldSalts> {
  const { state, rewrite } = await context.rewritingOf(target, groups);
  const saltMoves = rewrite.salting && new SaltMoves(rewrite.salting);
  const onRead = beginStep(listener, "reading", 0, 1);
  for await (const [batch] of scanEntries(state, saltMoves && state.key.hasher, onRead))
    saltMoves?.survey(batch);
  return saltMoves?.held ?? [];
}

/** Reads and checks every entry of some key groups, and gives it its new place. */
export interface SortTask {
  kind: "sort";
  target: TaskTarget;
  groups: IndexRange;
  /** What the survey found, if there was one. */
  held: HeldSalts;
  /**
   * "none" only counts the entries. "merged" leaves one run in the output folder, which tasks on any machine can read.
   * With `groupEnds`, where each portion of the new key groups ends, the runs stay in the scratch folder as they are.
   */
  shard: "none" | "merged" | { groupEnds: number[] };
}

/** What sorting found out about some entries. */
export interface SortFindings {
  counts: EntryCounts;
  checksum: EntrySum;
  splitKeys: JsonKey[];
}

/** Sorted entries: the runs of each portion, or one merged file. */
export type Shard = { runs: RunPlace[][] } | MergedShard;

export interface Sorted extends SortFindings {
  shard: Shard | undefined;
}

export async function sort(context: TaskContext, task: SortTask, listener: OnTaskProgress): Promise<Sorted> {
  const rewriting = await context.rewritingOf(task.target, task.groups);
  const { state, rewrite } = rewriting;
  const mover = new EntryMover(rewriting, task.held, context.work.format === "native");
  const checksum = new Checksum(rewrite);
  const batches = scanEntries(state, state.key.hasher, beginStep(listener, "reading", 0, 1));
  if (task.shard === "none") {
    for await (const [batch, part] of batches) mover.move(batch, part);
    return { ...mover.findings, checksum, shard: undefined };
  }

  const { maxParallelism } = task.target;
  const groupEnds = task.shard === "merged" ? [maxParallelism] : task.shard.groupEnds;
  const { scratch, arena, work } = context;
  const sorter = new Sorter(scratch, arena, mover.form, groupEnds, work.runSize, () =>
    state.snapshot.pause(),
  );
  let runs: RunPlace[][];
  try {
    for await (const [batch, part] of batches) {
      mover.move(batch, part);
      batch.largeValue = checksum.add(batch, rewrite.oldSaltSize);
      await sorter.add(batch);
    }
    runs = await sorter.finish();
  } catch (error) {
    await sorter.abandon();
    throw error;
  }
  if (task.shard !== "merged") return { ...mover.findings, checksum, shard: { runs } };
  const shard = await mergeIntoShard(context, runs.flat(), maxParallelism);
  await removeRuns(scratch, runs.flat());
  return { ...mover.findings, checksum, shard };
}

/** Sets each entry's new salt, key group and state id, and counts the entries as they pass. */
class EntryMover {
  readonly form: NewKeyForm;
  private readonly saltMoves: SaltMoves | undefined;
  /** A subtask numbers its states in its own way, and the merged header in another. */
  private readonly idsByName: Map<string, number>;
  private entries = 0;
  private readonly movedKeys = new KeyCounter();
  private readonly after: CanonicalSizes;
  private readonly before: CanonicalSizes | undefined;

  constructor(
    private readonly rewriting: Rewriting,
    held: HeldSalts,
    isByKey: boolean,
  ) {
    const { state, maxParallelism } = rewriting;
    const { oldSaltSize, newSaltSize, header, salting } = rewriting.rewrite;
    this.form = { prefixSize: groupPrefixSize(maxParallelism), oldSaltSize, newSaltSize, isByKey };
    this.saltMoves = salting && new SaltMoves(salting);
    this.saltMoves?.settle(held);
    this.idsByName = new Map(header.states.map(({ name }, id) => [name, id]));
    this.after = noSizes(maxParallelism, header.states.length);
    this.before = rewriting.rewrite.wasCanonical
      ? undefined
      : noSizes(state.operator.maxParallelism, header.states.length);
  }

  get findings(): Pick<Sorted, "counts" | "splitKeys"> {
    const { entries, after, before } = this;
    return {
      counts: { entries, keysMoved: this.movedKeys.count, after, before },
      splitKeys: this.saltMoves?.newlySplit ?? [],
    };
  }

  move(batch: Batch, { subtask, header }: ReadablePart): void {
    const { maxParallelism, state } = this.rewriting;
    const firstOwn = firstKeyGroupOf(subtask, state.operator.parallelism, maxParallelism);
    const endOwn = firstKeyGroupOf(subtask + 1, state.operator.parallelism, maxParallelism);
    const newIds = Uint16Array.from(header.states, ({ name }) => this.idsByName.get(name)!);
    this.saltMoves?.apply(batch);
    for (const entry of batch.entries) {
      // Keys that we cannot hash are only ever converted, and so stay in their groups.
      const group = state.key.hasher ? keyGroupOfHash(entry.hashCode, maxParallelism) : entry.group;
      entry.newGroup = group;
      entry.newState = newIds[entry.state]!;
      if (this.before) countEntry(this.before, entry.group, entry.newState, entry.size);
      countEntry(this.after, group, entry.newState, movedSize(entry, this.form));
      if (group < firstOwn || group >= endOwn) this.movedKeys.add(batch, entry);
    }
    this.entries += batch.entries.length;
  }
}
