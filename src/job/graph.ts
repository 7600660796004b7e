// A job's vertices, as Flink's REST API gives them.

import { unavailable, unsupported, within } from "../core/errors.js";
import { checkFits, MAX_KEY_GROUPS } from "../core/guards.js";
import { show } from "../core/show.js";
import { type Computation, computationOf, operationNamed } from "../keys/operation.js";
import { type Cluster, findJobId, hasEnded } from "./cluster.js";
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
  /** Whether it has a source and a sink of its own, and so neither gets records from another vertex nor sends any. */
  isWholeChain: boolean;
  /** Whether its text shows an operator that makes or passes on updates and deletes. */
  showsChanges: boolean;
}

export interface JobGraph {
  jobId: string;
  name: string;
  hasEnded: boolean;
  vertices: Vertex[];
}

const TWO_KEYED_INPUTS: Computation = {
  operation: undefined,
  whyOnePhase: "it has two keyed inputs, as a join has",
};
/** How Flink names a sink's first operator, and how the connectors of Iceberg, Paimon and Hudi name theirs. */
const WRITER = /^Sink: |Writer\b|^(stream_write|bucket_write|bucket_assigner)\b/;
const CHANGES =
  /cdc|debezium|canal\b|maxwell|binlog|upsert|change ?log|DropUpdateBefore|(GroupAggregate|Rank|Deduplicate|\bJoin)[([]/i;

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
  const inputsOf = (node: unknown) => (at(node, "inputs") ? listAt(node, "inputs") : []);
  const senders = new Set(nodes.flatMap(inputsOf).map((input) => at(input, "id")));
  const readVertex = (vertex: unknown): Vertex => {
    const id = idAt(vertex, "id");
    // The job's own max parallelism is -1 unless it was set, and a restore can give each vertex another.
    const { parallelism, maxParallelism = null } = vertex as Vertex;
    within(`vertex ${id}`, () => checkFits(parallelism, maxParallelism ?? MAX_KEY_GROUPS), "ERR_BAD_INPUT");
    const node = nodesById.get(id);
    const inputs = inputsOf(node).map((input) => ({
      from: at(input, "id"),
      strategy: String(at(input, "ship_strategy")),
    }));
    const keyed = inputs.some(({ strategy }) => strategy === "HASH");
    const sql = readSqlDescription(keyed ? at(node, "description") : undefined);
    const isLikeAJoin = inputs.filter(({ strategy }) => strategy === "HASH").length > 1;
    const vertexName = textAt(vertex, "name");
    let { computation } = sql;
    if (isLikeAJoin) computation ??= TWO_KEYED_INPUTS;
    if (keyed && WRITER.test(vertexName.split(" -> ")[0]!)) computation ??= computationOf("Sink", "");
    return {
      id,
      name: vertexName,
      parallelism,
      maxParallelism,
      keyed,
      inputs,
      isWholeChain: inputs.length === 0 && !senders.has(id),
      showsChanges: CHANGES.test(`${vertexName} ${at(node, "description")}`),
      ...sql,
      computation,
    };
  };
  return { jobId, name, hasEnded: hasEnded(state), vertices: vertices.map(readVertex) };
}

/** Whether a vertex or any before it shows that it has a change log, in which each row's changes must stay in order. */
export function getsChangeLog(graph: JobGraph, vertex: Vertex): boolean {
  const byId = new Map<unknown, Vertex>(graph.vertices.map((each) => [each.id, each]));
  const upstream = new Set([vertex]);
  for (const { inputs } of upstream) for (const { from } of inputs) upstream.add(byId.get(from) ?? vertex);
  return [...upstream].some(({ showsChanges }) => showsChanges);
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
