// Steps 4 and 5. Once the job has been stopped, this ends with exactly one running: the mended one, or else the old one
// from its untouched savepoint. Every step first looks at what is there, so a run that was killed can take them all again.

import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, reworded, unavailable, unsafe } from "../../core/errors.js";
import { hasEnded } from "../../job/cluster.js";
import { POLL } from "../../job/control.js";
import {
  argumentsOf,
  type FlinkCommand,
  rootCauseIn,
  runFlink,
  withoutSecrets,
} from "../../job/flink-command.js";
import { migrateSavepoint } from "../../savepoint/migrate/migrate-savepoint.js";
import { changed, restoring } from "./commands.js";
import type { MendContext } from "./context.js";
import { folderOf, idOf, type Switching } from "./journal.js";
import { stopJob } from "./savepoints.js";

export interface Switched {
  jobId: string;
  /** The names of the two in the folder. */
  savepoint: string;
  migrated: string | undefined;
  downtime: number;
}

/** Why a job did not come up. A step returns this only once it knows, and throws if it cannot find out. */
type Failure = string | undefined;

export async function switchOver(context: MendContext, switching: Switching): Promise<Switched> {
  const { cluster, journal, run, note } = context;
  note("Stopping the job with a savepoint.");
  const savepoint = await stopJob(context, switching.format);
  if (typeof savepoint !== "string") {
    await journal.clear();
    throw unavailable(savepoint.why);
  }

  const jobId = idOf(run, "mended");
  const migrated = switching.migration ? folderOf(run, "migrated") : undefined;
  try {
    let failure = await journal.read("back");
    failure ??= await migrate(context, switching, savepoint);
    failure ??= await startMended(context, switching, migrated ?? savepoint);
    if (failure === undefined) {
      const downtime = ((await journal.read("running"))! - switching.stoppedAt) / 1000;
      return { jobId, savepoint, migrated, downtime };
    }
    await journal.write("back", failure);
    note(`Going back, since ${failure}.`);
    await cluster.cancel(jobId);
    const oldAgain = await goBack(context, switching, savepoint);
    // The client of a run that was killed may have handed the mended job in only now.
    await cluster.cancel(jobId);
    await journal.clear();
    throw unavailable(`${failure}. The old job runs again as ${oldAgain}, from the untouched savepoint`);
  } catch (error) {
    const state = `The old job's state is in ${context.folder.addressOf(savepoint)}`;
    const advice = (await journal.read("stop").catch(() => true))
      ? ". Run the same command again, which goes on from here"
      : "";
    throw reworded(error, `${messageOf(error)}. ${state}${advice}`);
  }
}

async function migrate(
  { folder, run, note }: MendContext,
  { migration }: Switching,
  savepoint: string,
): Promise<Failure> {
  const name = folderOf(run, "migrated");
  // A migration gets its _metadata only once it has been checked.
  if (!migration || (await folder.isSavepoint(name))) return undefined;
  note("Migrating the savepoint.");
  try {
    await folder.removeFolder(name);
    await migrateSavepoint(folder.pathOf(savepoint), folder.pathOf(name), migration);
    return undefined;
  } catch (error) {
    return `the migration failed: ${messageOf(error)}`;
  }
}

async function startMended(context: MendContext, switching: Switching, savepoint: string): Promise<Failure> {
  const { cluster, journal, run, note } = context;
  const jobId = idOf(run, "mended");
  if (await journal.read("settled")) return undefined;
  note("Starting the mended job.");
  let failure = await start(context, switching, changed(context.command, switching.change), savepoint, jobId);
  if (failure === undefined) {
    await journal.write("running", Date.now());
    failure = await awaitProof(context, jobId, savepoint);
  }
  // What a job has done up to a checkpoint may have been committed to its sinks, and the old job would do it again.
  if (failure !== undefined && (await cluster.checkpointsOf(jobId)).completed > 0) {
    await journal.clear();
    throw unavailable(
      `the mended job ${jobId} has completed a checkpoint, so mend does not go back. But ${failure}`,
    );
  }
  if (failure === undefined) await journal.write("settled", true);
  return failure && `the mended job did not come up: ${failure}`;
}

/** Hands a job in, unless Flink has it already, and waits until every task runs. */
async function start(
  context: MendContext,
  switching: Switching,
  command: FlinkCommand,
  savepoint: string,
  jobId: string,
): Promise<Failure> {
  const { cluster, folder } = context;
  if (!(await cluster.statusOf(jobId))) {
    await checkNoneStartedByHand(context, switching, jobId);
    const starting = restoring(command, folder.addressOf(savepoint), jobId);
    // Ctrl-C reaches every process of the terminal's group, and must not end this one.
    const client = runFlink(starting.program, argumentsOf(starting), { detached: true }).catch((error) => ({
      status: 1,
      output: messageOf(error),
    }));
    // The job is watched from the moment that Flink has it, since the client takes a while longer to end.
    let ended: Awaited<typeof client> | undefined;
    void client.then((outcome) => {
      ended = outcome;
    });
    for (;;) {
      const outcome = ended;
      if (await cluster.statusOf(jobId)) break;
      if (outcome?.status === 0)
        throw unsafe(
          "Flink's command has started a job, but not under the id that it was given, so mend cannot follow it. See in the web UI that it runs",
        );
      if (outcome) return rootCauseIn(withoutSecrets(outcome.output, starting));
      await sleep(POLL);
    }
  }
  for (;;) {
    const status = await cluster.statusOf(jobId);
    if (status?.runsWhole) return undefined;
    if (!status || isInTrouble(status.state)) return whyFailed(context, jobId);
    await sleep(POLL);
  }
}

const isInTrouble = (state: string) => /^(RESTARTING|FAIL|CANCEL)/.test(state);

async function whyFailed({ cluster, command }: MendContext, jobId: string): Promise<string> {
  // Flink answers for a job from a cache that is up to 3 s old.
  for (let tries = 0; tries < 8; tries++, await sleep(5 * POLL)) {
    const why = await cluster.whyFailed(jobId).catch(() => undefined);
    if (why !== undefined) return withoutSecrets(why, command);
  }
  return "it ended or restarted, and Flink tells no cause";
}

async function checkNoneStartedByHand(
  { cluster, journal, run }: MendContext,
  { jobName, otherJobs }: Switching,
  jobId: string,
): Promise<void> {
  const known = [...otherJobs, jobId, idOf(run, "mended")];
  const stranger = (await cluster.jobs()).find(
    (job) => job.name === jobName && !hasEnded(job.state) && !known.includes(job.jobId),
  );
  if (!stranger) return;
  await journal.clear();
  throw unsafe(
    `the job ${stranger.jobId} has been started under the same name since the stop, so mend starts no second one`,
  );
}

/** Waits until the job reports our savepoint as restored, and has completed a checkpoint if it takes any. */
async function awaitProof(context: MendContext, jobId: string, savepoint: string): Promise<Failure> {
  const { cluster, note } = context;
  const limit = await cluster.checkpointLimitOf(jobId);
  if (limit !== undefined) {
    note("Every task runs. Waiting for a checkpoint.");
    await cluster.askForCheckpoint(jobId);
  }
  for (const end = Date.now() + (limit ?? 0) + 30_000; Date.now() < end; await sleep(5 * POLL)) {
    const status = await cluster.statusOf(jobId);
    const { completed, restores, restoredFrom } = await cluster.checkpointsOf(jobId);
    // After a later failure it reports one of its own checkpoints.
    const isOurs =
      restoredFrom?.replace(/\/(_metadata)?$/, "").endsWith(savepoint) || (restores > 1 && completed > 0);
    if (restoredFrom !== undefined && !isOurs)
      return "it has restored another savepoint, which its program must be setting";
    if (isOurs && (completed > 0 || limit === undefined || status?.state === "FINISHED")) return undefined;
    if (!status || isInTrouble(status.state) || restores > 1) return whyFailed(context, jobId);
  }
  return "it has not reported the savepoint as restored and completed a checkpoint in time";
}

const TRIES_TO_GO_BACK = 3;

/** Returns the id that the old job then has. */
async function goBack(context: MendContext, switching: Switching, savepoint: string): Promise<string> {
  const { cluster, command, run } = context;
  let failure: Failure;
  for (let attempt = 0, tries = 0; tries < TRIES_TO_GO_BACK; attempt++) {
    const jobId = idOf(run, `back ${attempt}`);
    // An id serves only once.
    if (/^(FAILED|CANCELED)$/.test((await cluster.statusOf(jobId))?.state ?? "")) continue;
    failure = await start(context, switching, command, savepoint, jobId);
    if (failure === undefined) return jobId;
    // One that Flink is restarting stays, since it is the job as it was and may yet come up.
    const status = await cluster.statusOf(jobId);
    if (status && !hasEnded(status.state)) return `${jobId}, though it is restarting`;
    tries++;
    // The client may have failed with the job still on its way, so its id is used again until Flink has had it.
    if (!status) attempt--;
  }
  throw unavailable(`THE JOB IS DOWN. The old job could not be started again either: ${failure}`);
}
