import { show } from "../../core/show.js";
import { fromText, toWeight } from "./cells.js";
import type { Reading } from "./format.js";
import type { ValueReader } from "./key-columns.js";
import type { Notes } from "./notes.js";
import { looksRounded } from "./numbers.js";

/** Reads cells of text. `commaLocale` says that the file may use decimal commas. */
export function textCells({ keys, notes }: Reading, commaLocale = false): ValueReader<string> {
  return {
    key(type, cell) {
      const isText = type.form === "string";
      if (cell === "" || (!isText && cell.trim() === "")) {
        if (keys.type.sql) return null;
        throw new Error(
          "the key is empty, which may mean null or empty text. Fill it in, or filter the row out",
        );
      }
      if (isText) inspect(cell, notes);
      return fromText(type, cell, commaLocale);
    },
    weight: (cell) => toWeight(cell, commaLocale),
  };
}

/** Any text is a valid String key, and is hashed as it is. Some is more likely an accident of the export. */
function inspect(text: string, notes: Notes): void {
  if (looksRounded(text)) {
    notes.once("rounded", () => `the key ${show(text)} looks like an id that a spreadsheet rounded`);
  }
  if (text[0] === " " || text[text.length - 1] === " ") {
    notes.once(
      "padded",
      () => `keys such as ${show(text)} are hashed with their spaces, as Flink would hash them`,
    );
  }
}
