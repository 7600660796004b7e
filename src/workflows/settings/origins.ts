// An origin is what something that Flink made tells of a keyed operator. It is what `from` names.

import { statSync } from "node:fs";
import { badInput, unsupported, within } from "../../core/errors.js";
import { findOperator } from "../../core/operator-names.js";
import { printable } from "../../core/show.js";
import { readTextFile } from "../../input/source.js";
import { isAddress } from "../../job/address.js";
import { isJobFile } from "../../job/cluster.js";
import { readPlannedKey } from "../../job/compiled-plan.js";
import { readCounter } from "../../job/counter.js";
import { onePhaseOf, type Vertex } from "../../job/graph.js";
import type { CountedJob } from "../../job/job-loads.js";
import { countJob, type FoundJob, findJob } from "../../job/read-job.js";
import { at } from "../../job/shape.js";
import type { KeyType } from "../../keys/key-type.js";
import { isSecondPhase, type Operation, operationNamed } from "../../keys/operation.js";
import type { SnapshotReader } from "../../savepoint/keys/snapshot-reader.js";
import type { KeyedState } from "../../savepoint/keys/stored-key.js";
import { findKeyed } from "../../savepoint/state/operators.js";
import { isSnapshot } from "../../savepoint/state/snapshot.js";
import type { Call } from "../call.js";
import { type CountedKeys, countedKeysOf } from "../keys/counted-keys.js";
import type { SettingsOptions } from "../options.js";

export interface Origin {
  /** What to call it in a message: "the savepoint". */
  label: string;
  type?: KeyType | undefined;
  /** Why it tells no key type. */
  whyNoType?: string | undefined;
  /** Whether the key is a row of SQL's, where that is known. It may be known without the type. */
  isSql?: boolean | undefined;
  parallelism?: number | undefined;
  /** Null if the operator has one that the origin does not tell, so that no default may stand in. */
  maxParallelism?: number | null | undefined;
  operation?: Operation | undefined;
  /** Whether it gets partial results from a local aggregate, and not the records themselves. */
  isSecondPhase?: boolean | undefined;
  /** Why it cannot aggregate in two phases. Null if it is known that it can. */
  whyOnePhase?: string | null | undefined;
  /** The names of the key's columns or fields, in the order of `type`. A join has a list for each side. */
  keyNames?: string[][] | undefined;
  /** Set by a job, and by a snapshot. */
  vertex?: JobVertex;
  stored?: StoredOperator;
  /** Set by a job that is the input. */
  counted?: CountedKeys;
}

/** A vertex of a running or archived job. */
export interface JobVertex extends Vertex {
  count(): Promise<CountedJob>;
  /** The job's other keyed vertices that run in parallel. */
  otherKeyed: Vertex[];
}

/** An operator of a snapshot that is open. */
export interface StoredOperator {
  /** The snapshot as the user wrote it. */
  path: string;
  reader: SnapshotReader;
  state: KeyedState;
}

/** A snapshot, a job or a compiled plan, in which an operator is still to be chosen. */
export interface OriginSource {
  /** What to pass as `from` another time. The user's own text may hold a password. */
  location: string;
  /** Throws unless the name means one operator, or with no name there is only one. Returns the function that reads it. */
  choose(operator: string | undefined): () => Promise<Origin>;
}

export async function openOriginSource(
  call: Call,
  from: string,
  { window, totals, headers, signal }: SettingsOptions,
): Promise<OriginSource> {
  const jobOptions = { window, totals, headers, signal };
  if (isAddress(from)) return jobSource(call, await findJob(from, jobOptions));
  // Any folder is meant as a snapshot, and so gets the error that says what one must hold.
  if (statSync(from, { throwIfNoEntry: false })?.isDirectory() || (await isSnapshot(from)))
    return snapshotSource(await call.openOutline(from), from);

  const json = await readTextFile(from, "`from`", parseUnlessExplain);
  if (isJobFile(json)) return jobSource(call, await findJob(from, jobOptions, json));
  return compiledPlanSource(call, from, json);
}

function parseUnlessExplain(text: string): unknown {
  if (!/^[|\s]*== (Abstract Syntax Tree|Optimized \w+ Plan|Physical Execution Plan) ==/m.test(text))
    return JSON.parse(text);
  throw badInput(
    "this is the text of EXPLAIN, which does not give the key's column types. Run COMPILE PLAN 'plan.json' FOR INSERT INTO …, and pass that file",
  );
}

function compiledPlanSource(call: Call, path: string, json: unknown): OriginSource {
  const place = `\`from\` ${printable(path, 200)}`;
  if (!at(json, "flinkVersion") || !at(json, "nodes"))
    throw badInput(
      `${place}: it is not a savepoint, a job's address, a history server's archive or the JSON of COMPILE PLAN`,
    );
  return {
    location: path,
    choose(operator) {
      const { remark, ...key } = within(place, () => readPlannedKey(json, operator));
      return async () => {
        if (remark) call.note(remark);
        return { label: "the compiled plan", isSql: true, ...key };
      };
    },
  };
}

function jobSource(call: Call, found: FoundJob): OriginSource {
  const { cluster, graph } = found;
  return {
    location: cluster.locate(graph.jobId),
    choose(operator) {
      const keyed = graph.vertices.filter((each) => each.keyed);
      const vertex = findOperator(keyed, operator, "`operator`", "keyed vertices");
      const count = () => countJob(found, vertex.id, call.onCounting);
      return async () => ({
        label: "the job",
        whyNoType:
          "no route of Flink's gives it, though a savepoint or a compiled plan does, as a second `from`",
        // A vertex that does not describe itself as SQL's do may still be one, under a name of its own.
        isSql: vertex.operation === null ? undefined : true,
        parallelism: vertex.parallelism,
        maxParallelism: vertex.maxParallelism,
        operation: operationNamed(vertex.operation ?? ""),
        isSecondPhase: vertex.operation === null ? undefined : isSecondPhase(vertex.operation),
        whyOnePhase: onePhaseOf(vertex),
        vertex: {
          ...vertex,
          count,
          otherKeyed: keyed.filter((each) => each !== vertex && each.parallelism > 1),
        },
      });
    },
  };
}

/** A job whose key counter is the input. */
export async function counterSource(
  call: Call,
  address: string,
  { headers, signal }: SettingsOptions,
  stated: KeyType | undefined,
): Promise<OriginSource> {
  const found = await findJob(address, { headers, signal });
  const job = jobSource(call, found);
  return {
    location: job.location,
    choose(operator) {
      const readOrigin = job.choose(operator);
      return async () => {
        const origin = await readOrigin();
        const vertex = origin.vertex!;
        if (vertex.maxParallelism === null)
          throw unsupported("the key counter needs Flink 1.18 or later, and this job's is older");
        const counted = countedKeysOf(await readCounter(found, vertex), vertex.maxParallelism, stated);
        return { ...origin, type: counted.jobType, isSql: counted.type.sql === true, counted };
      };
    },
  };
}

export function snapshotSource(reader: SnapshotReader, path: string): OriginSource {
  return {
    location: path,
    choose(name) {
      const operator = findKeyed(reader.snapshot.metadata, name, "`operator`");
      return async () => snapshotOrigin({ path, reader, state: await reader.keyedState(operator) });
    },
  };
}

export function snapshotOrigin(stored: StoredOperator): Origin {
  const { operator, key, parts } = stored.state;
  const headers = parts.flatMap(({ header }) => header ?? []);
  const serializer = headers[0]?.key;
  return {
    label: "the savepoint",
    type: key.type,
    whyNoType: key.obstacle,
    isSql: serializer && serializer.kind !== "unknown" ? serializer.kind === "sql" : undefined,
    parallelism: operator.parallelism,
    maxParallelism: operator.maxParallelism,
    operation: operationOfStates(headers.flatMap(({ states }) => states.map(({ name }) => name))),
    keyNames: key.fieldNames && [key.fieldNames],
    stored,
  };
}

/** Flink's own joins and Top-N give their states these names. */
function operationOfStates(names: readonly string[]): Operation | undefined {
  if (names.some((name) => /^(left|right)-(records|buffer)$/.test(name))) return "join";
  return names.some((name) => /^data-state(-with-\w+)?$/.test(name)) ? "rank" : undefined;
}
