import type { Format } from "../format.js";
import { readJsonRecords } from "../json/records.js";

/** One array of records. Without the brackets, it is read as JSON Lines. */
export const json: Format = async (source, reading) => {
  const text = await source.text();
  await readJsonRecords(text, reading, { array: text.head.trimStart().startsWith("[") });
};
