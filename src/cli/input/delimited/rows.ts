import Papa from "papaparse";
import type { Newline } from "../text.js";

export interface Dialect {
  delimiter: string;
  newline: Newline;
}

/** Takes a row, the offset after it, and whether its quotes are malformed. */
type OnRow = (cells: string[], end: number, malformed: boolean) => void;

/** Parses each row from `start` on that ends in a line break. */
export function eachRow(text: string, start: number, dialect: Dialect, onRow: OnRow): void {
  const step = ({ data, errors, meta: { cursor } }: Papa.ParseStepResult<string[][]>) => {
    const cells = data[0]!;
    const last = cells[cells.length - 1]!;
    // The CR of a CRLF stays on a last cell that has no quotes. Inside quotes, a CR is the cell's own.
    if (last.endsWith("\r") && text[cursor - 2] === "\r" && !text.startsWith('\r"', cursor - 4)) {
      cells[cells.length - 1] = last.slice(0, -1);
    }
    onRow(cells, cursor, errors.length > 0);
  };
  // Papa's stream readers cannot say where a row begins, or bound a row's size. The parser beneath them can.
  new Papa.Parser({ ...dialect, fastMode: false, step }).parse(text.slice(start), start, true);
}

export function isBlank(cells: readonly string[]): boolean {
  return cells.every((cell) => cell.trim() === "");
}
