// Rewrites the savepoints in test/savepoint/fixtures that belong to this Flink's version, each with what Flink's own
// classes read from it. Uses none of the library. A savepoint holds random names, so no two runs write the same bytes.
// Arguments pick fixtures by name.

import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import {
  AWKWARD,
  HEAP_TIMERS,
  IN_FILES,
  INCREMENTAL,
  KEY_TYPES,
  MERGED,
  onTenants,
  QUERIES,
  ROCKSDB,
  SNAPPY,
  saving,
  UUIDS,
} from "../test/flink/cases/state-jobs.js";
import { compile, flinkVersion, startFlink } from "../test/flink/harness/jvm.js";

const WITH_UUIDS = {
  parallelism: 1,
  operators: [
    { kind: "count", uid: "uuid", type: "UUID", keys: UUIDS },
    { kind: "count", uid: "pair", type: "Tuple2<UUID,Long>", keys: UUIDS.map((id, i) => [id, `${i}`]) },
    { kind: "count", uid: "device", type: "OwnKeys$Device", keys: [...UUIDS.keys()] },
  ],
};

const FIXTURES = {
  2.2: {
    uuids: WITH_UUIDS,
    tenants: { parallelism: 3, operators: onTenants(["states", "sparse", "global"]) },
    "key-types": { parallelism: 1, operators: KEY_TYPES },
    awkward: { parallelism: 2, operators: AWKWARD },
    sql: { parallelism: 1, queries: { types: QUERIES.types, global: QUERIES.global } },
    "heap-native": { parallelism: 2, operators: onTenants(["count"]), config: SNAPPY, kind: "native" },
    "no-keys": {
      parallelism: 2,
      operators: onTenants(["unkeyed"]),
      config: MERGED,
      kind: "checkpoint",
      isWhole: true,
    },
    incremental: {
      operators: onTenants(["states", "churn", "cleared", "unkeyed", "broadcast"]),
      config: { ...INCREMENTAL, ...IN_FILES },
      rescaled: [1, 2],
    },
  },
  "1.20": {
    "uuids-1.20": WITH_UUIDS,
    "snappy-files": {
      parallelism: 2,
      maxParallelism: 200,
      operators: onTenants(["states"]),
      config: { ...ROCKSDB, ...SNAPPY, ...IN_FILES },
    },
    "rocksdb-checkpoint": {
      parallelism: 2,
      operators: onTenants(["count"]),
      config: ROCKSDB,
      kind: "checkpoint",
    },
    "heap-timers": {
      operators: onTenants(["states", "churn"]),
      config: { ...INCREMENTAL, ...HEAP_TIMERS },
      rescaled: [3, 1],
    },
  },
};

const fixtures = FIXTURES[flinkVersion()];
if (!fixtures) throw new Error(`the fixtures come from Flink ${Object.keys(FIXTURES).join(" and ")}`);
const classes = compile();
const flink = startFlink(classes.classPath);
const folder = mkdtempSync(join(tmpdir(), "savepoints-"));

/** The folder to keep, and the snapshot that Flink's classes are to read. */
async function take(job) {
  const save = async (more, kind, after) =>
    (await flink.run("StateJob", saving({ ...job, ...more }, folder, kind, after))).path;
  if (!job.rescaled) {
    const path = await save({}, job.kind, 120);
    return { kept: job.isWhole ? dirname(path) : path, read: path };
  }
  const [before, after] = job.rescaled;
  const first = await save({ parallelism: before }, "checkpoint", 120);
  const second = await save({ parallelism: after, restore: first }, "checkpoint", 80);
  return { kept: dirname(second), read: await save({ parallelism: after, restore: second }, "canonical", 0) };
}

try {
  for (const [name, job] of Object.entries(fixtures)) {
    if (process.argv.length > 2 && !process.argv.includes(name)) continue;
    const { kept, read } = await take(job);
    const fixture = fileURLToPath(new URL(`../test/savepoint/fixtures/${name}`, import.meta.url));
    rmSync(fixture, { recursive: true, force: true });
    cpSync(kept, fixture, { recursive: true });
    writeFileSync(
      `${fixture}.json`,
      `${JSON.stringify(await flink.run("SnapshotReading", { path: read }))}\n`,
    );
    console.log(`wrote ${name}`);
  }
} finally {
  flink.stop();
  classes.remove();
  rmSync(folder, { recursive: true });
}
