import { messageOf } from "../../../core/guards.js";
import { show } from "../../../core/show.js";
import { parseExactly } from "../cells.js";
import { ColumnError } from "../key-columns.js";

const LISTED_FIELDS = 30;

/** A number whose text a double may not give back: a long one, a fraction, an exponent, or -0. */
const INEXACT_NUMBER = /(?:^|[:,[])\s*(?:-0|-?\d{16}|-?\d+[.eE])/;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null;

/** The value at a dotted path. A field's own name may hold dots too. */
function valueAt(record: unknown, path: string): unknown {
  if (!isObject(record)) return undefined;
  if (Object.hasOwn(record, path)) return record[path];
  for (let dot = path.indexOf("."); dot !== -1; dot = path.indexOf(".", dot + 1)) {
    const head = path.slice(0, dot);
    if (!Object.hasOwn(record, head)) continue;
    // As in SQL, a field of a null row is null.
    const value = record[head] === null ? null : valueAt(record[head], path.slice(dot + 1));
    if (value !== undefined) return value;
  }
  return undefined;
}

function pathsOf(value: unknown, prefix = "", depth = 0): string[] {
  if (!isObject(value) || depth === 4 || (Array.isArray(value) && depth > 0)) return prefix ? [prefix] : [];
  return Object.entries(value)
    .slice(0, LISTED_FIELDS)
    .flatMap(([name, field]) => pathsOf(field, prefix ? `${prefix}.${name}` : name, depth + 1));
}

function listFields(record: unknown): string {
  const paths = pathsOf(record).slice(0, LISTED_FIELDS);
  return paths.length > 0
    ? `The record's fields are ${paths.map((path) => show(path, 28)).join(", ")}`
    : `The record is ${show(record)}`;
}

function parseRecord(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch (error) {
    throw new SyntaxError(`the record is not valid JSON: ${messageOf(error)}`);
  }
}

function select(record: unknown, paths: readonly string[]): unknown[] {
  if (paths.length === 0) return [record];
  return paths.map((path) => {
    const value = valueAt(record, path);
    if (value !== undefined) return value;
    throw new ColumnError(`column ${show(path)}: the field is missing. ${listFields(record)}`);
  });
}

/** The values at some paths in a record, or the whole record if there are no paths. The first `exact` keep their digits. */
export function fieldsOf(json: string, paths: readonly string[], exact: number): unknown[] {
  const record = parseRecord(json);
  if (paths.length === 0 && isObject(record) && !Array.isArray(record)) {
    throw new Error(`name the key's field with --key. ${listFields(record)}`);
  }
  const values = select(record, paths);
  const hasNumber = values.some(
    (value, i) => i < exact && (typeof value === "number" || Array.isArray(value)),
  );
  return hasNumber && INEXACT_NUMBER.test(json) ? select(parseExactly(json), paths) : values;
}
