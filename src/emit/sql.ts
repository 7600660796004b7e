import { badCall, badValue } from "../core/errors.js";
import { wrongValue } from "../core/guards.js";
import { peak } from "../core/loads.js";
import { escapeUnits, escapeUnprintable } from "../core/show.js";
import { countOf, formatAmount, wrap } from "../core/words.js";
import type { JsonKey, PlainType } from "../keys/key-type.js";
import type { SaltPlanJson } from "../salts/salt-plan.js";
import {
  fieldsOf,
  JOIN_WARNING,
  type KeyList,
  type KeyShape,
  SPLIT_WARNING,
  splitsKeys,
  validity,
} from "./target.js";

// The time that Flink takes to plan a CASE grows with the square of its size: seconds at these limits, and
// minutes not far beyond. A string in the Java that it generates must also stay under 64 KB.
const MAX_BRANCHES = 200;
const MAX_COMPARISONS = 300;
const MAX_SPLIT_KEYS = 20;
const MAX_VALUES = 1000;
const MAX_KEY_LENGTH = 10_000;

const SQL_TYPES = { Integer: "INT", Long: "BIGINT", String: "STRING" };

const comment = (...paragraphs: string[]) => paragraphs.flatMap((text) => wrap(text, "-- "));

function overLimit(count: number, limit: number, noun: string): string | undefined {
  if (count <= limit) return undefined;
  return `too large for a SQL expression: ${countOf(count, noun)}, and the limit is ${formatAmount(limit)}`;
}

/** Why a plan cannot be one expression, if it cannot. */
export function whyTooLarge({ salts: entries }: SaltPlanJson): string | undefined {
  const values = entries.flatMap(({ key }) => fieldsOf(key));
  return (
    overLimit(entries.length, MAX_BRANCHES, "salted key") ??
    overLimit(values.length, MAX_COMPARISONS, "comparison") ??
    overLimit(entries.filter(({ salts }) => salts.length > 1).length, MAX_SPLIT_KEYS, "split key") ??
    overLimit(entries.flatMap(({ salts }) => salts).length, MAX_VALUES, "salt") ??
    overLimit(peak(values.map((value) => String(value).length)), MAX_KEY_LENGTH, "key character")
  );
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

const array = (values: readonly JsonKey[], indent: string) => wrap(`ARRAY[${values.join(", ")}]`, indent);

/** The value at `index`, which may be negative or past the end: Java's floorMod, in an array that starts at 1. */
function pick(values: readonly JsonKey[], index: string, indent: string): string[] {
  const n = values.length;
  return [...array(values, indent), `${indent}[MOD(MOD(${index}, ${n}) + ${n}, ${n}) + 1]`];
}

export function keysToSql(list: KeyList, type: PlainType, column: string[] | undefined): string[] {
  const tooLarge = overLimit(list.keys.length, MAX_VALUES, "key");
  if (tooLarge) throw badValue(`${tooLarge}. Take them as JSON, and look them up in a table`);
  return [
    ...comment(
      ...validity(list),
      `${column ? "Group" : "Put your whole-number column in place of `id`, and group"} a first stage by this key alone. A NULL id takes the first key.`,
    ),
    "CAST(COALESCE(",
    ...pick(list.keys, (column ?? ["id"]).map(identifier).join("."), "  "),
    `, ${list.keys[0]}) AS ${SQL_TYPES[type]})`,
  ];
}

interface QueryNames {
  /** The key's columns as the file spells them, if it names them. */
  spelling: string[][] | undefined;
  splitBy: string | undefined;
  /** Whether to give the ARRAY of a key's salts, for the other side of a join. */
  allSalts: boolean | undefined;
}

export function planToSql(
  plan: SaltPlanJson,
  { fields }: KeyShape,
  { spelling, splitBy, allSalts }: QueryNames,
): string[] {
  const tooLarge = whyTooLarge(plan);
  if (tooLarge) {
    const rule =
      plan.version === 1
        ? ". If the job has run the expression, take 'SaltPlan$AsExpression', which keeps a split key's rows under their salts"
        : " that picks the same salts";
    throw badValue(`${tooLarge}. Emit Java instead, which gives a scalar function${rule}`);
  }
  const splits = splitsKeys(plan);
  if (splits && splitBy === undefined && !allSalts) {
    throw badCall(
      "the plan splits keys, so SQL needs `splitBy`: a column that never changes for a row, such as its id",
      "splitBy",
    );
  }
  const isNamed = spelling?.length === fields.length;
  const paths = isNamed ? spelling : fields.map((_, i) => [fields.length === 1 ? "key" : `key${i + 1}`]);
  const columns = paths.map((path) => path.map(identifier).join("."));
  const heading = comment(
    ...validity(plan),
    allSalts
      ? "These are all of a key's salts, for the other side of a join: CROSS JOIN UNNEST(this) AS s (salt), with that side's columns, and name the salt last in ON."
      : "Select this as the salt, group by the key and then the salt, and check that EXPLAIN shows hash[key, salt].",
    allSalts ? JOIN_WARNING : `${JOIN_WARNING} The option for all salts gives the other side's.`,
    ...(isNamed ? [] : [`Put your column in place of ${columns.join(", ")}.`]),
    ...(splits && !allSalts ? [SPLIT_WARNING] : []),
  );
  if (plan.salts.length === 0) {
    const zero = `MOD(COALESCE(HASH_CODE(CAST(${columns[0]} AS STRING)), 0), 1)`;
    return [
      ...heading,
      ...comment("Every salt is 0, but the planner would drop a constant from the key."),
      allSalts ? `ARRAY[${zero}]` : zero,
    ];
  }

  const branches = plan.salts.flatMap(({ key, salts }) => {
    const tests = fieldsOf(key).map((value, i) => {
      if (value === null) return `${columns[i]} IS NULL`;
      return `${columns[i]} = ${fields[i] === "String" ? stringLiteral(String(value)) : value}`;
    });
    const when = `  WHEN ${tests.join(" AND ")} THEN`;
    if (salts.length === 1) return `${when} ${allSalts ? `ARRAY[${salts[0]}]` : salts[0]}`;
    return [when, ...(allSalts ? array(salts, "    ") : pick(salts, stableNumber(splitBy!), "    "))];
  });
  return [...heading, "CASE", ...branches, `  ELSE ${allSalts ? "ARRAY[0]" : 0}`, "END"];
}

/**
 * A column of unknown type as a number: itself if it is a whole number, or else the hash of its text.
 * State is filed by this rule, so it must never change. `saltFor` and the emitted Java have it too.
 */
function stableNumber(column: string): string {
  const text = `CAST(${identifier(column)} AS STRING)`;
  const whole = `CASE WHEN REGEXP(${text}, '^-?[0-9]{1,18}$') THEN TRY_CAST(${text} AS BIGINT) END`;
  return `COALESCE(\n      ${whole},\n      HASH_CODE(${text}), 0)`;
}
