import { wrongValue } from "../../core/guards.js";
import { escapeUnits, escapeUnprintable } from "../../core/show.js";
import type { JsonKey, PlainType } from "../../keys/key-type.js";
import type { SaltPlanJson } from "../../salts/salt-plan.js";
import { countOf, formatAmount, wrap } from "../../text/format.js";
import { type KeyList, validity } from "./target.js";

// The time that Flink takes to plan a CASE grows with the square of its size: seconds at these limits, and
// minutes not far beyond. A string in the Java that it generates must also stay under 64 KB.
const MAX_BRANCHES = 200;
const MAX_SPLIT_KEYS = 20;
const MAX_VALUES = 1000;
const MAX_KEY_LENGTH = 10_000;

const SQL_TYPES = { Integer: "INT", Long: "BIGINT", String: "STRING" };

const comment = (...paragraphs: string[]) => paragraphs.flatMap((text) => wrap(text, "-- "));

function checkLimit(count: number, limit: number, noun: string, advice: string): void {
  if (count <= limit) return;
  const what = `${countOf(count, noun)}, and the limit is ${formatAmount(limit)}`;
  throw new RangeError(`too large for a SQL expression: ${what}. ${advice}`);
}

function identifier(name: string): string {
  if (name === "" || escapeUnprintable(name) !== name)
    throw wrongValue("a SQL column's name", "printable text", name);
  return `\`${name.replaceAll("`", "``")}\``;
}

function stringLiteral(text: string): string {
  const special = /[^ -~]|\\/g;
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return special.test(text)
    ? `U&${quoted.replace(special, (unit) => escapeUnits(unit).replace("u", ""))}`
    : quoted;
}

/** The value at `index`, which may be negative or past the end: Java's floorMod, in an array that starts at 1. */
function pick(values: readonly JsonKey[], index: string, indent: string): string[] {
  const n = values.length;
  return [
    ...wrap(`ARRAY[${values.join(", ")}]`, indent),
    `${indent}[MOD(MOD(${index}, ${n}) + ${n}, ${n}) + 1]`,
  ];
}

export function keysToSql(list: KeyList, type: PlainType): string[] {
  checkLimit(list.keys.length, MAX_VALUES, "key", "Print them with --json, and look them up in a table");
  return [
    ...comment(
      ...validity(list),
      "Put your whole-number column in place of `id`, and group a first stage by this key alone.",
    ),
    "CAST(",
    ...pick(list.keys, "`id`", "  "),
    `AS ${SQL_TYPES[type]})`,
  ];
}

export function planToSql(
  plan: SaltPlanJson,
  type: PlainType,
  keyPath: string[] | undefined,
  splitBy?: string,
): string[] {
  const entries = plan.salts.map(({ key, salts }) => ({ value: (key as JsonKey[])[0], salts }));
  checkSize(entries);
  const splits = entries.some(({ salts }) => salts.length > 1);
  if (splits && splitBy === undefined) {
    throw new TypeError(
      "the plan splits keys, so --emit sql needs --split-by: a column that never changes for a row, such as its id",
    );
  }
  const column = (keyPath ?? ["key"]).map(identifier).join(".");
  const heading = comment(
    ...validity(plan),
    "Select this as the salt, group by the key and then the salt, and check that EXPLAIN shows hash[key, salt].",
    ...(keyPath ? [] : ["Put your column in place of `key`."]),
    ...(splits ? ["Some keys are split, so a second stage must merge their parts."] : []),
  );
  if (entries.length === 0) {
    const reason = comment("Every salt is 0, but the planner would drop a constant from the key.");
    return [...heading, ...reason, `MOD(COALESCE(HASH_CODE(CAST(${column} AS STRING)), 0), 1)`];
  }

  const branches = entries.flatMap(({ value, salts }) => {
    const test = value === null ? "IS NULL" : `= ${type === "String" ? stringLiteral(String(value)) : value}`;
    const when = `  WHEN ${column} ${test} THEN`;
    return salts.length === 1
      ? `${when} ${salts[0]}`
      : [when, ...pick(salts, stableNumber(splitBy!), "    ")];
  });
  return [...heading, "CASE", ...branches, "  ELSE 0", "END"];
}

/** A column of unknown type as a number: itself if it is a whole number, or else the hash of its text. */
function stableNumber(column: string): string {
  const text = `CAST(${identifier(column)} AS STRING)`;
  const whole = `CASE WHEN REGEXP(${text}, '^-?[0-9]{1,18}$') THEN TRY_CAST(${text} AS BIGINT) END`;
  return `COALESCE(\n      ${whole},\n      HASH_CODE(${text}), 0)`;
}

function checkSize(entries: { value: JsonKey | undefined; salts: number[] }[]): void {
  const advice = "Use --emit jsonl, and load the salts into a table for a lookup join";
  checkLimit(entries.length, MAX_BRANCHES, "salted key", advice);
  checkLimit(entries.filter(({ salts }) => salts.length > 1).length, MAX_SPLIT_KEYS, "split key", advice);
  checkLimit(entries.flatMap(({ salts }) => salts).length, MAX_VALUES, "salt", advice);
  for (const { value } of entries) checkLimit(String(value).length, MAX_KEY_LENGTH, "key character", advice);
}
