import { readTable } from "../delimited/reader.js";
import type { Format } from "../format.js";

/** A table with any of the usual delimiters. */
export const csv: Format = (source, reading) => {
  const byName = source.extension === "csv" ? "name" : undefined;
  return readTable(source, reading, { likely: ",", by: reading.flags.format ? "flag" : byName });
};
