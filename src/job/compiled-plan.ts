// The keys in the JSON that SQL's COMPILE PLAN writes.

import { badCall, badInput, badValue, unsupported } from "../core/errors.js";
import { wrongKind } from "../core/guards.js";
import { printable, show } from "../core/show.js";
import { checkKeyType, type KeyType } from "../keys/key-type.js";
import { type Computation, computationOf } from "../keys/operation.js";
import { sqlKey } from "../keys/sql/sql-key.js";
import { readTypeSyntax } from "../keys/type-syntax.js";
import { at, listAt, textAt } from "./shape.js";

interface PlanColumn {
  name: string;
  type: string;
  /** The name that it had before a cast or an alias. */
  source?: string | undefined;
}

/** What one node of the plan is keyed by. */
interface NodeKey {
  /** The node that gets the records, and then the exchanges that send them. Any of them names the key. */
  ids: string[];
  kind: string;
  /** The key's columns, in the order that Flink hashes them. A join has two sides. */
  sides: PlanColumn[][];
  /** Set if it has a key that the plan does not tell. It then has no sides. */
  whyUnknown?: string;
  /** Set for a shuffle that only comes with another: it is chosen by its id, or if the plan has no other. */
  isMinor?: boolean;
}

const TIMESTAMPS: Record<string, string> = {
  TIMESTAMP_WITHOUT_TIME_ZONE: "TIMESTAMP",
  TIMESTAMP_WITH_LOCAL_TIME_ZONE: "TIMESTAMP_LTZ",
};

/** A key of a compiled plan. */
export interface PlannedKey {
  type: KeyType;
  computation: Computation;
  /** The names that its columns may have in an export. A join has a list for each side. */
  keyNames: string[][];
  /** Names the keys that were passed over, if it was chosen without an id. */
  remark: string | undefined;
}

/** @param operator the id of a node, which is needed if the plan has several keys */
export function readPlannedKey(plan: unknown, operator: string | undefined): PlannedKey {
  if (listAt(plan, "nodes").some((node) => textAt(node, "type").startsWith("batch-exec-")))
    throw unsupported("it is a batch plan. Those use no key groups, so we cannot judge it");
  const keys = [...exchangeKeys(plan), ...lookupJoinKeys(plan), ...sinkKeys(plan)];
  const chosen = choose(keys, operator);
  const { sides, kind, whyUnknown } = chosen;
  if (whyUnknown)
    throw badCall(`${whyUnknown}, or give the key's columns with \`sql\` in place of this plan`, "sql");
  const others =
    operator === undefined ? keys.filter((key) => identityOfKey(key) !== identityOfKey(chosen)) : [];
  const node = listAt(plan, "nodes").find((each) => String(at(each, "id")) === chosen.ids[0]);
  const types = sides[0]!.map((_, i) => commonType(sides.map((side) => side[i]!.type)));
  return {
    type: checkKeyType(sqlKey(...types)),
    computation: computationOf(kind, String(at(node, "description"))),
    remark:
      others.length > 0
        ? `this is the key of node ${listNodeKeys([chosen])}. \`operator\` can also name ${listNodeKeys(others)}`
        : undefined,
    keyNames: [
      ...sides.map((side) => side.map(({ name }) => name)),
      ...sides.map((side) => side.map(({ name, source }) => source ?? name)),
    ],
  };
}

const identityOfKey = ({ sides }: NodeKey) => JSON.stringify(sides, ["name", "type"]);

function listNodeKeys(keys: readonly NodeKey[]): string {
  const describe = ({ ids, kind, sides: [side] }: NodeKey) =>
    `${ids[0]} (${kind} by ${side?.map(({ name }) => name).join(", ") ?? "a key that the plan does not tell"})`;
  return printable(keys.map(describe).join("; "), 700);
}

function choose(keys: readonly NodeKey[], operator: string | undefined): NodeKey {
  if (keys.length === 0) throw badInput("the plan shuffles by no key");
  const major = keys.filter(({ isMinor }) => !isMinor);
  const likely = major.length > 0 ? major : keys;
  if (operator === undefined && new Set(likely.map(identityOfKey)).size === 1) return likely[0]!;
  const named = keys.find(({ ids }) => operator !== undefined && ids.includes(operator));
  if (named) return named;
  const got = operator === undefined ? "none" : show(operator);
  throw badValue(
    `\`operator\` must be the id of a node with a key, got ${got}. Choose from ${listNodeKeys(keys)}`,
    "operator",
  );
}

/** "stream-exec-group-aggregate_1" is "group-aggregate". */
const kindOf = (node: unknown) => textAt(node, "type").replace(/^stream-exec-|_\d+$/g, "");

function exchangeKeys(plan: unknown): NodeKey[] {
  const nodes = listAt(plan, "nodes");
  const byTarget = new Map<unknown, NodeKey>();
  for (const node of nodes) {
    const distribution = at(node, "inputProperties", 0, "requiredDistribution");
    if (!textAt(node, "type").startsWith("stream-exec-exchange_") || at(distribution, "type") !== "HASH")
      continue;
    const columns = columnsOf(at(node, "outputType"));
    const side = listAt(distribution, "keys").map((index) => ({
      ...columnAt(columns, index),
      source: sourceOf(plan, inputOf(plan, node), index as number),
    }));
    for (const edge of listAt(plan, "edges").filter((each) => at(each, "source") === at(node, "id"))) {
      const target = nodes.find((each) => at(each, "id") === at(edge, "target"));
      const key = byTarget.get(target) ?? {
        ids: [String(at(target, "id"))],
        kind: kindOf(target),
        sides: [],
      };
      key.ids.push(String(at(node, "id")));
      key.sides.push(side);
      byTarget.set(target, key);
    }
  }
  return [...byTarget.values()];
}

function inputOf(plan: unknown, node: unknown): unknown {
  const edge = listAt(plan, "edges").find((each) => at(each, "target") === at(node, "id"));
  return listAt(plan, "nodes").find((each) => at(each, "id") === at(edge, "source"));
}

/** A join casts a column to the other side's type, under a name such as tenant0. An export has the first name. */
function sourceOf(plan: unknown, calc: unknown, index: number): string | undefined {
  const expression = at(calc, "projection", index);
  const value = at(expression, "internalName") === "$CAST$1" ? at(expression, "operands", 0) : expression;
  if (at(value, "kind") !== "INPUT_REF") return undefined;
  return columnAt(columnsOf(at(inputOf(plan, calc), "outputType")), at(value, "inputIndex")).name;
}

/** A lookup join that keeps state for an updating input shuffles, and the plan has no exchange for that. */
function lookupJoinKeys(plan: unknown): NodeKey[] {
  const joins = listAt(plan, "nodes").filter(
    (node) => kindOf(node) === "lookup-join" && at(node, "requireUpsertMaterialize") === true,
  );
  return joins.map((node) => {
    const key = { ids: [String(at(node, "id"))], kind: "lookup-join", isMinor: true };
    const columns = columnsOf(at(inputOf(plan, node), "outputType"));
    const indexes = lookupJoinIndexes(textAt(plan, "flinkVersion"), node, columns.length);
    if (!indexes?.length)
      return {
        ...key,
        sides: [],
        whyUnknown: "the plan does not tell by what this lookup join shuffles. Name another node",
      };
    return { ...key, sides: [indexes.toSorted((a, b) => a - b).map((index) => columnAt(columns, index))] };
  });
}

/** Flink 1 hashes the columns that it looks up by. Flink 2.2 hashes the input's upsert key, or with none the whole row. */
function lookupJoinIndexes(version: string, node: unknown, width: number): number[] | undefined {
  if (at(node, "inputUpsertKey", 0) !== undefined) return listAt(node, "inputUpsertKey") as number[];
  if (version.startsWith("1."))
    return Object.values(at(node, "lookupKeys") ?? {}).flatMap((key) => key.index ?? []);
  // The change came somewhere between the two.
  return ["2.0", "2.1"].includes(version) ? undefined : Array.from({ length: width }, (_, index) => index);
}

/** A sink may shuffle by its primary key, and the plan has no exchange for that. */
function sinkKeys(plan: unknown): NodeKey[] {
  return listAt(plan, "nodes").flatMap((node): NodeKey[] => {
    const table = at(node, "dynamicTableSink", "table", "resolvedTable");
    const kind =
      kindOf(node) === "sink" ? shufflingSink(node, at(table, "options", "sink.parallelism")) : undefined;
    if (!kind) return [];
    const ids = [String(at(node, "id"))];
    if (!at(table, "schema")) {
      const whyUnknown =
        "the plan leaves out its sink's schema. Make the table one that is not TEMPORARY, and compile with table.plan.compile.catalog-objects set to ALL";
      return [{ ids, kind, sides: [], whyUnknown, isMinor: true }];
    }
    if (!at(table, "schema", "primaryKey")) return [];
    const columns = listAt(at(table, "schema"), "columns");
    const side = listAt(at(table, "schema", "primaryKey"), "columns").map((name) => {
      const column = columns.find((each) => at(each, "name") === name);
      return { name: textAt(column, "name"), type: typeText(at(column, "dataType")) };
    });
    return [{ ids, kind, sides: [side], isMinor: kind !== "upsert sink" }];
  });
}

/** What to call a sink that shuffles. Under AUTO it does so unless its input has the same parallelism, which no plan tells. */
function shufflingSink(node: unknown, parallelism: unknown): string | undefined {
  if (at(node, "requireUpsertMaterialize") === true) return "upsert sink";
  const setting = String(at(node, "configuration", "table.exec.sink.keyed-shuffle")).toUpperCase();
  const shuffles = setting === "FORCE" || (setting === "AUTO" && parallelism !== undefined);
  return shuffles && parallelism !== "1" ? "sink" : undefined;
}

function columnAt(columns: readonly PlanColumn[], index: unknown): PlanColumn {
  const column = columns[index as number];
  if (typeof index === "number" && column) return column;
  throw wrongKind("a key's index", `below ${columns.length}`, index);
}

/** A row's type is text, unless one of its columns is a time attribute. */
function columnsOf(rowType: unknown): PlanColumn[] {
  if (typeof rowType !== "string") {
    return listAt(rowType, "fields").map((field) => ({
      name: textAt(field, "name"),
      type: typeText(at(field, "fieldType")),
    }));
  }
  return readTypeSyntax(rowType).items.map(({ text, words: [quoted = ""] }) => ({
    name: quoted.slice(1, -1).replaceAll("``", "`"),
    // A comment may follow the type.
    type: text
      .slice(quoted.length)
      .replace(/ '([^']|'')*'$/, "")
      .trim(),
  }));
}

function typeText(type: unknown): string {
  if (typeof type === "string") return type;
  const kind = textAt(type, "type");
  const name = TIMESTAMPS[kind] ? `${TIMESTAMPS[kind]}(${at(type, "precision")})` : kind;
  return at(type, "nullable") === false ? `${name} NOT NULL` : name;
}

/** The type that holds a column of each side. They hash alike, but may differ in length and in NOT NULL. */
function commonType(types: readonly string[]): string {
  const bare = types.map((type) => type.replace(/ NOT NULL$/, ""));
  const notNull = types.every((type) => type.endsWith(" NOT NULL")) ? " NOT NULL" : "";
  const first = bare[0]!;
  // Flink shows every TIME as TIME(0), and hashes its milliseconds all the same.
  if (first === "TIME(0)") return `TIME(3)${notNull}`;
  if (bare.every((type) => type === first)) return first + notNull;
  if (/^(VAR)?CHAR\b/.test(first)) return `STRING${notNull}`;
  return (/^(VAR)?BINARY\b/.test(first) ? "BYTES" : first) + notNull;
}
