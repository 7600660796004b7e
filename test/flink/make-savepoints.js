// Rewrites the savepoints in test/savepoint/fixtures that belong to this Flink's version, each with what Flink's own
// classes read from it. Uses none of the library. A savepoint holds random names, so no two runs write the same bytes.

import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { compile, flinkVersion, startFlink } from "./jvm.js";
import { AWKWARD, IN_FILES, KEY_TYPES, onTenants, QUERIES, ROCKSDB, SNAPPY, saving } from "./state-jobs.js";

const FIXTURES = {
  2.2: {
    tenants: { parallelism: 3, operators: onTenants(["states", "sparse", "global"]) },
    "key-types": { parallelism: 1, operators: KEY_TYPES },
    awkward: { parallelism: 2, operators: AWKWARD },
    sql: { parallelism: 1, queries: { types: QUERIES.types, global: QUERIES.global } },
    "heap-native": { parallelism: 2, operators: onTenants(["count"]), config: SNAPPY, kind: "native" },
  },
  "1.20": {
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
  },
};

const fixtures = FIXTURES[flinkVersion()];
if (!fixtures) throw new Error(`the fixtures come from Flink ${Object.keys(FIXTURES).join(" and ")}`);
const classes = compile();
const flink = startFlink(classes.classPath);
const folder = mkdtempSync(join(tmpdir(), "savepoints-"));
try {
  for (const [name, job] of Object.entries(fixtures)) {
    const { path } = await flink.run("StateJob", saving(job, folder, job.kind, 120));
    const fixture = fileURLToPath(new URL(`../savepoint/fixtures/${name}`, import.meta.url));
    rmSync(fixture, { recursive: true, force: true });
    cpSync(path, fixture, { recursive: true });
    writeFileSync(`${fixture}.json`, `${JSON.stringify(await flink.run("SnapshotReading", { path }))}\n`);
    console.log(`wrote ${name}`);
  }
} finally {
  flink.stop();
  classes.remove();
  rmSync(folder, { recursive: true });
}
