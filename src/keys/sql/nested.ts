// The SQL columns that hold others: ARRAY and ROW.

import { checkNullable, withFields } from "../fields.js";
import { inField, wrongKeyValue } from "../key-errors.js";
import { readFields } from "../values/plain.js";
import type { BinaryRow } from "./binary-row.js";
import type { Column } from "./columns.js";

/** Writes a row's values, or an array's if there is one column for all of them. */
export function writeValues(
  row: BinaryRow,
  columns: readonly Column[],
  values: readonly unknown[],
  isArray = false,
): void {
  let i = 0;
  try {
    for (; i < values.length; i++) {
      const column = columns[isArray ? 0 : i]!;
      if (values[i] === null) {
        checkNullable(column);
        // A null in an array never has a tail.
        row.writeNull(i, isArray ? 0 : (column.tailSize ?? 0));
      } else {
        column.write(row, values[i]);
      }
    }
  } catch (error) {
    throw inField(i, error);
  }
}

export function arrayColumn(element: Column): Column {
  const type = withFields(`ARRAY<${element.name}>`, "list", [element]);
  return {
    ...type,
    write(row, value) {
      const values = readFields(value, type.name);
      row.writeArray(values.length, element.elementSize ?? 8, () =>
        writeValues(row, [element], values, true),
      );
    },
  };
}

export function rowColumn(columns: readonly Column[]): Column {
  const type = withFields(`ROW<${columns.map(({ name }) => name).join(", ")}>`, "fields", columns);
  const read = (value: unknown) => {
    const values = readFields(value, type.name, columns.length);
    const wide = columns.findIndex(({ tailSize = 0 }, i) => tailSize > 0 && values[i] === null);
    if (wide === -1) return values;
    const reason =
      "Inside a ROW, Flink gives such a NULL a tail or none by where the row was built, so it has no one hash. Key by COALESCE of it, or by the ROW's fields";
    throw inField(wide, wrongKeyValue(columns[wide]!.name, "a value", null, reason));
  };
  return {
    ...type,
    toJson: (value) => type.toJson(read(value)),
    write(row, value) {
      const values = read(value);
      row.writeRow(columns.length, () => writeValues(row, columns, values));
    },
  };
}
