// The key counter of java/, in real jobs, as the command reads it.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test, vi } from "vitest";
import { cliJson, output, ROOT, run, scratch } from "../helpers.js";
import { IN_FILES, onTenants, ROCKSDB } from "./cases/state-jobs.js";
import { flinkVersion } from "./harness/jvm.js";
import { cancelLive, cliLater, startLive, useFlink, whenRunning } from "./harness/live.js";
import { migrations } from "./harness/migrations.js";
import { useProcesses } from "./harness/processes.js";

const flink = useFlink(new URL("../../java/test/keygroups", import.meta.url));
const cluster = useProcesses(flink.classPath);
const folder = scratch();
const { save, finish } = migrations(flink);

const QUICK_METRICS = { "metrics.fetcher.update-interval": "300 ms" };
const counting = (backend, more = {}) => ({
  ...QUICK_METRICS,
  "state.backend.type": "keygroups.CountingBackend",
  "keygroups.backend": backend,
  "keygroups.sample-every": "8",
  ...more,
});
const SHOWN = { "keygroups.show-keys": "true" };

/** String.hashCode of "secret-hot", the key with 40%. */
const HOT_HASH = [..."secret-hot"].reduce((hash, letter) => (31 * hash + letter.charCodeAt(0)) | 0, 0);

const json = async (...args) => JSON.parse(output(await cliLater(...args, "--json")));

/** With this many samples, two points are four standard deviations. */
const skewOnceSampled = (address, ...flags) =>
  vi.waitFor(
    async () => {
      const diagnosis = await json("skew", address, ...flags);
      expect(diagnosis.source.counter.samples).toBeGreaterThan(5000);
      return diagnosis;
    },
    { timeout: 90_000, interval: 1500 },
  );

function expectHot({ topKeys: [top], total, cause }, key) {
  expect(Math.abs(top.weight / total - 0.4)).toBeLessThan(0.02);
  expect([top.key, cause]).toEqual([key, "hot-key"]);
}

async function during(request, step) {
  const address = await startLive(flink, request);
  try {
    return await step(address);
  } finally {
    await cancelLive(flink, address);
  }
}

const vertexNamed = async (address, name) =>
  (await (await fetch(address)).json()).vertices.find((vertex) => vertex.name.includes(name)).id;

const METHODS = Array.from(
  readFileSync(join(ROOT, "java/test/keygroups/CounterTest.java"), "utf8").matchAll(/^ {4}void (\w+)\(\)/gm),
  (match) => match[1],
);

test.each(METHODS)("with no cluster, the counter %s", (method) => {
  expect(
    run("java", ["-XX:+UseSerialGC", "-cp", flink.classPath, "keygroups.CounterTest", method]),
  ).toMatchObject({ status: 0, stderr: "" });
});

describe("a key with 40% of the records is found within 2 points", () => {
  test("in a sum and a sliding window, and under a POJO and a Kryo key", () =>
    during({ kind: "counted, of all kinds", config: counting("hashmap", SHOWN) }, async (address) => {
      const of = (name) => skewOnceSampled(address, "--operator", name);
      expectHot(await of("sum"), "secret-hot");
      expectHot(await of("window"), "secret-hot");
      expectHot(await of("pojo"), [7, "secret-hot"]);
      const kryo = await of("kryo");
      expectHot(kryo, null);
      expect([kryo.topKeys[0].hashCode, kryo.keyType]).toEqual([HOT_HASH ^ 0x5bd1e995, "CountedJobs$Opaque"]);

      const plan = await json("plan", address, "--operator", "sum", "--split-hot-keys");
      expect(plan.salts.find(({ key }) => key === "secret-hot").salts.length).toBeGreaterThan(1);
      const { points } = await json("sweep", address, "--operator", "sum", "--parallelisms", "1,10");
      expect(points[1].imbalance).toBeGreaterThan(3.8);
    }));

  const SHOPS = (name) => [
    `CREATE TABLE ${name}_numbers (n BIGINT) WITH ('connector' = 'datagen', 'rows-per-second' = '6000', 'fields.n.min' = '0', 'fields.n.max' = '999')`,
    `CREATE VIEW ${name} AS SELECT 'shop-' || CAST(GREATEST(n - 399, 0) AS STRING) AS shop, n FROM ${name}_numbers`,
  ];

  test("in SQL on RocksDB, in a join and under mini-batch", () =>
    during(
      {
        config: counting("rocksdb", {
          ...SHOWN,
          "table.exec.mini-batch.enabled": "true",
          "table.exec.mini-batch.allow-latency": "200 ms",
          "table.exec.mini-batch.size": "1000",
          "table.optimizer.agg-phase-strategy": "ONE_PHASE",
        }),
        statements: [
          ...SHOPS("orders"),
          "CREATE TABLE sink (shop STRING, n BIGINT) WITH ('connector' = 'blackhole')",
          "CREATE TABLE names (shop STRING) WITH ('connector' = 'datagen', 'rows-per-second' = '1')",
        ],
        insert: `EXECUTE STATEMENT SET BEGIN
          INSERT INTO sink SELECT shop, SUM(n) FROM orders GROUP BY shop;
          INSERT INTO sink SELECT orders.shop, n FROM orders JOIN names ON orders.shop = names.shop; END`,
      },
      async (address) => {
        for (const name of ["GroupAggregate", "Join"])
          expectHot(await skewOnceSampled(address, "--operator", await vertexNamed(address, name)), [
            "shop-0",
          ]);
      },
    ));

  // Flink 1 has neither ForSt nor async state for its users.
  test.each(
    flinkVersion() === "1.20"
      ? [["rocksdb", "counted"]]
      : [
          ["forst", "counted"],
          ["forst", "counted, async"],
        ],
  )("on %s, in a job that is %s", (backend, kind) =>
    during(
      {
        kind,
        config: counting(backend, {
          ...SHOWN,
          "execution.checkpointing.dir": `file://${folder.path}/forst`,
        }),
      },
      async (address) => expectHot(await skewOnceSampled(address), "secret-hot"),
    ),
  );
});

test("a job with a class of its own, tuned from hashCodes alone, gets within 0.03 of the promise", async () => {
  const job = { kind: "counted, colliding", parallelism: 6 };
  const tuned = await during(
    { ...job, config: counting("hashmap", { "keygroups.sample-every": "2" }) },
    async (address) => {
      await vi.waitUntil(async () => (await skewOnceSampled(address)).source.counter.samples > 40_000, {
        timeout: 90_000,
        interval: 2000,
      });
      expect((await cliLater("plan", address)).stderr).toMatch(
        /needs the keys themselves.*keygroups.show-keys/,
      );
      return json("tune", address);
    },
  );
  expect([tuned.imbalanceBefore > 1.15, tuned.imbalance <= 1.05, tuned.source.counter.restShare]).toEqual([
    true,
    true,
    expect.closeTo(0.5, 1),
  ]);

  await during({ ...job, maxParallelism: tuned.maxParallelism, config: QUICK_METRICS }, async (address) => {
    const measure = async () => (await json("job", address, "--totals", "--operator", "sum")).vertices[0];
    await vi.waitUntil(async () => Math.min(...((await measure()).loads ?? [0])) > 8000, {
      timeout: 90_000,
      interval: 1500,
    });
    expect(Math.abs((await measure()).imbalance - tuned.imbalance)).toBeLessThan(0.03);
    // This job has no counter.
    expect(await cliLater("skew", address)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("flink-keygroups counter"),
    });
  });
});

test("a savepoint is the same with it and without, and each restores into the other", async () => {
  const job = { operators: onTenants(["states", "sliding"]), config: { ...IN_FILES, ...ROCKSDB } };
  const counted = { ...job, config: { ...IN_FILES, ...counting("rocksdb", SHOWN) } };
  const saved = [await save(job), await save(counted)];
  const [plain, watched] = saved.map(({ path }) =>
    cliJson(["savepoint", path]).operators.toSorted((a, b) => a.id.localeCompare(b.id)),
  );
  expect(watched).toEqual(plain);
  expect(await finish(job, saved[1])).toEqual(await finish(counted, saved[0]));
});

test("it refuses to start without the real backend's name", async () => {
  const config = { "state.backend.type": "keygroups.CountingBackend" };
  await expect(
    flink.run("WordCount", { method: "plain", parallelism: 1, words: [["a", 1]], config }),
  ).rejects.toThrow(/keygroups.backend must name/);
});

test("on separate processes it counts across a failover, and no key reaches a reporter or a log", {
  timeout: 300_000,
}, async () => {
  const remotePort = await cluster.start({
    ...counting("rocksdb", SHOWN),
    "taskmanager.numberOfTaskSlots": 2,
    "heartbeat.interval": "1 s",
    "metrics.reporter.log.factory.class": "org.apache.flink.metrics.slf4j.Slf4jReporterFactory",
    "metrics.reporter.log.interval": "2 s",
  });
  const doomed = cluster.addTaskManager();
  cluster.addTaskManager();
  const config = { "execution.checkpointing.interval": "2 s" };
  const jobId = await flink.run("LiveJob", { kind: "counted", parallelism: 4, remotePort, config });
  const address = await whenRunning(`http://127.0.0.1:${remotePort}/jobs/${jobId}`);
  expectHot(await skewOnceSampled(address), "secret-hot");

  // Flink logs any value that this route cannot add up.
  const vertex = await vertexNamed(address, "sum");
  await fetch(`${address}/vertices/${vertex}/subtasks/metrics?get=keygroups.${vertex}`);

  doomed.kill("SIGKILL");
  cluster.addTaskManager();
  const restores = async () => (await (await fetch(`${address}/checkpoints`)).json()).counts.restored;
  await vi.waitUntil(async () => (await restores()) > 0, { timeout: 120_000, interval: 500 });
  await whenRunning(address);
  await sleep(1000);
  expectHot(await skewOnceSampled(address), "secret-hot");

  const logs = cluster.logs();
  cluster.stop();
  expect(logs).toMatch(new RegExp(`keygroups.${vertex}: 0$`, "m"));
  // A serialized String has each letter as one byte.
  expect([
    logs.includes("secret"),
    logs.includes(Buffer.from("secret").toString("hex")),
    logs.includes("0x0."),
  ]).toEqual([false, false, false]);
});
