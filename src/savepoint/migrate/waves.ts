// What runs when. A migration's tasks come in waves, and each wave's tasks follow from the schedule and from the results
// of the waves before:
//
//   survey   Only where it is needed. Each task walks some old key groups, and writes nothing.
//   sort     Each task reads some old key groups, and writes their entries to a shard, in order of new key group.
//   cut      One task, which now knows each new key group's size, assigns the writing (assignments.ts).
//   gather   Each task merges some new key groups out of all shards into files, and reads them back. Or it copies state as it is.
//   join     Where several tasks have each written a fragment of one file, this puts those together,
//   check    and this reads them back from there.
//   commit   One task checks that the sums of sorting and of gathering agree, and writes `_metadata`.
//
// Two engines run these: local.ts on this machine's threads, and cluster/ anywhere.

import { mapConcurrently } from "../../core/concurrently.js";
import { identityOfJson } from "../../keys/key-type.js";
import { inOperator } from "../state/operators.js";
import { SIDE_BY_SIDE } from "../state/snapshot.js";
import { type Assignment, assignWriting, type ShardOf } from "./assignments.js";
import { checkNoneSplit } from "./safeguards.js";
import type { HeldSalts } from "./salt-moves.js";
import type { Schedule } from "./schedule.js";
import { addSums, type EntrySum } from "./tasks/checksum.js";
import type { CommitTask } from "./tasks/commit.js";
import type { TaskContext, TaskTarget } from "./tasks/context.js";
import { addCounts } from "./tasks/entry-counts.js";
import type { Fragment, SealedRange } from "./tasks/fragments.js";
import type { Gathered } from "./tasks/gather.js";
import type { ResultOf, Task } from "./tasks/run-task.js";
import type { SortFindings } from "./tasks/sort.js";

export type WaveName = "survey" | "sort" | "cut" | "gather" | "join" | "check" | "commit";

/** Tasks that can run side by side, once the wave before has ended. */
export interface Wave {
  name: WaveName;
  tasks: number;
}

export function wavesOf({ surveys, width }: Schedule): Wave[] {
  const names: WaveName[] = ["sort", "cut", "gather", "join", "check", "commit"];
  if (surveys.some((splits) => splits.length > 0)) names.unshift("survey");
  return names.map((name) => ({ name, tasks: name === "cut" || name === "commit" ? 1 : width }));
}

/** Where results wait for the waves after them: in memory, or as files in the output folder. */
export interface Records {
  get<T>(name: string): Promise<T>;
  put(name: string, value: unknown): Promise<void>;
}

export const resultOf = (wave: string, index: number): string => `result-${wave}-${index}`;

/** What an engine gives each task of a wave. */
export interface WaveRun {
  schedule: Schedule;
  records: Records;
  context: TaskContext;
  /** The task's own, from 0. */
  index: number;
  /** Does one step of its work, in the engine's own way. */
  run<T extends Task>(task: T): Promise<ResultOf<T>>;
}

/** Hands over the result of each task of a wave, in order. It holds only a few at once. */
async function eachResult<T>(
  { width }: Schedule,
  records: Records,
  wave: WaveName,
  take: (result: T) => void,
): Promise<void> {
  for (let start = 0; start < width; start += SIDE_BY_SIDE) {
    const indexes = Array.from({ length: Math.min(SIDE_BY_SIDE, width - start) }, (_, i) => start + i);
    for (const result of await mapConcurrently(indexes, SIDE_BY_SIDE, (index) =>
      records.get<T>(resultOf(wave, index)),
    ))
      take(result);
  }
}

type SurveyResult = [operator: number, held: HeldSalts][];

async function survey({ schedule, index, run }: WaveRun): Promise<SurveyResult> {
  const found: SurveyResult = [];
  for (const groups of schedule.surveys[index]!)
    found.push([groups.of, await run({ kind: "survey", target: schedule.operators[groups.of]!, groups })]);
  return found;
}

export type SortResult = (SortFindings & ShardOf)[];

async function sort({ schedule, records, index, run }: WaveRun): Promise<SortResult> {
  const surveyed: SurveyResult = [];
  if (wavesOf(schedule)[0]!.name === "survey")
    await eachResult<SurveyResult>(schedule, records, "survey", (found) => surveyed.push(...found));

  const results: SortResult = [];
  for (const groups of schedule.sorts[index]!) {
    const target = schedule.operators[groups.of]!;
    const held = surveyed.flatMap(([operator, salts]) => (operator === groups.of ? salts : []));
    if (target.isRewritten)
      results.push({
        ...(await run({ kind: "sort", target, groups, held, shard: target.shard })),
        operator: groups.of,
      });
    else await run({ kind: "survey", target, groups });
  }
  return results;
}

/** What sorting found out about each operator, by its id. */
type CutResult = Record<string, SortFindings>;

async function cut({ schedule, records, context }: WaveRun): Promise<CutResult> {
  const findings: CutResult = {};
  const eachSorted = (take: (sorted: SortResult[0]) => void) =>
    eachResult<SortResult>(schedule, records, "sort", (result) => result.map(take));
  await eachSorted(({ operator, counts, splitKeys, checksum }) => {
    const { id } = schedule.operators[operator]!;
    findings[id] = addFindings(findings[id], { counts, splitKeys, checksum });
  });
  for (const [id, { splitKeys }] of Object.entries(findings))
    await inOperator(context.operatorOf(id), async () => checkNoneSplit(splitKeys, schedule));

  // A shard's index is large, so the results are read a second time, and only the places of the splits are kept.
  const assignments = await assignWriting(schedule, findings, eachSorted);
  await mapConcurrently([...assignments.entries()], SIDE_BY_SIDE, ([index, each]) =>
    records.put(`assignment-${index}`, each),
  );
  return findings;
}

function addFindings(a: SortFindings | undefined, b: SortFindings): SortFindings {
  if (!a) return b;
  // The parts of a key may have been in several splits.
  const splitKeys = new Map([...a.splitKeys, ...b.splitKeys].map((key) => [identityOfJson(key), key]));
  return {
    counts: addCounts(a.counts, b.counts),
    splitKeys: [...splitKeys.values()],
    checksum: addSums(a.checksum, b.checksum),
  };
}

interface GatherResult {
  /** Each with its operator's id. */
  gathered: [string, Gathered][];
  copied: Fragment[];
}

const fragmentsIn = ({ gathered, copied }: GatherResult) => [
  ...gathered.flatMap(([, each]) => each.fragments),
  ...copied,
];

async function gather({ records, index, run }: WaveRun): Promise<GatherResult> {
  const result: GatherResult = { gathered: [], copied: [] };
  for (const task of (await records.get<Assignment>(`assignment-${index}`)).tasks) {
    if (task.kind === "copy") result.copied.push(...(await run(task)));
    else result.gathered.push([task.target.id, await run(task)]);
  }
  return result;
}

async function join({ records, index, run }: WaveRun): Promise<SealedRange[]> {
  const { peers } = await records.get<Assignment>(`assignment-${index}`);
  const fragments = await mapConcurrently([index, ...peers], SIDE_BY_SIDE, async (each) =>
    fragmentsIn(await records.get<GatherResult>(resultOf("gather", each))),
  );
  return run({ kind: "join", own: fragments[0]!, all: fragments.flat() });
}

async function check({ records, index, run }: WaveRun): Promise<string> {
  await run({ kind: "check", ranges: await records.get<SealedRange[]>(resultOf("join", index)) });
  return "checked";
}

/** What a task of each wave does. The last wave has commitTaskOf. */
export const WAVES: Readonly<Record<Exclude<WaveName, "commit">, (run: WaveRun) => Promise<unknown>>> = {
  survey,
  sort,
  cut,
  gather,
  join,
  check,
};

/** What the waves made of an operator's entries. `gathered` is undefined where a dry run can tell the sizes from the counts. */
export interface MovedState extends SortFindings {
  gathered: Gathered | undefined;
  target: TaskTarget;
}

/** What the waves before the last have made of each operator, by its id, and all that they wrote. */
export interface WavesOutcome {
  moved: Map<string, MovedState>;
  fragments: Fragment[];
}

export async function readOutcome(schedule: Schedule, records: Records): Promise<WavesOutcome> {
  const findings = await records.get<CutResult>(resultOf("cut", 0));
  const moved = new Map(
    Object.entries(findings).map(([id, found]): [string, MovedState] => [
      id,
      { ...found, gathered: undefined, target: schedule.operators.find((each) => each.id === id)! },
    ]),
  );
  const fragments: Fragment[] = [];
  await eachResult<GatherResult>(schedule, records, "gather", (result) => {
    fragments.push(...fragmentsIn(result));
    for (const [id, more] of result.gathered) {
      const state = moved.get(id)!;
      const { fragments = [], checksum = { entries: 0, sum: 0 } satisfies EntrySum } = state.gathered ?? {};
      state.gathered = {
        fragments: [...fragments, ...more.fragments],
        checksum: addSums(checksum, more.checksum),
      };
    }
  });
  return { moved, fragments };
}

/** What the new `_metadata` is to list. */
export type Listing = Pick<CommitTask, "operators" | "finished">;

export function commitTaskOf(
  { operators, finished }: Listing,
  { moved, fragments }: WavesOutcome,
): CommitTask {
  const sumsOf = (state: MovedState | undefined) =>
    state && { sorted: state.checksum, gathered: state.gathered!.checksum };
  return {
    kind: "commit",
    operators: operators.map((each) => ({
      ...each,
      sums: sumsOf(moved.get(each.id)),
      target: moved.get(each.id)?.target,
    })),
    finished,
    fragments,
  };
}
