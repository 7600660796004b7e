// Works out, from the head of a delimited file, how to cut it and where the wanted columns are.

import { badInput, OptionName } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { show } from "../../core/show.js";
import { dialectOf } from "../dialects.js";
import { isObject } from "../json/fields.js";
import { parseOrUndefined } from "../json/splitter.js";
import type { InputOptions, Reading } from "../reading.js";
import type { Text } from "../text.js";
import { findHeader, listColumns, onlyColumn, unknownColumn } from "./header.js";
import type { WantedColumn } from "./json-cells.js";
import { type Hint, type Sample, scoreOf, syntaxOf, takeSamples } from "./sample.js";
import { NO_DELIMITER, type Syntax } from "./splitter.js";

export interface TableLayout {
  syntax: Syntax;
  /** Whether a dialect's rules for tab files hold. */
  isTab: boolean;
  /** Where the first record begins. */
  start: number;
  width: number;
  /** The wanted columns. */
  columns: WantedColumn[];
  header?: string[];
  /** The number of rows with text in them above the header. */
  titles: number;
}

/** Refuses to take whole rows for keys where the rows have columns. */
export function checkBare(text: Text, options: InputOptions, hint: Hint): void {
  const [sample] = takeSamples(text, options, hint);
  if (sample.width === 1 || 2 * sample.agreeing <= sample.rows.length) return;
  const columns = options.header ? listColumns(sample) : `1 to ${sample.width}`;
  throw badInput(
    `name the key's column with \`key\`. The columns are ${columns}. If each whole line is a key, pass \`format: "lines"\``,
    "key",
  );
}

export function findLayout(text: Text, reading: Reading, hint: Hint): TableLayout {
  const { options } = reading;
  const samples = takeSamples(text, options, hint);
  const [best] = samples;
  if (reading.columns.names.length === 0) return oneColumn(text, reading, hint, best.start);
  // With no row to go by, the reader finds no record, or says what keeps the first one from ending.
  if (best.rows.length === 0) return { ...oneColumn(text, reading, hint, best.start), ...cutAs(best) };
  if (!options.header) return numbered(text, reading, hint, samples);

  reading.choose((names) => samples.some((sample) => findHeader(sample, names) !== undefined));
  const layouts = samples.flatMap((sample) => underHeader(sample, reading.columns.names) ?? []);
  // A line that is just the key's name is a title if a wider header has that name too.
  const layout = layouts.find(({ width }) => width > 1) ?? layouts[0];
  if (!layout) throw unknownColumn(best, reading.columns.names);
  return layout.width > 1
    ? layout
    : {
        ...layout,
        ...oneColumn(text, reading, hint, layout.start),
        columns: layout.columns,
        titles: layout.titles,
      };
}

function underHeader(sample: Sample, names: readonly string[]): TableLayout | undefined {
  const titles = findHeader(sample, names);
  if (titles === undefined) return undefined;
  const { cells, end } = sample.rows[titles]!;
  const columns = names.map((name) => onlyColumn(cells, name));
  return { ...cutAs(sample), start: end, width: cells.length, columns, header: cells, titles };
}

const cutAs = ({ syntax }: Sample) => ({ syntax, isTab: syntax.delimiter === "\t" });

function numbered(text: Text, reading: Reading, hint: Hint, samples: [Sample, ...Sample[]]): TableLayout {
  // The commas inside a cell of JSON can make as regular a table as the real delimiter does.
  const withJson = samples.filter((sample) => keepsJsonWhole(sample, reading.columns.names));
  const [best = samples[0], second] = withJson.length > 0 ? withJson : samples;
  const isNamedSo = hint.by !== undefined && hint.likely === "\t" && best.syntax.delimiter === "\t";
  if (second && scoreOf(best) > 0 && scoreOf(second) === scoreOf(best) && !isNamedSo) {
    const [one, other] = [best, second].map(({ syntax }) => show(syntax.delimiter));
    throw badInput(
      `the delimiter could be ${one} or ${other}, and there is no header to tell by. Name it with \`delimiter\``,
      "delimiter",
    );
  }
  const width = best.rows[0]!.cells.length;
  const columns = numberedColumns(reading.columns.names, width);
  if (best.width === 1 && width === 1) return { ...oneColumn(text, reading, hint, best.start), columns };
  return { ...cutAs(best), start: best.start, width, columns, titles: 0 };
}

function keepsJsonWhole({ rows }: Sample, names: readonly string[]): boolean {
  const holdJson = (name: string) =>
    rows.some(({ cells }) => isObject(parseOrUndefined(cells[Number.parseInt(name, 10) - 1] ?? "")));
  return names.filter((name) => name.includes(".")).every(holdJson);
}

function numberedColumns(names: readonly string[], width: number): WantedColumn[] {
  return names.map((name) => {
    const [, number, path] = /^\s*(\d+)\s*(?:\.(.+))?$/.exec(name) ?? [];
    if (Number(number) >= 1 && Number(number) <= width) return { index: Number(number) - 1, path };
    throw wrongValue(
      new OptionName("header", "a column under `header: false`"),
      `a number from 1 to ${width}`,
      name,
    );
  });
}

/** A table whose one column is the whole line, whatever that holds. */
function oneColumn(text: Text, reading: Reading, hint: Hint, start: number): TableLayout {
  const isTab = isTabFile(text, reading, hint);
  const syntax = syntaxOf(NO_DELIMITER, text.newline, dialectOf(reading.options), isTab);
  const columns = new Array<WantedColumn>(Math.max(1, reading.columns.names.length)).fill({ index: 0 });
  return { syntax, isTab, start, width: 1, columns, titles: 0 };
}

/** One column has no delimiter to show whether a dialect's rules for tab files hold, or those for CSV. */
function isTabFile({ head }: Text, { options, notes }: Reading, hint: Hint): boolean {
  const dialect = dialectOf(options);
  if (options.delimiter !== undefined) return ["\t", "\\t", "tab"].includes(options.delimiter);
  if (hint.by !== undefined || !dialect || dialect.quotes.tab === dialect.quotes.other)
    return hint.likely === "\t";
  const hasQuotedLine = /^".*"\r?$/m.test(head);
  if (hasQuotedLine && /^\\N\r?$/m.test(head) && !dialect.nulls.other.includes("\\N")) {
    throw badInput(
      'this one column has both quotes, as CSV has, and the \\N of a tab file. Pass `format: "csv"` or `format: "tsv"`',
      "format",
    );
  }
  const isTab = head.includes("\\") && !hasQuotedLine;
  const [read, other] = isTab ? ["a tab file", "csv"] : ["CSV", "tsv"];
  notes.once(
    "one column",
    () =>
      `one column has no delimiter to go by, so it was read as ${read}. If that is wrong, pass \`format: "${other}"\``,
  );
  return isTab;
}
