// The Java key types that are made of other types. Their keys are arrays, with null for a null field.

import { wrongValue } from "../core/guards.js";
import { combine } from "./java/hash.js";
import { inField } from "./key-errors.js";
import type { JsonKey, KeyType, ValueType } from "./key-type.js";
import { checkNameLength, checkNesting, nestingOf } from "./type-limits.js";
import { readFields } from "./values/plain.js";

type Hash = KeyType["hashCode"];

/** The type of a composite's field, or of a list's element. */
export function fieldAt(type: ValueType, position: number): ValueType | undefined {
  return type.fields?.[type.form === "list" ? 0 : position];
}

/** The parts that a Java composite and a SQL key have in common. */
export function withFields(name: string, form: "fields" | "list", fields: readonly ValueType[]): ValueType {
  const toJson = (key: unknown): JsonKey =>
    readFields(key, name).map((value, i) => (value === null ? null : fieldAt(type, i)!.toJson(value)));
  const type = { name, form, fields, toJson };
  checkNameLength(name);
  checkNesting(nestingOf(type), name);
  return type;
}

function javaComposite(kind: string, form: "fields" | "list", fields: readonly KeyType[]): ValueType {
  if (fields.length === 0) throw wrongValue("the number of field types", "at least 1", 0);
  const sql = fields.find((field) => field.sql);
  if (sql) throw wrongValue(`a field type of ${kind}`, "a Java type, not a SQL key", sql.name);
  return withFields(`${kind}<${fields.map((field) => field.name).join(",")}>`, form, fields);
}

/** Java's polynomial over the fields, from `seed`. A list has one hash for all of its elements. */
function polynomial(type: ValueType, seed: number, hashes: readonly Hash[]): Hash {
  const length = type.form === "list" ? undefined : hashes.length;
  return (key) => {
    const values = readFields(key, type.name, length);
    let hash = seed;
    let i = 0;
    try {
      for (; i < values.length; i++) {
        hash = combine(hash, values[i] === null ? 0 : hashes[length ? i : 0]!(values[i]));
      }
    } catch (error) {
      throw inField(i, error);
    }
    return hash;
  };
}

const ownHash = (field: KeyType): Hash => field.hashCode;

/** A Row looks inside a List, and hashes anything else as an array of that one value. */
const rowHash = (field: KeyType): Hash => field.hashInRow ?? ((value) => combine(1, field.hashCode(value)));

function fixedFields(kind: string, fields: readonly KeyType[], seed: number, hashOf = ownHash): KeyType {
  const type = javaComposite(kind, "fields", fields);
  return { ...type, hashCode: polynomial(type, seed, fields.map(hashOf)) };
}

export function tuple(fields: readonly KeyType[]): KeyType {
  if (fields.length > 25)
    throw wrongValue("the number of field types", "at most 25 in a tuple", fields.length);
  return fixedFields(`Tuple${fields.length}`, fields, 0);
}

export function record(fields: readonly KeyType[]): KeyType {
  return fixedFields("Record", fields, 0);
}

export function objectsHash(fields: readonly KeyType[]): KeyType {
  return fixedFields("Objects.hash", fields, 1);
}

export function row(fields: readonly KeyType[]): KeyType {
  return fixedFields("Row", fields, 1, rowHash);
}

export function list(fields: readonly KeyType[]): KeyType {
  if (fields.length !== 1) throw wrongValue("the number of element types", "1 for a List", fields.length);
  const type = javaComposite("List", "list", fields);
  return {
    ...type,
    hashCode: polynomial(type, 1, fields.map(ownHash)),
    hashInRow: polynomial(type, 1, fields.map(rowHash)),
  };
}
