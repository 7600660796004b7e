import { readFileSync, writeFileSync } from "node:fs";

/** Writes a file of vectors/. With --check it only compares, and makes the process fail on a difference. */
export function writeVectors(name, rows) {
  const text = rows.map((row) => `${JSON.stringify(row)}\n`).join("");
  const file = new URL(`../test/vectors/${name}.jsonl`, import.meta.url);
  if (!process.argv.includes("--check")) writeFileSync(file, text);
  const same = readFileSync(file, "utf8") === text;
  console.log(`vectors/${name}.jsonl ${same ? "matches" : "DIFFERS from"} its judge`);
  if (!same) process.exitCode = 1;
}
