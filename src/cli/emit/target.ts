import { wrongValue } from "../../core/guards.js";
import type { JsonKey, KeyType } from "../../keys/key-type.js";
import { type PlainType, plainTypeOf } from "../../keys/key-type.js";
import { describePlacement, type NamedPlacement } from "../../text/describe.js";

/** Rebalance keys, or bucket keys if the parallelism is null. */
export interface KeyList extends NamedPlacement {
  keys: JsonKey[];
}

export function checkPlain(purpose: string, type: KeyType): PlainType {
  const plain = plainTypeOf(type);
  if (plain) return plain;
  const expected = "--type Integer, Long or String, or --sql INT, BIGINT or STRING (for any VARCHAR too)";
  throw wrongValue(`the key type for ${purpose}`, expected, type.name);
}

export function checkEmittable(language: "java" | "sql", type: KeyType): PlainType {
  const reason = "since a SQL job and a DataStream job hash the same value differently";
  if (language === "sql" && !type.sql) throw new TypeError(`--emit sql needs --sql, ${reason}`);
  if (language === "java" && type.sql)
    throw new TypeError(`--emit java needs --type and not --sql, ${reason}`);
  return checkPlain(`--emit ${language}`, type);
}

/** The first comment of any emitted code. No user's text goes into a comment, where it could end it. */
export function validity(placement: NamedPlacement): string[] {
  return [
    `For ${describePlacement(placement)}.`,
    "Made by flink-keygroups. With other values it does not balance.",
  ];
}
