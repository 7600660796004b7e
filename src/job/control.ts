// The requests that change a job, and what one must know between them. Only `mend` makes these.

import { setTimeout as sleep } from "node:timers/promises";
import { unavailable } from "../core/errors.js";
import { parseAddress } from "./address.js";
import { hasEnded, type ListedJob, TIME_LIMIT } from "./cluster.js";
import { rootCauseIn } from "./flink-command.js";
import { type Connection, getJson, isNotFound, sendOnce } from "./rest.js";
import { at, idAt, listAt, textAt } from "./shape.js";

export interface JobCondition extends ListedJob {
  /** Whether every task has restored its state, and runs or has finished. */
  runsWhole: boolean;
}

export interface Checkpoints {
  /** How many have completed, and how often the job has been restored. */
  completed: number;
  restores: number;
  restoredFrom: string | undefined;
  latest: string | undefined;
}

/** A savepoint to take. With the same id, Flink takes a second request for it as the first. */
export interface SavepointRequest {
  triggerId: string;
  folder: string;
  format: "canonical" | "native";
}

export type Progress = { is: "unknown" | "under way" | "done" } | { is: "failed"; why: string };

/** In milliseconds. Each pause is downtime, and these routes are cheap. */
export const POLL = 100;
/** For how long a cluster may not answer, as while its JobManager restarts. */
const PATIENCE = 300_000;

/** Its requests go on after a signal, since a job that has been stopped must be started again. */
export class ClusterControl {
  private readonly connection: Connection;

  constructor(address: string, headers: Record<string, string>) {
    this.connection = {
      ...parseAddress(address, Object.keys(headers).length > 0),
      headers,
      signal: undefined,
    };
  }

  get base(): string {
    return this.connection.base;
  }

  /** The job that the address names, if it names one. */
  get namedJob(): string | undefined {
    return this.connection.jobId;
  }

  /** The headers with the user's sign-in, for the readers. They must never be shown. */
  get signIn(): Record<string, string> {
    const { authorization, headers } = this.connection;
    return authorization ? { authorization, ...headers } : headers;
  }

  /** Undefined if Flink does not know the route. */
  async get(route: string, patience = 0): Promise<unknown> {
    for (const end = Date.now() + patience; ; await sleep(10 * POLL)) {
      try {
        return await getJson(this.connection, route, Date.now() + TIME_LIMIT);
      } catch (error) {
        if (isNotFound(error)) return undefined;
        if (Date.now() >= end) throw error;
      }
    }
  }

  /** Unlike /jobs/:id, this route is never answered from a cache. */
  async jobs(): Promise<JobCondition[]> {
    return listAt(await this.get("/jobs/overview", PATIENCE), "jobs").map((job) => {
      const [total, running, finished] = ["total", "running", "finished"].map((name) =>
        Number(at(job, "tasks", name)),
      );
      const state = textAt(job, "state");
      const runsWhole =
        state === "FINISHED" || (state === "RUNNING" && total! > 0 && running! + finished! === total);
      return { jobId: idAt(job, "jid"), name: textAt(job, "name"), state, runsWhole };
    });
  }

  async statusOf(jobId: string): Promise<JobCondition | undefined> {
    return (await this.jobs()).find((job) => job.jobId === jobId);
  }

  async settings(): Promise<Map<string, string>> {
    const entries = listAt({ entries: await this.get("/jobmanager/config") }, "entries");
    return new Map(entries.map((entry) => [textAt(entry, "key"), String(at(entry, "value"))]));
  }

  async checkpointsOf(jobId: string): Promise<Checkpoints> {
    const json = await this.get(`/jobs/${jobId}/checkpoints`, PATIENCE);
    const pathOf = (which: string) => at(json, "latest", which, "external_path") as string | undefined;
    return {
      completed: Number(at(json, "counts", "completed") ?? 0),
      restores: Number(at(json, "counts", "restored") ?? 0),
      restoredFrom: pathOf("restored"),
      latest: pathOf("completed"),
    };
  }

  /** The milliseconds within which a checkpoint must complete. Undefined if the job takes none. */
  async checkpointLimitOf(jobId: string): Promise<number | undefined> {
    const config = await this.get(`/jobs/${jobId}/checkpoints/config`, PATIENCE);
    const interval = Number(at(config, "interval"));
    // Flink writes the largest long for a job that takes none.
    return interval > 0 && interval < 2 ** 62 ? interval + Number(at(config, "timeout")) : undefined;
  }

  async whyFailed(jobId: string): Promise<string | undefined> {
    const trace = at(
      await this.get(`/jobs/${jobId}/exceptions`),
      "exceptionHistory",
      "entries",
      0,
      "stacktrace",
    );
    return typeof trace === "string" ? rootCauseIn(trace) : undefined;
  }

  triggerSavepoint(jobId: string, { triggerId, folder, format }: SavepointRequest): Promise<void> {
    const request = {
      triggerId,
      "target-directory": folder,
      "cancel-job": false,
      formatType: format.toUpperCase(),
    };
    return sendOnce(this.connection, "POST", `/jobs/${jobId}/savepoints`, request);
  }

  /** It never drains the job, which would fire every timer. */
  triggerStop(jobId: string, { triggerId, folder, format }: SavepointRequest): Promise<void> {
    const request = { triggerId, targetDirectory: folder, drain: false, formatType: format.toUpperCase() };
    return sendOnce(this.connection, "POST", `/jobs/${jobId}/stop`, request);
  }

  async progressOf(jobId: string, { triggerId }: SavepointRequest): Promise<Progress> {
    const answer = await this.get(`/jobs/${jobId}/savepoints/${triggerId}`, PATIENCE);
    if (answer === undefined) return { is: "unknown" };
    if (at(answer, "status", "id") !== "COMPLETED") return { is: "under way" };
    const trace = at(answer, "operation", "failure-cause", "stack-trace");
    return trace === undefined ? { is: "done" } : { is: "failed", why: rootCauseIn(String(trace)) };
  }

  /** It only saves the wait for the next regular one, so a refusal does not matter. */
  async askForCheckpoint(jobId: string): Promise<void> {
    await Promise.allSettled([sendOnce(this.connection, "POST", `/jobs/${jobId}/checkpoints`, {})]);
  }

  /** Resolves once the job has ended, or if Flink does not know it. */
  async cancel(jobId: string): Promise<void> {
    for (const end = Date.now() + PATIENCE; Date.now() < end; await sleep(5 * POLL)) {
      const status = await this.statusOf(jobId);
      if (!status || hasEnded(status.state)) return;
      await Promise.allSettled([sendOnce(this.connection, "PATCH", `/jobs/${jobId}?mode=cancel`, {})]);
    }
    throw unavailable(`the job ${jobId} does not end, though it was cancelled`);
  }
}
