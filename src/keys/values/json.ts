import { mapFields } from "../fields.js";
import { wrongKeyValue } from "../key-errors.js";
import type { ValueType } from "../key-type.js";
import { MAX_DIGITS, tooManyDigits } from "./decimal.js";

/** The inverse of a type's `toJson`. What it does not recognise passes through, for the type to refuse. */
export function fromJson(type: ValueType, json: unknown): unknown {
  if (Array.isArray(json)) return mapFields(type, json, fromJson);
  if (typeof json !== "string") return json;
  if (type.form === "bigint") return parseBigInt(json, type.name);
  if (type.form === "bytes") return parseHex(json, type.name);
  const isFloating = type.form === "float" || type.form === "double";
  return isFloating && /^(NaN|-?Infinity|-0\.0)$/.test(json) ? Number(json) : json;
}

function parseBigInt(text: string, type: string): bigint {
  if (!/^[+-]?\d+$/.test(text)) throw wrongKeyValue(type, "a whole number", text);
  if (text.length > MAX_DIGITS + 1) throw tooManyDigits(text, type);
  return BigInt(text);
}

function parseHex(text: string, type: string): Uint8Array {
  if (text.length % 2 || /[^\da-f]/i.test(text)) throw wrongKeyValue(type, "pairs of hex digits", text);
  return new Uint8Array(text.length / 2).map((_, i) => Number.parseInt(text.slice(2 * i, 2 * i + 2), 16));
}
