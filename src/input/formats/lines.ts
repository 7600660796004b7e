import { badInput } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { checkBare } from "../delimited/layout.js";
import { cellDecoder, dialectOf } from "../dialects.js";
import { checkNotDrawn, checkNotFooter } from "../drawn-tables.js";
import type { Format } from "../reading.js";
import type { Text } from "../text.js";
import { textCells } from "../text-cells.js";

/** One key a line, exactly as it stands. If the user did not choose this format, it refuses what may be another. */
export const lines: Format = async (source, reading) => {
  const { options, notes } = reading;
  const text = await source.text();
  const chosen = options.format !== undefined;
  reading.expectBareKeys("lines");
  if (!chosen) {
    checkNotDrawn(text);
    checkNotCounts(text);
    checkBare(text, options, { likely: ",", by: undefined });
  }
  const dialect = dialectOf(options);
  const decode = cellDecoder(dialect, true, reading.columns.types[0], text.encoding);
  const cells = textCells(reading);
  await text.eachLine((line) => {
    if (!chosen) checkPlainKey(line);
    if (line.trim() === "" && !dialect) notes.skipped("blank row");
    else reading.add([decode(line, false)], cells);
  });
};

function checkPlainKey(line: string): void {
  checkNotFooter(line);
  if (!line.startsWith('"') || !line.endsWith('"')) return;
  throw badInput(
    'the quotes around this key are ambiguous. Pass `format: "lines"` to keep them, or `format: "csv"` or jsonl to read them',
    "format",
  );
}

/** `uniq -c` pads each count to one width, and puts a space after it. */
function checkNotCounts({ head, newline }: Text): void {
  const sample = head.split(newline, 20).filter((line) => line.trim() !== "");
  if (
    sample.length === 0 ||
    !sample.every((line) => /^ *\d+ /.test(line)) ||
    !sample.some((line) => line.startsWith(" "))
  )
    return;
  throw badInput(
    'each line starts with a count, as from `uniq -c`. Pass `format: "counts"`, or `format: "lines"` if that is part of the key',
    "format",
  );
}

/** The output of `sort | uniq -c`: a padded count, one space, and the key as it stands. */
export const counts: Format = async (source, reading) => {
  const { options, notes } = reading;
  reading.expectBareKeys("counts");
  const text = await source.text();
  const decode = cellDecoder(dialectOf(options), true, reading.columns.types[0], text.encoding);
  const cells = textCells(reading);
  await text.eachLine((line) => {
    if (line.trim() === "") {
      notes.skipped("blank row");
      return;
    }
    const [start, count] = /^ *(\d+)(?:[ \t]|$)/.exec(line) ?? [];
    if (start === undefined)
      throw wrongValue("a line", "a count, a space and a key, as `uniq -c` writes", line);
    reading.add([decode(line.slice(start.length), false)], cells, Number(count));
  });
};
