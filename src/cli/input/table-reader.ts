import { countOf } from "../../text/format.js";
import { eachRow, isBlank } from "./csv-rows.js";
import type { RecordReader } from "./feed.js";
import type { KeyColumns } from "./key-columns.js";
import type { Layout } from "./table-layout.js";

const TOTAL = /^\s*((grand )?totals?|sum|summe|合计|总计):?\s*$/i;

/** Reads CSV and its kin. */
export function createTableReader(layout: Layout, keys: KeyColumns): RecordReader {
  const { delimiter, newline, width, columns, header } = layout;
  // Spreadsheets separate cells with semicolons where the comma marks decimals.
  const commaLocale = delimiter === ";";
  const values = columns.map(() => "");
  let lastLabel = "";

  function readRow(cells: string[], quoted: boolean): void {
    // A row of nothing but "" is how a writer marks an empty cell in a table of one column.
    if (isBlank(cells) && !(quoted && width === 1)) {
      keys.remarks.blankRows++;
      return;
    }
    if (cells.length !== width) {
      const expected = `the ${header ? "header" : "first row"} has ${width}`;
      throw new Error(`the row is ragged: it has ${countOf(cells.length, "column")}, and ${expected}`);
    }
    if (header && width > 1) checkNotFurniture(cells, header, keys.records === 0);
    for (let i = 0; i < columns.length; i++) values[i] = cells[columns[i]!]!;
    keys.addCells(values, commaLocale);
    lastLabel = cells[0]!;
  }

  const reader: RecordReader = {
    offset: layout.start,
    read(text, last) {
      eachRow(text, reader.offset, { delimiter, newline }, (cells, end, malformed) => {
        if (malformed) throw new Error('a quote is out of place. Inside a quoted cell, write " as ""');
        // The line break that `feed` adds to the end is no row of the file's.
        if (!last || reader.offset < text.length - 1) readRow(cells, text[reader.offset] === '"');
        reader.offset = end;
      });
      if (last && reader.offset < text.length) throw new Error("a quote is opened and never closed");
      if (last && width > 1 && TOTAL.test(lastLabel)) {
        reader.offset = text.trimEnd().length;
        checkNotTotal(lastLabel, keys);
      }
    },
  };
  return reader;
}

/** Refuses rows that belong to a table's looks, and would pass for String keys. */
function checkNotFurniture(cells: string[], header: string[], first: boolean): void {
  if (cells[1] === header[1] && cells.every((cell, i) => cell.replace("\ufeff", "") === header[i])) {
    throw new Error("the header is repeated here, as when files are joined. Remove the row");
  }
  if (first && /^[\s:+-]*---[\s:+-]*$/.test(cells.join(""))) {
    throw new Error(
      "this rule belongs to a table drawn for people, whose cells are padded. Export it as CSV",
    );
  }
}

/** A last row with such a label may be a key, unless its weight is the sum of all the others. */
function checkNotTotal(label: string, keys: KeyColumns): void {
  const { records, lastWeight, totalWeight } = keys;
  if (records > 2 && Math.abs(totalWeight - 2 * lastWeight) <= 1e-6 * totalWeight) {
    throw new Error("this row holds the total of the rows above it. Remove it");
  }
  keys.remarks.totalRow = label;
}
