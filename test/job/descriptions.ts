import { readFileSync } from "node:fs";

const lines = readFileSync(new URL("fixtures/descriptions.jsonl", import.meta.url), "utf8")
  .trim()
  .split("\n");

export const TITLES = lines.map((line) => JSON.parse(line).title);

/** What Flink's client said of a job before and after an edit. Each call gives objects of its own. */
export const pairOf = (title) => JSON.parse(lines[TITLES.indexOf(title)]);
