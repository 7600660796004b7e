import { deepStrictEqual } from "node:assert";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { range, seeded } from "../../test/random.js";
import { bestOf, compareRow, json, node, table } from "./harness.js";

// Too many for the processor to learn the branches of a round by heart, as it could not in a job.
const KEYS = 100_000;

export function keys(folder, classPath) {
  const { between } = seeded(1);
  const int = () => between(-(2 ** 31), 2 ** 31 - 1);
  const lines = range(
    KEYS,
    () => `${int()},${(BigInt(int()) << 32n) | BigInt(int() >>> 0)},customer-${between(1e5, 1e6 - 1)}`,
  );
  writeFileSync(join(folder, "keys"), lines.join("\n"));

  function compare(label, kind, max, parallelism, floor) {
    const search = kind === "search";
    const args = [kind, max, parallelism, search ? 40 : 60, join(folder, "keys")];
    const [ours, flink] = bestOf(
      5,
      "nanos",
      () => node("place.js", ...args),
      () => json("java", ["-cp", classPath, "Bench", ...args]),
    );
    // The posts' search finds no key for some subtasks, and marks them -1.
    deepStrictEqual(
      flink.answers,
      ours.answers.map((answer) => (search && answer >= 12 * parallelism ? -1 : answer)),
    );
    const time = ({ nanos }) =>
      search ? `${(nanos / 1e6).toFixed(1)} ms` : `${(nanos / KEYS).toFixed(1)} ns`;
    compareRow(label, time(ours), time(flink), flink.nanos / ours.nanos, floor);
  }

  table("Beside Flink's classes", "Ours", "Theirs", "Times as fast", "Floor");
  compare("`subtaskOf`, Integer, M = 128", "Integer", 128, 12, 1.8);
  compare("`subtaskOf`, Integer, M = 720", "Integer", 720, 12, 1.3);
  compare("`subtaskOf`, Long", "Long", 128, 12);
  compare("`subtaskOf`, String of 15 characters", "String", 128, 12, 0.6);
  compare('`subtaskOf`, `sqlKey("STRING", "BIGINT")`', "SQL", 128, 12, 0.7);
  compare("`subtaskOf`, Integer, Long and String in turn", "mixed", 128, 12, 0.65);
  compare("`generateRebalanceKeys(32768)`", "search", 32768, 32768);
}
