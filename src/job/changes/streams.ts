// What flows along an edge, in a form that is equal in two jobs exactly if the same records flow there.
//
// An expression is known by its lineage: its text, with each column replaced by the expression that made it. So it does
// not matter what a column is called, where it stands, or how the planner has cut the work into operators.

import { createHash } from "node:crypto";
import type { DescribedOperator } from "./description.js";
import { isPlainName, replaceNames } from "./sql-text.js";

/** A column, or any other expression. */
export interface Lineage {
  /** It goes back to the nearest operator with state, whose columns are "#operator.position". This decides. */
  origin: string;
  /** It goes back to the sources' own names, for a person to read. A union gives it one for each branch that differs. */
  formulas: string[];
  /** The sources' columns that it is computed from. */
  roots: string[];
}

export interface LineageColumn extends Lineage {
  name: string;
}

/** Something that decides which records flow. */
export interface FlowStep {
  kind: "input" | "filter" | "operator";
  /** Equal in two jobs exactly if the step is the same. */
  key: string;
  text: string;
  operator: DescribedOperator;
}

export interface RecordStream {
  /** Stands for the operators that the records came through, back to the nearest with state. */
  path: string;
  /** The conditions that they have passed since, in no order. */
  filters: string[];
  /** A DataStream's records have none. */
  columns: LineageColumn[];
  /** A union names its columns anew, and no description tells how. We then go by those of its first branch. */
  hasSureNames: boolean;
  /** Stands for all that makes its watermarks. */
  watermarks: string;
  /** Whether a mini-batch has put watermarks of processing time in their place. */
  hasBatchWatermarks: boolean;
}

export const digest = (...parts: unknown[]): string =>
  createHash("sha256").update(JSON.stringify(parts)).digest("base64url").slice(0, 22);

// An expression may use the one before it twice, and a union may have another as each of its branches. Without these
// limits, a long job's texts and lists would double at each step.
const LONGEST_TEXT = 1000;
const MOST_ITEMS = 32;

const shortened = (text: string) =>
  text.length > LONGEST_TEXT ? `${text.slice(0, 60)}…${digest(text)}` : text;
const distinct = (items: readonly string[]) => [...new Set(items)].sort().slice(0, MOST_ITEMS);

/** Stands for which records a stream has, whatever their columns. */
export const rowsOf = ({ path, filters }: RecordStream): string => digest(path, filters);

/** Stands for all of a stream. */
export const contentOf = (stream: RecordStream): string =>
  digest(
    rowsOf(stream),
    stream.columns.map(({ origin }) => origin),
  );

export function filtered(stream: RecordStream, conditions: readonly string[]): RecordStream {
  const filters = [...stream.filters, ...conditions].sort();
  return { ...stream, filters: filters.length > MOST_ITEMS ? [digest(filters)] : filters };
}

export function passedThrough(stream: RecordStream, step: string): RecordStream {
  return { ...stream, path: digest(rowsOf(stream), step), filters: [] };
}

export const sourceColumn = (name: string): LineageColumn => ({
  name,
  origin: name,
  formulas: [name],
  roots: [name],
});

/** The order of a union's branches is of no account. */
export function unionOf(branches: readonly RecordStream[]): RecordStream {
  if (branches.length === 1) return branches[0]!;
  const rows = branches.map(rowsOf);
  const columns = branches[0]!.columns.map(({ name }, position) => {
    const parts = branches.map((branch) => branch.columns[position] ?? sourceColumn(name));
    const isAlike = parts.every(({ origin }) => origin === parts[0]!.origin);
    return {
      name,
      origin: isAlike ? parts[0]!.origin : digest(parts.map(({ origin }, i) => rows[i] + origin).sort()),
      formulas: distinct(parts.flatMap(({ formulas }) => formulas)),
      roots: distinct(parts.flatMap(({ roots }) => roots)),
    };
  });
  return {
    path: digest(rows.toSorted()),
    filters: [],
    columns,
    hasSureNames: false,
    ...watermarksOf(branches),
  };
}

export function watermarksOf(
  streams: readonly RecordStream[],
): Pick<RecordStream, "watermarks" | "hasBatchWatermarks"> {
  const each = [...new Set(streams.map(({ watermarks }) => watermarks))].sort();
  return {
    watermarks: each.length > 1 ? digest(each) : (each[0] ?? ""),
    hasBatchWatermarks: streams.some(({ hasBatchWatermarks }) => hasBatchWatermarks),
  };
}

/** The columns that an operator's expressions can name. */
export class ColumnScope {
  private readonly byName = new Map<string, LineageColumn>();
  /** Where names may mislead, the positions that the operator's code reads are made part of every origin. */
  private readonly doubt: string;

  constructor(columns: readonly LineageColumn[], hasSureNames: boolean, positionsRead: readonly number[]) {
    for (const column of columns) this.byName.set(column.name, column);
    const arePlain = this.byName.size === columns.length && columns.every(({ name }) => isPlainName(name));
    const read = positionsRead.length > 0 ? positionsRead.map((position) => columns[position]) : columns;
    this.doubt = hasSureNames && arePlain ? "" : `?${digest(read.map((column) => column?.origin))}`;
  }

  resolve(expression: string): Lineage {
    const bare = this.byName.get(expression);
    if (bare)
      return { origin: shortened(bare.origin + this.doubt), formulas: bare.formulas, roots: bare.roots };

    const roots: string[] = [];
    const origin = replaceNames(expression, (word) => {
      roots.push(...(this.byName.get(word)?.roots ?? []));
      return this.byName.get(word)?.origin;
    });
    const formula = replaceNames(expression, (word) => this.byName.get(word)?.formulas.join(" or "));
    return { origin: shortened(origin + this.doubt), formulas: [shortened(formula)], roots: distinct(roots) };
  }

  /** An expression with its columns blanked out: "MAX(_)". */
  outlineOf(expression: string): string {
    return this.byName.has(expression)
      ? "_"
      : replaceNames(expression, (word) => (this.byName.has(word) ? "_" : undefined));
  }
}
