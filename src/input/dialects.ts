// How each tool writes NULL, special characters and bytes into its exports.

import { windows1252fromString } from "@exodus/bytes/single-byte.js";
import { badInput } from "../core/errors.js";
import type { ValueType } from "../keys/key-type.js";
import type { BytesNotation } from "./binary-cells.js";

/** What a cell of a text file holds: text, the raw bytes of a BYTES column, or null for a NULL. */
export type CellValue = string | Uint8Array | null;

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
  /** How it writes a BYTES value. */
  bytes: BytesNotation;
  /** Whether its client prints a NULL as that word, which its files cannot tell from text. */
  printsWordNull?: true;
}

const BACKSLASH_N = "\\N";
const ONLY_TAB = { tab: true, other: false };
const NOT_TAB = { tab: false, other: true };
const NEVER = { tab: false, other: false };
const ALWAYS = { tab: true, other: true };
const COMMON_LETTERS = { b: "\b", n: "\n", r: "\r", t: "\t" };

export const DIALECTS: Readonly<Record<string, Dialect>> = {
  flink: {
    nulls: { tab: [], other: [] },
    escapes: NEVER,
    quotes: ALWAYS,
    emptyIsNull: true,
    bytes: "base64",
  },
  // COPY, in its text and CSV formats.
  postgres: {
    nulls: { tab: [BACKSLASH_N], other: [""] },
    escapes: ONLY_TAB,
    quotes: NOT_TAB,
    letters: { ...COMMON_LETTERS, f: "\f", v: "\v" },
    byteEscape: /^\\(x[\da-fA-F]{1,2}|[0-7]{1,3})/,
    bytes: "bytea",
  },
  // `mysql --batch` writes the word NULL, and SELECT ... INTO OUTFILE writes \N.
  mysql: {
    nulls: { tab: [BACKSLASH_N, "NULL"], other: [BACKSLASH_N, "NULL"] },
    escapes: ALWAYS,
    quotes: NOT_TAB,
    letters: { ...COMMON_LETTERS, 0: "\0", Z: "\x1a" },
    bytes: "raw or 0x",
  },
  // TabSeparated and CSV. It has no octal escapes, so \0 before a digit is a NUL and that digit.
  clickhouse: {
    nulls: { tab: [BACKSLASH_N], other: [BACKSLASH_N] },
    escapes: ONLY_TAB,
    quotes: NOT_TAB,
    letters: { ...COMMON_LETTERS, f: "\f", v: "\v", a: "\x07", 0: "\0" },
    byteEscape: /^\\(x[\da-fA-F]{2})/,
    bytes: "raw",
  },
  hive: {
    nulls: { tab: [BACKSLASH_N], other: [BACKSLASH_N] },
    escapes: NEVER,
    quotes: NEVER,
    delimiter: "\x01",
    bytes: "base64",
    printsWordNull: true,
  },
};

export function dialectOf({ dialect }: { dialect?: string }): Dialect | undefined {
  return dialect === undefined ? undefined : DIALECTS[dialect];
}

export const NAME_A_DIALECT: string = `Say who wrote the file with \`dialect\` ${Object.keys(DIALECTS).join("|")}`;

/** The bytes that some text of a file was decoded from, for a cell that holds raw bytes. */
function storedBytes(text: string, encoding: string): Uint8Array {
  // Windows-1252 has a character for every byte, so it can carry any bytes.
  if (encoding === "windows-1252") return windows1252fromString(text);
  if (encoding === "utf-8" || /^\p{ASCII}*$/u.test(text)) return Buffer.from(text);
  throw badInput(
    `raw bytes cannot be told from text in ${encoding}. Read the as it was written, with \`encoding: "latin1"\``,
    "encoding",
  );
}

/** Undoes a cell's backslash escapes, which may stand for any bytes. `encode` gives the bytes of the text between. */
function unescapeCell(
  text: string,
  { letters = {}, byteEscape }: Dialect,
  encode: (text: string) => Uint8Array,
): Buffer {
  const pieces: Uint8Array[] = [];
  let start = 0;
  for (let slash = text.indexOf("\\"); slash !== -1; slash = text.indexOf("\\", start)) {
    if (slash === text.length - 1)
      throw badInput("a backslash ends the cell, and escapes nothing. Is the `dialect` right?", "dialect");
    pieces.push(encode(text.slice(start, slash)));
    const digits = byteEscape?.exec(text.slice(slash, slash + 4))?.[1];
    const escaped = digits ?? String.fromCodePoint(text.codePointAt(slash + 1)!);
    if (digits === undefined) pieces.push(encode(letters[escaped] ?? escaped));
    else
      pieces.push(
        Buffer.of(digits[0] === "x" ? Number.parseInt(digits.slice(1), 16) : Number.parseInt(digits, 8)),
      );
    start = slash + 1 + escaped.length;
  }
  pieces.push(encode(text.slice(start)));
  return Buffer.concat(pieces);
}

/** Gives what a cell means, from how it was written and whether it had quotes. */
export type CellDecoder = (text: string, quoted: boolean) => CellValue;

/**
 * The decoder of one column.
 * @param type that of the key's field in the column, if it holds one
 * @param encoding the file's, which raw bytes have been through
 */
export function cellDecoder(
  dialect: Dialect | undefined,
  isTab: boolean,
  type: ValueType | undefined,
  encoding: string,
): CellDecoder {
  if (!dialect) return (text) => text;
  const kind = isTab ? "tab" : "other";
  const isRaw = type?.form === "bytes" && dialect.bytes.startsWith("raw");
  return (text, quoted) => {
    if (!quoted && dialect.nulls[kind].includes(text)) return null;
    const hasEscapes = dialect.escapes[kind] && text.includes("\\");
    if (isRaw) {
      const encode = (piece: string) => storedBytes(piece, encoding);
      return hasEscapes ? unescapeCell(text, dialect, encode) : encode(text);
    }
    if (!hasEscapes) return text;
    // Escaped bytes may be parts of a character, so the text is put together as UTF-8.
    const bytes = unescapeCell(text, dialect, (piece) => Buffer.from(piece));
    const unescaped = bytes.toString();
    if (!bytes.equals(Buffer.from(unescaped)))
      throw badInput("the cell's escapes give bytes that are not UTF-8");
    return unescaped;
  };
}
