// What `readJob` gives, made from a job's counts.

import { imbalanceOf, sum } from "../core/loads.js";
import { BALANCED } from "../skew/cause.js";
import { describeChange, type SubtaskCount } from "./counts.js";
import {
  BUSY_ENOUGH,
  busyShareOf,
  type Finding,
  findingOf,
  findSlowTaskManagers,
  isNearlyIdle,
  type Measure,
  type Measures,
  measuresOf,
  whyTotalsDiffer,
  whyUnjudged,
} from "./findings.js";
import { type JobGraph, type Vertex, whyMasked } from "./graph.js";
import type { Window } from "./window.js";

/** The subtasks of one vertex that run on one TaskManager. */
export interface TaskManagerLoad {
  id: string;
  /** Their indexes. */
  subtasks: number[];
  /** Their records. */
  load: number;
}

/** All that one TaskManager does for a job. */
export interface TaskManagerTotal {
  id: string;
  subtasks: number;
  records: number;
  /** Null where Flink does not tell them. The busy time is in milliseconds. */
  bytes: number | null;
  busy: number | null;
  /** Whether its subtasks take longer over a record than others do, in every vertex. */
  isSlow: boolean;
}

/** A chain of operators, which is a box in the web UI, with its loads. */
export type VertexLoads = MeasuredVertex & ({ maxParallelism: number } | { maxParallelism: null });

/** Its max parallelism stands apart above, so that a check for null leaves a vertex that serves as a placement. */
interface MeasuredVertex
  extends Omit<Vertex, "inputs" | "maxParallelism" | "computation" | "isWholeChain" | "showsChanges"> {
  /** For SQL, why it cannot aggregate in two phases. Absent if it can. */
  whyOnePhase?: string;
  /** Those of `measures.records`. Null, and never zeros, while Flink has no counts. */
  loads: number[] | null;
  imbalance: number | null;
  measures: Measures;
  /** The share of its time for which its busiest subtask was busy. */
  busyShare: number | null;
  finding: Finding | null;
  /** Set if it has so little to do that it holds nothing back. It then has no finding, however its records fall. */
  isNearlyIdle?: true;
  /** Why it may be skewed though it has no finding. */
  whyUnjudged: string | null;
  /** Empty where Flink does not tell them. */
  taskManagers: TaskManagerLoad[];
  /** The imbalance of the last minute, where the loads are totals and Flink's current rates disagree with them. */
  currentImbalance: number | null;
  /** Why the loads may not be the whole story. */
  warnings: string[];
}

/** A running or archived job's loads. */
export interface JobLoads {
  jobId: string;
  name: string;
  /** The seconds for which it was watched at the least. Null for totals. */
  window: number | null;
  /** In the job's own order, from its sources on. */
  vertices: VertexLoads[];
  /** The id of the vertex with the busiest subtask, which holds the job back. Null if even that one mostly idles. */
  bottleneck: string | null;
  /** Summed over those vertices, the busiest first. */
  taskManagers: TaskManagerTotal[];
}

/** A job's counts, as they were read. They may be of more vertices than the chosen ones. */
export interface CountedJob extends Window {
  graph: JobGraph;
  chosen: Vertex[];
  window: number | undefined;
  /** Whether the user chose one vertex. */
  isNamed: boolean;
  whyNoCounts: string;
  /** Under totals, the imbalance of the last minute where that is another. */
  changed: Map<Vertex, number | null>;
}

/** @param limit the imbalance that the user accepts. There are findings from 1.1 on, whatever it is */
export function describeLoads(job: CountedJob, limit: number): JobLoads {
  const { graph, chosen, counts } = job;
  const slowHosts = findSlowTaskManagers(counts);
  const vertices = chosen.map((vertex) => describeVertexLoads(vertex, job, limit, slowHosts));
  const busiest = vertices.reduce((most, vertex) =>
    (vertex.busyShare ?? 0) > (most.busyShare ?? 0) ? vertex : most,
  );
  return {
    jobId: graph.jobId,
    name: graph.name,
    window: job.window ?? null,
    vertices,
    bottleneck: (busiest.busyShare ?? 0) >= BUSY_ENOUGH ? busiest.id : null,
    taskManagers: sumByTaskManager(
      chosen.flatMap((vertex) => counts.get(vertex) ?? []),
      slowHosts,
    ),
  };
}

function describeVertexLoads(
  vertex: Vertex,
  { counts, changed, window, isNamed, whyNoCounts }: CountedJob,
  limit: number,
  slowHosts: Set<string>,
): VertexLoads {
  const { inputs, computation, isWholeChain, showsChanges, ...facts } = vertex;
  const whyOnePhase = vertex.operation === null ? undefined : computation?.whyOnePhase;
  const subtasks = counts.get(vertex)!;
  const measures = measuresOf(subtasks);
  const isIdle = isNearlyIdle(vertex, counts);
  const obstacle = subtasks ? (window === undefined ? whyTotalsDiffer(subtasks) : undefined) : whyNoCounts;
  const finding =
    isIdle || obstacle ? null : findingOf(vertex, subtasks, Math.min(limit, BALANCED), slowHosts);
  const isSettled = vertex.parallelism === 1 || isIdle || (finding !== null && finding.imbalance > limit);
  const taskManagers = Array.from(byTaskManager(subtasks ?? []), ([id, indexes]) => ({
    id,
    subtasks: indexes,
    load: sum(indexes.map((index) => subtasks![index]!.records)),
  }));
  const currentImbalance = changed.get(vertex) ?? null;
  const warnings = [
    currentImbalance && describeChange(currentImbalance),
    vertex.keyed && whyMasked(vertex),
    describeUnevenHosts(measures.records, taskManagers),
  ];
  return {
    ...facts,
    ...(whyOnePhase && { whyOnePhase }),
    loads: measures.records?.loads ?? null,
    imbalance: measures.records?.imbalance ?? null,
    measures,
    busyShare: busyShareOf(subtasks),
    finding,
    ...(isIdle && { isNearlyIdle: true }),
    whyUnjudged: isSettled ? null : (obstacle ?? whyUnjudged(vertex, counts, limit, isNamed)),
    taskManagers,
    currentImbalance,
    warnings: warnings.filter((text) => typeof text === "string"),
  };
}

/** The indexes of each TaskManager's subtasks. */
function byTaskManager(subtasks: readonly SubtaskCount[]): Map<string, number[]> {
  const indexes = new Map<string, number[]>();
  for (const [index, { taskManager }] of subtasks.entries()) {
    if (taskManager === undefined) return new Map();
    if (!indexes.has(taskManager)) indexes.set(taskManager, []);
    indexes.get(taskManager)!.push(index);
  }
  return indexes;
}

function sumByTaskManager(
  subtasks: readonly SubtaskCount[],
  slowHosts: ReadonlySet<string>,
): TaskManagerTotal[] {
  const totals = Array.from(byTaskManager(subtasks), ([id, indexes]) => {
    function total(name: keyof Measures): number | null {
      const known = indexes.map((index) => subtasks[index]![name]).filter((value) => !Number.isNaN(value));
      return known.length > 0 ? sum(known) : null;
    }
    return {
      id,
      subtasks: indexes.length,
      records: total("records")!,
      bytes: total("bytes"),
      busy: total("busy"),
      isSlow: slowHosts.has(id),
    };
  });
  return totals.sort((a, b) => (b.busy ?? 0) - (a.busy ?? 0) || b.records - a.records);
}

function describeUnevenHosts(
  records: Measure | null,
  taskManagers: readonly TaskManagerLoad[],
): string | undefined {
  const imbalance = imbalanceOf(taskManagers.map(({ load }) => load));
  if (!records || records.imbalance > BALANCED || imbalance <= BALANCED) return undefined;
  return `its subtasks are even, but the busiest TaskManager has ${imbalance.toFixed(2)} times the mean. No change to the keys mends that: choose a parallelism that the number of TaskManagers divides, and set taskmanager.load-balance.mode to SLOTS`;
}
