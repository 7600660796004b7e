import { wrongValue } from "../../core/guards.js";
import { withFields } from "../composites.js";
import { inField, wrongKeyKind } from "../key-errors.js";
import { type FlinkKeyType, type KeyType, publish } from "../key-type.js";
import { readFields } from "../values/plain.js";
import { BinaryRow } from "./binary-row.js";
import type { Column } from "./columns.js";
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
      if (values[i] !== null) column.write(row, values[i]);
      else if (column.notNull) throw wrongKeyKind(column.name, "a value", null);
      else row.writeNull(i, column.tailSize ?? 0);
    }
  } catch (error) {
    throw inField(i, error);
  }
  return row.hash();
}

export function sqlKeyType(columnTypes: readonly unknown[]): KeyType {
  if (columnTypes.length === 0) throw wrongValue("the number of columns", "at least 1", 0);
  const columns = columnTypes.map((text, i) => parseColumn(text, `column ${i}`));
  const name = `SQL(${columns.map((column) => column.name).join(", ")})`;
  return {
    ...withFields(name, "fields", columns),
    sql: true,
    hashCode: (key) => hashRow(columns, readFields(key, name, columns.length)),
  };
}

/**
 * The key of a streaming SQL job: the column types of a GROUP BY, a join or a PARTITION BY, as DDL spells them.
 * Give them in the order that EXPLAIN prints in `hash[...]`, which is not always the query's.
 * A key is an array, even for one column.
 * @example sqlKey("STRING", "BIGINT").hashCode(["acme", 42n])
 */
export function sqlKey<const T extends readonly string[]>(...columns: T): FlinkKeyType<SqlRow<T>> {
  return publish(sqlKeyType(columns));
}
