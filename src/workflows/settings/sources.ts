// What `from` may name: a job, a snapshot or a compiled plan. Each has several operators, and gives the facts of one.

import { statSync } from "node:fs";
import { badCall, badInput, messageOf, optionNamed, within } from "../../core/errors.js";
import { findOperator } from "../../core/operator-names.js";
import { printable } from "../../core/show.js";
import { readTextFile } from "../../input/source.js";
import { isAddress } from "../../job/address.js";
import { isJobFile, refuseDeployment } from "../../job/cluster.js";
import { readPlannedKey } from "../../job/compiled-plan.js";
import type { CountedJob } from "../../job/job-loads.js";
import { countJob, type FoundJob, findJob } from "../../job/read-job.js";
import { at } from "../../job/shape.js";
import { type Computation, computationOf } from "../../keys/operation.js";
import type { SnapshotReader } from "../../savepoint/keys/snapshot-reader.js";
import { findKeyed } from "../../savepoint/state/operators.js";
import { isSnapshot } from "../../savepoint/state/snapshot.js";
import type { Call } from "../call.js";
import type { SettingsOptions } from "../options.js";
import type { Facts, StoredOperator } from "./facts.js";

/** Something with operators, of which one is still to be chosen. */
export interface OperatorSource<T = Facts> {
  /** What to pass as `from` another time. The user's own text may hold a password. */
  location: string;
  /** Throws unless the name means one operator, or with no name there is only one. Returns the function that reads it. */
  choose(operator: string | undefined): () => Promise<T>;
}

export async function openSource(
  call: Call,
  from: string,
  { window, totals, headers, signal }: SettingsOptions,
): Promise<OperatorSource> {
  const jobOptions = { window, totals, headers, signal };
  if (isAddress(from)) return jobSource(call, await findJob(from, jobOptions));
  // Any folder is meant as a snapshot, and so gets the error that says what one must hold.
  if (statSync(from, { throwIfNoEntry: false })?.isDirectory() || (await isSnapshot(from)))
    return snapshotSource(await call.openOutline(from), from);

  const json = await readTextFile(from, optionNamed("from"), parseMadeByFlink);
  if (isJobFile(json)) return jobSource(call, await findJob(from, jobOptions, json));
  return compiledPlanSource(call, from, json);
}

/**
 * Gives each source's name for the operator. The user need not say which name is for which source. With a name for each,
 * a source tries the one in its own place first. With fewer, it first tries to do without, as it can if it has only one.
 */
export function matchNames(
  sources: readonly OperatorSource<unknown>[],
  names: readonly string[],
): (string | undefined)[] {
  if (names.length > 0 && sources.length === 0)
    throw badCall("`operator` goes with `from`, or with a savepoint as the input", "operator");
  if (names.length > sources.length)
    throw badCall(
      `\`operator\` must be given at most once for each source, got ${names.length} for ${sources.length}`,
      "operator",
    );

  const chosen = sources.map((source, i) => {
    const first = names.length === sources.length ? names[i] : undefined;
    return firstThatWorks([first, ...names], (name) => source.choose(name));
  });
  // A name that no source needed may be a mistake, so it must still mean something to one of them.
  for (const name of names)
    if (!chosen.includes(name)) firstThatWorks(sources, (source) => source.choose(name));
  return chosen;
}

/** The first choice for which an attempt does not throw. If all do, this throws the last one's error. */
function firstThatWorks<T>(choices: readonly T[], attempt: (choice: T) => unknown): T {
  let failure: unknown;
  for (const choice of choices) {
    try {
      attempt(choice);
      return choice;
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

const WHAT_IT_MAY_BE = "a savepoint, a job's address, a history server's archive or the JSON of COMPILE PLAN";

function parseMadeByFlink(text: string): unknown {
  if (/^[|\s]*== (Abstract Syntax Tree|Optimized \w+ Plan|Physical Execution Plan) ==/m.test(text))
    throw badInput(
      "this is the text of EXPLAIN, which does not give the key's column types. Run COMPILE PLAN 'plan.json' FOR INSERT INTO …, and pass that file",
    );
  refuseDeployment(text);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw badInput(`it is not ${WHAT_IT_MAY_BE}: ${messageOf(error)}`);
  }
}

function compiledPlanSource(call: Call, path: string, json: unknown): OperatorSource {
  const place = `\`from\` ${printable(path, 200)}`;
  if (!at(json, "flinkVersion") || !at(json, "nodes"))
    throw badInput(`${place}: it is not ${WHAT_IT_MAY_BE}`, "from");
  return {
    location: path,
    choose(operator) {
      const { remark, type, keyNames, computation } = within(place, () => readPlannedKey(json, operator));
      return async () => {
        if (remark) call.note(remark);
        return { label: "the compiled plan", key: { type, isSql: true, names: keyNames }, computation };
      };
    },
  };
}

export function jobSource(call: Call, found: FoundJob): OperatorSource {
  const { cluster, graph } = found;
  return {
    location: cluster.locate(graph.jobId),
    choose(operator) {
      const keyed = graph.vertices.filter((each) => each.keyed);
      const vertex = findOperator(keyed, operator, optionNamed("operator"), "keyed vertices");
      // A window takes 10 s, so all who need the counts share one.
      let counted: Promise<CountedJob> | undefined;
      function count(): Promise<CountedJob> {
        counted ??= countJob(found, vertex.id, call.onCounting);
        return counted;
      }
      return async () => ({
        label: "the job",
        key: {
          whyNoType:
            "no route of Flink's gives it, though a savepoint or a compiled plan does, as a second `from`",
          // A vertex that does not describe itself as SQL's do may still be one, under a name of its own.
          isSql: vertex.operation === null ? undefined : true,
        },
        parallelism: vertex.parallelism,
        maxParallelism: vertex.maxParallelism ?? undefined,
        computation: vertex.computation,
        vertex: {
          ...vertex,
          count,
          otherKeyed: keyed.filter((each) => each !== vertex && each.parallelism > 1),
        },
      });
    },
  };
}

export function snapshotSource(reader: SnapshotReader, path: string): OperatorSource {
  return {
    location: path,
    choose(name) {
      const operator = findKeyed(reader.snapshot.metadata, name, optionNamed("operator"));
      return async () => factsOfStored({ path, reader, state: await reader.keyedState(operator) });
    },
  };
}

export function factsOfStored(stored: StoredOperator): Facts {
  const { operator, key, parts } = stored.state;
  const headers = parts.flatMap(({ header }) => header ?? []);
  const serializer = headers[0]?.key;
  return {
    label: "the savepoint",
    key: {
      type: key.type,
      whyNoType: key.obstacle,
      isSql: serializer && serializer.kind !== "unknown" ? serializer.kind === "sql" : undefined,
      names: key.fieldNames && [key.fieldNames],
    },
    parallelism: operator.parallelism,
    maxParallelism: operator.maxParallelism,
    computation: computationOfStates(headers.flatMap(({ states }) => states.map(({ name }) => name))),
    stored,
  };
}

/** Flink's own joins and Top-N give their states these names. */
function computationOfStates(names: readonly string[]): Computation | undefined {
  if (names.some((name) => /^(left|right)-(records|buffer)$/.test(name))) return computationOf("Join", "");
  return names.some((name) => /^data-state(-with-\w+)?$/.test(name)) ? computationOf("Rank", "") : undefined;
}
