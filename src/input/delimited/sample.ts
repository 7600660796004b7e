// The first rows of a delimited file, as each likely delimiter cuts them.

import { optionNamed } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { type Dialect, dialectOf } from "../dialects.js";
import type { InputOptions } from "../reading.js";
import type { Newline, Text } from "../text.js";
import { isBlank, Splitter, type Syntax } from "./splitter.js";

const DELIMITERS = [",", "\t", ";", "|"];
const SAMPLE_ROWS = 100;

/** What is known of the delimiter before a look at the text. */
export interface Hint {
  /** The delimiter to try first. */
  likely: string;
  /** Who says so: the user, the file's name, or nobody. */
  by: "flag" | "name" | undefined;
}

export interface Row {
  cells: string[];
  end: number;
  afterBlank: boolean;
}

/** The first rows that are not blank, as one delimiter cuts them. */
export interface Sample {
  syntax: Syntax;
  start: number;
  rows: Row[];
  /** The commonest width, and how many well-formed rows have it. */
  width: number;
  agreeing: number;
}

export function syntaxOf(
  delimiter: string,
  newline: Newline,
  dialect: Dialect | undefined,
  isTab: boolean,
): Syntax {
  const kind = isTab ? "tab" : "other";
  return {
    delimiter,
    newline,
    quotes: dialect?.quotes[kind] ?? true,
    escapes: dialect?.escapes[kind] ?? false,
  };
}

function givenDelimiter(options: InputOptions, hint: Hint): string | undefined {
  const { delimiter: text } = options;
  if (text === "\\t" || text === "tab") return "\t";
  if (text === undefined)
    return hint.by === "flag" && hint.likely === "\t" ? "\t" : dialectOf(options)?.delimiter;
  if (/^[^"\r\n]$/.test(text)) return text;
  throw wrongValue(optionNamed("delimiter"), "one character other than a quote, or tab", text);
}

function takeSample(head: string, start: number, syntax: Syntax): Sample {
  const splitter = new Splitter(head, syntax);
  const rows: Row[] = [];
  const widths = new Map<number, number>();
  let afterBlank = false;
  try {
    for (let end = splitter.read(start); end !== -1 && rows.length < SAMPLE_ROWS; end = splitter.read(end)) {
      const { cells, malformed } = splitter;
      const blank = isBlank(cells);
      if (!blank) rows.push({ cells: [...cells], end, afterBlank });
      if (!blank && !malformed) widths.set(cells.length, (widths.get(cells.length) ?? 0) + 1);
      afterBlank = blank;
    }
  } catch {
    // A row is too wide. If this is the file's delimiter, its reader says so, with the line.
  }
  const [width, agreeing] = [...widths].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? [1, 0];
  return { syntax, start, rows, width, agreeing };
}

/** How regular a table a sample makes. */
export const scoreOf = (sample: Sample): number => (sample.width > 1 ? sample.agreeing : 0);

/** One sample for each delimiter, the one that makes the most regular table first. */
export function takeSamples(
  { head, newline, ended }: Text,
  options: InputOptions,
  hint: Hint,
): [Sample, ...Sample[]] {
  const [sepLine = "", declared] = /^"?sep=(.)"?[,;\t]*(?:\r*\n|\r)/i.exec(head) ?? [];
  const known = givenDelimiter(options, hint) ?? declared;
  // The head's last row may be cut short, and counts only if the file ends there.
  const text = ended ? head + newline : head;
  const samples = (known ? [known] : [...new Set([hint.likely, ...DELIMITERS])]).map((delimiter) =>
    takeSample(text, sepLine.length, syntaxOf(delimiter, newline, dialectOf(options), delimiter === "\t")),
  );
  return samples.sort((a, b) => scoreOf(b) - scoreOf(a)) as [Sample, ...Sample[]];
}
