import { wrongValue } from "../../../core/guards.js";
import { cellDecoder, dialectOf } from "../dialects.js";
import type { Format } from "../format.js";
import { textCells } from "../text-cells.js";

/** The output of `sort | uniq -c`: a padded count, one space, and the key as it stands. */
export const counts: Format = async (source, reading) => {
  const { flags, keys, notes } = reading;
  keys.expectBareKeys("counts");
  const decode = cellDecoder(dialectOf(flags), true);
  const cells = textCells(reading);
  const text = await source.text();
  await text.eachLine((line) => {
    if (line.trim() === "") {
      notes.skipped("blank row");
      return;
    }
    const [start, count] = /^ *(\d+)(?:[ \t]|$)/.exec(line) ?? [];
    if (start === undefined)
      throw wrongValue("a line", "a count, a space and a key, as `uniq -c` writes", line);
    keys.add([decode(line.slice(start.length), false)], cells, Number(count));
  });
};
