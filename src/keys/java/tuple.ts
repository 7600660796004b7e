import { wrongValue } from "../../core/guards.js";
import { type Composite, compose, type KeyFamily, typeArguments } from "../family.js";
import { genericType } from "../fields.js";
import type { KeyType } from "../key-type.js";
import { ownHash, polynomial } from "./polynomial.js";

/** Ports `hashCode` of Flink's Tuple1 to Tuple25. */
export function tuple(fields: readonly KeyType[]): KeyType {
  if (fields.length > 25) {
    throw wrongValue("the number of field types", "at most 25 in a tuple", fields.length);
  }
  const type = genericType(`Tuple${fields.length}`, "fields", fields);
  return { ...type, tuple: true, hashCode: polynomial(type, 0, fields.map(ownHash)) };
}

export const tupleFamily: KeyFamily<Composite> = {
  example: "Tuple2<String,Long>",
  // Flink prints a tuple's TypeInformation as "Java Tuple2<...>".
  pattern: /^(Java )?Tuple\d*$/i,
  parse(name) {
    const arity = /\d+$/.exec(name.word)?.[0];
    return tuple(typeArguments(name, arity === undefined ? undefined : Number(arity)));
  },
  api: (...fields) => compose(tuple, fields),
};
