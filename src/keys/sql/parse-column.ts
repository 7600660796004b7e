import { checkInteger, INT_MAX, wrongValue } from "../../core/guards.js";
import type { TypeSyntax } from "../type-syntax.js";
import { INSTANT, LOCAL_DATE_TIME } from "../values/iso-time.js";
import {
  bigintColumn,
  binaryColumn,
  booleanColumn,
  type Column,
  dateColumn,
  decimalColumn,
  floatColumn,
  integerColumn,
  textColumn,
  timeColumn,
  timestampColumn,
} from "./columns.js";
import { arrayColumn, rowColumn } from "./nested.js";

const SYNONYMS = new Map([
  ["INTEGER", "INT"],
  ["DOUBLE PRECISION", "DOUBLE"],
  ["DEC", "DECIMAL"],
  ["NUMERIC", "DECIMAL"],
  ["CHARACTER", "CHAR"],
  ["CHAR VARYING", "VARCHAR"],
  ["BINARY VARYING", "VARBINARY"],
  ["CHARACTER VARYING", "VARCHAR"],
  ["TIME WITHOUT TIME ZONE", "TIME"],
  ["TIMESTAMP WITHOUT TIME ZONE", "TIMESTAMP"],
  ["TIMESTAMP WITH LOCAL TIME ZONE", "TIMESTAMP_LTZ"],
]);

const UNBOUNDED = { max: INT_MAX, fixed: false };

const PLAIN = new Map<string, (name: string) => Column>([
  ["BOOLEAN", booleanColumn],
  ["TINYINT", (name) => integerColumn(name, 8)],
  ["SMALLINT", (name) => integerColumn(name, 16)],
  ["INT", (name) => integerColumn(name, 32)],
  ["BIGINT", bigintColumn],
  ["FLOAT", (name) => floatColumn(name, 32)],
  ["DOUBLE", (name) => floatColumn(name, 64)],
  ["STRING", (name) => textColumn(name, UNBOUNDED)],
  ["BYTES", (name) => binaryColumn(name, UNBOUNDED)],
  ["DATE", dateColumn],
]);

function withLength(kind: string, make: typeof textColumn, max: number, unbounded?: string): Column {
  checkInteger(`the length of ${kind}`, max, 1, INT_MAX);
  return make(unbounded && max === INT_MAX ? unbounded : `${kind}(${max})`, { max, fixed: !unbounded });
}

function withPrecision(kind: string, precision: number): string {
  return `${kind}(${checkInteger(`the precision of ${kind}`, precision, 0, 9)})`;
}

function decimal(precision = 10, scale = 0): Column {
  checkInteger("the precision of DECIMAL", precision, 1, 38);
  checkInteger("the scale of DECIMAL", scale, 0, precision);
  return decimalColumn(`DECIMAL(${precision},${scale})`, precision, scale);
}

// The defaults are those of Flink's CREATE TABLE.
const SIZED = new Map<string, (size?: number) => Column>([
  ["CHAR", (n = 1) => withLength("CHAR", textColumn, n)],
  ["VARCHAR", (n = INT_MAX) => withLength("VARCHAR", textColumn, n, "STRING")],
  ["BINARY", (n = 1) => withLength("BINARY", binaryColumn, n)],
  ["VARBINARY", (n = INT_MAX) => withLength("VARBINARY", binaryColumn, n, "BYTES")],
  ["TIME", (n = 0) => timeColumn(withPrecision("TIME", n), n)],
  ["TIMESTAMP", (n = 6) => timestampColumn(withPrecision("TIMESTAMP", n), n, LOCAL_DATE_TIME)],
  ["TIMESTAMP_LTZ", (n = 6) => timestampColumn(withPrecision("TIMESTAMP_LTZ", n), n, INSTANT)],
]);

function makeColumn(kind: string, sizes: number[]): Column | undefined {
  if (kind === "DECIMAL") return decimal(...sizes);
  if (sizes.length > 1) return undefined;
  return SIZED.get(kind)?.(sizes[0]) ?? (sizes.length === 0 ? PLAIN.get(kind)?.(kind) : undefined);
}

/** Parts a column's words from the NULL or NOT NULL at their end. */
function splitNullability(words: readonly string[]): { kind: string; notNull: boolean } {
  const text = words.join(" ").toUpperCase();
  return { kind: text.replace(/( NOT)? NULL$/, ""), notNull: text.endsWith(" NOT NULL") };
}

function parseScalar(kind: string, { bracket, items }: TypeSyntax): Column | undefined {
  const hasSizes = bracket === "(" && items.length <= 2 && items.every(({ text }) => /^\d+$/.test(text));
  if (bracket !== undefined && !hasSizes) return undefined;
  return makeColumn(
    SYNONYMS.get(kind) ?? kind,
    items.map(({ text }) => Number(text)),
  );
}

/** The words that may come second in a type. After any other, the first word was a field's name. */
const SECOND_WORD = /^(NOT|NULL|PRECISION|VARYING|WITH|WITHOUT)$/i;

/** A field of a ROW, less the name before its type and the comment after it, neither of which is hashed. */
function bareField(field: TypeSyntax): TypeSyntax {
  const isComment = (word: string) => word.startsWith("'");
  const words = field.words.filter((word) => !isComment(word));
  const hasName = words.length > 1 && !SECOND_WORD.test(words[1]!);
  return {
    ...field,
    words: words.slice(hasName ? 1 : 0),
    after: field.after.filter((word) => !isComment(word)),
  };
}

function parseNested(kind: string, { bracket, items }: TypeSyntax, argument: string): Column | undefined {
  if (kind === "ARRAY" && bracket === "<" && items.length === 1)
    return arrayColumn(parseColumn(items[0]!, argument));
  if (kind !== "ROW" || (bracket !== "<" && bracket !== "(")) return undefined;
  return rowColumn(items.map((item) => parseColumn(bareField(item), argument)));
}

/** Reads a column type as DDL spells it. `argument` names it in an error. */
export function parseColumn(syntax: TypeSyntax, argument: string): Column {
  const { kind, notNull } = splitNullability([...syntax.words, ...syntax.after]);
  const unordered = /\b(MAP|MULTISET)\b/.exec(kind)?.[0];
  if (unordered) {
    const advice = `${unordered} keys have no one hash, since Flink hashes the entries in whatever order they came. Key by the values inside, as columns of their own`;
    throw wrongValue(argument, "a SQL type with one hash for each value", syntax.text, advice);
  }
  const column = parseNested(kind, syntax, argument) ?? parseScalar(kind, syntax);
  if (!column) {
    const known = [...PLAIN.keys(), "DECIMAL", ...SIZED.keys(), "ARRAY<...>", "ROW<...>"].join(", ");
    throw wrongValue(argument, "one SQL type", syntax.text, `The types are ${known}`);
  }
  return notNull ? { ...column, name: `${column.name} NOT NULL`, notNull } : column;
}
