// What part an operator plays in its job, as far as that follows from the operator alone.

import type { DescribedOperator } from "./description.js";
import { mayComeOrGo, mayDiffer } from "./harmless.js";
import { itemsOf, readSqlText } from "./sql-text.js";

export interface Role {
  /** For SQL, such as "GroupAggregate", whether in one phase or in two. For any other operator, its class. */
  kind: string;
  /** What SQL says of it. There are none for any other operator, and they are undefined if they cannot be read. */
  attributes: Map<string, string> | undefined;
  /** The class that decides which states it keeps. SQL puts most of its functions into one of a few wrappers. */
  stateClass: string;
  holdsState: boolean;
  isSource: boolean;
  /** What a sink has written stays written, so it matters even with no state. */
  isSink: boolean;
  /** What tells it from other operators, whatever feeds it: a table, a name, a class. It has no counter in it. */
  label: string;
}

// Any operator that is not listed here is taken to hold state.
const STATELESS_SQL =
  /^(Calc|PythonCalc|Correlate|PythonCorrelate|Expand|TableSourceScan|TableToDataStream|WatermarkAssigner|DropUpdateBefore|Local\w+Aggregate)$/;
const STATELESS_CLASSES =
  /^(Stream(Map|FlatMap|Filter|Project|Sink)|CoStream(Map|FlatMap)|((External|Embedded)Python)?(Co)?ProcessOperator|TimestampsAndWatermarksOperator|SinkOperator|SinkWriterOperatorFactory|(Sink)?ConstraintEnforcer|StreamRecordTimestampInserter|OutputConversionOperator|AlignedWindowTableFunctionOperator|LocalCombiner)$/;
const STATEFUL_TRAITS = /Checkpointed|Stateful|Commit|WriterState/;

const roles = new WeakMap<DescribedOperator, Role>();

export function roleOf(operator: DescribedOperator): Role {
  if (!roles.has(operator)) roles.set(operator, findRole(operator));
  return roles.get(operator)!;
}

export const isFlinksClass = (name: string): boolean => name.startsWith("org.apache.flink.");

/** Flink moves its classes from package to package. */
export const simpleName = (className: string): string => className.replace(/^.*\./, "");

function findRole(operator: DescribedOperator): Role {
  const { fields, inputs, outputs, traits } = operator;
  const sql = operator.sql === null ? undefined : readSqlText(operator.sql);
  const ownClass = simpleName(operator.class);
  const kind = sql?.kind.replace(/^Global(?=\w+Aggregate$)/, "") ?? ownClass;
  const wrapped = sql && /^Keyed(Process|MapBundle)Operator$/.test(ownClass) && functionOf(operator);
  const attributes = sql ? sql.attributes : new Map<string, string>();
  const isSource = inputs.length === 0;
  const isSink =
    !isSource &&
    (outputs.length === 0 || traits.some((trait) => /^Sink/.test(trait)) || "bucketsBuilder" in fields);

  // A DataStream made into a table has a scan too, whose table is only a counter.
  const table = isSource || kind === "Sink" ? attributes?.get("table") : undefined;
  const name = sql ? (table === undefined ? kind : tableNameIn(table)) : withoutCounters(operator.name);
  const connector = sql && !isSource ? [] : [functionOf(operator) ?? "", ...operator.locations];
  return {
    kind,
    attributes,
    stateClass: wrapped ? simpleName(wrapped) : ownClass,
    holdsState: isSource || holdsState(operator, kind, ownClass),
    isSource,
    isSink,
    label: [name, ...connector.map((each) => (isFlinksClass(each) ? simpleName(each) : each))].join("|"),
  };
}

function functionOf({ fields }: DescribedOperator): string | undefined {
  return fields.userFunction ?? fields.function ?? fields.source ?? fields.sink;
}

function holdsState({ key, sql, traits }: DescribedOperator, kind: string, ownClass: string): boolean {
  if (traits.some((trait) => STATEFUL_TRAITS.test(trait))) return true;
  const isListed =
    STATELESS_CLASSES.test(ownClass) || mayComeOrGo(ownClass) || (sql !== null && STATELESS_SQL.test(kind));
  // Only a rich function can get at keyed state.
  return !isListed || (key !== null && traits.includes("RichFunction"));
}

/** SQL puts the number of a node into names, as in "orders[8]: Writer", and numbers the tables that have no name. */
export const withoutCounters = (name: string): string => name.replace(/\[\d+\]|\$\d+(?=\*)/g, "");

/** The parts of a scan's table: "[catalog, database, orders, project=[a, b], filter=[…]]". */
const partsOf = (table: string) => itemsOf(table.replace(/^\[(.*)\]$/s, "$1"));
const PUSHED_DOWN = /^(\w+)=\[(.*)\]$/s;

function tableNameIn(table: string): string {
  const parts = partsOf(table).filter((part) => !PUSHED_DOWN.test(part));
  return withoutCounters(parts.join("."));
}

/** What the planner has handed to a table's source to do, such as a filter or a watermark. */
export function pushedInto(table: string): [name: string, value: string][] {
  return partsOf(table).flatMap((part) => {
    const [, name, value] = PUSHED_DOWN.exec(part) ?? [];
    return name === undefined || !value || mayDiffer("attributes", name, "TableSourceScan")
      ? []
      : [[name, value]];
  });
}

/** Whether it has something to lose in a change. */
export const needsPartner = (operator: DescribedOperator): boolean =>
  roleOf(operator).holdsState || roleOf(operator).isSink;

/** Whether its results depend on watermarks. What a DataStream function does with its timers cannot be seen. */
export function usesEventTime(operator: DescribedOperator): "yes" | "perhaps" | "no" {
  const { kind, stateClass, holdsState, isSource, isSink } = roleOf(operator);
  if (operator.sql === null) {
    if (/EventTime/.test(operator.fields.windowAssigner ?? "") || /IntervalJoin/.test(kind)) return "yes";
    return holdsState && !isSource && !isSink && kind !== "StreamGroupedReduceOperator" ? "perhaps" : "no";
  }
  const isOfTime =
    /Window|Over|Match|Temporal|IntervalJoin|Sort$/.test(kind) || /^RowTime.*KeepFirst/.test(stateClass);
  const isOfClock = /^ProcTime|ProcessTime/.test(stateClass) || operator.sql.includes("isRowTime=[false]");
  // The second of two phases gets the end of a slice in place of the time, so only its own field tells.
  const stated = Object.entries(operator.fields).find(([path]) => path.endsWith("isEventTime"))?.[1];
  const hasRowtime = operator.inputs.some(({ types }) => types.some((type) => type.includes("*ROWTIME*")));
  return holdsState && isOfTime && !isOfClock && (stated ? stated === "true" : hasRowtime) ? "yes" : "no";
}
