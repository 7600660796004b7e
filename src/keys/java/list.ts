import { wrongValue } from "../../core/guards.js";
import { compose, type KeyFamily, typeArguments } from "../family.js";
import { genericType } from "../fields.js";
import type { FlinkKeyType, KeyType } from "../key-type.js";
import { ownHash, polynomial } from "./polynomial.js";

export type ListOf = <K>(element: FlinkKeyType<K>) => FlinkKeyType<readonly (K | null)[]>;

/** Ports `List.hashCode`. */
export function list(fields: readonly KeyType[]): KeyType {
  if (fields.length !== 1) throw wrongValue("the number of element types", "1 for a List", fields.length);
  const type = genericType("List", "list", fields);
  return { ...type, hashCode: polynomial(type, 1, fields.map(ownHash)) };
}

export const listFamily: KeyFamily<ListOf> = {
  example: "List<String>",
  // Flink 2 prints the TypeInformation that it extracts for a List as "NullableList<...>".
  pattern: /^(Array|Nullable)?List$/i,
  parse: (name) => list(typeArguments(name)),
  api: (...fields) => compose(list, fields),
};
