// The command `job`: what `readJob` gives, in the order of what matters, with one verdict.

import { isKeyGroupsError } from "../../core/errors.js";
import { peak } from "../../core/loads.js";
import { isRunning } from "../../job/counts.js";
import { getsChangeLog, type JobGraph } from "../../job/graph.js";
import { describeLoads, type JobLoads, type VertexLoads } from "../../job/job-loads.js";
import { countJob, findJob } from "../../job/read-job.js";
import type { Computation } from "../../keys/operation.js";
import { BALANCED } from "../../skew/cause.js";
import type { Advice } from "../../skew/remedies/advice.js";
import { adviseOnKeyGroups, followsKeyGroups } from "../../skew/remedies/key-groups.js";
import { Call } from "../call.js";
import { type DiagnoseOptions, type Diagnosis, diagnose } from "../diagnose.js";
import type { SettingsOptions } from "../options.js";

export interface JudgeJobOptions
  extends Pick<SettingsOptions, "headers" | "window" | "totals" | "onProgress" | "signal"> {
  operator?: string | undefined;
  failAbove?: number | undefined;
}

export interface JudgedVertex {
  vertex: VertexLoads;
  /** How its records come to it. */
  input: "source" | "forward" | "shuffle";
  /** Set if its loads follow the number of key groups that each subtask owns, which needs no count of keys to mend. */
  advice: Advice | undefined;
  computation: Computation | undefined;
  isWholeChain: boolean;
  getsChangeLog: boolean;
  /** What its key counter shows, if it has one and its keys are to blame. */
  diagnosis: Diagnosis | undefined;
}

export interface JudgedJob {
  loads: JobLoads;
  /** Of the whole job, even if one vertex was named. */
  vertexCounts: { all: number; keyed: number };
  /** Those that there is something to say of: first the one that holds the job back, and then the most skewed. */
  notable: JudgedVertex[];
  limit: number;
  /** That of the worst finding. */
  imbalance: number;
  /** Null if no finding is above the limit, and a vertex could not be judged. */
  withinLimit: boolean | null;
  /** What to pass as `from` for this job, and whether that needs a password added. */
  from: string;
  needsPassword: boolean;
}

export function judgeJob(address: string, options: JudgeJobOptions): Promise<JudgedJob> {
  return Call.run(options, ["failAbove"], async (call) => {
    const { window, totals, headers, signal, operator, failAbove: limit = BALANCED } = options;
    const found = await findJob(address, { window, totals, headers, signal });
    const { vertices: all } = found.graph;
    const loads = describeLoads(await countJob(found, operator, call.onCounting), limit);

    const skewOf = ({ finding }: VertexLoads) => finding?.imbalance ?? 0;
    const isBottleneck = ({ id }: VertexLoads) => Number(id === loads.bottleneck);
    const notable = loads.vertices
      .filter(
        (vertex) =>
          operator !== undefined ||
          isBottleneck(vertex) ||
          vertex.finding ||
          vertex.whyUnjudged ||
          vertex.warnings.length > 0,
      )
      .sort((a, b) => isBottleneck(b) - isBottleneck(a) || skewOf(b) - skewOf(a));
    const judged = notable.map((vertex) => judgeVertex(vertex, found.graph, limit));
    const byKeys = judged.filter(({ vertex }) => vertex.finding?.cause === "keys" && skewOf(vertex) > limit);
    for (const each of isRunning(found) ? byKeys.slice(0, MOST_DIAGNOSED) : [])
      each.diagnosis = await askCounter(address, {
        headers,
        signal,
        operator: each.vertex.id,
        failAbove: limit,
      });
    const imbalance = peak(notable.map(skewOf));
    const areAllJudged = notable.every((vertex) => vertex.whyUnjudged === null);
    return {
      loads,
      vertexCounts: { all: all.length, keyed: all.filter(({ keyed }) => keyed).length },
      notable: judged,
      limit,
      imbalance,
      withinLimit: imbalance > limit ? false : areAllJudged || null,
      from: found.cluster.locate(loads.jobId),
      needsPassword: found.cluster.needsPassword,
    };
  });
}

/** To read a counter takes about a second, and one mends a vertex at a time. */
const MOST_DIAGNOSED = 3;

/** Undefined if the vertex has no counter, or that has nothing to add. */
async function askCounter(address: string, options: DiagnoseOptions): Promise<Diagnosis | undefined> {
  try {
    const diagnosis = await diagnose(address, options);
    return diagnosis.next ? diagnosis : undefined;
  } catch (error) {
    if (isKeyGroupsError(error)) return undefined;
    throw error;
  }
}

function judgeVertex(vertex: VertexLoads, graph: JobGraph, limit: number): JudgedVertex {
  const inGraph = graph.vertices.find(({ id }) => id === vertex.id)!;
  const { inputs } = inGraph;
  const { finding, loads, maxParallelism } = vertex;
  const isForward = inputs.some(({ strategy }) => strategy === "FORWARD" || strategy === "RESCALE");
  const byKeyGroups =
    finding?.cause === "keys" && maxParallelism !== null && followsKeyGroups(loads!, maxParallelism);
  return {
    vertex,
    input: inputs.length === 0 ? "source" : isForward ? "forward" : "shuffle",
    computation: inGraph.computation,
    isWholeChain: inGraph.isWholeChain,
    getsChangeLog: getsChangeLog(graph, inGraph),
    diagnosis: undefined,
    advice: byKeyGroups ? adviseOnKeyGroups(loads!, maxParallelism, limit) : undefined,
  };
}
