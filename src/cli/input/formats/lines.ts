import { checkBare } from "../delimited/layout.js";
import type { Format } from "../format.js";
import { textCells } from "../text-cells.js";

/** One key a line, exactly as it stands. */
export const lines: Format = async (source, reading) => {
  const { flags, keys, notes } = reading;
  const text = await source.text();
  const chosen = flags.format !== undefined;
  if (keys.names.length > 0) throw new TypeError("--format lines has no columns for --key to name");
  if (!chosen) checkBare(text, flags);
  const cells = textCells(reading);
  await text.eachLine((line) => {
    if (!chosen && line.startsWith('"') && line.endsWith('"')) {
      throw new Error(
        "the quotes around this key are ambiguous. Pass --format lines to keep them, or --format csv or jsonl to read them",
      );
    }
    if (line.trim() === "") notes.skipped("blank row");
    else keys.add([line], cells);
  });
};
