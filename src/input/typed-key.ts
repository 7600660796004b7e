// A key as somebody types it, as an argument of the command.

import { wrongValue } from "../core/guards.js";
import { leavesOf } from "../keys/fields.js";
import type { KeyType } from "../keys/key-type.js";
import { fromText } from "./cells.js";
import { Splitter } from "./delimited/splitter.js";
import { assemble } from "./key-columns.js";

/** A composite key is a JSON array, or its fields as a row of CSV. */
export function readTypedKey(type: KeyType, text: string): unknown {
  if (type.form !== "fields" || text.startsWith("[")) return fromText(type, text);
  const leaves = leavesOf(type);
  const cells = leaves.length === 1 ? [text] : cellsOf(text);
  if (cells.length !== leaves.length) {
    throw wrongValue(
      "key",
      `${leaves.length} values separated by commas, or a JSON array, for ${type.name}`,
      text,
    );
  }
  return assemble(
    type,
    leaves.map((leaf, i) => fromText(leaf, cells[i]!)),
  );
}

function cellsOf(text: string): string[] {
  const row = new Splitter(`${text}\n`, { delimiter: ",", newline: "\n", quotes: true, escapes: false });
  const end = row.read(0);
  if (end === text.length + 1 && !row.malformed) return row.cells;
  throw wrongValue("key", 'one row with every quote closed, and "" for a quote inside', text);
}
