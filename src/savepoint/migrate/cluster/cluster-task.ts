// One attempt at one task. It may be killed at any moment, run beside another attempt, or go on after all has ended.

import { randomUUID } from "node:crypto";
import { rmdir } from "node:fs/promises";
import { tmpdir } from "node:os";
import {
  asThrownToUser,
  type KeyGroupsError,
  messageOf,
  optionNamed,
  reworded,
  unavailable,
  unsafe,
} from "../../../core/errors.js";
import { checkInteger, checkOneOf } from "../../../core/guards.js";
import { printable } from "../../../core/show.js";
import { countOf } from "../../../core/words.js";
import { disk } from "../../io/disk.js";
import { anchored, locate } from "../../io/locate.js";
import { mayPass } from "../../io/s3-client.js";
import { pathIn } from "../../io/store.js";
import { type SnapshotReader, usingSnapshot } from "../../keys/snapshot-reader.js";
import { inOperator } from "../../state/operators.js";
import { METADATA } from "../../state/snapshot.js";
import { checkOutside } from "../output/claimed-folder.js";
import { TEMPORARY } from "../output/new-files.js";
import { checkIsLatest } from "../safeguards.js";
import { TaskContext } from "../tasks/context.js";
import { runTask } from "../tasks/run-task.js";
import { commitTaskOf, readOutcome, resultOf, WAVES, type WaveName, type WaveRun } from "../waves.js";
import { DAMAGED, failureOf, hasMetadata, stampsOf, WorkFolder } from "./work-folder.js";

/** What a task did. */
export interface TaskOutcome {
  wave: string;
  index: number;
  /** Whether the folder is a savepoint now. */
  isComplete: boolean;
}

export async function runClusterTask(outPath: string, wave: string, index: number): Promise<TaskOutcome> {
  const { store, path } = await locate("the output folder", anchored("the output folder", outPath));
  const location = { store, path: await store.resolve(path) };
  const folder = await WorkFolder.open(location);
  if (!folder) {
    const advice = (await hasMetadata(location))
      ? "It is a snapshot already: either its migration has ended, or it is not the output folder"
      : "Prepare the migration first, and let every task reach the folder";
    throw unavailable(`${printable(path, 300)} has no work plan, so there is no task to run. ${advice}`);
  }
  checkOneOf(
    optionNamed("wave"),
    wave,
    folder.waves.map(({ name }) => name),
  );
  checkInteger(optionNamed("index"), index, 0, folder.waves.find(({ name }) => name === wave)!.tasks - 1);

  try {
    if (!(await hasMetadata(location))) await attempt(folder, wave as WaveName, index);
  } catch (error) {
    // An attempt that has outlived its migration finds its input gone, and that is no failure.
    if (!(await hasMetadata(location).catch(() => false)))
      throw await recordFailure(folder, wave, index, asThrownToUser(error, undefined));
  }

  const isComplete = await hasMetadata(location);
  if (isComplete) {
    await removeScratch(folder, folder.runId);
    await folder.tidy();
  }
  return { wave, index, isComplete };
}

/** Leaves the message for whoever runs the waves, and returns the error to throw. */
async function recordFailure(
  folder: WorkFolder,
  wave: string,
  index: number,
  error: unknown,
): Promise<unknown> {
  if (mayPass(error)) return error;
  // The first two waves read the input alone. Damage that a later one finds is in what an earlier one has written.
  const isMissing =
    /ENOENT|there is no such object/.test(messageOf(error)) && messageOf(error).includes(folder.runId);
  const isDamaged =
    wave !== "survey" &&
    wave !== "sort" &&
    ((error as KeyGroupsError).code === "ERR_DAMAGED_SNAPSHOT" || isMissing);
  const advice =
    "A file of this migration is damaged or missing. Run its migrate command again, which then does every wave anew";
  const failure = isDamaged
    ? reworded(error, `${messageOf(error).replace(/, and try again$/, "")}. ${advice}`)
    : error;
  await Promise.allSettled([
    folder.put(failureOf(wave, index), messageOf(failure)),
    isDamaged && folder.put(DAMAGED, true),
  ]);
  return failure;
}

async function attempt(folder: WorkFolder, wave: WaveName, index: number): Promise<void> {
  const { waves, plan } = folder;
  const record = resultOf(wave, index);
  if ((await folder.find(record)) === undefined) {
    const before = waves[waves.findIndex(({ name }) => name === wave) - 1];
    const unfinished = before ? await folder.unfinishedIn(before) : [];
    if (unfinished.length > 0)
      throw unsafe(
        `the wave ${wave} must wait until the wave ${before!.name} has ended, which lacks ${countOf(unfinished.length, "task")}, such as ${unfinished[0]}`,
      );
    await folder.put(
      record,
      await usingSnapshot(plan.work.input, undefined, (input) => workOn(input, folder, wave, index)),
    );
  }
  if (wave !== "commit") return;

  // Every attempt publishes the file of the one that won. After the end the results are gone, so a late one may seem to win.
  const unchecked = await folder.get<string>(record);
  const { store, path } = folder.location;
  if (!(await hasMetadata(folder.location)))
    await store.publish(pathIn(path, unchecked), pathIn(path, METADATA), plan.work.output!.protection);
}

async function workOn(
  input: SnapshotReader,
  folder: WorkFolder,
  wave: WaveName,
  index: number,
): Promise<unknown> {
  const { work, stamps, sortsIn } = folder.plan;
  function checkUnchanged(): void {
    const [changed] =
      Object.entries(stampsOf(input.snapshot)).find(([path, stamp]) => stamps[path] !== stamp) ?? [];
    if (changed)
      throw unsafe(
        `${printable(changed, 300)} has changed since the work was planned. Delete the output folder, and begin again`,
      );
  }
  checkUnchanged();
  await checkOutside("the output folder", folder.location, input.snapshot);
  // The job may have run on since the work was planned.
  if (index === 0) await checkIsLatest(input.snapshot, folder.plan);

  // Attempts may share a scratch folder, so each adds an id of its own to its files' names.
  const scratch = {
    ...work.scratch,
    path: scratchOf(folder),
    runId: `${folder.runId}-${randomUUID().slice(0, 8)}`,
  };
  if (sortsIn !== "output" && (wave === "sort" || wave === "gather"))
    await disk.claim(pathIn(scratch.path, scratch.runId), scratch.protection);
  try {
    const result = await runWave(await TaskContext.open({ ...work, scratch }, input), folder, wave, index);
    checkUnchanged();
    return result;
  } catch (error) {
    // A file that has changed mostly reads as damage, and the change is the better message.
    checkUnchanged();
    throw error;
  } finally {
    await removeScratch(folder, scratch.runId);
  }
}

async function runWave(
  context: TaskContext,
  folder: WorkFolder,
  wave: WaveName,
  index: number,
): Promise<unknown> {
  const { schedule, listing } = folder.plan;
  const run: WaveRun["run"] = (task) =>
    "target" in task
      ? inOperator(context.operatorOf(task.target.id), () => runTask(context, task))
      : runTask(context, task);
  if (wave !== "commit") return WAVES[wave]({ schedule, records: folder, context, index, run });

  // No task has seen every file of the input, so this one looks whether any has changed.
  for (const { id } of listing.operators) await context.input.snapshot.checkFiles(context.operatorOf(id));
  return run(commitTaskOf(listing, await readOutcome(schedule, folder)));
}

function scratchOf({ plan, runId, location }: WorkFolder): string {
  if (plan.sortsIn === "output") return location.path;
  // The temporary folder differs from one machine to the next.
  return plan.sortsIn === "temporary" ? pathIn(tmpdir(), `flink-keygroups-${runId}`) : plan.work.scratch.path;
}

async function removeScratch(folder: WorkFolder, runId: string): Promise<void> {
  const path = scratchOf(folder);
  const isOutput = folder.plan.sortsIn === "output";
  for (const name of await disk.list(path))
    if (name.includes(runId) && (!isOutput || name.startsWith(TEMPORARY)))
      await disk.remove(pathIn(path, name));
  if (!isOutput && runId === folder.runId) await Promise.allSettled([rmdir(path)]);
}
