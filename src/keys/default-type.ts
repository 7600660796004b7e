import { wrongKind } from "../core/guards.js";
import { BOOLEAN, INT, LONG, STRING } from "./java/scalars.js";
import { UNPREDICTABLE } from "./key-errors.js";
import type { KeyType } from "./key-type.js";

/** The type of a key that comes without a `keyType`. */
export function defaultTypeOf(key: unknown): KeyType {
  if (typeof key === "number") return INT;
  if (typeof key === "string") return STRING;
  if (typeof key === "bigint") return LONG;
  if (typeof key === "boolean") return BOOLEAN;
  throw wrongKind(
    "key",
    "a number, bigint, string or boolean unless a keyType is given",
    key,
    adviceFor(key),
  );
}

/** The hashCode of a key that comes without a `keyType`. The two commonest calls are direct, to be inlined. */
export function defaultHashCode(key: unknown): number {
  if (typeof key === "number") return INT.hashCode(key);
  if (typeof key === "string") return STRING.hashCode(key);
  return defaultTypeOf(key).hashCode(key);
}

function adviceFor(key: unknown): string {
  if (key === null || key === undefined)
    return "A null key fails a Flink job: filter it out or give it a value";
  if (ArrayBuffer.isView(key)) return UNPREDICTABLE.array;
  if (Array.isArray(key)) return "Name its type with Types.TUPLE, Types.ROW, Types.LIST or sqlKey";
  return "Name its type with Types, sqlKey or defineKeyType";
}
