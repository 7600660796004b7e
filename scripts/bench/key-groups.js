import { compareRow, json, row, table, time } from "./harness.js";

const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;

/** What a large max parallelism costs Flink itself. */
export function keyGroupCost(folder, classPath) {
  table("Backend", "Max parallelism", "Records a second", "Checkpoint", "Canonical savepoint", "Restore");
  for (const backend of ["hashmap", "rocksdb"]) {
    for (const max of [128, 720, 4096, 32768]) {
      const runs = [1, 2, 3].map(() =>
        json("java", ["-cp", classPath, "KeyGroupCost", folder, backend, max]),
      );
      const least = (field) => Math.min(...runs.map((run) => run[field]));
      const fastest = Math.max(...runs.map(({ perSecond }) => perSecond));
      const snapshot = (kind) => `${megabytes(least(`${kind}Bytes`))} in ${time(least(`${kind}Seconds`))}`;
      row(
        backend,
        max,
        `${Math.round(fastest / 1000)},000`,
        snapshot("checkpoint"),
        snapshot("savepoint"),
        time(least("restoreSeconds")),
      );
    }
  }
}

/** What the key counter costs a job. */
export function counterCost(_, classPath) {
  const rates = json("java", ["-cp", classPath, "CounterCost"]);
  const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
  const millions = (values) => `${(median(values) / 1e6).toFixed(2)} million`;
  table("The counter gives", "Records a second", "Without it", "Ratio", "Floor");
  for (const side of ["hashCodes", "keys"])
    compareRow(
      side,
      millions(rates[side]),
      millions(rates.without),
      median(rates[side].map((rate, round) => rate / rates.without[round])),
      0.8,
    );
}
