// What something that Flink made tells of a keyed operator. Several may tell of the same one: a compiled plan knows its
// key, and the job its size. Whatever is undefined is not known.

import { badValue } from "../../core/errors.js";
import { printable } from "../../core/show.js";
import type { Vertex } from "../../job/graph.js";
import type { CountedJob } from "../../job/job-loads.js";
import type { KeyType } from "../../keys/key-type.js";
import type { Computation } from "../../keys/operation.js";
import type { SnapshotReader } from "../../savepoint/keys/snapshot-reader.js";
import type { KeyedState } from "../../savepoint/keys/stored-key.js";

export interface Facts {
  /** What to call their source in a message: "the savepoint". */
  label: string;
  key: KeyFacts;
  parallelism?: number | undefined;
  maxParallelism?: number | undefined;
  computation?: Computation | undefined;
  /** The operator itself, in a job and in a snapshot. */
  vertex?: JobVertex | undefined;
  stored?: StoredOperator | undefined;
}

export interface KeyFacts {
  type?: KeyType | undefined;
  whyNoType?: string | undefined;
  /** Whether it is a row of SQL's. That may be known without the type. */
  isSql?: boolean | undefined;
  /** The names of its columns or fields, in the order of `type`. A join has a list for each side. */
  names?: string[][] | undefined;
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

/** What two sources must agree on if both know it, each as text to compare and to show. */
const COMPARED: Record<string, (facts: Facts) => string | undefined> = {
  "the key type": ({ key }) => key.type && asHashed(key.type),
  "the parallelism": ({ parallelism }) => parallelism?.toString(),
  "the max parallelism": ({ maxParallelism }) => maxParallelism?.toString(),
  "what the operator does": ({ computation }) => computation?.operation,
  "the kind of key": ({ key: { isSql } }) =>
    isSql === undefined ? undefined : isSql ? "a SQL key" : "a DataStream key",
};

/** All that either knows. */
export function mergeFacts(first: Facts, second: Facts): Facts {
  for (const [what, textOf] of Object.entries(COMPARED)) {
    const [ours, theirs] = [textOf(first), textOf(second)];
    if (ours === undefined || theirs === undefined || ours === theirs) continue;
    throw badValue(
      `the sources of \`from\` disagree on ${what}: ${first.label} has ${printable(ours, 200)}, and ${second.label} has ${printable(theirs, 200)}. Check \`operator\`, or leave one out`,
      "from",
    );
  }
  const label = first.label === second.label ? first.label : `${first.label} with ${second.label}`;
  return { ...merged(first, second), key: merged(first.key, second.key), label };
}

function merged<T extends object>(first: T, second: T): T {
  return {
    ...second,
    ...Object.fromEntries(Object.entries(first).filter(([, value]) => value !== undefined)),
  };
}

/** A type's name without what has no bearing on its hash. A plan and a savepoint spell a column differently. */
export function asHashed({ name, sql }: KeyType): string {
  if (!sql) return name;
  return name
    .replaceAll(" NOT NULL", "")
    .replace(/\b(VAR)?CHAR(\(\d+\))?/g, "STRING")
    .replace(/\b(VAR)?BINARY(\(\d+\))?/g, "BYTES");
}
