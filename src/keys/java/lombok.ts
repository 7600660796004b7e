// Ports the hashCode that Lombok 1.18.24 writes for @EqualsAndHashCode, @Data and @Value.

import { type KeyFamily, typeArguments } from "../family.js";
import { checkNullable, genericType, mapFields } from "../fields.js";
import type { KeyType, ValueType } from "../key-type.js";
import { readBoolean, readFields } from "../values/plain.js";

const PRIME = 59;
const NULL_HASH = 43;

/** The primitive that a class boxes. Only a field of a Lombok class can be one. */
export function unboxed(type: KeyType): KeyType {
  const name = type.primitive!;
  const hashBoolean = (value: unknown) => (readBoolean(value, name) ? 79 : 97);
  return { ...type, name, notNull: true, hashCode: name === "boolean" ? hashBoolean : type.hashCode };
}

/** Lombok hashes the cheapest fields first: primitives, then their boxes, then the rest. */
function rankOf({ primitive, notNull }: KeyType): number {
  if (primitive === undefined) return 2;
  return notNull ? 0 : 1;
}

function hashField(field: ValueType, value: unknown): number {
  if (value !== null) return (field as KeyType).hashCode(value);
  checkNullable(field);
  return NULL_HASH;
}

/** @param fields as the class declares them */
export function lombok(fields: readonly KeyType[]): KeyType {
  const type = genericType("Lombok", "fields", fields);
  const order = [...fields.keys()].sort((a, b) => rankOf(fields[a]!) - rankOf(fields[b]!));
  return {
    ...type,
    hashCode(key) {
      const hashes = mapFields(type, readFields(key, type.name, fields.length), hashField);
      return order.reduce((hash, field) => (Math.imul(hash, PRIME) + hashes[field]!) | 0, 1);
    },
  };
}

export const lombokFamily: KeyFamily = {
  example: "Lombok<String,long>",
  pattern: /^Lombok$/i,
  parse(name) {
    const isPrimitive = (field: KeyType, i: number) => name.syntax.items[i]!.text === field.primitive;
    return lombok(typeArguments(name).map((field, i) => (isPrimitive(field, i) ? unboxed(field) : field)));
  },
  api: undefined,
};
