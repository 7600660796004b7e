// Scala's tuples and case classes. Ports `MurmurHash3.productHash` and, for their fields, `Statics.anyHash`.

import { checkName, checkOneOf, INT_MAX, isInt32, wrongValue } from "../../core/guards.js";
import { finishHash, mixWord } from "../../core/murmur.js";
import { compose, type Fields, type FieldTypes, type KeyFamily, typeArguments } from "../family.js";
import { genericType, mapFields } from "../fields.js";
import { floatBits, hashLong, hashString } from "../java/hash.js";
import type { FlinkKeyType, KeyType, ValueType } from "../key-type.js";
import { readFields, readLong, readNumber } from "../values/plain.js";

type ScalaVersion = "2.12" | "2.13" | "3";

export type ScalaTupleOf = <T extends FieldTypes>(
  version: ScalaVersion,
  ...fields: T
) => FlinkKeyType<Fields<T>>;
export type CaseClassOf = <T extends FieldTypes>(
  version: ScalaVersion,
  name: string,
  ...fields: T
) => FlinkKeyType<Fields<T>>;

const VERSIONS = ["2.12", "2.13", "3"];
const SEED = 0xcafebabe | 0;
const MAX_ARITY = 22;

function hashWhole(value: bigint | number): number {
  return isInt32(Number(value)) ? Number(value) | 0 : hashLong(value);
}

/** Scala's numbers are equal across types, so a number hashes as the narrowest type that holds it. */
function hashField(field: ValueType, value: unknown): number {
  const { name, primitive, hashCode } = field as KeyType;
  if (value === null) return 0;
  if (primitive === "long") return hashWhole(readLong(value, name));
  if (primitive !== "float" && primitive !== "double") return hashCode(value);

  const number = primitive === "float" ? Math.fround(readNumber(value, name)) : readNumber(value, name);
  // A cast to Int or Long stops at the largest one, which then rounds back up to the number that was cast.
  if (primitive === "float" && number === 2 ** 31) return INT_MAX;
  if (number === 2 ** 63) return hashLong(2n ** 63n - 1n);
  if (Number.isInteger(number) && Math.abs(number) <= 2 ** 63) return hashWhole(BigInt(number));
  return Math.fround(number) === number ? floatBits(number) : hashCode(value);
}

function product(kind: string, version: string, simpleName: string, fields: readonly KeyType[]): KeyType {
  const type = genericType(kind, "fields", fields);
  // From 2.13 on, the name is mixed in first. It does not count towards the length.
  const seed = version === "2.12" ? SEED : mixWord(SEED, hashString(simpleName));
  return {
    ...type,
    scala: true,
    hashCode(key) {
      const hashes = mapFields(type, readFields(key, type.name, fields.length), hashField);
      return finishHash(hashes.reduce(mixWord, seed), fields.length);
    },
  };
}

function scalaTuple(version: string, fields: readonly KeyType[]): KeyType {
  checkOneOf("the Scala version", version, VERSIONS);
  if (fields.length > MAX_ARITY)
    throw wrongValue("the number of field types", `at most ${MAX_ARITY} in a Scala tuple`, fields.length);
  return product(`ScalaTuple@${version}`, version, `Tuple${fields.length}`, fields);
}

function caseClass(version: string, name: unknown, fields: readonly KeyType[]): KeyType {
  checkOneOf("the Scala version", version, VERSIONS);
  checkName("the name of a case class", name);
  if (!/^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(name))
    throw wrongValue("the name of a case class", "its simple name, such as UserKey", name);
  return product(`CaseClass@${version}:${name}`, version, name, fields);
}

export const scalaTupleFamily: KeyFamily<ScalaTupleOf> = {
  example: "ScalaTuple@2.12<String,Long>",
  pattern: /^ScalaTuple(@|$)/i,
  parse: (name) => scalaTuple(name.word.slice("ScalaTuple@".length), typeArguments(name)),
  api: (version, ...fields) => compose((types) => scalaTuple(version, types), fields),
};

export const caseClassFamily: KeyFamily<CaseClassOf> = {
  example: "CaseClass@2.13:UserKey<String,Long>",
  pattern: /^CaseClass([@:]|$)/i,
  parse(name) {
    const [, version = "", simpleName = ""] = /@([^:]*):?(.*)/.exec(name.word) ?? [];
    return caseClass(version, simpleName, typeArguments(name));
  },
  api: (version, name, ...fields) => compose((types) => caseClass(version, name, types), fields),
};
