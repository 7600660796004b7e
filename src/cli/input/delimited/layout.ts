// Works out, from the head of a delimited file, its delimiter, its header and where the wanted columns are.

import { wrongValue } from "../../../core/guards.js";
import { show } from "../../../core/show.js";
import type { InputFlags } from "../../flags.js";
import type { Newline, Text } from "../text.js";
import { type Dialect, eachRow, isBlank } from "./rows.js";

const DELIMITERS = [",", "\t", ";", "|"];
const SAMPLE_ROWS = 100;
const LISTED_COLUMNS = 30;

export interface TableRequest {
  names: readonly string[];
  header: boolean;
  /** The delimiter that the user gave. */
  delimiter: string | undefined;
  /** The delimiter to try first. */
  likely: string;
  newline: Newline;
}

export interface Layout extends Dialect {
  /** Where the first record begins. */
  start: number;
  width: number;
  /** The index of each wanted column. */
  columns: number[];
  header?: string[];
  /** The number of rows with text in them above the header. */
  titles: number;
}

interface Row {
  cells: string[];
  end: number;
  afterBlank: boolean;
}

/** The first rows that are not blank, as one delimiter cuts them. */
interface Sample extends Dialect {
  start: number;
  rows: Row[];
  /** The commonest width, and how many rows have it. */
  width: number;
  agreeing: number;
}

function takeSample(head: string, start: number, dialect: Dialect): Sample {
  const rows: Row[] = [];
  const widths = new Map<number, number>();
  let afterBlank = false;
  eachRow(head + dialect.newline, start, dialect, (cells, end) => {
    const blank = isBlank(cells);
    if (!blank && rows.length < SAMPLE_ROWS) {
      rows.push({ cells, end, afterBlank });
      widths.set(cells.length, (widths.get(cells.length) ?? 0) + 1);
    }
    afterBlank = blank;
  });
  const [width, agreeing] = [...widths].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [1, 0];
  return { ...dialect, start, rows, width, agreeing };
}

/** One sample for each delimiter, the one that makes the most regular table first. */
function takeSamples(head: string, { delimiter, likely, newline }: TableRequest): Sample[] {
  const [sepLine = "", declared] = /^"?sep=(.)"?[,;\t]*\r?(?:\n|(?<=\r))/i.exec(head) ?? [];
  const known = delimiter ?? declared;
  const score = (sample: Sample) => (sample.width > 1 ? sample.agreeing : 0);
  return (known ? [known] : [...new Set([likely, ...DELIMITERS])])
    .map((each) => takeSample(head, sepLine.length, { delimiter: each, newline }))
    .sort((a, b) => score(b) - score(a));
}

export function readDelimiter({ delimiter: text }: InputFlags): string | undefined {
  if (text === "\\t" || text === "tab") return "\t";
  if (text === undefined || /^[^"\r\n]$/.test(text)) return text;
  throw wrongValue("--delimiter", "one character other than a quote, or tab", text);
}

/** Refuses to take whole rows for keys where the rows have columns. */
export function checkBare({ head, newline }: Text, flags: InputFlags): void {
  const request = { names: [], header: flags.header, delimiter: readDelimiter(flags), likely: ",", newline };
  const [sample] = takeSamples(head, request) as [Sample];
  if (sample.width === 1 || 2 * sample.agreeing <= sample.rows.length) return;
  const advice = "If each whole line is a key, pass --format lines";
  throw new Error(
    `name the key's column with --key. The columns are ${listColumns(sample, request)}. ${advice}`,
  );
}

export function findLayout(head: string, request: TableRequest): Layout {
  const samples = takeSamples(head, request);
  const { delimiter, newline, start, rows } = samples[0]!;
  const { names } = request;
  if (rows.length === 0 || names.length === 0) {
    // No cell of a bare key holds a NUL, so nothing is cut.
    return { delimiter: "\0", newline, start, width: 1, columns: [0], titles: 0 };
  }
  if (!request.header) {
    const width = rows[0]!.cells.length;
    const columns = names.map((name) => {
      if (/^\s*\d+\s*$/.test(name) && +name >= 1 && +name <= width) return +name - 1;
      throw wrongValue("a column under --no-header", `a number from 1 to ${width}`, name);
    });
    return { delimiter, newline, start, width, columns, titles: 0 };
  }

  for (const sample of samples) {
    const titles = findHeader(sample, names);
    if (titles === undefined) continue;
    const { cells, end } = sample.rows[titles]!;
    const columns = names.map((name) => onlyColumn(cells, name));
    return {
      delimiter: sample.delimiter,
      newline,
      start: end,
      width: cells.length,
      columns,
      header: cells,
      titles,
    };
  }
  throw unknownColumn(samples[0]!, request);
}

const loosely = (name: string) => name.normalize().trim().toLowerCase();

function columnsNamed(cells: readonly string[], name: string): number[] {
  const matching = (same: (cell: string) => boolean) => [...cells.keys()].filter((i) => same(cells[i]!));
  const exact = matching((cell) => cell === name);
  return exact.length > 0 ? exact : matching((cell) => loosely(cell) === loosely(name));
}

function onlyColumn(cells: readonly string[], name: string): number {
  const columns = columnsNamed(cells, name);
  if (columns.length === 1) return columns[0]!;
  throw new Error(
    `column ${show(name)} is ambiguous: columns ${columns.map((i) => i + 1).join(" and ")} have that name. Rename one`,
  );
}

/** The rows that could be the header, because nothing above them looks like a row of the table. */
function headerCandidates({ rows }: Sample): number[] {
  // A comma with a space after it is a title's punctuation.
  const filled = (row: Row) => row.cells.filter((cell) => /^\S/.test(cell)).length;
  const isTitle = (title: Row, { cells }: Row) =>
    cells.length > 1 && (title.cells.length < cells.length || filled(title) <= cells.length / 2);
  return [...rows.keys()].filter((index) => {
    const row = rows[index]!;
    const above = rows.slice(0, index);
    const setApart = row.afterBlank && row.cells.every((cell) => !/^[\d\s.,+-]+$/.test(cell));
    return setApart || above.every((title) => isTitle(title, row));
  });
}

function findHeader(sample: Sample, names: readonly string[]): number | undefined {
  const named = headerCandidates(sample).filter((index) =>
    names.every((name) => columnsNamed(sample.rows[index]!.cells, name).length > 0),
  );
  return named.find((index) => sample.rows[index]!.cells.length === sample.width) ?? named[0];
}

/** The first row that is as wide as the table, and has more than a title in it. */
function likelyHeader({ rows, width }: Sample): string[] {
  const isFull = ({ cells }: Row) => cells.length === width && (width === 1 || !isBlank(cells.slice(1)));
  return (rows.find(isFull) ?? rows[0]!).cells;
}

function listColumns(sample: Sample, { header }: TableRequest): string {
  if (!header) return `1 to ${sample.width}`;
  const cells = likelyHeader(sample);
  const listed = cells.slice(0, LISTED_COLUMNS).map((cell) => show(cell, 28));
  return listed.join(", ") + (cells.length > LISTED_COLUMNS ? ", …" : "");
}

function unknownColumn(sample: Sample, request: TableRequest): Error {
  const { names } = request;
  const missing = names.find((name) => columnsNamed(likelyHeader(sample), name).length === 0) ?? names[0]!;
  const advice = /^\d+$/.test(missing)
    ? ". To number the columns, pass --no-header"
    : missing.includes(",")
      ? ". For several columns, the key type needs a field for each"
      : "";
  return new Error(
    `there is no column ${show(missing)}. The columns are ${listColumns(sample, request)}${advice}`,
  );
}
