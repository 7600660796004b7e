import { inField } from "../key-errors.js";
import type { KeyType, ValueType } from "../key-type.js";
import { readFields } from "../values/plain.js";
import { combine } from "./hash.js";

export type Hash = KeyType["hashCode"];

export const ownHash = (field: KeyType): Hash => field.hashCode;

/** Java's polynomial over a key's fields, from `seed`. A null counts 0. A list has one hash for all elements. */
export function polynomial(type: ValueType, seed: number, hashes: readonly Hash[]): Hash {
  const isList = type.form === "list";
  return (key) => {
    const values = readFields(key, type.name, isList ? undefined : hashes.length);
    let hash = seed;
    let i = 0;
    try {
      for (; i < values.length; i++) {
        const hashField = hashes[isList ? 0 : i]!;
        hash = combine(hash, values[i] === null ? 0 : hashField(values[i]));
      }
    } catch (error) {
      throw inField(i, error);
    }
    return hash;
  };
}
