// How each tool writes NULL, special characters and bytes into its exports.

import { isUtf8 } from "node:buffer";

/** A cell of a text file. Null is a NULL. */
export type Cell = string | null;

export interface Dialect {
  /** The cells that mean NULL, when they are not in quotes. In a tab file, and in any other. */
  nulls: { tab: readonly string[]; other: readonly string[] };
  /** Whether a tab file, or any other, has backslash escapes. */
  escapes: { tab: boolean; other: boolean };
  /** The same for quotes. */
  quotes: { tab: boolean; other: boolean };
  /** The character after a backslash, and what the two stand for. Any other stands for itself. */
  letters?: Record<string, string>;
  /** The escapes that give a byte by its number. */
  byteEscape?: RegExp;
  /** Its own delimiter, if it is not one that we detect. */
  delimiter?: string;
  /** Whether an empty cell is NULL in a column that is neither text nor bytes. */
  emptyIsNull?: true;
  base64?: true;
}

const BACKSLASH_N = "\\N";
const ONLY_TAB = { tab: true, other: false };
const NOT_TAB = { tab: false, other: true };
const NEVER = { tab: false, other: false };
const ALWAYS = { tab: true, other: true };
const COMMON_LETTERS = { b: "\b", n: "\n", r: "\r", t: "\t" };

export const DIALECTS: Readonly<Record<string, Dialect>> = {
  flink: { nulls: { tab: [], other: [] }, escapes: NEVER, quotes: ALWAYS, emptyIsNull: true, base64: true },
  // COPY, in its text and CSV formats.
  postgres: {
    nulls: { tab: [BACKSLASH_N], other: [""] },
    escapes: ONLY_TAB,
    quotes: NOT_TAB,
    letters: { ...COMMON_LETTERS, f: "\f", v: "\v" },
    byteEscape: /^\\(x[\da-fA-F]{1,2}|[0-7]{1,3})/,
  },
  // `mysql --batch` writes the word NULL, and SELECT ... INTO OUTFILE writes \N.
  mysql: {
    nulls: { tab: [BACKSLASH_N, "NULL"], other: [BACKSLASH_N, "NULL"] },
    escapes: ALWAYS,
    quotes: NOT_TAB,
    letters: { ...COMMON_LETTERS, 0: "\0", Z: "\x1a" },
  },
  // TabSeparated and CSV. It has no octal escapes, so \0 before a digit is a NUL and that digit.
  clickhouse: {
    nulls: { tab: [BACKSLASH_N], other: [BACKSLASH_N] },
    escapes: ONLY_TAB,
    quotes: NOT_TAB,
    letters: { ...COMMON_LETTERS, f: "\f", v: "\v", a: "\x07", 0: "\0" },
    byteEscape: /^\\(x[\da-fA-F]{2})/,
  },
  hive: {
    nulls: { tab: [BACKSLASH_N], other: [BACKSLASH_N] },
    escapes: NEVER,
    quotes: NEVER,
    delimiter: "\x01",
  },
};

export function dialectOf({ dialect }: { dialect?: string }): Dialect | undefined {
  return dialect === undefined ? undefined : DIALECTS[dialect];
}

export const NAME_A_DIALECT: string = `Say who wrote the file with --dialect ${Object.keys(DIALECTS).join("|")}`;

/** Undoes a cell's backslash escapes. Escaped bytes may be parts of a character, so it works on UTF-8. */
function unescapeCell(text: string, { letters = {}, byteEscape }: Dialect): string {
  const pieces: Buffer[] = [];
  let start = 0;
  for (let slash = text.indexOf("\\"); slash !== -1; slash = text.indexOf("\\", start)) {
    if (slash === text.length - 1)
      throw new Error("a backslash ends the cell, and escapes nothing. Is the --dialect right?");
    pieces.push(Buffer.from(text.slice(start, slash)));
    const digits = byteEscape?.exec(text.slice(slash, slash + 4))?.[1];
    const escaped = digits ?? String.fromCodePoint(text.codePointAt(slash + 1)!);
    if (digits === undefined) pieces.push(Buffer.from(letters[escaped] ?? escaped));
    else
      pieces.push(
        Buffer.of(digits[0] === "x" ? Number.parseInt(digits.slice(1), 16) : Number.parseInt(digits, 8)),
      );
    start = slash + 1 + escaped.length;
  }
  pieces.push(Buffer.from(text.slice(start)));
  const bytes = Buffer.concat(pieces);
  if (!isUtf8(bytes)) throw new Error("the cell's escapes give bytes that are not UTF-8");
  return bytes.toString();
}

/** Returns the function from a cell as it was written, without its quotes, to what it means. */
export function cellDecoder(
  dialect: Dialect | undefined,
  isTab: boolean,
): (text: string, quoted: boolean) => Cell {
  if (!dialect) return (text) => text;
  const kind = isTab ? "tab" : "other";
  const nulls = dialect.nulls[kind];
  return (text, quoted) => {
    if (!quoted && nulls.includes(text)) return null;
    return dialect.escapes[kind] && text.includes("\\") ? unescapeCell(text, dialect) : text;
  };
}
