// The table that Flink's SQL client prints, as does `TableResult.print()`. A streaming query's is a log of changes:
//
//   +----+--------+-----+
//   | op |   shop |   n |      Cells are padded on the left, and a long one is cut short with three dots.
//   +----+--------+-----+
//   | +I |      a |   1 |      A row is inserted,
//   | -U |      a |   1 |      taken back,
//   | +U |      a |   2 |      and put in anew. Only the rows that stand at the end count.
//   +----+--------+-----+

import { badInput, within } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { show } from "../../core/show.js";
import { countOf } from "../../core/words.js";
import { copyKey } from "../../keys/values/copy-key.js";
import { listCells, onlyColumn } from "../delimited/header.js";
import { cellsAdder, type WantedColumn } from "../delimited/json-cells.js";
import type { CellValue } from "../dialects.js";
import type { Format, Reading } from "../reading.js";
import type { Text } from "../text.js";
import { textCells } from "../text-cells.js";

const BORDER = /^\+(-+\+)+$/;
const CHANGES: Readonly<Record<string, number>> = { "+I": 1, "+U": 1, "-U": -1, "-D": -1 };
const LINES_ABOVE = 100;

/** Tells it from mysql's table, whose names are padded on the right, and from Spark's, which has no space beside its bars. */
export function isSqlClientTable({ head, newline }: Text): boolean {
  const lines = head.split(newline, LINES_ABOVE).map((line) => line.trimEnd());
  const border = lines.findIndex((line) => BORDER.test(withoutPrompt(line)));
  const header = border === -1 ? "" : (lines[border + 1] ?? "");
  return /^\|( +[^\s|]([^|]*[^\s|])? \|)+$/.test(header) && /^\| op \||\| {2}/.test(header);
}

/** The client may print the first border straight after its prompt. */
const withoutPrompt = (line: string) => line.replace(/^.*> (?=\+-)/, "");

export const sqlClient: Format = async (source, reading) => {
  const text = await source.text();
  let table: DrawnTable | undefined;
  let borders = 0;
  let widths: number[] = [];
  let lineNumber = 0;
  await text.eachLine((padded) => {
    // Text that is copied from a terminal may have spaces up to the window's edge.
    const line = padded.trimEnd();
    lineNumber++;
    if (BORDER.test(withoutPrompt(line))) {
      if (++borders > 3) throw badInput("a second table begins here. Keep one in each file");
      widths = withoutPrompt(line)
        .slice(1, -1)
        .split("+")
        .map(({ length }) => length - 2);
    } else if (borders === 1) {
      table = new DrawnTable(
        reading,
        cutRow(line, widths).map((name) => name.trim()),
      );
    } else if (borders === 2 && table && !/^(Received a total|Query terminated|\^C|$)/.test(line)) {
      table.take(cutRow(line, widths), lineNumber);
    } else if (borders === 0 && line.trim() !== "") {
      reading.notes.skipped("line", "above the table");
    }
  });
  if (!table) throw badInput("there is no table of Flink's SQL client here");
  table.finish();
};

/** The cells, with their padding. */
function cutRow(line: string, widths: readonly number[]): string[] {
  const byBars = line.slice(2, -2).split(" | ");
  if (line.startsWith("| ") && line.endsWith(" |") && byBars.length === widths.length) return byBars;
  // A cell holds a bar itself. The widths tell where, unless it also has characters that take two columns.
  const byWidths = new RegExp(`^\\|${widths.map((width) => ` (.{${width}}) \\|`).join("")}$`, "u").exec(line);
  if (byWidths) return byWidths.slice(1);
  throw badInput(`the row must have ${countOf(widths.length, "cell")} between bars, got ${show(line)}`);
}

/** A row's wanted cells, with the number of such rows that stand. */
interface StandingRow {
  values: CellValue[];
  count: number;
  line: number;
}

class DrawnTable {
  private readonly isLog: boolean;
  private readonly columns: WantedColumn[];
  private readonly addCells: ReturnType<typeof cellsAdder>;
  private readonly standing = new Map<string, StandingRow>();
  /** Rows that an update has taken back, and not yet put in anew. */
  private openUpdates = 0;

  constructor(
    private readonly reading: Reading,
    header: readonly string[],
  ) {
    this.isLog = header[0] === "op" && header.length > 1;
    const first = Number(this.isLog);
    reading.choose((names) => names.every((name) => header.includes(name)));
    const { names, keyNames } = reading.columns;
    if (names.length === 0 && header.length > first + 1)
      throw badInput(
        `name the key's column with \`key\`. The columns are ${listCells(header.slice(first))}`,
        "key",
      );
    this.columns = names.length === 0 ? [{ index: first }] : names.map((name) => onlyColumn(header, name));
    reading.spelling ??= keyNames.map((_, i) => [header[this.columns[i]!.index]!]);
    this.addCells = cellsAdder(reading, this.columns, textCells(reading));
  }

  take(cells: readonly string[], line: number): void {
    const values = this.columns.map(({ index }, position) => this.valueOf(cells[index]!, position));
    if (!this.isLog) {
      this.addCells(values);
      return;
    }
    const kind = cells[0]!;
    if (!Object.hasOwn(CHANGES, kind)) throw wrongValue('the column "op"', "+I, -U, +U or -D", kind);
    if (kind === "-U") this.openUpdates++;
    if (kind === "+U" && --this.openUpdates < 0)
      throw badInput(
        "this update takes no row back, so we cannot tell which one it replaces. Run the query in batch mode",
      );

    const identity = JSON.stringify(values);
    const row = this.standing.get(identity) ?? { values: copyKey(values), count: 0, line };
    row.count += CHANGES[kind]!;
    if (row.count < 0)
      throw badInput("this takes back a row that is not there. The table must be whole from its first row");
    if (row.count === 0) this.standing.delete(identity);
    else this.standing.set(identity, row);
  }

  finish(): void {
    if (this.openUpdates > 0)
      throw badInput(
        "the table ends between an update's -U and its +U, which would lose that key. Remove the last -U row",
      );
    for (const { values, count, line } of this.standing.values())
      within(`line ${line}`, () => this.addCells(values, count), "ERR_BAD_INPUT");
  }

  private valueOf(cell: string, position: number): CellValue {
    const { names, types } = this.reading.columns;
    // A cell that was cut short fills its column, but for one place where a wide character did not fit.
    if (/^ ?\S.*\.\.\.$/.test(cell)) {
      throw badInput(
        `column ${show(names[position] ?? "1")}: ${show(cell.trim())} was cut short, and would hash as another key. Raise table.display.max-column-width, and run the query again`,
      );
    }
    const value = cell.trimStart();
    if (value === "<NULL>") return null;
    return types[position]?.form === "bytes" ? value.replace(/^x'(.*)'$/, "$1") : value;
  }
}
