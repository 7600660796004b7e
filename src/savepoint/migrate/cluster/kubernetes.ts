// Runs each wave as an Indexed Job. Kubernetes schedules and retries the tasks. The user's job is down meanwhile, so
// every wait is reported, and one in which no task runs has an end.

import { setTimeout as sleep } from "node:timers/promises";
import { type Listener, mapConcurrently } from "../../../core/concurrently.js";
import { messageOf, unavailable } from "../../../core/errors.js";
import { printable } from "../../../core/show.js";
import { countOf } from "../../../core/words.js";
import { at, textAt } from "../../../job/shape.js";
import { SIDE_BY_SIDE } from "../../state/snapshot.js";
import type { MigrateSettings } from "../options.js";
import type { MigrationProgress } from "../progress.js";
import type { Wave, WaveName } from "../waves.js";
import { Kubectl } from "./kubectl.js";
import { type JobSpecifics, jobManifest, MIGRATION_LABEL, podOf, readPodTemplate } from "./manifest.js";
import { failureOf, hasMetadata, type WorkFolder } from "./work-folder.js";

/** In milliseconds. Tests make them shorter. */
export const PATIENCE: Record<
  "poll" | "beforeALook" | "withNoPod" | "withNoneRunning" | "withNoAnswer",
  number
> = {
  poll: 500,
  /** Listing a thousand pods is heavy, so it is done only when a wave has stood still for this long. */
  beforeALook: 10_000,
  /** For pods that the cluster refuses to create. That seldom mends itself. */
  withNoPod: 30_000,
  /** For pods that do not start. A new node and an image take some minutes, and so does the pause before a last retry. */
  withNoneRunning: 420_000,
  /** A migration must outlast a short loss of the API server. */
  withNoAnswer: 60_000,
};
const NEVER_STARTS = ["InvalidImageName", "ErrImageNeverPull"];
const GO_ON =
  "Finished tasks are kept, so the same command goes on from them. To give up, delete the output folder";

/** The fields of a Job's status that we go by. */
interface JobStatus {
  active?: number;
  ready?: number;
  succeeded?: number;
  failed?: number;
  conditions?: { type: string; status: string; message: string }[];
}

export class Kubernetes {
  private constructor(
    private readonly kubectl: Kubectl,
    private readonly specifics: JobSpecifics,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /**
   * Has the cluster check a Job and a pod of ours without making them, so that a mistake shows before anything is written.
   * @param scratchBytes what a task needs on its own machine's disk
   */
  static async connect(
    settings: MigrateSettings,
    outPath: string,
    scratchBytes: number,
  ): Promise<Kubernetes> {
    const { podTemplate, tasks, image, namespace, signal } = settings;
    const kubectl = new Kubectl(namespace);
    const template = podTemplate === undefined ? {} : await readPodTemplate(podTemplate);
    const specifics = { outPath, image: image!, template, scratchBytes };
    const job = jobManifest({ name: "sort", tasks: tasks! }, "rehearsal", specifics);
    await kubectl.create(job, "--dry-run=server");
    // A Job is admitted even where its pods would not be. A user who may create only Jobs learns of that from their events.
    await kubectl.create(podOf(job), "--dry-run=server").catch((error) => {
      if (!/cannot create resource/.test(messageOf(error))) throw error;
    });
    return new Kubernetes(kubectl, specifics, signal);
  }

  /** Runs those of some waves that have not ended. Whichever way this ends, it leaves no Job. */
  async run(
    folder: WorkFolder,
    waves: readonly Wave[],
    listener: Listener<MigrationProgress>,
  ): Promise<void> {
    // A run that was killed may have left one.
    await this.deleteJobs(folder);
    try {
      for (const wave of waves) {
        const unfinished = await folder.unfinishedIn(wave);
        if (unfinished.length === 0 && wave.name !== "commit") continue;
        // Messages from an earlier run must not be taken for this one's.
        await mapConcurrently(unfinished, SIDE_BY_SIDE, (index) =>
          folder.remove(failureOf(wave.name, index)),
        );
        await this.runWave(folder, wave, listener);
      }
    } finally {
      await this.deleteJobs(folder);
    }
  }

  private async runWave(
    folder: WorkFolder,
    wave: Wave,
    listener: Listener<MigrationProgress>,
  ): Promise<void> {
    this.signal?.throwIfAborted();
    const job = textAt(
      at(await this.kubectl.create(jobManifest(wave, folder.runId, this.specifics)), "metadata"),
      "name",
    );
    const last = { progress: Date.now(), running: Date.now(), look: Date.now() };
    let done = 0;
    let failures = 0;
    let waiting: string | null = null;
    for (;;) {
      const fraction = (folder.waves.indexOf(wave) + done / wave.tasks) / folder.waves.length;
      listener.tell({ step: STEPS[wave.name], fraction, wave: { ...wave, done, waiting } });
      if (done === wave.tasks) return;
      const status = await this.nextStatusOf(job);
      const now = Date.now();

      const failed = status.conditions?.find(
        (each) => ["Failed", "FailureTarget"].includes(each.type) && each.status === "True",
      );
      // The last task may have been killed after it had done all, and its next try then finds no work plan.
      if (failed && wave.name === "commit" && (await hasMetadata(folder.location))) return;
      if (failed) throw await this.whyFailed(folder, wave, job, failed.message);
      if ((status.succeeded ?? 0) > done) {
        [done, waiting] = [status.succeeded!, null];
        last.progress = last.running = last.look = now;
      }
      if (status.ready) last.running = now;
      const hasNewFailure = (status.failed ?? 0) > failures;
      if (!hasNewFailure && now - last.look < PATIENCE.beforeALook) continue;

      failures = status.failed ?? 0;
      last.look = now;
      const why = await this.whyWaiting(job, status);
      const isRefused = !status.active && !status.failed;
      if (now - last.running > (isRefused ? PATIENCE.withNoPod : PATIENCE.withNoneRunning))
        throw unavailable(
          `no task of the wave ${wave.name} has run for ${Math.round((now - last.running) / 1000)} s: ${why}. ${GO_ON}`,
        );
      waiting = `${why}, after ${Math.round((now - last.progress) / 1000)} s`;
    }
  }

  private async nextStatusOf(job: string): Promise<JobStatus> {
    const deadline = Date.now() + PATIENCE.withNoAnswer;
    for (;;) {
      await sleep(PATIENCE.poll, undefined, { signal: this.signal });
      try {
        return at(await this.kubectl.json(["get", "job", job]), "status") ?? {};
      } catch (error) {
        if (Date.now() > deadline || /NotFound/.test(messageOf(error))) throw error;
      }
    }
  }

  private async whyWaiting(job: string, { ready = 0, failed = 0 }: JobStatus): Promise<string> {
    const states = (await this.podsOf(job, "Pending")).map(
      (pod) =>
        at(pod, "status", "containerStatuses", 0, "state", "waiting") ?? at(pod, "status", "conditions", 0),
    );
    const warnings = await this.kubectl.listIfAllowed(
      "events",
      `--field-selector=involvedObject.name=${job},type=Warning`,
    );
    const stuck = states.find((state) => at(state, "message")) ?? warnings.at(-1);
    const why = stuck && printable(`${at(stuck, "reason")}: ${at(stuck, "message")}`, 600);
    if (NEVER_STARTS.includes(at(stuck, "reason") as string))
      throw unavailable(`no task can start with this \`image\`. ${why}`, "image");
    if (why) return why as string;
    if (failed > 0)
      return `${countOf(failed, "attempt")} failed, the last with ${printable((await this.lastFailureOf(job)) ?? "no message", 600)}`;
    return ready > 0 ? `${countOf(ready, "task")} at work` : "Kubernetes gives no reason";
  }

  /** A task leaves its message in the folder. If it could not reach that, its pod has the end of its log. */
  private async whyFailed(folder: WorkFolder, wave: Wave, job: string, ofKubernetes: string): Promise<Error> {
    const failure = (who: string, message: string) =>
      unavailable(`${who} of the wave ${wave.name} failed: ${printable(message, 1200)}. ${GO_ON}`);
    for (const index of await folder.unfinishedIn(wave)) {
      const message = await folder.find<string>(failureOf(wave.name, index));
      if (message !== undefined) return failure(`task ${index}`, message);
    }
    return failure("a task", (await this.lastFailureOf(job)) ?? ofKubernetes);
  }

  private async lastFailureOf(job: string): Promise<string | undefined> {
    const status = at((await this.podsOf(job, "Failed")).at(-1), "status");
    const ended = at(status, "containerStatuses", 0, "state", "terminated");
    // A pod that was evicted has the reason as its own message.
    const message = at(status, "message") || at(ended, "message");
    if (message) return String(message).trim();
    return ended ? `${at(ended, "reason")}, with exit code ${at(ended, "exitCode")}` : undefined;
  }

  private podsOf(job: string, phase: string): Promise<unknown[]> {
    return this.kubectl.listIfAllowed(
      "pods",
      `--selector=job-name=${job}`,
      `--field-selector=status.phase=${phase}`,
    );
  }

  private deleteJobs({ runId }: WorkFolder): Promise<string> {
    return this.kubectl.run([
      "delete",
      "jobs",
      `--selector=${MIGRATION_LABEL}=${runId}`,
      "--cascade=background",
      "--wait=false",
    ]);
  }
}

const STEPS: Record<WaveName, MigrationProgress["step"]> = {
  survey: "reading",
  sort: "reading",
  cut: "reading",
  gather: "writing",
  join: "writing",
  check: "checking",
  commit: "checking",
};
