// A job on RocksDB is checkpointed, rescaled up, checkpointed and rescaled down. Its last checkpoint is then finished
// twice: untouched, and migrated. The two must put out the same.

import { cpSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { cli, cliJson } from "../helpers.js";
import {
  HEAP_TIMERS,
  IN_FILES,
  INCREMENTAL,
  MERGED,
  onTenants,
  QUERIES,
  ROCKSDB,
} from "./cases/state-jobs.js";
import { flinkVersion } from "./harness/jvm.js";
import { useFlink } from "./harness/live.js";
import { migrations, naming, setting, sourcesOf } from "./harness/migrations.js";

const { save, finish, migrated, plan, newFolder } = migrations(useFlink());

const KINDS = ["states", "churn", "sparse", "sessions", "sliding", "counted", "joined", "broadcast"];
const everything = (more) => [...onTenants(KINDS, more), ...onTenants(["global"])];
const checkpoint = (job, after) => save(job, after, "checkpoint");

/** With the same state in a canonical savepoint, every command must give the same. */
async function expectCanonicalResults(job, saved, operator) {
  const canonical = await save({ ...job, restore: saved.path }, 0);
  for (const words of [["skew"], ["tune", "-p", "2"], ["plan"], ["sweep", "--parallelisms", "2-9"]]) {
    const [ours, flinks] = [saved, canonical].map(({ path }) => ({
      ...cliJson([...words, path, "--operator", operator]),
      snapshot: null,
    }));
    expect(ours).toEqual(flinks);
  }
}

describe.each([
  ["RocksDB", {}],
  ["the heap", HEAP_TIMERS],
])("an incremental checkpoint with timers in %s, after a rescale up and down", (_, timers) => {
  test("restores whole with another max parallelism, and with a salt plan", async () => {
    const job = { operators: everything(), config: { ...INCREMENTAL, ...IN_FILES, ...timers } };
    const first = await checkpoint({ ...job, parallelism: 2 }, 150);
    const up = await checkpoint({ ...job, parallelism: 5, restore: first.path }, 100);
    const down = await checkpoint({ ...job, parallelism: 3, restore: up.path }, 100);

    for (const saved of [up, down]) {
      const expected = await finish(job, saved);
      expect(sourcesOf(expected)).toEqual([...KINDS, "global"].sort());
      const moved = migrated(saved, "-m", "720");
      expect(moved.report.warnings[0]).toMatch(/This was a checkpoint/);
      expect(await finish({ ...job, config: setting(720, job.config) }, moved)).toEqual(expected);
      if (saved === up) continue;

      const { file, salts } = plan((i) => 1 + (i % 7) ** 2, "-m", "360");
      const salted = migrated(saved, "--plan", file, ...naming(KINDS));
      expect(await finish({ operators: everything({ salts }), config: setting(360) }, salted)).toEqual(
        expected,
      );
    }
    await expectCanonicalResults(job, down, "states");
  });
});

const SMALL = { operators: onTenants(["states", "churn"]) };
const FORST = { "state.backend.type": "forst", "state.backend.forst.timer-service.factory": "HEAP" };

test.each([
  ["a full checkpoint", "checkpoint", ROCKSDB],
  ["a native savepoint", "native", { ...INCREMENTAL, ...IN_FILES }],
  ["a checkpoint in merged files", "checkpoint", { ...INCREMENTAL, ...MERGED }],
  ...(flinkVersion() === "1.20" ? [] : [["a ForSt checkpoint", "checkpoint", { ...INCREMENTAL, ...FORST }]]),
])("%s is converted as it stands", async (_, kind, config) => {
  const job = { ...SMALL, config };
  const saved = await save(job, 300, kind);
  expect(await finish(job, migrated(saved, "-m", "128"))).toEqual(await finish(job, saved));
});

test("SQL's aggregates, joins, windows and Top-N move from a checkpoint", async () => {
  const saved = await checkpoint({ queries: QUERIES, config: INCREMENTAL });
  const expected = await finish({ queries: QUERIES, config: INCREMENTAL }, saved);
  expect(await finish({ queries: QUERIES, config: setting(60) }, migrated(saved, "-m", "60"))).toEqual(
    expected,
  );
});

test("a copy of a claimed checkpoint is read once --files-in names the earlier job's folder", async () => {
  const job = { ...SMALL, config: { ...INCREMENTAL, ...IN_FILES } };
  const first = await checkpoint(job, 300);
  const claiming = { ...job.config, "execution.state-recovery.claim-mode": "CLAIM" };
  const second = await checkpoint({ ...job, config: claiming, restore: first.path }, 20);
  const copy = newFolder();
  cpSync(dirname(second.path), copy, { recursive: true });
  const copied = { ...second, path: join(copy, second.path.split("/").at(-1)) };

  const { stderr } = cli(["savepoint", copied.path]);
  expect(stderr).toContain(join(dirname(first.path), "shared"));
  const moved = migrated(copied, "-m", "720", "--files-in", dirname(first.path));
  expect(await finish({ ...SMALL, config: setting(720) }, moved)).toEqual(await finish(job, second));
});

test("a heap checkpoint with no keyed state gets another max parallelism", async () => {
  const job = { operators: onTenants(["unkeyed"]) };
  const saved = await checkpoint(job);
  await expect(finish({ ...job, config: setting(720) }, saved)).rejects.toThrow(/Max parallelism mismatch/);
  const expected = await finish(job, saved);
  expect(expected).toHaveProperty(["unkeyed restored 200"]);
  expect(await finish({ ...job, config: setting(720) }, migrated(saved, "-m", "720"))).toEqual(expected);
});

test("a native savepoint that Flink left the heap's timers out of gets a warning", async () => {
  const saved = await save({ ...SMALL, config: { ...INCREMENTAL, ...HEAP_TIMERS } }, 300, "native");
  expect(migrated(saved, "-m", "720").report.warnings).toContainEqual(expect.stringMatching(/has no timers/));
});

test("a checkpoint with a changelog is refused by name", async () => {
  const config = {
    ...INCREMENTAL,
    "state.changelog.enabled": "true",
    "state.changelog.storage": "memory",
  };
  const { path } = await checkpoint({ ...SMALL, config });
  expect(cli(["migrate", path, "--dry-run", "-m", "720"]).stderr).toMatch(/changelog.*canonical savepoint/);
});
