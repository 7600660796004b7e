// Each job is finished twice: from Flink's own snapshot, and from the native savepoint that we made of it.

import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { idOfUid } from "../../src/core/operator-names.js";
import { blockChecksum, CHECKSUM_TYPE } from "../../src/savepoint/rocksdb/blocks.js";
import { filesOfNewDatabase } from "../../src/savepoint/rocksdb/database-writer.js";
import { cli, range } from "../helpers.js";
import { metadataOf, migrate, WORKERS } from "../savepoint/fixtures.js";
import { keysIn } from "../savepoint/readings.js";
import { tableOf } from "../savepoint/tables.js";
import {
  HEAP_TIMERS,
  IN_FILES,
  INCREMENTAL,
  MERGED,
  onTenants,
  QUERIES,
  TENANTS,
} from "./cases/state-jobs.js";
import { flinkVersion } from "./harness/jvm.js";
import { useFlink } from "./harness/live.js";
import { migrations, naming, setting, sourcesOf } from "./harness/migrations.js";

const flink = useFlink();
const { save, finish, migrated, plan, newFolder } = migrations(flink);

const NATIVE = ["--format", "native"];
const KINDS = ["states", "churn", "sparse", "sessions", "sliding", "counted", "joined", "broadcast"];
const everything = (more) => [...onTenants(KINDS, more), ...onTenants(["global"])];
const at = (maxParallelism, job, more) => ({
  ...job,
  config: setting(maxParallelism, { ...job.config, ...more }),
});
const hasRawState = async ({ path }) =>
  (await metadataOf(path)).operators.some(({ subtasks }) => subtasks?.some(({ rawKeyed }) => rawKeyed));

const CHECKSUMS = flinkVersion() === "1.20" ? ["crc32c"] : ["crc32c", "xxh3"];

test.each(CHECKSUMS)("RocksDB reads, finds and compacts every row of our tables, with %s", async (name) => {
  const checksum = await blockChecksum(CHECKSUM_TYPE[name]);
  const noise = (length, seed) =>
    Buffer.from(range(length, (i) => Math.imul(i + seed, 0x9e3779b1) >>> (i % 25)));
  // Long names fill several pages of the MANIFEST, and the values cross the sizes of a block and of Snappy's window.
  const rowsOf = (family, count) =>
    range(count, (i) => [
      Buffer.from(`${String(i).padStart(6, "0")}${"\xff".repeat(i % 500 === 0 ? 20_000 : i % 7)}`, "latin1"),
      i % 3 === family ? Buffer.alloc(i % 300, i) : noise(i % 997 === 0 ? 100_000 : i % 200, i),
    ]);
  const families = { plain: rowsOf(0, 6000), 東京: rowsOf(1, 1), empty: [] };
  const inTables = (rows) =>
    range(Math.ceil(rows.length / 1000), (i) => tableOf(rows.slice(1000 * i, 1000 * (i + 1)), checksum));
  const folder = newFolder();
  mkdirSync(folder);
  for (const [name, bytes] of filesOfNewDatabase(
    Object.entries(families).map(([name, rows]) => ({ name, tables: inTables(rows) })),
  ))
    writeFileSync(join(folder, name), bytes);

  const javaHash = (bytes) => new Int8Array(bytes).reduce((hash, byte) => (31 * hash + byte) | 0, 1);
  const lineOf = ([key, value]) => `${key.toString("hex")} ${value.length} ${javaHash(value)}`;
  const expected = Object.fromEntries(
    Object.entries(families).map(([name, rows]) => [name, rows.map(lineOf)]),
  );
  expect(await flink.run("OpenDatabase", { folder })).toEqual([expected, expected]);
});

describe.each([
  ["RocksDB", {}],
  ["the heap", HEAP_TIMERS],
])("a checkpoint with timers in %s", (where, timers) => {
  const job = { operators: everything(), config: { ...INCREMENTAL, ...IN_FILES, ...timers } };
  let [saved, expected] = [];

  test("restores whole at another max parallelism, with its timers where they were", async () => {
    saved = await save(job, 300, "checkpoint");
    expected = await finish(job, saved);
    expect(sourcesOf(expected)).toEqual([...KINDS, "global"].sort());
    // Small runs and tables take it through every round of merging.
    const moved = { ...saved, path: newFolder() };
    await migrate(saved.path, moved.path, { maxParallelism: 720, format: "native" }, WORKERS);
    expect(await hasRawState(moved)).toBe(where === "the heap");
    const ingesting =
      flinkVersion() === "1.20" ? {} : { "state.backend.rocksdb.use-ingest-db-restore-mode": "true" };
    expect(await finish(at(720, job, ingesting), moved)).toEqual(expected);
    expect(cli(["migrate", saved.path, "--dry-run", "-m", "720"]).stdout.includes("--type native")).toBe(
      where === "RocksDB",
    );
  });

  test("restores whole under a salt plan", async () => {
    const { file, salts } = plan((i) => 1 + (i % 7) ** 2, "-m", "360");
    const salted = migrated(saved, "--plan", file, ...naming(KINDS), ...NATIVE);
    expect(await finish(at(360, { ...job, operators: everything({ salts }) }), salted)).toEqual(expected);
  });

  test.each(["CLAIM", "NO_CLAIM"])("gives a job whose own checkpoint restores, after %s", async (mode) => {
    const moved = migrated(saved, "-m", "720", ...NATIVE);
    const restored = {
      ...at(720, job, { "execution.state-recovery.claim-mode": mode }),
      restore: moved.path,
    };
    const later = await save(restored, 0, "checkpoint");
    if (mode === "NO_CLAIM") rmSync(moved.path, { recursive: true });
    expect(await finish(at(720, job), { ...later, timersDue: saved.timersDue })).toEqual(expected);
  });
});

test("the restored job compacts our tables, and so drops the keys whose TTL has run out", async () => {
  const DAY = 86_400_000;
  const jobWith = (ttl, keys, more) => ({
    operators: [{ kind: "expiring", type: "String", keys, ttl }],
    records: 100_000,
    parallelism: 1,
    config: { ...INCREMENTAL, ...more },
  });
  const moved = migrated(await save(jobWith(DAY, TENANTS), 300, "native"), "-m", "720", ...NATIVE);
  // Flink drops a key that nobody reads only when it compacts. Other keys and small memtables make it do so.
  const others = range(5000, (i) => `other-${i}`);
  async function tenantsLeft(ttl) {
    const job = at(720, jobWith(ttl, others, { "state.backend.rocksdb.writebuffer.size": "64kb" }));
    const later = await save({ ...job, restore: moved.path }, 60_000, "checkpoint");
    const keys = await keysIn(later.path, idOfUid("expiring"));
    return keys.filter(({ json }) => TENANTS.includes(json)).length;
  }
  expect([await tenantsLeft(DAY), await tenantsLeft(1)]).toEqual([TENANTS.length, 0]);
});

test("SQL's aggregates, joins, windows and Top-N move from a native savepoint", async () => {
  const job = { queries: QUERIES, config: INCREMENTAL };
  const saved = await save(job, 300, "native");
  expect(await finish(at(60, job), migrated(saved, "-m", "60", ...NATIVE))).toEqual(await finish(job, saved));
});

test.each([
  ["a native savepoint", "native", { ...INCREMENTAL, ...IN_FILES }],
  ["a checkpoint with timers on the heap", "checkpoint", { ...INCREMENTAL, ...HEAP_TIMERS }],
  ["a checkpoint in merged files", "checkpoint", { ...INCREMENTAL, ...MERGED }],
  ["a checkpoint of the heap backend", "checkpoint", IN_FILES],
])("%s is copied under a new uid, and stands alone", async (_, kind, config) => {
  const job = { operators: onTenants(["states", "churn"]), config };
  const saved = await save(job, 300, kind);
  const expected = await finish(job, saved);
  const renamed = migrated(saved, "--rename", "states=other", ...NATIVE);
  const back = migrated(renamed, "--rename", `${renamed.report.carried[0].to}=states`, ...NATIVE);
  await expect(finish(job, renamed)).rejects.toThrow(/Cannot map checkpoint\/savepoint state/);
  for (const path of [kind === "native" ? saved.path : dirname(saved.path), renamed.path])
    rmSync(path, { recursive: true });
  expect(readdirSync(back.path)).toContain("_metadata");
  expect(await finish(job, back)).toEqual(expected);
});
