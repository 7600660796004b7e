import { within } from "../../core/errors.js";
import { checkName, wrongValue } from "../../core/guards.js";
import type { KeyFamily } from "../family.js";
import { withFields } from "../fields.js";
import { type FlinkKeyType, type KeyType, publish } from "../key-type.js";
import { checkNameLength, malformedName, readTypeSyntax } from "../type-syntax.js";
import { readFields } from "../values/plain.js";
import { BinaryRow } from "./binary-row.js";
import { type Column, integerColumn } from "./columns.js";
import { writeValues } from "./nested.js";
import { parseColumn } from "./parse-column.js";
import type { SqlRow } from "./row-type.js";

const row = /* @__PURE__ */ new BinaryRow();

function layOut(columns: readonly Column[], values: readonly unknown[]): BinaryRow {
  row.start(columns.length);
  writeValues(row, columns, values);
  return row;
}

function sqlKeyType(columns: readonly Column[]): KeyType {
  if (columns.length === 0) throw wrongValue("the number of columns", "at least 1", 0);
  const name = `SQL(${columns.map((column) => column.name).join(", ")})`;
  const saltedColumns = [...columns, integerColumn("INT", 32)];
  return {
    ...withFields(name, "fields", columns),
    sql: true,
    hashCode: (key) => layOut(columns, readFields(key, name, columns.length)).hash(),
    saltedHashCodes: (key) =>
      layOut(saltedColumns, [...readFields(key, name, columns.length), 0]).hashByLastInt(),
  };
}

export const sqlFamily: KeyFamily = {
  example: "SQL(STRING, BIGINT)",
  pattern: /^SQL$/i,
  parse({ syntax }) {
    if (syntax.bracket !== "(") throw malformedName(syntax.text);
    return sqlKeyType(syntax.items.map((item, i) => parseColumn(item, `column ${i}`)));
  },
  api: undefined,
};

/**
 * The key of a streaming SQL job: the column types of a GROUP BY, a join or a PARTITION BY, as DDL spells them.
 * Give them in the order that EXPLAIN prints in `hash[...]`, which is not always the query's.
 * A key is an array, even for one column.
 * @param columns one type each, such as "STRING", "DECIMAL(10, 2) NOT NULL" or "ARRAY<INT>"
 * @throws RangeError for a type that Flink lacks, or that has no one hash
 * @example sqlKey("STRING", "BIGINT").hashCode(["acme", 42n])
 */
export function sqlKey<const T extends readonly string[]>(...columns: T): FlinkKeyType<SqlRow<T>> {
  const parsed = columns.map((text, i) => {
    const argument = `column ${i}`;
    checkName(argument, text);
    checkNameLength(text);
    const syntax = within(argument, () => readTypeSyntax(text));
    return parseColumn(syntax, argument);
  });
  return publish(sqlKeyType(parsed));
}
