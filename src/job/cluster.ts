import { badInput, type ErrorCode, unavailable } from "../core/errors.js";
import { show } from "../core/show.js";
import { parseAddress } from "./address.js";
import { getJson } from "./rest.js";
import { at, idAt, listAt, textAt } from "./shape.js";

/** What answers the routes of Flink's REST API: a cluster, or a history server's archive of one job. */
export interface Cluster {
  /** @param deadline the time by which it must have answered, retries included */
  get(route: string, deadline: number): Promise<unknown>;
  /** The job that the address names, if it names one. */
  jobId: string | undefined;
  /** What to pass as `from` for a job. It holds no password. */
  locate(jobId: string): string;
  /** Whether its answers can change. */
  isLive: boolean;
  /** Set for a saved reply of /jobs/:id, which has no counts of subtasks. */
  isSavedReply?: true;
  needsPassword: boolean;
}

/** How long all the requests of one reading may take together, apart from any window. */
export const TIME_LIMIT = 90_000;

export function liveCluster(text: string, headers: Record<string, string>, signal?: AbortSignal): Cluster {
  const address = parseAddress(text, Object.keys(headers).length > 0);
  return {
    get: (route, deadline) => getJson({ ...address, headers, signal }, route, deadline),
    jobId: address.jobId,
    locate: (jobId) => `${address.base}/jobs/${jobId}`,
    isLive: true,
    needsPassword: address.authorization !== undefined,
  };
}

/** Whether some JSON is an archive, or a saved reply of /jobs/:id. */
export const isJobFile = (json: unknown): boolean =>
  Boolean(at(json, "archive") || (at(json, "jid") && at(json, "vertices")));

/** A resource of Flink's Kubernetes operator is a natural thing to pass, in YAML or in JSON. */
export function refuseDeployment(text: string): void {
  const kind = /(?:^|[\s{,])"?kind"?: *["']?(FlinkDeployment|FlinkSessionJob)\b/.exec(text)?.[1];
  if (kind)
    throw badInput(
      `this is a ${kind}, which tells neither a key's type nor the sizes that the job really has, since an autoscaler or a restore may have changed them. Pass the job's address, as after kubectl port-forward service/NAME-rest 8081, or one of its savepoints`,
    );
}

export function clusterInFile(path: string, json: unknown): Cluster {
  if (at(json, "archive")) return archivedCluster(path, json);
  // A saved reply tells the vertices and their sizes. It has only the sums of their subtasks' counts.
  const jobId = idAt(json, "jid");
  const get = async (route: string) => (route === `/jobs/${jobId}` ? json : { subtasks: [] });
  return { get, jobId, locate: () => path, isLive: false, isSavedReply: true, needsPassword: false };
}

function archivedCluster(path: string, json: unknown): Cluster {
  const answers = new Map(
    listAt(json, "archive").map((entry) => [textAt(entry, "path"), textAt(entry, "json")]),
  );
  return {
    async get(route) {
      const answer = answers.get(route);
      if (answer === undefined) throw badInput(`the archive has no ${route}`);
      return JSON.parse(answer);
    },
    jobId: undefined,
    locate: () => path,
    isLive: false,
    needsPassword: false,
  };
}

/** One of a cluster's jobs. */
export interface ListedJob {
  jobId: string;
  name: string;
  /** As Flink names it, such as RUNNING or FINISHED. */
  state: string;
}

/** The address names no job, and the cluster has several that it may mean. */
export class SeveralJobs extends RangeError {
  readonly code: ErrorCode = "ERR_INVALID_ARGUMENT";
  readonly jobs: ListedJob[];

  constructor(cluster: Cluster, jobs: ListedJob[]) {
    const listed = jobs.map(({ jobId, name }) => `${jobId} ${show(name, 30)}`).join(", ");
    super(
      `the cluster has ${jobs.length} jobs. Name one by its id, as in ${cluster.locate("ID")}. They are ${listed}`,
    );
    this.jobs = jobs;
  }
}

export const hasEnded = (state: string): boolean => ["FINISHED", "CANCELED", "FAILED"].includes(state);

export async function jobsOf(cluster: Cluster, deadline: number): Promise<ListedJob[]> {
  return listAt(await cluster.get("/jobs/overview", deadline), "jobs").map((job) => ({
    jobId: idAt(job, "jid"),
    name: textAt(job, "name"),
    state: textAt(job, "state"),
  }));
}

/** The id of the job that the address names, or else of the only one that runs, or else of the only one of all. */
export async function findJobId(cluster: Cluster, deadline: number): Promise<string> {
  if (cluster.jobId !== undefined) return cluster.jobId;
  const jobs = await jobsOf(cluster, deadline);
  if (jobs.length === 0) throw unavailable("the cluster has no jobs");
  // A cluster goes on listing a job that has ended, as after every restart from a savepoint.
  const running = jobs.filter(({ state }) => !hasEnded(state));
  const candidates = running.length > 0 ? running : jobs;
  if (candidates.length > 1) throw new SeveralJobs(cluster, jobs);
  return candidates[0]!.jobId;
}
