import { type Name, within } from "../core/errors.js";
import {
  checkArray,
  checkAtLeast,
  checkFits,
  checkInteger,
  checkObject,
  INT_MAX,
  wrongKind,
  wrongNumber,
  wrongValue,
} from "../core/guards.js";
import { checkParallelisms } from "../core/parallelisms.js";
import { printable } from "../core/show.js";
import {
  checkKeyType,
  type FlinkKeyType,
  identityOfJson,
  type JsonKey,
  type KeyType,
} from "../keys/key-type.js";
import { parseKeyType } from "../keys/parse-key-type.js";
import { fromJson } from "../keys/values/json.js";
import {
  createSaltPlan,
  isUnsalted,
  PLAN_VERSION,
  type PlanData,
  type SaltPlan,
  type SaltPlanJson,
  type SaltTable,
} from "./salt-plan.js";

/**
 * Loads a stored plan: the result of `JSON.parse(JSON.stringify(plan))`, or of `flink-keygroups plan --json`.
 * @param json the parsed JSON
 * @param keyType the type that the plan must be for. It also gives the plan's keys their type in TypeScript
 * @throws TypeError or RangeError, with the name of the field, for a damaged plan or one from a later version
 * @example loadSaltPlan(JSON.parse(stored), Types.STRING).saltsOf("acme")
 */
export function loadSaltPlan<K = unknown>(json: unknown, keyType?: FlinkKeyType<K>): SaltPlan<K> {
  const plan = readPlan("json", json);
  const expected = keyType === undefined ? plan.type : checkKeyType(keyType);
  if (expected.name !== plan.type.name)
    throw wrongValue("keyType", `that of the plan (${printable(plan.type.name, 200)})`, expected.name);
  return createSaltPlan(plan);
}

/** Checks a plan or its JSON. `argument` names it in an error. */
export function readPlan(argument: Name, value: unknown): PlanData {
  if (typeof value === "string")
    throw wrongKind(argument, "a parsed salt plan", value, "Call JSON.parse first");
  checkObject(argument, value);
  const json = (
    typeof (value as SaltPlan).toJSON === "function" ? (value as SaltPlan).toJSON() : value
  ) as SaltPlanJson;
  return within(`${argument} is not a usable salt plan`, () => readFields(json));
}

function readFields(json: SaltPlanJson): PlanData {
  const { version, parallelism, maxParallelism, salts, moved, loads } = json;
  if (version !== 1 && version !== PLAN_VERSION) {
    const advice =
      typeof version === "number" && version > PLAN_VERSION
        ? "Upgrade flink-keygroups to read it"
        : undefined;
    throw wrongNumber("version", `1 or ${PLAN_VERSION}`, version, advice);
  }
  checkFits(parallelism, maxParallelism);
  const type = within("keyType", () => checkKeyType(parseKeyType(json.keyType)));
  checkArray("moved", moved);
  checkArray("loads", loads);
  if (loads.length !== parallelism) {
    throw wrongValue("loads", `${parallelism} loads, one for each subtask of the parallelism`, loads);
  }
  return {
    version,
    type,
    parallelism,
    maxParallelism,
    table: readTable(type, salts),
    moved: Array.from(moved, (key, i) => readKey(type, `moved[${i}]`, key)),
    loads: Array.from(loads, (load, i) => checkAtLeast(`loads[${i}]`, load, 0)),
    imbalance: checkAtLeast("imbalance", json.imbalance, 1),
    bestPossibleImbalance: checkAtLeast("bestPossibleImbalance", json.bestPossibleImbalance, 1),
    ...readRescaling(json),
  };
}

function readRescaling(json: SaltPlanJson): Pick<PlanData, "parallelisms" | "worstImbalance"> {
  if (json.parallelisms === undefined && json.worstImbalance === undefined) return {};
  const parallelisms = checkParallelisms("parallelisms", json.parallelisms);
  checkFits(parallelisms.at(-1)!, json.maxParallelism, "each of parallelisms");
  return { parallelisms, worstImbalance: checkAtLeast("worstImbalance", json.worstImbalance, 1) };
}

/** Checks a key, and gives it in the one spelling that we write. */
function readKey(type: KeyType, field: string, json: unknown): JsonKey {
  return within(field, () => type.toJson(fromJson(type, json)));
}

function readTable(type: KeyType, entries: SaltPlanJson["salts"]): SaltTable {
  checkArray("salts", entries);
  const table: SaltTable = new Map();
  for (const [i, entry] of entries.entries()) {
    const field = `salts[${i}]`;
    checkObject(field, entry);
    const key = readKey(type, `${field}.key`, entry.key);
    const identity = identityOfJson(key);
    if (table.has(identity)) throw wrongValue(`${field}.key`, "listed only once", entry.key);
    checkArray(`${field}.salts`, entry.salts);
    const salts = Array.from(entry.salts, (salt, j) =>
      checkInteger(`${field}.salts[${j}]`, salt, 0, INT_MAX),
    );
    if (salts.length === 0 || new Set(salts).size < salts.length) {
      throw wrongValue(`${field}.salts`, "one or more different salts", salts);
    }
    table.set(identity, { key, salts });
  }
  return new Map([...table].filter(([, { salts }]) => !isUnsalted(salts)));
}
