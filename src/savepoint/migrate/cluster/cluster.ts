// Hands a migration to tasks that run elsewhere. What they have finished stays after a failure, for the next run to go on from.

import { version } from "../../../../package.json";
import { Listener } from "../../../core/concurrently.js";
import { unavailable } from "../../../core/errors.js";
import { sum } from "../../../core/loads.js";
import { disk } from "../../io/disk.js";
import { storedSize } from "../../state/parts.js";
import { isRewrite } from "../conversions.js";
import type { CheckedMigration } from "../local.js";
import { makeSchedule } from "../schedule.js";
import { readOutcome, type WavesOutcome } from "../waves.js";
import { Kubernetes } from "./kubernetes.js";
import { hasMetadata, stampsOf, WorkFolder } from "./work-folder.js";

/** Writes the work plan into the output folder. */
export async function prepareTasks({
  input,
  out,
  settings,
  work,
  conversions,
  listing,
}: CheckedMigration): Promise<WorkFolder> {
  const schedule = await makeSchedule(conversions, settings, settings.tasks!);
  return WorkFolder.begin(out!, {
    version,
    work,
    sortsIn: settings.scratch !== undefined ? "scratch" : out!.store === disk ? "output" : "temporary",
    stamps: stampsOf(input.snapshot),
    allowOlderCheckpoint: settings.allowOlderCheckpoint === true,
    schedule,
    listing,
  });
}

export async function runOnKubernetes(migration: CheckedMigration): Promise<WavesOutcome> {
  const { settings, out } = migration;
  const cluster = await Kubernetes.connect(settings, out!.path, scratchOfATask(migration));
  const folder = await prepareTasks(migration);
  const listener = new Listener(settings.onProgress);
  await cluster.run(folder, folder.waves.slice(0, -1), listener);
  // The last wave removes the results.
  const outcome = await readOutcome(folder.plan.schedule, folder);
  await cluster.run(folder, folder.waves.slice(-1), listener);
  if (!(await hasMetadata(out!)))
    throw unavailable(
      "every task has ended, and the output folder has no _metadata. Do the pods see the same folder under its path?",
    );
  await folder.tidy();
  await listener.settle(settings.signal);
  return outcome;
}

/** How far compressed state is taken to grow as it is read. Only sorting tells the real figure. */
const UNPACKED = 3;

/** The bytes that a task needs on its own machine's disk: twice its part of the state. */
function scratchOfATask({ conversions, settings, out }: CheckedMigration): number {
  if (settings.scratch !== undefined || out!.store === disk) return 0;
  const sizes = conversions
    .filter(isRewrite)
    .map(
      ({ state, rewrite }) =>
        storedSize(state) * (rewrite.wasCanonical && !rewrite.wasCompressed ? 1 : UNPACKED),
    );
  return (2 * sum(sizes)) / settings.tasks!;
}
