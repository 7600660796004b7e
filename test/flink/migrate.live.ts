// A job is stopped half way, and finished twice at another parallelism: from the untouched savepoint, and from a
// migrated one. The two must put out the same.

import { describe, expect, test } from "vitest";
import { withFlags } from "../../src/report/commands.js";
import { readSavepoint } from "../../src/savepoint/index.js";
import { total } from "../helpers.js";
import { migrate, WORKERS } from "../savepoint/fixtures.js";
import {
  IN_FILES,
  keyOfNumber,
  keyTypesOf,
  onTenants,
  QUERIES,
  ROCKSDB,
  SNAPPY,
  TENANTS,
} from "./cases/state-jobs.js";
import { flinkVersion } from "./harness/jvm.js";
import { useFlink } from "./harness/live.js";
import { migrations, naming, setting, sourcesOf } from "./harness/migrations.js";

const flink = useFlink();
const { save, finish, migrated, plan, newFolder } = migrations(flink);
const KEY_TYPES = keyTypesOf(flinkVersion());

const KINDS = ["states", "sparse", "sessions", "sliding", "counted", "joined", "broadcast"];
const everything = (more) => [...onTenants(KINDS, { clock: true, ...more }), ...onTenants(["global"])];

describe("a new max parallelism keeps all state", () => {
  test.each([
    ["hashmap at 128", "RocksDB at 720", 128, {}, 720, ROCKSDB],
    ["compressed RocksDB at 360", "hashmap at 120", 360, { ...ROCKSDB, ...SNAPPY, ...IN_FILES }, 120, {}],
    ["compressed hashmap at 128", "hashmap at 32768", 128, SNAPPY, 32768, {}],
    ["RocksDB at 129", "RocksDB at 5", 129, ROCKSDB, 5, ROCKSDB],
  ])("from %s to %s", async (_, __, before, oldConfig, after, config) => {
    const operators = [...everything(), ...onTenants(["namespaced"])];
    const saved = await save({ operators, config: setting(before, oldConfig) });
    const expected = await finish({ operators, config: setting(before, config) }, saved);
    expect(sourcesOf(expected)).toEqual([...KINDS, "global", "namespaced"].sort());
    expect(
      await finish({ operators, config: setting(after, config) }, migrated(saved, "-m", `${after}`)),
    ).toEqual(expected);
  });

  test("for every key type, sorted by two workers in many small runs, on both backends", async () => {
    const operators = [...KEY_TYPES, ...onTenants(["states"])];
    const saved = await save({ operators });
    const path = newFolder();
    await migrate(saved.path, path, { maxParallelism: 6 }, WORKERS);
    const expected = await finish({ operators }, saved);
    expect(sourcesOf(expected)).toHaveLength(operators.length);
    expect(await finish({ operators, config: setting(6) }, { path })).toEqual(expected);
    expect(await finish({ operators, config: setting(6, ROCKSDB) }, { path })).toEqual(expected);
  });

  test.each([
    ["hashmap", {}, 720, ROCKSDB],
    ["compressed RocksDB", { ...ROCKSDB, ...SNAPPY }, 60, {}],
  ])("for SQL's aggregates, joins, windows and Top-N, from %s", async (_, oldConfig, after, config) => {
    const saved = await save({ queries: QUERIES, config: oldConfig });
    const expected = await finish({ queries: QUERIES }, saved);
    expect(sourcesOf(expected)).toEqual(Object.keys(QUERIES).sort());
    expect(
      await finish({ queries: QUERIES, config: setting(after, config) }, migrated(saved, "-m", `${after}`)),
    ).toEqual(expected);
  });
});

describe("a salt plan keeps all state", () => {
  test.each([
    ["hashmap", {}, ROCKSDB],
    ["compressed RocksDB", { ...ROCKSDB, ...SNAPPY }, {}],
  ])("from %s, and so does a second plan", async (_, oldConfig, config) => {
    const first = plan((i) => 1 + (i % 7) ** 2, "-m", "360");
    const second = plan((i) => 1 + (i % 4) ** 3, "--previous", first.file);
    expect(Math.min(first.json.moved.length, second.json.moved.length)).toBeGreaterThan(1);
    const salted = ({ salts, json }, backend) => ({
      operators: everything({ salts }),
      config: setting(json.maxParallelism, backend),
    });

    const saved = await save({ operators: everything(), config: oldConfig });
    const once = migrated(saved, "--plan", first.file, ...naming(KINDS));
    expect(await finish(salted(first, config), once)).toEqual(
      await finish({ operators: everything() }, saved),
    );

    const later = await save(
      { ...salted(first, oldConfig), parallelism: 4, restore: once.path, timersDue: once.timersDue },
      100,
    );
    const twice = migrated(
      later,
      "--plan",
      second.file,
      "--previous",
      first.file,
      ...naming(KINDS),
      "--leave",
      "global",
    );
    expect(await finish(salted(second, config), twice)).toEqual(await finish(salted(first, config), later));
  });

  test("of a newly split key, in its first part", async () => {
    const { json, file, salts } = plan((i) => (i === 0 ? 30 : 1), "--split-hot-keys");
    const saved = await save({ operators: onTenants(["count"]) });
    const split = migrated(saved, "--plan", file, "--operator", "count", "--allow-split-state");
    expect(split.report.operators[0].splitKeys).toEqual([TENANTS[0]]);

    // Each line is "count n c". n / 4 picks a split key's part.
    const lines = async (job, from) =>
      Object.keys(await finish(job, from)).map((line) => line.split(" ").slice(1).map(Number));
    const isHot = ([n]) => keyOfNumber(n, TENANTS) === TENANTS[0];
    const whole = (await lines({ operators: onTenants(["count"]) }, saved)).filter(isHot);
    const parts = (await lines({ operators: onTenants(["count"], { salts }) }, split)).filter(isHot);
    const { length } = json.salts.find(({ key }) => key === TENANTS[0]).salts;
    const finalCount = (part) =>
      Math.max(0, ...parts.filter(([n]) => Math.floor(n / 4) % length === part).map(([, count]) => count));
    expect(total(Array.from({ length }, (_, part) => finalCount(part)))).toBe(
      Math.max(...whole.map(([, count]) => count)),
    );
    expect(finalCount(0)).toBeGreaterThan(75);
  });
});

test("a job is salted, runs on, is unsalted, and ends as if it had never been salted", async () => {
  const { file, salts } = plan((i) => 1 + (i % 7) ** 2, "-m", "128");
  const operators = (more) => onTenants(KINDS, more);
  const saved = await save({ operators: operators() }, 200);
  const runOn = (job, { path }) => save({ ...job, parallelism: 4, restore: path }, 150);

  const salted = migrated(saved, "--plan", file, ...naming(KINDS));
  const later = await runOn({ operators: operators({ salts }), config: ROCKSDB }, salted);
  const unsalted = migrated(later, "--unsalt", "--previous", file, ...naming(KINDS));
  const expected = await finish({ operators: operators() }, await runOn({ operators: operators() }, saved));
  expect(sourcesOf(expected)).toEqual([...KINDS].sort());
  expect(await finish({ operators: operators() }, unsalted)).toEqual(expected);
});

test("a second plan restores whole once migrated, and Flink refuses it otherwise", async () => {
  const first = plan((i) => 1 + (i % 7) ** 2);
  const second = plan((i) => 1 + (i % 4) ** 3, "--previous", first.file);
  const running = ({ salts, json }) => ({
    operators: onTenants(["states"], { salts }),
    config: setting(json.maxParallelism),
  });
  const saved = await save(running(first));
  await expect(finish(running(second), saved)).rejects.toThrow(/Max parallelism mismatch/);
  const moved = migrated(saved, "--plan", second.file, "--previous", first.file, "--operator", "states");
  expect(await finish(running(second), moved)).toEqual(await finish(running(first), saved));
});

test("an operator that is raised from max parallelism 1 runs at parallelism 3, and can be lowered again", async () => {
  const operators = onTenants(["states"]);
  const run = (parallelism, maxParallelism, { path }) =>
    flink.run("StateJob", { operators, parallelism, config: setting(maxParallelism), restore: path });
  const saved = await save({ operators, parallelism: 1, config: setting(1) });
  const expected = await run(1, 1, saved);
  const [warning] = migrated(saved, "-m", "128").report.warnings;
  const flag = /raise it with (\S+) (\S+)\./.exec(withFlags(warning)).slice(1);

  // The source was set to 1 too, and a job-wide setting reaches it.
  const raised = migrated(saved, "-m", "128", ...flag, "--max-parallelism-of", "numbers=128");
  expect(await run(3, 128, raised)).toEqual(expected);
  expect(
    await run(
      1,
      1,
      migrated(raised, "--max-parallelism-of", "states=1", "--max-parallelism-of", "numbers=1"),
    ),
  ).toEqual(expected);
});

test("without the migration, Flink refuses the savepoint, or the output differs", async () => {
  const operators = onTenants(["states"]);
  const saved = await save({ operators });
  await expect(finish({ operators, config: setting(720) }, saved)).rejects.toThrow(
    /Max parallelism mismatch/,
  );

  // Salts that change with no migration are what loses state in silence.
  const [first, second] = [plan((i) => 1 + (i % 7) ** 2), plan((i) => 1 + (i % 4) ** 3)];
  const salted = ({ salts }) => ({ operators: onTenants(["states"], { salts }) });
  await expect(finish(salted(first), saved)).rejects.toThrow(/key serializer.*must be compatible/);
  const once = migrated(saved, "--plan", first.file, "--operator", "states");
  expect((await readSavepoint(once.path)).operators.map(({ keyType }) => keyType)).toContain(
    "Tuple2<String,Integer>",
  );
  expect(await finish(salted(second), once)).not.toEqual(await finish({ operators }, saved));
});
