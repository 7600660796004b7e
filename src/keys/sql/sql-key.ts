import { checkName, within, wrongValue } from "../../core/guards.js";
import type { KeyFamily } from "../family.js";
import { checkNullable, withFields } from "../fields.js";
import { inField } from "../key-errors.js";
import { type FlinkKeyType, type KeyType, publish } from "../key-type.js";
import { checkNameLength } from "../type-limits.js";
import { malformedName, readTypeSyntax } from "../type-syntax.js";
import { readFields } from "../values/plain.js";
import { BinaryRow } from "./binary-row.js";
import { type Column, integerColumn } from "./columns.js";
import { parseColumn } from "./parse-column.js";

type ValueOf<T extends string> = T extends ` ${infer Rest}`
  ? ValueOf<Rest>
  : T extends `BIGINT${string}`
    ? bigint | number
    : T extends `${"TINYINT" | "SMALLINT" | "INT" | "FLOAT" | "DOUBLE"}${string}`
      ? number
      : T extends `BOOLEAN${string}`
        ? boolean
        : T extends `${"BYTES" | "BINARY" | "VARBINARY"}${string}`
          ? Uint8Array
          : T extends `TIMESTAMP${"_LTZ" | `${string}LOCAL`}${string}`
            ? string | Date
            : string;

type ColumnValue<T extends string> = string extends T
  ? unknown
  : ValueOf<Uppercase<T>> | (Uppercase<T> extends `${string}NOT NULL${string}` ? never : null);

/** The key of a SQL key type: one value for each column, with null for NULL. */
type SqlRow<T extends readonly string[]> = { readonly [I in keyof T]: ColumnValue<T[I]> };

const row = new BinaryRow();

function hashRow(columns: readonly Column[], values: readonly unknown[]): number {
  row.start(columns.length);
  let i = 0;
  try {
    for (; i < columns.length; i++) {
      const column = columns[i]!;
      if (values[i] === null) {
        checkNullable(column);
        row.writeNull(i, column.tailSize ?? 0);
      } else {
        column.write(row, values[i]);
      }
    }
  } catch (error) {
    throw inField(i, error);
  }
  return row.hash();
}

export function sqlKeyType(columns: readonly Column[]): KeyType {
  if (columns.length === 0) throw wrongValue("the number of columns", "at least 1", 0);
  const name = `SQL(${columns.map((column) => column.name).join(", ")})`;
  const saltedColumns = [...columns, integerColumn("INT", 32)];
  return {
    ...withFields(name, "fields", columns),
    sql: true,
    hashCode: (key) => hashRow(columns, readFields(key, name, columns.length)),
    saltedHashCodes(key) {
      const values = readFields(key, name, columns.length);
      return (salt) => hashRow(saltedColumns, [...values, salt]);
    },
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
 * @param columns one type each, such as "STRING" or "DECIMAL(10, 2) NOT NULL"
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
