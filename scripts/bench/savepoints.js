import { strictEqual } from "node:assert";
import { bestOf, command, compareRow, judged, memory, row, table, time } from "./harness.js";
import { askFlink, migrate, OPERATORS, total, write } from "./snapshots.js";

const HEADINGS = ["Ours", "Theirs", "Times as fast", "Floor"];
const ON_ROCKSDB = {
  kind: "checkpoint",
  config: { "state.backend.type": "rocksdb", "execution.checkpointing.incremental": "true" },
};

const entriesOf = ({ result }) => total(result.operators.map(({ entries }) => entries));
const compare = (label, ours, theirs, floor) =>
  compareRow(label, time(ours.seconds), time(theirs.seconds), theirs.seconds / ours.seconds, floor);

function skewOfEach(path) {
  const runs = OPERATORS.map((operator) => command("skew", path, "--operator", operator));
  return {
    seconds: total(runs.map(({ seconds }) => seconds)),
    megabytes: Math.max(...runs.map(({ megabytes }) => megabytes)),
    bytes: total(runs.map(({ result }) => result.total)),
  };
}

export function savepoints(folder, classPath) {
  const { path, size, remove } = write(folder, classPath, { keys: 500_000, texts: [7, 4] });
  const [flink, migrated, weighed] = bestOf(
    3,
    "seconds",
    () => askFlink(classPath, "read", { path }),
    () => migrate(folder, path, 720),
    () => skewOfEach(path),
  );
  strictEqual(entriesOf(migrated), flink.entries);
  strictEqual(weighed.bytes, flink.bytes);
  table(`A savepoint of ${size}, beside Flink's classes only reading it`, ...HEADINGS);
  compare("`migrate`, its check included", migrated, flink, 2);
  compare("`skew` of each operator in turn", weighed, flink, 4);
  remove();
}

export function rocksdb(folder, classPath) {
  const { job, path, size, remove } = write(folder, classPath, {
    ...ON_ROCKSDB,
    keys: 400_000,
    texts: [7, 180],
  });
  const [flink, migrated] = bestOf(
    2,
    "seconds",
    () => askFlink(classPath, "convert", { ...job, restore: path }),
    () => migrate(folder, path, 720),
  );
  strictEqual(entriesOf(migrated), askFlink(classPath, "read", flink).entries);
  table(
    `A RocksDB checkpoint of ${size}, beside Flink restoring it and taking a canonical savepoint`,
    ...HEADINGS,
  );
  compare("`migrate`, its check included, beside a cluster from its start", migrated, flink, 1);
  compare("The same, beside a warm cluster, less its time with no state", migrated, {
    seconds: flink.netSeconds,
  });
  remove();
}

export function ownClasses(folder, classPath) {
  const [asked, hashed] = ["classes", "tuples"].map((name) =>
    write(folder, classPath, { keys: 2e6, texts: [7, 100], operators: [name] }),
  );
  const [withJava, without] = bestOf(
    3,
    "seconds",
    () => migrate(folder, asked.path, 720, "--classpath", classPath),
    () => migrate(folder, hashed.path, 720),
  );
  strictEqual(entriesOf(withJava), entriesOf(without));
  table(`A savepoint of ${asked.size}, beside one whose tuples we hash ourselves`, ...HEADINGS);
  compare("`migrate --classpath` of a POJO", withJava, without, 0.33);
  asked.remove();
  hashed.remove();
}

export function memoryAtScale(folder, classPath) {
  table("Snapshot", "Command", "Time", "Peak memory", "Limit");
  for (const [kind, request] of [
    ["Savepoint", { keys: 3_000_000, texts: [7, 165] }],
    ["RocksDB", { ...ON_ROCKSDB, keys: 700_000, texts: [7, 1000] }],
  ]) {
    const { path, size, remove } = write(folder, classPath, request);
    const show = (label, { seconds, megabytes }) =>
      row(`${kind}, ${size}`, label, time(seconds), ...judged(memory(megabytes), megabytes < 300, "300 MB"));
    for (const maxParallelism of [4, 32768])
      show(`\`migrate -m ${maxParallelism}\``, migrate(folder, path, maxParallelism));
    if (request.kind === "checkpoint")
      show("`migrate -m 32768 --format native`", migrate(folder, path, 32768, "--format", "native"));
    show("`skew` of each operator", skewOfEach(path));
    remove();
  }
}
