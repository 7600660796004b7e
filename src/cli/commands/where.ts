import Papa from "papaparse";
import { within, wrongValue } from "../../core/guards.js";
import { peak } from "../../core/loads.js";
import { printable, show } from "../../core/show.js";
import { createKeyAssigner } from "../../keys/assigner.js";
import { type KeyType, publish } from "../../keys/key-type.js";
import { describePlacement } from "../../text/describe.js";
import { wrap } from "../../text/format.js";
import { type CommonFlags, readCount, readKeyType, readMaxParallelism } from "../flags.js";
import { fromText } from "../input/cells.js";
import { assemble, leavesOf } from "../input/key-columns.js";
import { print, toJsonLine } from "../terminal.js";

/** A composite key is a JSON array, or its fields as a row of CSV. */
function readKey(type: KeyType, text: string): unknown {
  if (type.form !== "fields" || text.startsWith("[")) return fromText(type, text);
  const leaves = leavesOf(type);
  const rows = leaves.length === 1 ? [[text]] : Papa.parse<string[]>(text, { delimiter: "," }).data;
  if (rows.length !== 1 || rows[0]!.length !== leaves.length) {
    throw wrongValue(
      "key",
      `${leaves.length} values separated by commas, or a JSON array, for ${type.name}`,
      text,
    );
  }
  return assemble(
    type,
    leaves.map((leaf, i) => fromText(leaf, rows[0]![i]!)),
  );
}

export function where(texts: string[], flags: CommonFlags & { parallelism: string }): void {
  const type = readKeyType(flags);
  const { parallelism, maxParallelism, keyGroupOf, subtaskOf } = createKeyAssigner({
    parallelism: readCount("--parallelism", flags.parallelism),
    maxParallelism: readMaxParallelism(flags),
    keyType: publish<unknown>(type),
  });
  const place = (key: unknown) => {
    const hashCode = type.hashCode(key);
    return { key: type.toJson(key), hashCode, keyGroup: keyGroupOf(key), subtask: subtaskOf(key) };
  };
  const placements = texts.map((text) => within(`argument ${show(text)}`, () => place(readKey(type, text))));
  const result = { parallelism, maxParallelism, keyType: type.name, placements };
  if (flags.json) {
    print([toJsonLine(result)]);
    return;
  }

  const rows = placements.map(({ key, hashCode, keyGroup, subtask }) =>
    [printable(JSON.stringify(key), 44), hashCode, keyGroup, subtask].map(String),
  );
  rows.unshift(["key", "hashCode", "key group", "subtask"]);
  const widths = rows[0]!.map((_, column) => peak(rows.map((row) => row[column]!.length)));
  const pad = (cell: string, column: number) => cell[column === 0 ? "padEnd" : "padStart"](widths[column]!);
  print([...wrap(describePlacement(result)), ...rows.map((row) => row.map(pad).join("  "))]);
}
