import { badInput } from "../../core/errors.js";
import { show } from "../../core/show.js";
import { countOf } from "../../core/words.js";
import { type CellDecoder, type CellValue, cellDecoder, dialectOf, NAME_A_DIALECT } from "../dialects.js";
import { checkNotDrawn, checkNotFooter } from "../drawn-tables.js";
import type { Reading, Source } from "../reading.js";
import type { RecordReader, Text } from "../text.js";
import { textCells } from "../text-cells.js";
import { cellsAdder } from "./json-cells.js";
import { checkBare, findLayout, type TableLayout } from "./layout.js";
import type { Hint } from "./sample.js";
import { isBlank, Splitter } from "./splitter.js";
import { Totals } from "./totals.js";

/** Reads CSV and its kin. */
export async function readTable(source: Source, reading: Reading, hint: Hint): Promise<void> {
  const { options, notes } = reading;
  const text = await source.text();
  checkNotDrawn(text);
  if (reading.columns.names.length === 0) checkBare(text, options, hint);
  const layout = findLayout(text, reading, hint);
  const { header, columns, titles } = layout;
  notes.skipped("row", "above the header", titles);
  if (header)
    reading.spelling ??= reading.columns.keyNames.map((_, i) => [
      header[columns[i]!.index]!.trim(),
      ...(columns[i]!.path?.split(".") ?? []),
    ]);
  if (reading.columns.names.length === 0 && options.header) {
    const first = show(/.*/.exec(text.head)![0]);
    notes.once(
      "first row",
      () => `counted the first row, ${first}, as a key. If it is a header, name it with \`key\``,
    );
  }
  const table = new TableReader(text, layout, reading);
  await text.feed(table);
  table.finish();
}

class TableReader implements RecordReader {
  offset: number;
  private readonly hasDialect: boolean;
  private readonly decoders: CellDecoder[];
  private readonly addCells: ReturnType<typeof cellsAdder>;
  private readonly values: CellValue[];
  private readonly totals: Totals;
  private readonly hasNoKey = () =>
    this.values.slice(0, this.reading.columns.types.length).some((value) => !value);
  private lastCells: string[] = [];
  private lastLine = 0;

  constructor(
    private readonly text: Text,
    private readonly layout: TableLayout,
    private readonly reading: Reading,
  ) {
    const dialect = dialectOf(reading.options);
    this.offset = layout.start;
    this.hasDialect = dialect !== undefined;
    this.decoders = layout.columns.map(({ path }, i) =>
      cellDecoder(dialect, layout.isTab, path ? undefined : reading.columns.types[i], text.encoding),
    );
    // Spreadsheets separate cells with semicolons where the comma marks decimals.
    this.addCells = cellsAdder(reading, layout.columns, textCells(reading, layout.syntax.delimiter === ";"));
    this.values = layout.columns.map(() => "");
    this.totals = new Totals(reading.options.weight !== undefined);
  }

  read(piece: string, isLast: boolean): void {
    const row = new Splitter(piece, this.layout.syntax);
    let lastRecord = -1;
    for (let end = row.read(this.offset); end !== -1; end = row.read(end)) {
      const isRecord = this.readRow(row);
      if (isRecord) lastRecord = this.offset;
      this.offset = end;
    }
    if (isLast && this.offset < piece.length)
      throw this.quoteError("a quote is opened and never closed, or a backslash ends the file");
    if (lastRecord === -1) return;
    // Any record may be the file's last, which shows only once its text is gone. So the last of each piece is kept.
    const again = new Splitter(piece, this.layout.syntax);
    again.read(lastRecord);
    this.lastCells = again.cells;
    this.lastLine = this.text.lineAt(lastRecord);
  }

  finish(): void {
    if (this.layout.width > 1) this.totals.check(this.lastCells, this.lastLine, this.reading.notes);
  }

  private readRow(row: Splitter): boolean {
    const { cells, quoted } = row;
    const { width, columns, header, isTab } = this.layout;
    if (row.malformed) throw this.quoteError('a quote is out of place. Inside a quoted cell, write " as ""');
    if (this.isBlankRow(row)) {
      this.reading.notes.skipped("blank row");
      return false;
    }
    if (cells.length === 1 && !quoted[0]) checkNotFooter(cells[0]!);
    if (cells.length !== width) {
      throw badInput(
        `the row is ragged: it has ${countOf(cells.length, "column")}, and the ${header ? "header" : "first row"} has ${width}`,
      );
    }
    if (header && cells[width - 1]!.endsWith(header[width - 1]!)) this.checkNotHeader(row, header);
    if (isTab && !this.hasDialect) this.noteSpanningCell(row);

    for (let i = 0; i < columns.length; i++)
      this.values[i] = this.decoders[i]!(cells[columns[i]!.index]!, quoted[columns[i]!.index]!);
    const weight = this.addCells(this.values);
    if (weight !== undefined) this.totals.add(cells, weight, this.hasNoKey);
    return weight !== undefined;
  }

  /** Under a dialect, a row of NULLs or of empty text is a record. Without one, only "" alone on a line is. */
  private isBlankRow({ cells, quoted }: Splitter): boolean {
    const { width } = this.layout;
    if (cells[0]!.trim() !== "" || (this.hasDialect && cells.length === width)) return false;
    return isBlank(cells) && !(quoted[0] && width === 1);
  }

  private checkNotHeader({ cells }: Splitter, header: readonly string[]): void {
    // Each of the joined files may have had a byte order mark.
    if (!cells.every((cell, i) => cell.replace("\ufeff", "") === header[i])) return;
    const advice = cells.length === 1 ? ". If it is a key, remove the header and pass `header: false`" : "";
    throw badInput(
      `the header is repeated here, as when files are joined. Pass the files themselves, or remove the row${advice}`,
      cells.length === 1 ? "header" : undefined,
    );
  }

  private noteSpanningCell({ cells, quoted }: Splitter): void {
    if (!cells.some((cell, i) => quoted[i] && cell.includes(this.layout.syntax.newline))) return;
    const line = () => this.text.lineAt(this.offset);
    this.reading.notes.once(
      "spanning",
      () =>
        `a quoted cell on line ${line()} spans lines. If this tab file has no quoting, that quote has swallowed rows. ${NAME_A_DIALECT}`,
    );
  }

  private quoteError(problem: string): Error {
    const mayHaveNoQuoting = this.layout.isTab && !this.hasDialect;
    return badInput(
      mayHaveNoQuoting ? `${problem}. A database's tab files have no quoting. ${NAME_A_DIALECT}` : problem,
      mayHaveNoQuoting ? "dialect" : undefined,
    );
  }
}
