import { readFile } from "node:fs/promises";
import { mapConcurrently } from "../core/concurrently.js";
import { asThrownToUser, badCall, badInput, badValue, located, optionNamed } from "../core/errors.js";
import { checkBoolean, checkName, checkSignal, wrongNumber, wrongValue } from "../core/guards.js";
import { findOperator } from "../core/operator-names.js";
import { checkOptions } from "../core/options.js";
import { printable, show } from "../core/show.js";
import { BALANCED } from "../skew/cause.js";
import { checkHeaders, isAddress, pathOrAddress, withoutCredentials } from "./address.js";
import {
  type Cluster,
  clusterInFile,
  isJobFile,
  jobsOf,
  type ListedJob,
  liveCluster,
  refuseDeployment,
  TIME_LIMIT,
} from "./cluster.js";
import {
  changedImbalance,
  countTotals,
  isRunning,
  type OnCounting,
  type Pace,
  USUAL_PACE,
  VERTICES_AT_ONCE,
  whyNoCounts,
} from "./counts.js";
import { measuresOf } from "./findings.js";
import { type JobGraph, readGraph, type Vertex } from "./graph.js";
import { type CountedJob, describeLoads, type JobLoads } from "./job-loads.js";
import { countWindow, LEAST_WINDOW } from "./window.js";

/** How to read a job. */
export interface JobOptions {
  /** For how many seconds to watch a running job, at least and by default 10. */
  window?: number | undefined;
  /** Takes the counts since the job's start, with no wait. An ended job has only those. */
  totals?: boolean | undefined;
  /** Gives only this vertex: by its name, the start of its id, or the uid of its first operator. */
  operator?: string | undefined;
  /** Sent with each request, and to no other host: `{ Authorization: "Bearer …" }`. */
  headers?: Readonly<Record<string, string>> | undefined;
  /** Stops the reading. The promise is then rejected with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** A job that has been found, and whose loads are still to be read. */
export interface FoundJob {
  cluster: Cluster;
  graph: JobGraph;
  /** Undefined for totals. */
  window: number | undefined;
  signal: AbortSignal | undefined;
}

/**
 * Reads how a job's subtasks are loaded now, and finds any skew. It sends only GETs, and only to the host that is named.
 * @param addressOrArchive a cluster's or a job's address, as in the browser, or the path of a history server's archive
 * @param options what to count, and how to get in
 * @throws Error if the cluster cannot be reached, has several jobs and none is named, or the job restarts in the window
 * @example
 * const { vertices } = await readJob("http://localhost:8081", { window: 30 });
 */
export async function readJob(addressOrArchive: string | URL, options: JobOptions = {}): Promise<JobLoads> {
  try {
    const found = await findJob(addressOrArchive, options);
    return describeLoads(await countJob(found, options.operator), BALANCED);
  } catch (error) {
    throw asThrownToUser(error, options?.signal);
  }
}

/**
 * Lists a cluster's jobs, both those that run and those that have ended. It sends one GET.
 * @param address the cluster's, as in the browser
 * @param options how to get in
 * @throws Error if the cluster cannot be reached
 * @example
 * const running = (await listJobs("http://localhost:8081")).filter(({ state }) => state === "RUNNING");
 */
export async function listJobs(
  address: string | URL,
  options: Pick<JobOptions, "headers" | "signal"> = {},
): Promise<ListedJob[]> {
  const text = pathOrAddress("address", address);
  if (!isAddress(text))
    throw wrongValue("address", "a cluster's, such as http://localhost:8081", withoutCredentials(text));
  checkOptions("options", options, ["headers", "signal"]);
  checkSignal(options.signal);
  try {
    return await jobsOf(
      liveCluster(text, checkHeaders(options.headers), options.signal),
      Date.now() + TIME_LIMIT,
    );
  } catch (error) {
    throw asThrownToUser(error, options.signal);
  }
}

/** @param json the file, if the caller has parsed it already */
export async function findJob(address: string | URL, options: JobOptions, json?: unknown): Promise<FoundJob> {
  const text = pathOrAddress("addressOrArchive", address);
  checkOptions("options", options, ["window", "totals", "operator", "headers", "signal"]);
  const { window, totals = false, operator, signal } = options;
  if (window !== undefined) checkWindow(window);
  checkBoolean(optionNamed("totals"), totals);
  if (totals && window !== undefined)
    throw badCall("only one of `window` and `totals` may be given", "window");
  if (operator !== undefined) checkName(optionNamed("operator"), operator);
  checkSignal(signal);
  const headers = checkHeaders(options.headers);

  const cluster = isAddress(text) ? liveCluster(text, headers, signal) : await openJobFile(text, json);
  const graph = await readGraph(cluster, Date.now() + TIME_LIMIT);
  const runs = isRunning({ cluster, graph });
  if (window !== undefined && !runs)
    throw badValue("`window` needs a job that runs, got one that has ended", "window");
  return { cluster, graph, window: runs && !totals ? (window ?? LEAST_WINDOW) : undefined, signal };
}

function checkWindow(window: unknown): void {
  if (typeof window === "number" && window >= LEAST_WINDOW && window <= 86_400) return;
  const advice = `Flink refreshes its counts only every ${LEAST_WINDOW} s or so`;
  throw wrongNumber(optionNamed("window"), `from ${LEAST_WINDOW} to 86400 seconds`, window, advice);
}

/** Flink writes its files and its replies in UTF-8. */
async function readJson(path: string): Promise<unknown> {
  try {
    const text = new TextDecoder().decode(await readFile(path));
    refuseDeployment(text);
    return JSON.parse(text);
  } catch (error) {
    const failure = located(`the job's address or archive ${printable(path, 200)}`, error, "ERR_BAD_INPUT");
    // It may be an address with a scheme that we do not know. The system's own error has it too, so that is not kept.
    throw path === withoutCredentials(path) ? failure : badValue(withoutCredentials(failure.message));
  }
}

async function openJobFile(path: string, parsed: unknown): Promise<Cluster> {
  const json = parsed ?? (await readJson(path));
  if (isJobFile(json)) return clusterInFile(path, json);
  throw badInput(
    `${show(path, 200)} is not a history server's archive. Give one, or an address such as http://localhost:8081`,
  );
}

/** One vertex alone cannot tell a slow TaskManager from a slow key, so a few others are counted with it. */
const COMPANIONS = 3;

/** @param operator the only vertex to judge, if there is one */
export async function countJob(
  { cluster, graph, window, signal }: FoundJob,
  operator: string | undefined,
  onProgress?: OnCounting,
  pace: Pace = USUAL_PACE,
): Promise<CountedJob> {
  const named =
    operator === undefined
      ? undefined
      : findOperator(graph.vertices, operator, optionNamed("operator"), "vertices");
  const chosen = named ? [named] : graph.vertices;
  const isInput = (vertex: Vertex) => Number(named?.inputs.some(({ from }) => from === vertex.id));
  const others = graph.vertices
    .filter((vertex) => !chosen.includes(vertex))
    .sort((a, b) => isInput(b) - isInput(a));
  const vertices = [...chosen, ...others.slice(0, COMPANIONS)];

  // A window may have to be taken twice.
  const deadline = Date.now() + 2 * (TIME_LIMIT + 1000 * (window ?? 0));
  const counting = { ...pace, cluster, graph, signal, deadline, onProgress };
  const job = { graph, chosen, window, isNamed: named !== undefined, whyNoCounts: whyNoCounts(counting) };
  if (window !== undefined) {
    const { counts, totals } = await countWindow(counting, vertices, window);
    return { ...job, counts, totals, changed: new Map() };
  }

  const counts = await countTotals(counting, vertices);
  const changed = await mapConcurrently(chosen, VERTICES_AT_ONCE, async (vertex) => {
    const { records } = measuresOf(counts.get(vertex)!);
    return [
      vertex,
      vertex.keyed && records ? await changedImbalance(counting, vertex, records.imbalance) : null,
    ] as const;
  });
  return { ...job, counts, totals: counts, changed: new Map(changed) };
}
