// Turns what a file or an argument says into a value of a known type.

import { isLosslessNumber, parse } from "lossless-json";
import { OptionName } from "../core/errors.js";
import { isInt32, wrongKind, wrongValue } from "../core/guards.js";
import { mapFields } from "../keys/fields.js";
import { wrongKeyKind, wrongKeyValue } from "../keys/key-errors.js";
import type { ValueType } from "../keys/key-type.js";
import { fromJson } from "../keys/values/json.js";
import { type BytesNotation, readBytesText } from "./binary-cells.js";
import { decimalText, nearestFloat, wholeText } from "./numbers.js";

/** Parses JSON with every number kept as written. A repeated field takes its last value, as in JSON.parse. */
export function parseExactly(json: string): unknown {
  return parse(json, null, { onDuplicateKey: ({ newValue }) => newValue });
}

/** How a file writes what could be written in more than one way. */
export interface Style {
  /** Whether it may use decimal commas. */
  commaLocale?: boolean;
  /** Without it, bytes are hex. */
  bytes?: BytesNotation | undefined;
}

export function fromText(type: ValueType, text: string, style: Style = {}): unknown {
  const { form, name } = type;
  if (form === "string") return text;
  // Most ids are plain digits, which need none of the checks below.
  if (form === "bigint" && /^\d{1,19}$/.test(text)) return BigInt(text);
  const trimmed = text.trim();
  const { commaLocale = false } = style;
  switch (form) {
    case "integer":
      return toInteger(wholeText(trimmed, name), name);
    case "bigint":
      return fromJson(type, wholeText(trimmed, name));
    case "float":
    case "double": {
      if (/^(NaN|-?Infinity)$/.test(trimmed)) return Number(trimmed);
      const decimal = decimalText(trimmed, "key", commaLocale);
      return form === "float" ? nearestFloat(decimal) : Number(decimal);
    }
    case "decimal":
      return decimalText(trimmed, "key", commaLocale);
    case "boolean":
      return toBoolean(trimmed, name);
    case "date":
      return toIsoText(trimmed, name).replace(/[T ]00:00(:00(\.0+)?)?$/, "");
    case "time":
      return toIsoText(trimmed, name);
    case "bytes":
      return readBytesText(type, text, style.bytes);
    case "fields":
    case "list":
      return fromJsonValue(type, toArray(trimmed, name), style);
    default:
      return trimmed;
  }
}

const NUMERIC: ReadonlySet<string> = new Set(["integer", "bigint", "float", "double", "decimal"]);

/** A value from JSON, whose numbers are either exact in a double or kept as written. */
export function fromJsonValue(type: ValueType, value: unknown, style: Style = {}): unknown {
  if (typeof value === "string") return fromText(type, value, style);
  if (Array.isArray(value)) return mapFields(type, value, (field, item) => fromJsonValue(field, item, style));
  if (typeof value !== "number" && !isLosslessNumber(value)) return value;
  if (NUMERIC.has(type.form)) return fromText(type, value.toString());
  throw wrongKeyKind(
    type.name,
    "something other than a JSON number",
    Number(value),
    "Is that the key's type in the job?",
  );
}

/** A weight, from text or from JSON. */
export function toWeight(value: unknown, commaLocale: boolean): number {
  if (typeof value === "string") return Number(decimalText(value.trim(), "weight", commaLocale));
  if (typeof value === "number" || isLosslessNumber(value)) return Number(String(value));
  throw wrongKind("weight", "a number", value);
}

function toInteger(digits: string, type: string): number {
  const value = Number(digits);
  if (isInt32(value)) return value;
  throw wrongValue(
    new OptionName("type", "key"),
    `within range for ${type}`,
    digits,
    'For 64 bits, pass `type: "Long"` or `sql: "BIGINT"`',
  );
}

function toBoolean(text: string, type: string): boolean {
  if (/^(true|t|1)$/i.test(text)) return true;
  if (/^(false|f|0)$/i.test(text)) return false;
  throw wrongKeyValue(type, "true or false", text);
}

/** Mends the spellings that databases and spreadsheets use, where they can mean only one thing. */
export function toIsoText(text: string, type: string): string {
  if (/^\d\d?[/.-]\d\d?[/.-]\d{2,4}\b/.test(text)) {
    const advice = "Day first or month first is ambiguous: export dates in ISO 8601";
    throw wrongKeyValue(type, "a date such as 2026-03-04", text, advice);
  }
  return text
    .replace(/^(\d{4})[/.](\d\d)[/.]/, "$1-$2-")
    .replace(/(^| )(\d:)/, "$10$2")
    .replace(/ UTC$/, "Z")
    .replace(/ (?=[+-]\d)/, "");
}

function toArray(text: string, type: string): unknown[] {
  try {
    const value = parseExactly(text);
    if (Array.isArray(value)) return value;
  } catch {
    // Reported below, together with JSON of another kind.
  }
  throw wrongKeyValue(type, "a JSON array, or one column for each field,", text);
}
