// A job's description, as java/src/keygroups/JobDescriber.java writes it: the job's graph, from Flink's own client.

import { readFileSync } from "node:fs";
import { badInput, type Name, unsupported, within } from "../../core/errors.js";
import { isInt32 } from "../../core/guards.js";
import { classOf, printable, show } from "../../core/show.js";
import { pathOrAddress } from "../address.js";
import { at } from "../shape.js";

const VERSION = 1;

/** A description that `describe` wrote: the path of its file, its text, or its parsed JSON. */
export type JobDescription = string | URL | { version: number; operators: readonly unknown[] };

/** One operator of a job. */
export interface DescribedOperator {
  id: string;
  uid: string | null;
  /** From `setUidHash`. Flink restores the state of this id in place of the operator's own, if a snapshot has it. */
  uidHash: string | null;
  name: string;
  /** The id of its chain, which is that of the chain's head. */
  vertex: string;
  parallelism: number;
  /** Null unless the job sets one. */
  maxParallelism: number | null;
  /** The class of the operator, or of its factory. */
  class: string;
  /** What SQL's planner says of it: "Rank(partitionBy=[a], orderBy=[b DESC], …)". */
  sql: string | null;
  /** Types come as one for each column of SQL, or as one for a whole record. The key's are null if it is not keyed. */
  key: string[] | null;
  output: string[];
  /** Those of its function's interfaces that tell of state or of a sink, such as "CheckpointedFunction". */
  traits: string[];
  /** What it was made with, by the path of each field: "windowAssigner.size" is "7000", and "userFunction" is a class. */
  fields: Record<string, string>;
  /** The positions of the columns that SQL's generated code reads, in the order in which the query needs them. */
  columnsRead: number[];
  /** The paths and topics that it reads or writes. */
  locations: string[];
  inputs: Edge[];
  /** The edges that lead away from it. A file has only the inputs. */
  outputs: Edge[];
}

/** A union is no operator, but several edges into one side. */
export interface Edge {
  from: DescribedOperator;
  to: DescribedOperator;
  /** Which of the operator's inputs this is, from 0. */
  side: number;
  /** Such as "HASH" or "FORWARD". */
  partitioner: string;
  sideOutput: string | null;
  types: string[];
  /** For SQL, the positions of the key's columns. */
  keyColumns: number[];
}

export interface DescribedJob {
  /** Such as "1.20". A patch release does not change state. */
  flink: string;
  /** The settings that change what a SQL expression gives. */
  sqlSettings: Record<string, string>;
  /** Each comes after all of its inputs. */
  operators: DescribedOperator[];
}

const HOW_TO_DESCRIBE =
  "Write one with: flink-keygroups describe --out job.json -- flink run [options] job.jar [arguments]";

/** @param argument names the description in an error */
export function loadDescription(argument: Name, given: unknown): DescribedJob {
  const isText = typeof given === "string" && /[{\n]/.test(given) && given.includes('"');
  const isFile = !isText && (typeof given === "string" || classOf(given) === "URL");
  if (!isFile) return within(argument, () => readJson(isText ? parse(given) : given), "ERR_BAD_INPUT");
  const path = pathOrAddress(argument, given);
  const read = () => readJson(parse(new TextDecoder().decode(readFileSync(path))));
  return within(`${argument} ${printable(path, 200)}`, read, "ERR_BAD_INPUT");
}

/** The parser's own error would quote the text, which may be some other file with a secret in it. */
function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    const got = /"nodes"\s*:/.test(text) ? "an execution plan" : "text that is not whole JSON in UTF-8";
    throw badInput(`it must be a job's description, got ${got}. ${HOW_TO_DESCRIBE}`);
  }
}

function readJson(json: unknown): DescribedJob {
  const version = at(json, "version");
  if (at(json, "operators") === undefined || !isInt32(version)) {
    const got = at(json, "nodes")
      ? "a plan, which lacks the operators' ids, classes and types"
      : "other JSON";
    throw badInput(`it must be a job's description, got ${got}. ${HOW_TO_DESCRIBE}`);
  }
  if (version !== VERSION)
    throw unsupported(`its version must be ${VERSION}, got ${version}. Upgrade flink-keygroups`);
  checkFields(json, JOB_FIELDS);

  const written = json as Omit<DescribedJob, "operators"> & { operators: DescribedOperator[] };
  const byId = new Map<unknown, DescribedOperator>();
  for (const operator of written.operators) {
    checkFields(operator, OPERATOR_FIELDS);
    if (byId.has(operator.id)) throw damaged(`two operators have the id ${operator.id}`);
    byId.set(operator.id, { ...operator, inputs: [], outputs: [] });
  }
  for (const { id, inputs } of written.operators) {
    for (const input of inputs) {
      checkFields(input, EDGE_FIELDS);
      const [from, to] = [byId.get(input.from), byId.get(id)!];
      if (!from) throw damaged(`the input ${input.from} is none of its operators`);
      const edge = { ...input, from, to };
      from.outputs.push(edge);
      to.inputs.push(edge);
    }
  }
  const flink = written.flink.replace(/^(\d+\.\d+).*/s, "$1");
  return { flink, sqlSettings: written.sqlSettings, operators: inputsFirst([...byId.values()]) };
}

function inputsFirst(operators: readonly DescribedOperator[]): DescribedOperator[] {
  const waitingFor = new Map(operators.map((operator) => [operator, operator.inputs.length]));
  const ordered = operators.filter(({ inputs }) => inputs.length === 0);
  // The loop goes on to what is added during it.
  for (const { outputs } of ordered) {
    for (const { to } of outputs) {
      waitingFor.set(to, waitingFor.get(to)! - 1);
      if (waitingFor.get(to) === 0) ordered.push(to);
    }
  }
  if (ordered.length > 0 && ordered.length === operators.length) return ordered;
  throw damaged("it has no source, or a circle");
}

type FieldTest = (value: unknown) => boolean;
const isString: FieldTest = (value) => typeof value === "string";
const isId: FieldTest = (value) => typeof value === "string" && /^[\da-f]{32}$/i.test(value);
const isIndex: FieldTest = (value) => isInt32(value) && value >= 0 && value < 100_000;
const isStringMap: FieldTest = (value) =>
  classOf(value) === "Object" && Object.values(value as object).every(isString);

function orNull(test: FieldTest): FieldTest {
  return (value) => value === null || test(value);
}

function listOf(test: FieldTest): FieldTest {
  return (value) => Array.isArray(value) && value.every(test);
}

const JOB_FIELDS = { flink: isString, sqlSettings: isStringMap, operators: Array.isArray };
const OPERATOR_FIELDS = {
  id: isId,
  uid: orNull(isString),
  uidHash: orNull(isId),
  name: isString,
  vertex: isId,
  parallelism: isInt32,
  maxParallelism: orNull(isIndex),
  class: isString,
  sql: orNull(isString),
  key: orNull(listOf(isString)),
  output: listOf(isString),
  traits: listOf(isString),
  fields: isStringMap,
  columnsRead: listOf(isIndex),
  locations: listOf(isString),
  inputs: Array.isArray,
};
const EDGE_FIELDS = {
  from: isId,
  side: isIndex,
  partitioner: isString,
  sideOutput: orNull(isString),
  types: listOf(isString),
  keyColumns: listOf(isIndex),
};

function checkFields(value: unknown, tests: Record<string, FieldTest>): void {
  for (const [field, test] of Object.entries(tests))
    if (!test(at(value, field))) throw damaged(`a field "${field}" is ${show(at(value, field))}`);
}

const damaged = (how: string) => badInput(`the description is damaged: ${how}. ${HOW_TO_DESCRIBE}`);
