import { show } from "../../../core/show.js";
import { countOf } from "../../../text/format.js";
import type { Reading, Source } from "../format.js";
import type { RecordReader } from "../text.js";
import { textCells } from "../text-cells.js";
import { checkBare, findLayout, type Layout, readDelimiter } from "./layout.js";
import { eachRow, isBlank } from "./rows.js";

const TOTAL = /^\s*((grand )?totals?|sum|summe|合计|总计):?\s*$/i;

/** Reads CSV and its kin. */
export async function readTable(
  source: Source,
  reading: Reading,
  hint: { likely: string; certain: boolean },
): Promise<void> {
  const { flags, keys, notes } = reading;
  const text = await source.text();
  const { names } = keys;
  if (names.length === 0) checkBare(text, flags);
  const delimiter = readDelimiter(flags) ?? (hint.certain ? hint.likely : undefined);
  const layout = findLayout(text.head, {
    names,
    header: flags.header,
    delimiter,
    likely: hint.likely,
    newline: text.newline,
  });
  notes.skipped("row", "above the header", layout.titles);
  if (names.length === 0 && flags.header) {
    notes.once(
      "first row",
      () =>
        `counted the first row, ${show(/.*/.exec(text.head)![0])}, as a key. If it is a header, name it with --key`,
    );
  }
  if (layout.header)
    keys.spelling ??= keys.keyNames.map((_, i) => [layout.header![layout.columns[i]!]!.trim()]);
  await text.feed(createTableReader(layout, reading));
}

function createTableReader(layout: Layout, reading: Reading): RecordReader {
  const { keys, notes } = reading;
  const { delimiter, newline, width, columns, header } = layout;
  // Spreadsheets separate cells with semicolons where the comma marks decimals.
  const cellReader = textCells(reading, delimiter === ";");
  const values = columns.map(() => "");
  let lastLabel = "";
  let lastWeight = 0;

  function readRow(cells: string[], quoted: boolean): void {
    // A row of nothing but "" is how a writer marks an empty cell in a table of one column.
    if (isBlank(cells) && !(quoted && width === 1)) {
      notes.skipped("blank row");
      return;
    }
    if (cells.length !== width) {
      const expected = `the ${header ? "header" : "first row"} has ${width}`;
      throw new Error(`the row is ragged: it has ${countOf(cells.length, "column")}, and ${expected}`);
    }
    if (header && width > 1) checkNotFurniture(cells, header, keys.records === 0);
    for (let i = 0; i < columns.length; i++) values[i] = cells[columns[i]!]!;
    lastWeight = keys.add(values, cellReader);
    lastLabel = cells[0]!;
  }

  const reader: RecordReader = {
    offset: layout.start,
    read(text, last) {
      eachRow(text, reader.offset, { delimiter, newline }, (cells, end, malformed) => {
        if (malformed) throw new Error('a quote is out of place. Inside a quoted cell, write " as ""');
        readRow(cells, text[reader.offset] === '"');
        reader.offset = end;
      });
      if (last && reader.offset < text.length) throw new Error("a quote is opened and never closed");
      if (last && width > 1 && TOTAL.test(lastLabel)) {
        reader.offset = text.trimEnd().length;
        checkNotTotal(lastLabel, lastWeight, reading);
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
function checkNotTotal(label: string, lastWeight: number, { keys, notes }: Reading): void {
  const { records, totalWeight } = keys;
  if (records > 2 && Math.abs(totalWeight - 2 * lastWeight) <= 1e-6 * totalWeight) {
    throw new Error("this row holds the total of the rows above it. Remove it");
  }
  notes.once(
    "total",
    () => `counted the last row, ${show(label)}, as a record. If it holds totals, remove it`,
  );
}
