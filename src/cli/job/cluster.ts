import { show } from "../../core/show.js";
import { readJsonFile } from "../json-file.js";
import { isAddress, parseAddress } from "./address.js";
import { getJson } from "./rest.js";
import { at, idAt, listAt, textAt } from "./shape.js";

/** What answers the routes of Flink's REST API: a cluster, or a history server's archive of one job. */
export interface Cluster {
  get(route: string): Promise<unknown>;
  /** The job that the address names, if it names one. */
  jobId: string | undefined;
  /** What to pass as --from for a job. It holds no password. */
  locate(jobId: string): string;
  /** Whether its answers can change. */
  isLive: boolean;
  needsPassword: boolean;
}

export function liveCluster(text: string): Cluster {
  const address = parseAddress(text);
  return {
    get: (route) => getJson(address, route),
    jobId: address.jobId,
    locate: (jobId) => `${address.base}/jobs/${jobId}`,
    isLive: true,
    needsPassword: address.authorization !== undefined,
  };
}

export function archivedCluster(path: string, json: unknown): Cluster {
  const answers = new Map(
    listAt(json, "archive").map((entry) => [textAt(entry, "path"), textAt(entry, "json")]),
  );
  return {
    async get(route) {
      const answer = answers.get(route);
      if (answer === undefined) throw new Error(`the archive has no ${route}`);
      return JSON.parse(answer);
    },
    jobId: undefined,
    locate: () => path,
    isLive: false,
    needsPassword: false,
  };
}

export async function openCluster(text: string): Promise<Cluster> {
  if (isAddress(text)) return liveCluster(text);
  const json = await readJsonFile(text, "the job's address or archive");
  if (at(json, "archive")) return archivedCluster(text, json);
  throw new TypeError(
    `${show(text, 200)} is not a history server's archive. Give one, or an address such as http://localhost:8081`,
  );
}

export interface ListedJob {
  jobId: string;
  name: string;
  state: string;
}

export async function listJobs(cluster: Cluster): Promise<ListedJob[]> {
  const jobs = listAt(await cluster.get("/jobs/overview"), "jobs");
  if (jobs.length === 0) throw new Error("the cluster has no jobs");
  return jobs.map((job) => ({
    jobId: idAt(job, "jid"),
    name: textAt(job, "name"),
    state: textAt(job, "state"),
  }));
}
