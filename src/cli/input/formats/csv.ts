import { readTable } from "../delimited/reader.js";
import type { Format } from "../format.js";

/** A table with any of the usual delimiters. */
export const csv: Format = (source, reading) => readTable(source, reading, { likely: ",", certain: false });
