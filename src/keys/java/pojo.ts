// The two usual ways for a class to hash its fields. They differ only in where the polynomial starts.

import { type Composite, compose, type KeyFamily, typeArguments } from "../family.js";
import { genericType } from "../fields.js";
import type { KeyType } from "../key-type.js";
import { ownHash, polynomial } from "./polynomial.js";

/** Ports the hashCode that OpenJDK's `ObjectMethods.bootstrap` gives a record. */
export function record(fields: readonly KeyType[]): KeyType {
  const type = genericType("Record", "fields", fields);
  return { ...type, hashCode: polynomial(type, 0, fields.map(ownHash)) };
}

/** Ports `Objects.hash`. */
export function objectsHash(fields: readonly KeyType[]): KeyType {
  const type = genericType("Objects.hash", "fields", fields);
  return { ...type, hashCode: polynomial(type, 1, fields.map(ownHash)) };
}

export const recordFamily: KeyFamily<Composite> = {
  example: "Record<String,Long>",
  pattern: /^Record$/i,
  parse: (name) => record(typeArguments(name)),
  api: (...fields) => compose(record, fields),
};

export const objectsHashFamily: KeyFamily<Composite> = {
  example: "Objects.hash<String,Long>",
  pattern: /^Objects\.hash$/i,
  parse: (name) => objectsHash(typeArguments(name)),
  api: (...fields) => compose(objectsHash, fields),
};
