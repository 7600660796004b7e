// Matches the columns that the user names to the fields of the key type.

import { checkAtLeast, messageOf } from "../../core/guards.js";
import { show } from "../../core/show.js";
import type { KeyType, ValueType } from "../../keys/key-type.js";
import { countOf } from "../../text/format.js";
import type { InputFlags } from "../flags.js";
import { fromJsonValue, fromText, toWeight } from "./cells.js";
import { ColumnError } from "./feed.js";
import { Remarks } from "./remarks.js";

/** Takes the keys of a file. */
export interface KeySink {
  add(key: unknown, weight: number): void;
}

/** The fields of a type that each take one column, with nested tuples laid flat. */
export function leavesOf(type: ValueType): ValueType[] {
  return type.form === "fields" ? type.fields!.flatMap(leavesOf) : [type];
}

/** Puts a key together from the values of its leaves. */
export function assemble(type: ValueType, values: readonly unknown[]): unknown {
  if (type.form !== "fields") return values[0];
  let next = 0;
  const build = (part: ValueType): unknown =>
    part.form === "fields" ? part.fields!.map(build) : values[next++];
  return build(type);
}

/** Makes a key and a weight from each record's values, and passes them on. */
export class KeyColumns {
  /** The key's columns, and then the weight's. Empty for a file of bare keys. */
  readonly names: string[];
  readonly remarks: Remarks = new Remarks();
  records = 0;
  totalWeight = 0;
  lastWeight = 0;
  private readonly type: KeyType;
  private readonly sink: KeySink;
  /** The type of each key column. One column may hold a whole composite key, as a JSON array. */
  private readonly parts: ValueType[];
  private readonly whole: boolean;
  private readonly weighted: boolean;

  constructor({ key = [], weight }: InputFlags, type: KeyType, sink: KeySink) {
    const leaves = leavesOf(type);
    // A column's name may hold a comma, so commas separate names only where more names are needed.
    const keyNames = key.length < leaves.length ? key.flatMap((names) => names.split(",")) : key;
    if (keyNames.length > 1 && keyNames.length !== leaves.length) {
      throw new RangeError(
        `--key names ${keyNames.length} columns, but ${type.name} has ${countOf(leaves.length, "field")}`,
      );
    }
    if (weight !== undefined && key.length === 0)
      throw new TypeError("--weight needs --key, to tell the columns apart");
    this.names = weight === undefined ? keyNames : [...keyNames, weight];
    this.type = type;
    this.sink = sink;
    this.whole = leaves.length > Math.max(1, keyNames.length);
    this.parts = this.whole ? [type] : leaves;
    this.weighted = weight !== undefined;
  }

  addCells(cells: readonly string[], commaLocale: boolean): void {
    this.add(cells, commaLocale, this.fromCell);
  }

  addJson(values: readonly unknown[]): void {
    // A key of one field may be written bare, or as the array that --json prints.
    const [first] = values;
    const wrapped = this.parts.length === 1 && !this.parts[0]!.fields && this.type.fields;
    const unwrapped =
      wrapped && Array.isArray(first) && first.length === 1 ? values.with(0, first[0]) : values;
    this.add(unwrapped, false, this.fromField);
  }

  private readonly fromCell = (type: ValueType, cell: string, commaLocale: boolean): unknown => {
    if (type.form === "string" && cell !== "") this.remarks.inspect(cell);
    if (cell !== "" && (type.form === "string" || cell.trim() !== ""))
      return fromText(type, cell, commaLocale);
    if (this.type.sql) return null;
    throw new Error("the key is empty, which may mean null or empty text. Fill it in, or filter the row out");
  };

  private readonly fromField = (type: ValueType, value: unknown): unknown => {
    if (value === null && type === this.type) throw new Error("the key is null, which fails a Flink job");
    return fromJsonValue(type, value);
  };

  private add<V>(
    values: readonly V[],
    commaLocale: boolean,
    convert: (type: ValueType, value: V, commaLocale: boolean) => unknown,
  ): void {
    const { parts } = this;
    const fields = new Array<unknown>(parts.length);
    let weight = 1;
    let column = 0;
    try {
      for (; column < parts.length; column++)
        fields[column] = convert(parts[column]!, values[column]!, commaLocale);
      if (this.weighted) weight = checkAtLeast("weight", toWeight(values[column], commaLocale), 0);
    } catch (error) {
      throw this.inColumn(column, error);
    }
    try {
      this.sink.add(this.whole ? fields[0] : assemble(this.type, fields), weight);
    } catch (error) {
      // The sink checks the key as a whole. Only now is it worth finding out which column was wrong.
      throw this.inColumn(
        parts.length === 1 ? 0 : parts.findIndex((part, i) => !holds(part, fields[i])),
        error,
      );
    }
    this.records++;
    this.totalWeight += weight;
    this.lastWeight = weight;
  }

  private inColumn(column: number, error: unknown): unknown {
    const name = this.names[column];
    return name === undefined ? error : new ColumnError(`column ${show(name)}: ${messageOf(error)}`);
  }
}

function holds(type: ValueType & { notNull?: boolean }, value: unknown): boolean {
  if (value === null) return !type.notNull;
  try {
    type.toJson(value);
    return true;
  } catch {
    return false;
  }
}
