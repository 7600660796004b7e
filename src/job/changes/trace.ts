// Follows the records through a job, from its sources on, and finds what each operator gets and what it makes of it.

import type { DescribedJob, DescribedOperator, Edge } from "./description.js";
import { isPlainPartitioner, mayComeOrGo, mayDiffer } from "./harmless.js";
import { needsPartner, pushedInto, roleOf, simpleName } from "./roles.js";
import { conditionsOf, isPlainName, itemsOf, readAlias, withoutBrackets } from "./sql-text.js";
import {
  ColumnScope,
  contentOf,
  digest,
  type FlowStep,
  filtered,
  type Lineage,
  type LineageColumn,
  passedThrough,
  type RecordStream,
  sourceColumn,
  unionOf,
  watermarksOf,
} from "./streams.js";

/** One part of what an operator with state computes, such as a function or an order. */
export interface Term extends Lineage {
  /** The expression with its columns blanked out. */
  outline: string;
}

export interface Traced {
  /** One for each side. */
  inputs: RecordStream[];
  output: RecordStream;
  /** What this operator does to the flow of records. */
  steps: FlowStep[];
  /** The columns of its key, for each side. */
  keys: Lineage[][];
  /** By attribute. An aggregate's `select` has its functions alone. */
  terms: Map<string, Term[]>;
  /** Stands for all that it gets and computes. */
  signature: string;
}

export type Trace = Map<DescribedOperator, Traced>;

export interface Identities {
  /** A word for an operator with state that its partner in the other job has too. By default, its signature serves. */
  ofStateful(operator: DescribedOperator): string | undefined;
  /** The same for a DataStream operator with no state. By default, its name serves. */
  ofStateless(operator: DescribedOperator): string | undefined;
}

/** These keep a result for each key. Every other SQL operator is taken to store its input's whole rows. */
export const isAggregate = (kind: string): boolean =>
  /^(Local|Python)?(Group|Window|GroupWindow)Aggregate$/.test(kind);

export function traceJob({ operators }: DescribedJob, identities: Identities): Trace {
  const trace: Trace = new Map();
  for (const operator of operators)
    trace.set(operator, new OperatorTracer(operator, trace, identities).run());
  return trace;
}

class OperatorTracer {
  private readonly steps: FlowStep[] = [];
  private readonly kind: string;
  private readonly inputs: RecordStream[];
  /** Undefined unless it is of SQL, and its description can be read. */
  private readonly attributes: Map<string, string> | undefined;
  private readonly scope: ColumnScope;

  constructor(
    private readonly operator: DescribedOperator,
    private readonly trace: Trace,
    private readonly identities: Identities,
  ) {
    const role = roleOf(operator);
    this.kind = role.kind;
    const sides = [...new Set(operator.inputs.map(({ side }) => side))].sort((a, b) => a - b);
    this.inputs = sides.map((side) =>
      unionOf(operator.inputs.filter((edge) => edge.side === side).map((edge) => this.along(edge))),
    );
    const columns = this.inputs.flatMap((input) => input.columns);
    const hasMisleadingName = columns.some(({ name }) => /['()[\],]/.test(name));
    this.attributes = operator.sql === null || hasMisleadingName ? undefined : role.attributes;

    // An operator that passes whole rows on lists their columns first, by the names that its expressions use.
    const listed = this.selected().slice(0, columns.length);
    const listsInput =
      role.holdsState &&
      !isAggregate(this.kind) &&
      listed.length === columns.length &&
      listed.every(isPlainName);
    this.scope = listsInput
      ? new ColumnScope(
          columns.map((column, i) => ({ ...column, name: listed[i]! })),
          true,
          [],
        )
      : new ColumnScope(
          columns,
          this.inputs.length === 1 && this.inputs[0]!.hasSureNames,
          this.inputs.length === 1 ? operator.columnsRead : [],
        );
  }

  run(): Traced {
    const { operator, inputs, steps } = this;
    const role = roleOf(operator);
    const keys = inputs.map(({ columns }, side) => {
      const positions = operator.inputs.find((edge) => edge.side === side)?.keyColumns ?? [];
      return positions.map((position) => columns[position] ?? sourceColumn(`column ${position + 1}`));
    });
    const terms = role.holdsState || isAggregate(this.kind) ? this.terms() : new Map<string, Term[]>();
    const flows = inputs.map(
      isAggregate(this.kind) ? (input) => contentOf({ ...input, columns: [] }) : contentOf,
    );
    const computed = [...keys, ...terms.values()].map((list) => list.map(({ origin }) => origin));
    const signature = digest(role.label, flows, computed, operator.sql === null ? operator.fields : []);

    const output = role.holdsState ? this.ofStateful(terms, signature) : this.ofStateless(keys);
    // Scans of one table differ only in what they give.
    const whole = role.isSource
      ? digest(
          signature,
          output.filters,
          output.columns.map(({ name }) => name),
        )
      : signature;
    return { inputs, output, steps, keys, terms, signature: whole };
  }

  private along({ from, partitioner, sideOutput }: Edge): RecordStream {
    let stream = this.trace.get(from)!.output;
    if (sideOutput !== null) stream = this.through(stream, `the side output ${sideOutput}`);
    // SQL sends all records to one subtask for an operator with no key, whatever the parallelism.
    const isPlain =
      isPlainPartitioner(partitioner) || (this.operator.sql !== null && partitioner === "GLOBAL");
    return isPlain ? stream : this.through(stream, `the partitioner ${partitioner}`);
  }

  private through(stream: RecordStream, text: string, key = text): RecordStream {
    this.steps.push({ kind: "operator", key, text, operator: this.operator });
    return passedThrough(stream, key);
  }

  private where(stream: RecordStream, conditions: readonly Lineage[]): RecordStream {
    for (const { origin, formulas } of conditions)
      this.steps.push({
        kind: "filter",
        key: origin,
        text: withoutBrackets(formulas[0]!),
        operator: this.operator,
      });
    return filtered(
      stream,
      conditions.map(({ origin }) => origin),
    );
  }

  private selected(): string[] {
    return itemsOf(this.attributes?.get("select"));
  }

  private termOf(expression: string): Term {
    return { ...this.scope.resolve(expression), outline: this.scope.outlineOf(expression) };
  }

  private terms(): Map<string, Term[]> {
    const { attributes, kind, operator } = this;
    if (operator.sql === null || roleOf(operator).isSource) return new Map();
    if (!attributes) return new Map([["description", [this.termOf(operator.sql)]]]);

    const terms = new Map<string, Term[]>();
    const knowsKey = operator.inputs.every(({ keyColumns }) => keyColumns.length > 0);
    for (const [name, value] of attributes) {
      if (mayDiffer("attributes", name, kind) || (knowsKey && /^(groupBy|partitionBy|key)$/.test(name)))
        continue;
      const expressions = name === "select" ? this.functions() : name === "fields" ? [] : [value];
      terms.set(
        name,
        expressions.map((expression) => this.termOf(expression)),
      );
    }

    // The second of two phases adds up what the first sends, so the first has the functions' arguments and the window's time.
    const local = operator.inputs[0]!.from;
    if (operator.sql.startsWith("Global") && roleOf(local).kind === `Local${kind}`) {
      const ofLocal = this.trace.get(local)!.terms;
      // The first also shows the count of rows that Flink adds for itself, and that comes last.
      terms.set("select", ofLocal.get("select")?.slice(0, terms.get("select")?.length) ?? []);
      if (ofLocal.has("window")) terms.set("window", ofLocal.get("window")!);
      if (!ofLocal.has("select")) terms.set("description", ofLocal.get("description")!);
    }
    return terms;
  }

  /**
   * What `select` has besides the columns that are passed on. An aggregate's functions read the same in any phase:
   *
   * ```text
   * one phase   select=[shop, AVG(n) AS a, COUNT(DISTINCT m) AS b]
   * local       select=[shop, AVG(n) AS (sum$0, count$1), COUNT(distinct$0 m) AS count$2, DISTINCT(m) AS distinct$0]
   * ```
   */
  private functions(): string[] {
    return this.selected()
      .map((item) => readAlias(item).expression.replace(/\(distinct\$\d+ /, "(DISTINCT "))
      .filter((call) => call.includes("(") && !call.endsWith("(w$)") && !call.startsWith("DISTINCT("));
  }

  /** What follows an operator with state depends only on that state, so all that came before is left behind here. */
  private ofStateful(terms: Map<string, Term[]>, signature: string): RecordStream {
    const { operator, inputs } = this;
    const identity = this.identities.ofStateful(operator) ?? signature;
    const start = { path: identity, filters: [], columns: [], hasSureNames: true, ...watermarksOf(inputs) };
    if (roleOf(operator).isSource) return this.ofSource(start);
    if (operator.sql === null) return start;

    const items =
      this.selected().length === operator.output.length ? this.selected().map(readAlias) : undefined;
    const passed = inputs.flatMap((input) => input.columns);
    const functions = [...(terms.get("select") ?? [])];
    const columns = operator.output.map((_, position): LineageColumn => {
      const { expression = "", name = passed[position]?.name ?? `column ${position + 1}` } =
        items?.[position] ?? {};
      // A window's start and end are no part of the state, and stand wherever the query needs them.
      if (expression.endsWith("(w$)")) return { ...sourceColumn(expression), name };
      const asListed = isAggregate(this.kind) ? this.scope.resolve(expression) : passed[position];
      const { formulas, roots } =
        (expression.includes("(") ? functions.shift() : asListed) ?? sourceColumn(name);
      return { name, origin: `#${identity}.${position}`, formulas, roots };
    });
    const keepsNames = inputs.length === 1 && inputs[0]!.hasSureNames && passed.length === columns.length;
    return { ...start, columns, hasSureNames: items !== undefined || keepsNames };
  }

  private ofSource(start: RecordStream): RecordStream {
    const { operator } = this;
    const strategy = Object.entries(operator.fields).filter(([path]) => path.startsWith("watermarkStrategy"));
    return operator.sql === null ? { ...start, watermarks: digest(strategy) } : this.ofScan(start);
  }

  private ofScan(input: RecordStream): RecordStream {
    const { attributes, operator } = this;
    const names = itemsOf(attributes?.get("fields"));
    if (names.length !== operator.output.length) return this.ofUnknown(input);
    let stream = { ...input, columns: names.map(sourceColumn), hasSureNames: true };
    for (const [name, value] of pushedInto(attributes?.get("table") ?? "")) {
      if (/watermark|idletimeout/i.test(name)) stream.watermarks = digest(stream.watermarks, name, value);
      else stream = this.where(stream, [sourceColumn(name === "filter" ? value : `${name}=[${value}]`)]);
    }
    return stream;
  }

  private ofStateless(keys: Lineage[][]): RecordStream {
    const { operator, attributes, kind } = this;
    const input = this.inputs[0]!;
    const ownClass = simpleName(operator.class);
    if (mayComeOrGo(ownClass) && (ownClass !== "LocalCombiner" || fitsItsConsumers(operator))) {
      const replacesWatermarks = ownClass.startsWith("ProcTime") && input.watermarks !== "";
      return { ...input, hasBatchWatermarks: input.hasBatchWatermarks || replacesWatermarks };
    }
    if (/ConstraintEnforcer|TimestampInserter/.test(ownClass) || kind === "DropUpdateBefore")
      return this.through(input, kind.replace(/^Sink/, ""));
    if (operator.sql === null) return this.ofFunction();
    if (kind === "TableSourceScan") return this.ofScan(input);
    if (!attributes) return this.ofUnknown(input);
    if (kind === "WatermarkAssigner") {
      const rule = [...attributes.values()].map((value) => this.scope.resolve(value).formulas);
      return { ...input, watermarks: digest(rule), hasBatchWatermarks: false };
    }
    if (isAggregate(kind)) {
      const names = this.selected().map((item) => readAlias(item).name);
      return {
        ...input,
        columns: keys[0]!.map((key, i) => ({ ...key, name: names[i]! })),
        hasSureNames: true,
      };
    }
    return /^(Python)?Calc$/.test(kind) ? this.ofCalc(input) : this.ofUnknown(input);
  }

  private ofCalc(input: RecordStream): RecordStream {
    const items = this.selected().map(readAlias);
    if (items.length !== this.operator.output.length) return this.ofUnknown(input);
    const filter = this.attributes!.get("where");
    const conditions =
      filter === undefined ? [] : conditionsOf(filter).map((each) => this.scope.resolve(each));
    const columns = items.map(({ expression, name }) => ({ ...this.scope.resolve(expression), name }));
    return { ...this.where(input, conditions), columns, hasSureNames: true };
  }

  /** A SQL operator that we do not follow column by column. Each of its columns depends on all that it says and gets. */
  private ofUnknown(input: RecordStream): RecordStream {
    const { operator, kind } = this;
    const key = digest(
      operator.sql,
      operator.columnsRead,
      input.columns.map(({ name, origin }) => [name, origin]),
    );
    // These add their own columns to those of their input.
    const passed = /Correlate|LookupJoin|WindowTableFunction/.test(kind) ? input.columns : [];
    const names = this.selected().length === operator.output.length ? this.selected() : [];
    const columns = operator.output.map((_, position) => {
      const name = names[position] ?? passed[position]?.name ?? `column ${position + 1}`;
      return { ...(passed[position] ?? sourceColumn(`${kind}.${name}`)), name };
    });
    return { ...this.through(input, operator.sql!, key), columns, hasSureNames: false };
  }

  /** A DataStream operator, of which we see the name, the classes and the types, and not the code. */
  private ofFunction(): RecordStream {
    const { operator, inputs, kind } = this;
    const name = this.identities.ofStateless(operator) ?? roleOf(operator).label;
    const fields = Object.entries(operator.fields).filter(([path]) => !mayDiffer("fields", path, kind));
    const key = digest(name, kind, needsPartner(operator) ? [] : fields, operator.output);
    const merged = {
      ...inputs[0]!,
      path: digest(inputs.map(contentOf)),
      filters: [],
      columns: [],
      ...watermarksOf(inputs),
    };
    const stream = this.through(merged, JSON.stringify(operator.name), key);
    return kind === "TimestampsAndWatermarksOperator"
      ? { ...stream, watermarks: key, hasBatchWatermarks: false }
      : stream;
  }
}

/** A combiner is made either for a reduce, or for tumbling windows of one size. Before anything else, it changes results. */
function fitsItsConsumers({ fields, outputs }: DescribedOperator): boolean {
  return outputs.every(({ to }) => {
    if (fields.windowSize === "0") return roleOf(to).kind === "StreamGroupedReduceOperator";
    return (
      simpleName(to.fields.windowAssigner ?? "") === "TumblingEventTimeWindows" &&
      simpleName(to.fields.windowStateDescriptor ?? "") === "ReducingStateDescriptor" &&
      to.fields["windowAssigner.size"] === fields.windowSize &&
      to.fields["windowAssigner.globalOffset"] === fields.windowOffset
    );
  });
}
