import { describe, expect, test } from "vitest";
import { idOfUid } from "../../src/core/operator-names.js";
import { readSavepoint } from "../../src/savepoint/index.js";
import { cliJson, range, scratch } from "../helpers.js";
import { expectFlinksReading, keysIn, sorted } from "../savepoint/readings.js";
import {
  IN_FILES,
  keyTypesOf,
  onTenants,
  QUERIES,
  ROCKSDB,
  SNAPPY,
  SQL_COLUMNS,
  saving,
} from "./cases/state-jobs.js";
import { flinkVersion } from "./harness/jvm.js";
import { useFlink } from "./harness/live.js";

const flink = useFlink();
const folder = scratch();
const KEY_TYPES = keyTypesOf(flinkVersion());

async function snapshotOf(job, kind, tells) {
  const { path } = await flink.run("StateJob", saving({ parallelism: 3, ...job }, folder.path, kind));
  await expectFlinksReading(path, await flink.run("SnapshotReading", { path }), tells);
  const { operators } = await readSavepoint(path);
  return { path, operators, withUid: (uid) => operators.find(({ id }) => id === idOfUid(uid)) };
}

const INCREMENTAL = { "execution.checkpointing.incremental": "true" };
const CHANGELOG = {
  "state.changelog.enabled": "true",
  "state.changelog.periodic-materialize.interval": "50ms",
};
// Flink 1.20 has no ForSt.
const FORST =
  flinkVersion() === "1.20" ? [] : [["ForSt", "checkpoint", { "state.backend.type": "forst" }, "subtasks"]];

describe("reads what Flink's classes read", () => {
  test.each([
    ["hashmap", "canonical", {}, "keys"],
    ["RocksDB, compressed, in files", "canonical", { ...ROCKSDB, ...SNAPPY, ...IN_FILES }, "keys"],
    ["hashmap, compressed", "native", SNAPPY, "groups"],
    ["RocksDB", "native", ROCKSDB, "subtasks"],
    [
      "hashmap, unaligned, in files",
      "checkpoint",
      { ...IN_FILES, "execution.checkpointing.unaligned.enabled": "true" },
      "groups",
    ],
    [
      "hashmap, in merged files",
      "checkpoint",
      { ...IN_FILES, "execution.checkpointing.file-merging.enabled": "true" },
      "groups",
    ],
    [
      "incremental RocksDB with heap timers",
      "checkpoint",
      { ...ROCKSDB, ...INCREMENTAL, ...IN_FILES, "state.backend.rocksdb.timer-service.factory": "heap" },
      "subtasks",
    ],
    ["a changelog", "checkpoint", CHANGELOG, "subtasks"],
    ...FORST,
  ])("from %s, %s", async (_, kind, config, tells) => {
    const { withUid } = await snapshotOf(
      { operators: onTenants(["sliding"]), maxParallelism: 200, config },
      kind,
      tells,
    );
    const named =
      flinkVersion() === "1.20" ? { uid: null, name: null } : { uid: "sliding", name: "The sliding" };
    expect(withUid("sliding")).toMatchObject({
      ...named,
      keyType: "String",
      parallelism: 3,
      maxParallelism: 200,
    });
  });

  test("for every key serializer, with each key's value", async () => {
    const { path, withUid } = await snapshotOf({ operators: KEY_TYPES }, "canonical", "keys");
    for (const { uid, name, keys } of KEY_TYPES) {
      expect(withUid(uid).keyType).toBe(name);
      expect(sorted((await keysIn(path, uid)).map(({ json }) => json))).toEqual(sorted(keys));
    }
  });

  test("for SQL's operators and every column type", async () => {
    const { operators } = await snapshotOf({ queries: QUERIES }, "canonical", "keys");
    expect(operators.map(({ keyType }) => keyType)).toContain(
      `SQL(${SQL_COLUMNS.map(([, column]) => column).join(", ")})`,
    );
  });
});

test("bytes by key group foretell each subtask's state after a restore at another parallelism", async () => {
  const job = { operators: [{ kind: "count", type: "Long", keys: range(200) }] };
  const { path } = await snapshotOf(job, "canonical", "keys");
  const restored = await flink.run(
    "StateJob",
    saving({ ...job, parallelism: 5, restore: path }, folder.path, "canonical", 0),
  );
  const keyed = ({ operators }) => operators.find(({ loads }) => loads);
  expect(keyed(cliJson(["savepoint", path, "-p", "5"])).rescaled.loads).toEqual(
    keyed(await readSavepoint(restored.path)).loads,
  );
});
