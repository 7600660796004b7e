// A job's vertices, as Flink's REST API gives them.

import { unavailable, unsupported, within } from "../core/errors.js";
import { checkFits, MAX_KEY_GROUPS } from "../core/guards.js";
import { show } from "../core/show.js";
import { type Computation, computationOf, operationNamed } from "../keys/operation.js";
import { type Cluster, findJobId } from "./cluster.js";
import { at, idAt, listAt, textAt } from "./shape.js";

/** A chain of operators: a box in the web UI. */
export interface Vertex extends SqlDescription {
  id: string;
  name: string;
  parallelism: number;
  /** Old versions of Flink do not tell it. */
  maxParallelism: number | null;
  keyed: boolean;
  /** Each input's vertex, and how it is partitioned, such as "HASH" or "BROADCAST". A source has none. */
  inputs: { from: unknown; strategy: string }[];
}

export interface JobGraph {
  jobId: string;
  name: string;
  hasEnded: boolean;
  vertices: Vertex[];
}

const TWO_KEYED_INPUTS: Computation = {
  operation: undefined,
  isSecondPhase: false,
  whyOnePhase: "it has two keyed inputs, as a join has",
};
const ENDED = ["FINISHED", "CANCELED", "FAILED"];

export async function readGraph(cluster: Cluster, deadline: number): Promise<JobGraph> {
  const jobId = await findJobId(cluster, deadline);
  const json = await cluster.get(`/jobs/${jobId}`, deadline);
  const name = textAt(json, "name");
  const state = textAt(json, "state");
  if (at(json, "job-type") === "BATCH" || at(json, "plan", "type") === "BATCH") {
    throw unsupported(
      `the job ${show(name)} is a batch job. Those are not placed by key groups as a streaming job is, so we cannot judge it`,
    );
  }
  const nodes = at(json, "plan", "nodes");
  const vertices = at(json, "vertices");
  if (!Array.isArray(nodes) || nodes.length === 0 || !Array.isArray(vertices) || vertices.length === 0) {
    throw unavailable(
      `the job ${show(name)} is not scheduled yet: its state is ${show(state)}. Try again once it runs`,
    );
  }
  const nodesById = new Map(nodes.map((node) => [at(node, "id"), node]));
  const readVertex = (vertex: unknown): Vertex => {
    const id = idAt(vertex, "id");
    // The job's own max parallelism is -1 unless it was set, and a restore can give each vertex another.
    const { parallelism, maxParallelism = null } = vertex as Vertex;
    within(`vertex ${id}`, () => checkFits(parallelism, maxParallelism ?? MAX_KEY_GROUPS), "ERR_BAD_INPUT");
    const node = nodesById.get(id);
    const inputs = (at(node, "inputs") ? listAt(node, "inputs") : []).map((input) => ({
      from: at(input, "id"),
      strategy: String(at(input, "ship_strategy")),
    }));
    const keyed = inputs.some(({ strategy }) => strategy === "HASH");
    const sql = readSqlDescription(keyed ? at(node, "description") : undefined);
    const isLikeAJoin = inputs.filter(({ strategy }) => strategy === "HASH").length > 1;
    const computation = sql.computation ?? (isLikeAJoin ? TWO_KEYED_INPUTS : undefined);
    return {
      id,
      name: textAt(vertex, "name"),
      parallelism,
      maxParallelism,
      keyed,
      inputs,
      ...sql,
      computation,
    };
  };
  return { jobId, name, hasEnded: ENDED.includes(state), vertices: vertices.map(readVertex) };
}

/** Why a vertex's loads may be more even than those of its key. */
export function whyMasked({ inputs }: Vertex): string | undefined {
  if (inputs.some(({ strategy }) => strategy === "BROADCAST"))
    return "a broadcast input adds the same to every subtask, which masks skew";
  return inputs.length > 1
    ? `Flink sums its ${inputs.length} inputs, which can mask the skew of one`
    : undefined;
}

// A SQL vertex's description is prose, such as "[7]:GroupAggregate(groupBy=[tenant], select=[…])<br/>+- [8]:Calc…".

/** What the first operator of a keyed SQL vertex is. Both are null for a DataStream vertex. */
export interface SqlDescription {
  /** Flink's name for it, such as GroupAggregate, Join or Rank. */
  operation: string | null;
  /** Its key's columns as Flink lists them, such as "tenant, region". Null if that is in doubt, as for a join. */
  keyColumns: string | null;
  /** Undefined if only the job's code tells. */
  computation: Computation | undefined;
}

const NAME = "[\\p{L}\\p{N}_$]+";
/**
 * Names are not quoted there, and may hold a bracket. So a list counts only if it is all plain names, and is followed
 * by the next attribute or by the end.
 */
const KEY_LIST = new RegExp(
  `[( ](?:groupBy|partitionBy|pk|key)=\\[(${NAME}(?:, ${NAME})*)\\](?:, \\w+=\\[|\\)$)`,
  "gu",
);

export function readSqlDescription(description: unknown): SqlDescription {
  const [first = ""] = typeof description === "string" ? description.split("<br/>") : [];
  // The node's id comes first, unless the job has turned Flink's simplified names off.
  const [, withId, without] = /^(?:\[\d+\]:(\w+)\(|(\w+)\(\w+=\[)/.exec(first) ?? [];
  const operation = withId ?? without ?? null;
  // A join's condition may hold any text, and does not say which of its columns are the key.
  const lists =
    operation === null || operationNamed(operation) === "join" ? [] : [...first.matchAll(KEY_LIST)];
  return {
    operation,
    keyColumns: lists.length === 1 ? lists[0]![1]! : null,
    computation: operation === null ? undefined : computationOf(operation, first),
  };
}
