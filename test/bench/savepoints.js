import { strictEqual } from "node:assert";
import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { bestOf, command, compareRow, json, judged, memory, row, table, time } from "./harness.js";

const OPERATORS = ["longs", "strings", "tuples"];
const total = (values) => values.reduce((a, b) => a + b, 0);

/** Has Flink write a savepoint, and returns its path and its size in words. */
function write(folder, classPath, keys, textLength) {
  const path = json("java", ["-Xmx12g", "-cp", classPath, "BigSavepoint", "write", folder, keys, textLength]);
  const bytes = total(readdirSync(path).map((name) => statSync(join(path, name)).size));
  return { path, size: `${Math.round(bytes / 1e6)} MB in ${(6 * keys) / 1e6} million entries` };
}

function migrate(folder, path, maxParallelism) {
  const out = join(folder, "migrated");
  const run = command("migrate", path, "--out", out, "-m", maxParallelism);
  rmSync(out, { recursive: true });
  return run;
}

function skewOfEach(path) {
  const runs = OPERATORS.map((operator) => command("skew", path, "--operator", operator));
  return {
    seconds: total(runs.map(({ seconds }) => seconds)),
    megabytes: Math.max(...runs.map(({ megabytes }) => megabytes)),
    bytes: total(runs.map(({ result }) => result.total)),
  };
}

export function savepoints(folder, classPath) {
  const { path, size } = write(folder, classPath, 500_000, 4);
  const [flink, migrated, weighed] = bestOf(
    3,
    "seconds",
    () => json("java", ["-cp", classPath, "BigSavepoint", "read", path]),
    () => migrate(folder, path, 720),
    () => skewOfEach(path),
  );
  strictEqual(total(migrated.result.operators.map(({ entries }) => entries)), flink.entries);
  strictEqual(weighed.bytes, flink.bytes);
  const compare = (label, { seconds }, floor) =>
    compareRow(label, time(seconds), time(flink.seconds), flink.seconds / seconds, floor);
  table(
    `A savepoint of ${size}, beside Flink's classes only reading it`,
    "Ours",
    "Theirs",
    "Times as fast",
    "Floor",
  );
  compare("`migrate`, its check included", migrated, 2);
  compare("`skew` of each operator in turn", weighed, 4);
  rmSync(path, { recursive: true });
}

export function memoryAtScale(folder, classPath) {
  table("Savepoint", "Command", "Time", "Peak memory", "Limit");
  for (const [keys, textLength] of [
    [1_000_000, 10],
    [3_000_000, 165],
  ]) {
    const { path, size } = write(folder, classPath, keys, textLength);
    const show = (label, { seconds, megabytes }) =>
      row(size, label, time(seconds), ...judged(memory(megabytes), megabytes < 300, "300 MB"));
    for (const maxParallelism of [4, 32768])
      show(`\`migrate -m ${maxParallelism}\``, migrate(folder, path, maxParallelism));
    show("`skew` of each operator", skewOfEach(path));
    rmSync(path, { recursive: true });
  }
}
