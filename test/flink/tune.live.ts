// A skewed job is tuned from a count of its keys, migrated, and restored with no change but the setting.

import { join } from "node:path";
import { expect, test } from "vitest";
import { cliJson, range, scratch } from "../helpers.js";
import { keyOfNumber, onTenants, QUERIES, saving, TENANTS } from "./cases/state-jobs.js";
import { archivedLoads, archiving, useFlink } from "./harness/live.js";

const flink = useFlink();
const folder = scratch();
/** The column `tenant` of the table in java/StateQueries.java. */
const SQL_TENANTS = range(23, (k) => (k === 5 ? null : k % 2 === 0 ? `t${k}` : `Zürich-tenant-${k}`));

test.each([
  ["a SQL aggregate", { queries: { aggregate: QUERIES.aggregate } }, SQL_TENANTS],
  ["a DataStream job", { operators: onTenants(["states"]) }, TENANTS],
])("%s gets the predicted records on each subtask, and keeps its state", async (name, parts, keys) => {
  const job = { ...parts, parallelism: 3 };
  const saved = await flink.run("StateJob", saving(job, folder.path));
  // The job was stopped after 300 of its 600 numbers, so these are the keys that it has yet to get.
  const traffic = range(300, (i) => JSON.stringify({ key: keyOfNumber(300 + i, keys) })).join("\n");
  const tuned = cliJson(["tune", "-", "--key", "key", "--from", saved.path], traffic);
  expect([tuned.imbalanceBefore > 1.1, tuned.imbalance <= 1.05]).toEqual([true, true]);

  const path = join(folder.path, name);
  cliJson(["migrate", saved.path, "--out", path, "-m", `${tuned.maxParallelism}`]);
  const jobId = (keys === TENANTS ? "a" : "b").repeat(32);
  const config = {
    "pipeline.max-parallelism": `${tuned.maxParallelism}`,
    "$internal.pipeline.job-id": jobId,
    ...archiving(folder.path),
  };
  const untouched = await flink.run("StateJob", { ...job, restore: saved.path });
  expect(await flink.run("StateJob", { ...job, restore: path, config })).toEqual(untouched);
  expect(await archivedLoads(folder.path, jobId)).toEqual([tuned.loads]);
});
