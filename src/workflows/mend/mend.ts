// From a skewed job's address to an even job: decide, rehearse, ask, switch and check.

import { asThrownToUser, badCall, badInput, messageOf, optionNamed, unsupported } from "../../core/errors.js";
import { checkFunction, checkOneOf, wrongValue } from "../../core/guards.js";
import { peak } from "../../core/loads.js";
import { show } from "../../core/show.js";
import { checkHeaders, isAddress, pathOrAddress, withoutCredentials } from "../../job/address.js";
import { hasEnded } from "../../job/cluster.js";
import { ClusterControl } from "../../job/control.js";
import { readFlinkCommand } from "../../job/flink-command.js";
import { findJob } from "../../job/read-job.js";
import { BALANCED } from "../../skew/cause.js";
import { NEARLY_IDLE } from "../../text/describe.js";
import { type JudgedJob, judgeJob } from "../commands/inspect-job.js";
import { checkWorkflowOptions } from "../options.js";
import { changed, shown } from "./commands.js";
import { MEND_KINDS, type MendContext, type MendOptions, pick } from "./context.js";
import { SavepointsFolder } from "./folder.js";
import { digestOf, Journal, type Switching } from "./journal.js";
import { OF_MIGRATING, rehearse } from "./rehearse.js";
import type { Mended } from "./result.js";
import { removeRehearsal } from "./savepoints.js";
import { switchOver } from "./switch.js";

/**
 * Evens out a running job with its state kept. It rehearses while the job runs, asks, and then stops the job, migrates
 * and starts it again. If that fails, it starts the old job from its savepoint. After a kill, the same call goes on.
 * @param address the cluster's or the job's, as in the browser
 * @param options the flags of the command `mend`. A signal stops it only until the job is stopped
 * @throws an error with a `code`, whose message says which job runs
 * @example
 * await mend("http://localhost:8081", { savepoints: "s3://state/savepoints", command: ["flink", "run", "orders.jar"], yes: true });
 */
export async function mend(address: string | URL, options: MendOptions): Promise<Mended> {
  const text = pathOrAddress("address", address);
  if (!isAddress(text))
    throw wrongValue("address", "a cluster's, such as http://localhost:8081", withoutCredentials(text));
  checkMendOptions(options);
  const command = readFlinkCommand(options.command);
  const cluster = new ClusterControl(text, checkHeaders(options.headers));
  const undo: (() => Promise<unknown>)[] = [];
  try {
    const folder = await SavepointsFolder.open(options.savepoints);
    const journal = new Journal(
      folder,
      digestOf(cluster.base, cluster.namedJob, shown(command), options.newJar),
    );
    const unfinished = await journal.read("rehearse");
    const found = () => findJob(text, pick(options, ["headers", "signal"]));
    const jobId = unfinished?.jobId ?? (await found()).graph.jobId;
    undo.push(await folder.make());
    async function lock(id: string): Promise<void> {
      for (const place of [SavepointsFolder.ofThisMachine(), folder]) undo.unshift(await place.lock(id));
    }
    await lock(jobId);

    const base = {
      options,
      limit: options.failAbove ?? BALANCED,
      command,
      cluster,
      folder,
      journal,
      note: noteTo(options),
    };
    const switching = unfinished && (await journal.read("stop"));
    if (switching) {
      if (options.dryRun)
        throw badCall(
          "an earlier mend has begun to stop this job. Run it without `dryRun`, which goes on from there",
          "dryRun",
        );
      base.note("An earlier run of this command was cut short. Going on from there.");
      return await switchAndCheck({ ...base, run: unfinished }, switching);
    }
    if (unfinished) await endRehearsal({ ...base, run: unfinished });
    const current = unfinished ? (await found()).graph.jobId : jobId;
    if (current !== jobId) await lock(current);
    return await mendAnew({ ...base, run: { jobId: current, runId: crypto.randomUUID().slice(0, 8) } });
  } catch (error) {
    throw asThrownToUser(error, undefined);
  } finally {
    for (const step of undo) await Promise.allSettled([step()]);
  }
}

/** A listener that fails must not leave a job down. */
function noteTo({ onNote }: MendOptions): (text: string) => void {
  return (text) => void Promise.allSettled([(async () => onNote?.(text))()]);
}

function checkMendOptions(options: MendOptions): void {
  const own = [
    "savepoints",
    "remedy",
    "keys",
    "newJar",
    "plan",
    "previous",
    "yes",
    "dryRun",
    "failAbove",
    "maxImbalance",
    "upTo",
    "parallelisms",
  ];
  checkWorkflowOptions(options, [...own, ...OF_MIGRATING, "command", "confirm"]);
  const { remedy, newJar, plan, previous, confirm, yes, dryRun } = options;
  const foreign = ["from", "parallelism", "maxParallelism", "totals"].find((name) => name in options);
  if (foreign) throw badCall(`\`${foreign}\` does not go with mend, which asks the job itself`, foreign);
  if (remedy !== undefined) checkOneOf(optionNamed("remedy"), remedy, MEND_KINDS);
  if (confirm !== undefined) checkFunction(optionNamed("confirm"), confirm);
  if (!confirm && !yes && !dryRun)
    throw badCall(
      "mend stops the job, and has nobody to ask. Pass `yes`, or `dryRun` to only rehearse",
      "yes",
    );
  if (plan !== undefined && newJar === undefined)
    throw badCall("`plan` needs `newJar`, the job that has the plan's salts", "newJar");
  if (previous !== undefined && plan === undefined) throw badCall("`previous` goes with `plan`", "plan");
  if (
    newJar !== undefined &&
    remedy !== undefined &&
    remedy !== (plan === undefined ? "two-phase" : "salt-plan")
  )
    throw badCall(`\`newJar\` does not go with the remedy ${remedy}`, "remedy");
}

function judge(
  { cluster, options, limit }: MendContext,
  jobId: string,
  operator: string | undefined,
): Promise<JudgedJob> {
  const how = pick(options, ["window", "signal", "onProgress"]);
  return judgeJob(`${cluster.base}/jobs/${jobId}`, {
    ...how,
    headers: cluster.signIn,
    operator,
    failAbove: limit,
  });
}

async function endRehearsal(context: MendContext): Promise<void> {
  await removeRehearsal(context);
  await context.journal.clear();
}

async function mendAnew(context: MendContext): Promise<Mended> {
  const { cluster, journal, run, options, limit } = context;
  const status = await cluster.statusOf(run.jobId);
  if (status?.state !== "RUNNING")
    throw unsupported(`the job must be running, got one that is ${status?.state ?? "unknown"}`);
  context.note("Watching the job.");
  const job = await judge(context, run.jobId, [options.operator ?? []].flat()[0]);
  const skewed = job.notable.find(({ vertex }) => (vertex.finding?.imbalance ?? 0) > limit);
  const untouched = { after: null, downtime: null, savepoint: null, migrated: null, jobId: run.jobId };
  if (!skewed) {
    const unjudged = job.loads.vertices.find(({ whyUnjudged }) => whyUnjudged !== null);
    if (unjudged)
      throw badInput(
        `no skew was found, but ${show(unjudged.name)} could not be judged: ${unjudged.whyUnjudged}`,
      );
    return {
      outcome: "even",
      remedy: null,
      before: peak([1, ...job.loads.vertices.map(({ keyed, imbalance }) => (keyed && imbalance) || 1)]),
      withinLimit: true,
      command: null,
      proposal: null,
      ...untouched,
    };
  }

  await journal.write("rehearse", run);
  let switching: Switching | undefined;
  try {
    const rehearsed = await rehearse(context, job, skewed);
    await removeRehearsal(context);
    const { proposal } = rehearsed;
    const { remedy, before, command } = proposal;
    const left = (outcome: Mended["outcome"]): Mended => ({
      outcome,
      remedy,
      before,
      withinLimit: false,
      command,
      proposal,
      ...untouched,
    });
    if (proposal.platform) return left("left-to-platform");
    if (options.dryRun) return left("rehearsed");
    if (options.confirm && (await options.confirm(proposal)) !== true) return left("declined");

    const jobs = await cluster.jobs();
    if (!jobs.some(({ jobId, runsWhole, state }) => jobId === run.jobId && runsWhole && !hasEnded(state)))
      throw unsupported("the job has ended or is restarting since the rehearsal, so it was left alone");
    options.signal?.throwIfAborted();
    switching = { ...rehearsed.switching, otherJobs: jobs.map(({ jobId }) => jobId), stoppedAt: Date.now() };
    await journal.write("stop", switching);
    return { ...(await switchAndCheck(context, switching)), proposal };
  } catch (error) {
    throw switching ? error : asThrownToUser(error, options.signal);
  } finally {
    if (!switching) await endRehearsal(context);
  }
}

async function switchAndCheck(context: MendContext, switching: Switching): Promise<Mended> {
  const { folder, journal, note, limit } = context;
  const { jobId, savepoint, migrated, downtime } = await switchOver(context, switching);
  note("The mended job runs, with its state. Watching it.");
  // The switch stands, whatever becomes of this.
  const job = await judge(context, jobId, switching.vertex).catch(
    (error) => void note(`It could not be judged: ${messageOf(error)}.`),
  );
  const vertex = job?.loads.vertices[0];
  if (vertex?.whyUnjudged) note(`It could not be judged: ${vertex.whyUnjudged}.`);
  if (vertex?.isNearlyIdle && (vertex.imbalance ?? 1) > limit) note(NEARLY_IDLE);
  await journal.clear();
  return {
    outcome: "mended",
    remedy: switching.remedy,
    before: switching.before,
    after: vertex?.finding?.imbalance ?? (vertex?.whyUnjudged ? null : (vertex?.imbalance ?? null)),
    withinLimit: job?.withinLimit ?? null,
    downtime,
    savepoint: folder.addressOf(savepoint),
    migrated: migrated === undefined ? null : folder.addressOf(migrated),
    jobId,
    command: shown(changed(context.command, switching.change)),
    proposal: null,
  };
}
