// Where a workflow's keys come from. Each kind is one file here, and one line in the table in open.ts.

import { badCall, badValue } from "../../core/errors.js";
import type { KeySink } from "../../core/loads.js";
import { fromJsonValue } from "../../input/cells.js";
import { assemble } from "../../input/key-columns.js";
import type { TimeColumn } from "../../input/times.js";
import { leavesOf, mapFields } from "../../keys/fields.js";
import type { KeyType, ValueType } from "../../keys/key-type.js";
import { unsalting } from "../../salts/salting.js";
import type { Call } from "../call.js";
import type { KeyInputs, KeysOptions } from "../options.js";
import type { Facts } from "../settings/facts.js";
import type { OperatorSource } from "../settings/sources.js";
import type { CounterSummary, Rest } from "./counted-keys.js";

export interface KeyInput {
  kind: "files" | "snapshot" | "counter" | "weights";
  /** What it tells of the job, if it is one of Flink's making. */
  facts?: Facts;
  /** What a key's load is. */
  weighedBy: "records" | "weights" | "state";
  /** The type to read the keys as, where nothing else gives one. */
  fallbackType?: KeyType | undefined;
  /** Set if the keys have no type that a salt plan could name. */
  isNameless?: boolean;
  /** Set if it has only the keys' hashCodes. They are then of a type that stands in for the job's. */
  hidden?: { why: string; standInType: KeyType } | undefined;
  read(request: ReadRequest, sink: KeySink): Promise<InputSummary>;
}

export interface ReadRequest {
  /** The type of the keys themselves, without any salt. */
  type: KeyType;
  /** Whether stored keys may have a salt to take off. */
  mayBeSalted: boolean;
  /** The names that may stand in for the option `key`. */
  keyNames: string[][] | undefined;
  /** For files that are cut into slices of time. */
  time?: TimeColumn | undefined;
}

export interface InputSummary {
  records: number;
  /** Each key column as a file spells it, in parts if it is a JSON path. */
  spelling?: string[][] | undefined;
  /** For a snapshot, the bytes of each state. */
  stateLoads?: Map<string, number>;
  /** For a job's counter: how far it can be trusted, and the weight that no key accounts for. */
  counter?: CounterSummary;
  rest?: Rest;
}

/** What is known before anything is opened. */
export interface OpenRequest extends KeyInputs {
  call: Call;
  options: KeysOptions;
  /** The key type that the user gave. */
  givenType: KeyType | undefined;
}

/** Gives undefined for inputs of another kind. A job or a snapshot becomes an input once one of its operators is chosen. */
export type InputOpener = (request: OpenRequest) => Promise<KeyInput | OperatorSource<KeyInput> | undefined>;

export function refuseColumns({ key, weight }: KeysOptions, input: string): void {
  if (key || weight) throw badCall(`${input} has no columns for \`key\` or \`weight\` to name`, "key");
}

/** Returns the function that turns a key as the job has it into one as it is asked for. */
export function converting(
  stored: KeyType,
  { type: wanted, mayBeSalted }: ReadRequest,
): (key: unknown) => unknown {
  const unsalt = mayBeSalted && unsalting(stored, wanted);
  if (unsalt) return unsalt;
  if (stored.name === wanted.name) return (key) => key;

  // Another type is filled field by field.
  const leaves = leavesOf(wanted);
  if (leaves.length !== leavesOf(stored).length)
    throw badValue(`the job's keys are ${stored.name}, which cannot be read as ${wanted.name}`);
  const flatten = (type: ValueType, json: unknown): unknown[] =>
    type.form === "fields" && Array.isArray(json) ? mapFields(type, json, flatten).flat() : [json];
  return (key) => {
    const values = flatten(stored, stored.toJson(key));
    return assemble(
      wanted,
      leaves.map((leaf, i) => fromJsonValue(leaf, values[i])),
    );
  };
}
