// The two savepoints that a mend has Flink take: one to rehearse on while the job runs, and the one that stops it.

import { setTimeout as sleep } from "node:timers/promises";
import { isKeyGroupsError, isSystemError, located, unavailable } from "../../core/errors.js";
import { printable } from "../../core/show.js";
import { hasEnded } from "../../job/cluster.js";
import { POLL, type SavepointRequest } from "../../job/control.js";
import { argumentsOf } from "../../job/flink-command.js";
import { locate } from "../../savepoint/io/locate.js";
import { parentOf, pathIn } from "../../savepoint/io/store.js";
import type { SavepointFormat } from "../../savepoint/migrate/options.js";
import { canStopNatively } from "../../savepoint/migrate/safeguards.js";
import { checkpointsIn, Snapshot } from "../../savepoint/state/snapshot.js";
import type { MendContext } from "./context.js";
import { folderOf, idOf } from "./journal.js";

/**
 * A native savepoint is several times as quick, but fits only the same backend, and lacks timers that RocksDB's backend
 * keeps on the heap. So it is taken only where the job's latest checkpoint shows that it is safe.
 */
export async function quickestSafeFormat(
  { cluster, run, options, command }: MendContext,
  keysMayMove: boolean,
): Promise<SavepointFormat> {
  const mayKeepTimersElsewhere =
    options.newJar !== undefined || argumentsOf(command).some((word) => word.includes("timer-service"));
  if (mayKeepTimersElsewhere) return "canonical";
  // A job deletes each checkpoint once it has the next, and Flink tells of them with a delay. So the folder is listed too.
  const { latest } = await cluster.checkpointsOf(run.jobId);
  if (latest === undefined || !/\/chk-\d+$/.test(latest)) return "canonical";
  for (let tries = 0; tries < 3; tries++) {
    try {
      const job = await locate("the checkpoint", parentOf(latest));
      const [name = ""] = await checkpointsIn(job);
      const { metadata } = await Snapshot.open({ ...job, path: pathIn(job.path, name) }, [], options.signal);
      const subtasks = metadata.operators.flatMap((operator) => operator.subtasks ?? []);
      const isOnHeap = subtasks.every(
        ({ keyed, rawKeyed }) =>
          rawKeyed === null && keyed?.kind !== "database" && keyed?.kind !== "changelog",
      );
      return canStopNatively(metadata) || (isOnHeap && !keysMayMove) ? "native" : "canonical";
    } catch (error) {
      if (!isKeyGroupsError(error) && !isSystemError(error)) throw error;
    }
  }
  return "canonical";
}

function requestFor(
  { folder, run }: MendContext,
  purpose: "rehearsal" | "stopped",
  format: SavepointFormat,
): SavepointRequest {
  return { triggerId: idOf(run, purpose), folder: folder.addressOf(folderOf(run, purpose)), format };
}

/** A request whose reply was lost may have arrived, so only the next look at its progress tells. */
const MOST_SENDS = 5;

/** Returns its name in the folder. */
export async function takeRehearsal(context: MendContext, format: SavepointFormat): Promise<string> {
  const { cluster, folder, run, options } = context;
  const request = requestFor(context, "rehearsal", format);
  for (let sends = 0; ; await sleep(POLL, undefined, { signal: options.signal })) {
    const progress = await cluster.progressOf(run.jobId, request);
    if (progress.is === "failed") throw unavailable(`Flink could not take a savepoint: ${progress.why}`);
    if (progress.is === "done") break;
    if (progress.is === "unknown") await send(() => cluster.triggerSavepoint(run.jobId, request), ++sends);
  }
  const name = await folder.savepointIn(folderOf(run, "rehearsal"));
  if (name) return name;
  throw unavailable(
    `Flink has written a savepoint to ${printable(request.folder, 300)}, and it is not there for us. \`savepoints\` must be the same folder for the cluster and for this machine. Delete that one yourself`,
    "savepoints",
  );
}

async function send(trigger: () => Promise<void>, sends: number): Promise<void> {
  try {
    await trigger();
  } catch (error) {
    if (sends >= MOST_SENDS) throw located("Flink does not take the request for a savepoint", error);
    await sleep(5 * POLL);
  }
}

/** Waits until Flink has stopped writing to it. */
export async function removeRehearsal(context: MendContext): Promise<void> {
  const { cluster, folder, run } = context;
  const request = requestFor(context, "rehearsal", "canonical");
  while ((await cluster.progressOf(run.jobId, request)).is === "under way") await sleep(POLL);
  await folder.removeFolder(folderOf(run, "rehearsal"));
}

/** The job was not stopped, or not by us. There is nothing to go on with, or to go back from. */
export interface NotStopped {
  why: string;
}

/** Stops the job, unless an earlier run has. Returns the savepoint's name once the job has ended. */
export async function stopJob(context: MendContext, format: SavepointFormat): Promise<string | NotStopped> {
  const { cluster, folder, run } = context;
  const request = requestFor(context, "stopped", format);
  for (let sends = 0; ; await sleep(POLL)) {
    const progress = await cluster.progressOf(run.jobId, request);
    const status = await cluster.statusOf(run.jobId);
    if (!status || hasEnded(status.state)) {
      // The folder is this run's alone, so a savepoint in it is the one that our request led to.
      const name = await folder.savepointIn(folderOf(run, "stopped"));
      return (
        name ?? {
          why: `the job has ended as ${status?.state ?? "unknown to Flink"} with no savepoint of ours, so something else has stopped it. Start it from its latest checkpoint or savepoint`,
        }
      );
    }
    // A job that fails while it stops may still end, and its savepoint then counts.
    if (progress.is === "failed" && ["RUNNING", "RESTARTING"].includes(status.state))
      return { why: `Flink could not stop the job, which runs on as it was: ${progress.why}` };
    if (progress.is !== "unknown") continue;
    if (sends === MOST_SENDS)
      return { why: "Flink does not take the request to stop the job, which runs on as it was" };
    sends++;
    await send(() => cluster.triggerStop(run.jobId, request), 0);
  }
}
