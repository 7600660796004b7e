// What each subtask has counted. Flink fetches its counts from the TaskManagers only when it is asked, at most every
// 10 s, and meanwhile answers with those that it has, however old they are.

import { setTimeout as sleep } from "node:timers/promises";
import { mapConcurrently } from "../core/concurrently.js";
import type { Cluster } from "./cluster.js";
import type { JobGraph, Vertex } from "./graph.js";
import { at, listAt } from "./shape.js";

export const VERTICES_AT_ONCE = 4;
/** A subtask in one of these states has no metrics, even where Flink calls its zeros complete. */
const NOT_STARTED = ["CREATED", "SCHEDULED", "DEPLOYING", "INITIALIZING"];

/** In milliseconds: how often to ask, how long a fetch takes to land, and how long to wait for one, which must reach past Flink's 10 s. */
export interface Pace {
  pause: number;
  landing: number;
  patience: number;
}

export const USUAL_PACE: Pace = { pause: 250, landing: 750, patience: 15_000 };

/** How far a reading has come: in the seconds of its window, or in the vertices that it has fetched. */
export type OnCounting = (step: "counting" | "fetching", done: number, total: number) => void;

/** One reading of a job's counts. */
export interface Counting extends Pace {
  cluster: Cluster;
  graph: JobGraph;
  deadline: number;
  signal: AbortSignal | undefined;
  onProgress: OnCounting | undefined;
}

/** A figure that Flink does not have is NaN, as a legacy source's busy time is. */
export interface SubtaskCount {
  /** What it has received, or what a source has written. */
  records: number;
  bytes: number;
  /** The records that it has sent on. */
  written: number;
  /** In milliseconds. Its age is its busy, idle and back-pressured time, which grows from one fetch to the next even with no records. */
  busy: number;
  age: number;
  isRunning: boolean;
  taskManager: string | undefined;
  /** How often it has been started again. */
  attempt: unknown;
  /** Differs once the subtask has been started again. */
  run: string;
}

/** Null if Flink has not got the counts of all its subtasks. */
export type VertexCount = SubtaskCount[] | null;
export type Counts = Map<Vertex, VertexCount>;

async function countVertex({ cluster, graph, deadline }: Counting, vertex: Vertex): Promise<VertexCount> {
  const subtasks = listAt(
    await cluster.get(`/jobs/${graph.jobId}/vertices/${vertex.id}`, deadline),
    "subtasks",
  );
  // Any other number means that the job was rescaled between two requests.
  if (subtasks.length !== vertex.parallelism) return null;
  const byIndex = new Map(subtasks.map((subtask) => [at(subtask, "subtask"), subtask]));
  const counts = subtasks.map((_, index) =>
    readSubtask(byIndex.get(index), vertex.inputs.length === 0 ? "write" : "read"),
  );
  return counts.every((count) => count !== undefined) ? counts : null;
}

function readSubtask(subtask: unknown, side: "read" | "write"): SubtaskCount | undefined {
  function metric(name: string): number {
    const value = at(subtask, "metrics", name);
    return typeof value === "number" && value >= 0 ? value : Number.NaN;
  }
  const status = at(subtask, "status") as string;
  const records = metric(`${side}-records`);
  const isComplete = at(subtask, "metrics", `${side}-records-complete`) === true;
  if (!isComplete || NOT_STARTED.includes(status) || Number.isNaN(records)) return undefined;

  const busy = metric("accumulated-busy-time");
  const taskManager = at(subtask, "taskmanager-id");
  return {
    records,
    bytes: metric(`${side}-bytes`),
    written: metric("write-records"),
    busy,
    age: busy + metric("accumulated-idle-time") + metric("accumulated-backpressured-time"),
    isRunning: status === "RUNNING",
    taskManager: typeof taskManager === "string" ? taskManager : undefined,
    attempt: at(subtask, "attempt"),
    run: `${at(subtask, "attempt")} ${at(subtask, "start-time")}`,
  };
}

/**
 * Counts some vertices, and counts again those that are not good yet, until patience runs out. Gives the last counts either
 * way. A reply has 600 bytes for each subtask and one fetch serves all vertices, so while it waits it asks for only one.
 */
export async function countUntil(
  counting: Counting,
  vertices: readonly Vertex[],
  isGood: (vertex: Vertex, count: VertexCount) => boolean,
): Promise<Counts> {
  const { pause, patience, signal, onProgress } = counting;
  const end = Date.now() + patience;
  const counts: Counts = new Map();
  const good = new Set<Vertex>();
  async function count(vertex: Vertex): Promise<boolean> {
    counts.set(vertex, await countVertex(counting, vertex));
    if (isGood(vertex, counts.get(vertex)!)) good.add(vertex);
    onProgress?.("fetching", good.size, vertices.length);
    return good.has(vertex);
  }

  let open = vertices.toSorted((a, b) => a.parallelism - b.parallelism);
  while (open.length > 0) {
    const [smallest, ...others] = open;
    while (!(await count(smallest!)) && Date.now() + pause < end) await sleep(pause, undefined, { signal });
    await mapConcurrently(others, VERTICES_AT_ONCE, count);
    open = Date.now() + pause < end ? others.filter((vertex) => !good.has(vertex)) : [];
  }
  return counts;
}

export const isRunning = ({ cluster, graph }: Pick<Counting, "cluster" | "graph">): boolean =>
  cluster.isLive && !graph.hasEnded;

/** What it means if a vertex has no counts, and what to do. */
export function whyNoCounts(job: Pick<Counting, "cluster" | "graph">): string {
  if (job.cluster.isSavedReply)
    return "a saved reply of /jobs/:id has no counts of single subtasks. Pass the job's address, or its archive from the history server";
  return isRunning(job)
    ? "Flink has no metrics for it yet. Try again in a moment"
    : "Flink has kept no metrics of it, as when a job ends before all of its subtasks have started";
}

/** The counts since each subtask started. */
export async function countTotals(counting: Counting, vertices: readonly Vertex[]): Promise<Counts> {
  if (!isRunning(counting)) return countUntil(counting, vertices, () => true);
  // Nothing but zeros is most likely a fetch from before the first record.
  let hasRecords = false;
  const counts = await countUntil(counting, vertices, (_, count) => count !== null);
  for (const count of counts.values())
    hasRecords ||= count === null || count.some(({ records }) => records > 0);
  if (hasRecords) return counts;
  return countUntil(counting, vertices, (_, count) => {
    hasRecords ||= count?.some(({ records }) => records > 0) === true;
    return hasRecords;
  });
}

/** Flink's rates are means over this many seconds. */
const RATE_SPAN = 60;
/** By how much the imbalance may change, for traffic that drifts. */
const DRIFT = 0.1;

/** Totals hide a change. This gives the imbalance of the last minute, if that is not theirs. */
export async function changedImbalance(
  counting: Counting,
  vertex: Vertex,
  ofTotals: number,
): Promise<number | null> {
  const { cluster, graph, deadline, signal } = counting;
  if (!isRunning(counting)) return null;
  const route = `/jobs/${graph.jobId}/vertices/${vertex.id}/subtasks/metrics?get=numRecordsInPerSecond&agg=max,avg`;
  // A proxy that lets only some routes through has no rates. The totals stand all the same.
  const rates = await cluster.get(route, deadline).catch(() => signal?.throwIfAborted());
  const [most, mean] = [Number(at(rates, 0, "max")), Number(at(rates, 0, "avg"))];
  if (!(mean > 0)) return null;
  // By chance a count strays by about its square root.
  const noise = 4 / Math.sqrt(mean * RATE_SPAN);
  return Math.abs(most / mean / ofTotals - 1) > DRIFT + noise ? most / mean : null;
}

export function describeChange(currentImbalance: number): string {
  return `these are totals since the start, and Flink's current rates disagree with them: in the last minute the imbalance was ${currentImbalance.toFixed(2)}. Leave out \`totals\` to judge the job as it runs now`;
}
