import { badInput } from "../core/errors.js";
import { show } from "../core/show.js";
import type { ValueType } from "../keys/key-type.js";
import { type BytesNotation, fromRawBytes, isHexLiteral } from "./binary-cells.js";
import { fromText, toWeight } from "./cells.js";
import { type CellValue, dialectOf, NAME_A_DIALECT } from "./dialects.js";
import type { Notes } from "./notes.js";
import { looksRounded } from "./numbers.js";
import type { Reading, ValueReader } from "./reading.js";
import { toMillis } from "./times.js";

/** Spaces are part of a String, and mean nothing around any other value. */
function isEmpty(type: ValueType, cell: CellValue): boolean {
  if (cell === null || cell.length === 0) return true;
  return typeof cell === "string" && type.form !== "string" && cell.trim() === "";
}

/** Reads cells of text. `commaLocale` says that the file may use decimal commas. */
export function textCells(
  { options, type: keyType, notes }: Reading,
  commaLocale = false,
): ValueReader<CellValue> {
  const dialect = dialectOf(options);
  const style = { commaLocale, bytes: dialect?.bytes };

  function readEmpty(type: ValueType): null {
    if (!keyType.sql) {
      throw badInput(
        `the key is empty, which may mean null or empty text. To leave such rows out, pass \`skipEmpty\`. Or: ${NAME_A_DIALECT}`,
        "skipEmpty",
      );
    }
    if (type.form === "string")
      notes.once("empty", () => `read an empty STRING as NULL, but it may be empty text. ${NAME_A_DIALECT}`);
    return null;
  }

  return {
    isEmpty,
    key(type, cell) {
      if (cell === null) return null;
      if (typeof cell !== "string") return readRaw(cell, dialect!.bytes, notes);
      const isText = type.form === "string";
      if (dialect) {
        // Flink reads an empty cell of BYTES as no bytes, as it reads one of text as empty text.
        const canBeEmpty = isText || type.form === "bytes";
        if (dialect.emptyIsNull && !canBeEmpty && isEmpty(type, cell)) return null;
        if (dialect.printsWordNull && cell === "NULL")
          noteWordNull(notes, "Hive's client prints a NULL so, where its files have \\N");
      } else {
        if (isEmpty(type, cell)) return readEmpty(type);
        checkForDialect(cell, isText, notes);
      }
      if (isText) noteOddText(cell, notes);
      return fromText(type, cell, style);
    },
    weight: (cell) => toWeight(cell, commaLocale),
    time: toMillis,
  };
}

function readRaw(raw: Uint8Array, notation: BytesNotation, notes: Notes): Uint8Array {
  if (isHexLiteral(raw, notation))
    notes.once(
      "0x",
      () => "read BYTES that start with 0x as hex, which is how mysql --binary-as-hex writes them",
    );
  return fromRawBytes(raw, notation);
}

function noteWordNull(notes: Notes, advice: string): void {
  notes.once("NULL", () => `hashed the word NULL as text, but it may be a NULL. ${advice}`);
}

/** Some text means one thing to one tool, and another to the next. */
function checkForDialect(cell: string, isText: boolean, notes: Notes): void {
  if (cell === "\\N" || (cell === "NULL" && !isText))
    throw badInput(`${cell} is how some tools write NULL. ${NAME_A_DIALECT}`, "dialect");
  if (!isText) return;
  if (cell === "NULL") noteWordNull(notes, NAME_A_DIALECT);
  if (cell === "null")
    notes.once(
      "null",
      () => "hashed the word null as text, but Kafka's console consumer prints a missing key so",
    );
  if (cell.includes("\\") && /\\[\\0btnrfvZ'"]/.test(cell)) {
    notes.once(
      "escapes",
      () => `hashed the backslashes in ${show(cell)} as text, but they may be escapes. ${NAME_A_DIALECT}`,
    );
  }
}

/** Any text is a valid String key, and is hashed as it is. Some is more likely an accident of the export. */
export function noteOddText(text: string, notes: Notes): void {
  if (looksRounded(text))
    notes.once("rounded", () => `the key ${show(text)} looks like an id that a spreadsheet rounded`);
  if (text[0] === " " || text[text.length - 1] === " ") {
    notes.once(
      "padded",
      () => `keys such as ${show(text)} are hashed with their spaces, as Flink would hash them`,
    );
  }
}
