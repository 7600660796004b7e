import type { Format } from "../format.js";
import { readJsonRecords } from "../json/records.js";

/** One record after another, each starting on a new line. */
export const jsonl: Format = async (source, reading) => {
  await readJsonRecords(await source.text(), reading, { array: false });
};
