// Checks for the plain values that Java types and SQL columns share. `type` is the name to put in an error.

import { isInt32 } from "../../core/guards.js";
import { classOf } from "../../core/show.js";
import { wrongKeyKind, wrongKeyValue } from "../key-errors.js";
import type { JsonKey } from "../key-type.js";

export function readInteger(key: unknown, type: string, bits: 8 | 16 | 32): number {
  const spare = 32 - bits;
  if (isInt32(key) && (key << spare) >> spare === key) return key | 0;
  throw notAnInteger(key, type, bits);
}

export function notAnInteger(key: unknown, type: string, bits: number, advice?: string): Error {
  const expected = `a whole number from ${-(2 ** (bits - 1))} to ${2 ** (bits - 1) - 1}`;
  if (typeof key !== "number") return wrongKeyKind(type, expected, key);
  return wrongKeyValue(type, expected, key, advice);
}

export function readBigInteger(key: unknown, type: string): bigint | number {
  if (typeof key === "bigint" || Number.isSafeInteger(key)) return key as bigint | number;
  const expected = "a bigint or a safe integer";
  if (typeof key !== "number") throw wrongKeyKind(type, expected, key);
  const advice = "A number above 2^53 may have lost digits already: keep the id as a bigint from the start";
  throw wrongKeyValue(type, expected, key, Number.isInteger(key) ? advice : undefined);
}

export function readLong(key: unknown, type: string): bigint | number {
  if (typeof key !== "bigint") return readBigInteger(key, type);
  if (BigInt.asIntN(64, key) === key) return key;
  throw wrongKeyValue(
    type,
    "from -2^63 to 2^63 - 1",
    key,
    "A larger id is a BigInteger, a DECIMAL or a String",
  );
}

export function readNumber(key: unknown, type: string): number {
  if (typeof key === "number") return key;
  throw wrongKeyKind(type, "a number", key);
}

export function readBoolean(key: unknown, type: string): boolean {
  if (typeof key === "boolean") return key;
  throw wrongKeyKind(type, "true or false", key);
}

export function readString(key: unknown, type: string): string {
  if (typeof key === "string") return key;
  throw wrongKeyKind(type, "a string", key);
}

export function readBytes(key: unknown, type: string): Uint8Array {
  if (classOf(key) === "Uint8Array") return key as Uint8Array;
  throw wrongKeyKind(type, "a Uint8Array", key);
}

/** Checks a composite key, whose length is free if `length` is not given. */
export function readFields(key: unknown, type: string, length?: number): readonly unknown[] {
  if (!Array.isArray(key)) throw wrongKeyKind(type, "an array", key);
  if (length === undefined || key.length === length) return key;
  throw wrongKeyValue(type, `an array of ${length} ${length === 1 ? "field" : "fields"}`, key);
}

/** JSON has no NaN, no infinities and no lasting -0, so these go as Java prints them. */
export function floatToJson(value: number): JsonKey {
  if (Object.is(value, -0)) return "-0.0";
  return Number.isFinite(value) ? value : String(value);
}
