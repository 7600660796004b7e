// Reading that needs no files, so that the playground reads a paste just as the command reads a file.

import { badInput } from "../core/errors.js";
import { show } from "../core/show.js";
import { detectFormat, FORMATS } from "./formats/table.js";
import type { Reading, Source } from "./reading.js";

export interface ReadSummary {
  records: number;
  /** Each key column as the file spells it, in parts if it is a JSON path. Undefined where they have no names. */
  spelling: string[][] | undefined;
  /** What was passed over or is in doubt. */
  notes: string[];
}

export async function readSource(source: Source, reading: Reading): Promise<void> {
  const { format } = reading.options;
  const read = format === undefined ? await detectFormat(source, reading) : FORMATS[format]!;
  await read(source, reading);
}

export function summarizeReading(reading: Reading): ReadSummary {
  const { records, skipped, spelling, missingNames, notes } = reading;
  // A field that is missing everywhere is a mistake in `key`, even where a missing field is NULL.
  for (const [name, fields] of missingNames) {
    const problem = `no record has the field ${show(name)}. ${fields}`;
    if (missingNames.size === reading.columns.keyNames.length) throw badInput(problem);
    notes.once(`missing ${name}`, () => problem);
  }
  notes.skipped("record", "whose key is empty, missing or NULL", skipped);
  if (records === 0) throw badInput(`there are no records${skipped > 0 ? " with a key" : ""}`);
  if (reading.totalWeight === 0) throw badInput("every record has weight 0, so there is no load");
  return { records, spelling: spelling?.length ? spelling : undefined, notes: notes.describe() };
}
