// A job is changed, its snapshot is carried over, and it must end with the results of the unchanged job. The first two
// tests take the steps by hand.

import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test, vi } from "vitest";
import { blocksUnder } from "../docs.js";
import { CLI, cli, cliJson, output, range, run, scratch } from "../helpers.js";
import { BY_HAND } from "./cases/by-hand.js";
import { writeFlinkCommand } from "./harness/flink-command.js";
import { flinkVersion } from "./harness/jvm.js";
import { useFlink } from "./harness/live.js";

const [folder, emitted] = [scratch(), scratch()];
emitted.write("LocalCombiner.java", output(cli("emit --combiner --as java")));
const flink = useFlink(new URL("java/changed", import.meta.url), pathToFileURL(emitted.path));

const LONG = { timeout: 600_000 };
const PATIENCE = { timeout: 120_000, interval: 200 };
const RECORDS = 60_000;
const [SLOW, FAST] = [4000, 400_000];
let cluster = "";

beforeAll(async () => {
  cluster = await flink.run("SessionCluster", {
    slots: 4,
    config: { "metrics.fetcher.update-interval": "200 ms" },
  });
  folder.write("config.yaml", `rest.address: 127.0.0.1\nrest.port: ${new URL(cluster).port}\n`);
});

const get = async (route) => (await fetch(cluster + route)).json();
const send = async (route, body) =>
  (await fetch(cluster + route, { method: "POST", body: JSON.stringify(body) })).json();

const CHECKPOINTING = {
  "execution.checkpointing.interval": "500 ms",
  "execution.checkpointing.dir": `file://${folder.path}/checkpoints`,
  "restart-strategy.type": "none",
};
const ask = (job, more) =>
  flink.run("ChangedJob", {
    ...job,
    parallelism: 4,
    remotePort: Number(new URL(cluster).port),
    ...more,
    config: { ...CHECKPOINTING, ...job.config, ...more?.config },
  });
const outputSoFar = (takeOutput = false) => flink.run("ChangedJob", { takeOutput });

let files = 0;
async function descriptionOf(job) {
  const describeTo = join(folder.path, `job-${++files}.json`);
  await ask(job, { describeTo });
  return describeTo;
}

async function underWay(jobId) {
  await vi.waitUntil(async () => {
    const { state, vertices = [] } = await get(`/jobs/${jobId}`);
    if (state === "FAILED")
      throw new Error(JSON.stringify(await get(`/jobs/${jobId}/exceptions`)).slice(0, 3000));
    return vertices.some(({ metrics }) => metrics["read-records"] > 8000);
  }, PATIENCE);
}

/** Flink fails a job that is stopped just as one of its bounded sources ends. */
function shopsEnded(jobId) {
  const hasEnded = ({ name, status }) => !name.startsWith("Source: shops") || status === "FINISHED";
  return vi.waitUntil(async () => (await get(`/jobs/${jobId}`)).vertices.every(hasEnded), PATIENCE);
}

/** Runs a job for a while, and stops it with a savepoint. */
async function savepointOf(job, formatType = "CANONICAL") {
  const jobId = await ask(job);
  await underWay(jobId);
  await shopsEnded(jobId);
  const { "request-id": id } = await send(`/jobs/${jobId}/stop`, {
    targetDirectory: `file://${folder.path}`,
    formatType,
  });
  const { location, "failure-cause": failure } = await vi.waitUntil(
    async () => (await get(`/jobs/${jobId}/savepoints/${id}`)).operation,
    PATIENCE,
  );
  if (failure) throw new Error(failure["stack-trace"]);
  await outputSoFar(true);
  return location;
}

/** Waits for a job's end. Gives its output, and the records of the busiest subtask of each vertex with a name. */
async function endOf(jobId, pattern = /^$/) {
  const { state, vertices } = await vi.waitUntil(async () => {
    const job = await get(`/jobs/${jobId}`);
    return ["FINISHED", "FAILED"].includes(job.state) && job;
  }, PATIENCE);
  if (state === "FAILED")
    throw new Error(JSON.stringify(await get(`/jobs/${jobId}/exceptions`)).slice(0, 3000));
  const busiest = [];
  for (const { id } of vertices.filter(({ name }) => pattern.test(name))) {
    const { subtasks } = await get(`/jobs/${jobId}/vertices/${id}`);
    busiest.push(Math.max(...subtasks.map(({ metrics }) => metrics["read-records"])));
  }
  return { results: await outputSoFar(true), busiest: Math.max(...busiest) };
}

const restored = async (job, path, config, pattern) =>
  endOf(await ask(job, { config: { "execution.state-recovery.path": path, ...config } }), pattern);

writeFlinkCommand(folder, flink.classPath);
const variables = { SAVEPOINTS: join(folder.path, "savepoints") };

function shell(script) {
  const commands = `set -eo pipefail; exec 2>&1; touch kept; . ./kept
    flink-keygroups() { "${process.execPath}" "${CLI}" "$@"; }`;
  const env = { ...process.env, ...variables, PATH: `${folder.path}:${process.env.PATH}` };
  const printed = output(
    run("bash", ["-c", `${commands}\n${script}\necho "SAVEPOINT=$SAVEPOINT" > kept`], {
      cwd: folder.path,
      env,
    }),
  );
  variables.JOB_ID = /submitted with JobID (\w+)/.exec(printed)?.[1] ?? variables.JOB_ID;
  return printed;
}

const follow = (heading) => shell(BY_HAND[heading]);

function pack(jar, job) {
  folder.write("job.json", JSON.stringify({ ...job, config: { ...CHECKPOINTING, ...job.config } }));
  shell(`rm -f ${jar}; jar --create --file ${jar} --main-class ChangedJob job.json`);
}

/** Takes the steps for two phases, and checks it against the unchanged job from the same savepoint. */
async function expectMended(jobAt, changed, pattern, afterChanged = () => {}) {
  pack("orders.jar", jobAt(SLOW));
  pack("orders-two-phase.jar", changed);
  // The job's start is slow, so the rehearsal must not use up its input.
  variables.SNAPSHOT = await savepointOf(jobAt(SLOW));
  expect(follow("Describe both jobs")).toMatch(/every check passed.*carried over/s);
  variables.JOB_ID = await ask(jobAt(SLOW / 10), {
    config: { "execution.state-recovery.path": variables.SNAPSHOT },
  });
  await vi.waitUntil(
    async () => (await get(`/jobs/${variables.JOB_ID}/checkpoints`)).counts?.completed > 0,
    PATIENCE,
  );
  await shopsEnded(variables.JOB_ID);

  // What the old job puts out until it stops must not count for the new one.
  const script = BY_HAND["Switch to two phases"];
  const cut = script.lastIndexOf("&&");
  shell(script.slice(0, cut));
  await outputSoFar(true);
  shell(script.slice(cut + 2));
  const after = await endOf(variables.JOB_ID, pattern);
  afterChanged();

  const before = await restored(jobAt(FAST), shell("echo -n $SAVEPOINT"), {}, pattern);
  expect(after.results).toEqual(before.results);
  expect(after.busiest).toBeLessThan(before.busiest / 10);
  console.log(`The busiest subtask's records fell from ${before.busiest} to ${after.busiest}`);
  return Object.keys(after.results);
}

const TWO_PHASES = blocksUnder("docs/remedies.md", "Two phases", "sql").split(";").slice(0, -1);

test("the manual's settings are those that the command suggests", () => {
  expect(TWO_PHASES.join(";")).toBe(
    `SET 'table.exec.mini-batch.enabled' = 'true';
SET 'table.exec.mini-batch.allow-latency' = '5 s';
SET 'table.exec.mini-batch.size' = '5000';
SET 'table.optimizer.agg-phase-strategy' = 'TWO_PHASE';`.slice(0, -1),
  );
  const { stdout } = cli("skew - --sql INT -p 4", "1\n".repeat(900) + range(1000).join("\n"));
  for (const setting of TWO_PHASES) expect(stdout).toContain(setting.trim());
});

const sqlJob = (rate, inserts, more = [], extras = {}) => ({
  statements: [
    "SET 'table.optimizer.agg-phase-strategy' = 'ONE_PHASE'",
    "SET 'table.exec.state.ttl' = '1 d'",
    ...more,
    `CREATE TABLE numbers (n BIGINT, ts AS TO_TIMESTAMP_LTZ(n, 3), WATERMARK FOR ts AS ts) WITH ('connector' = 'datagen',
      'rows-per-second' = '${rate}', 'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '${RECORDS}')`,
    "CREATE TABLE shops (shop BIGINT) WITH ('connector' = 'datagen', 'fields.shop.kind' = 'sequence', 'fields.shop.start' = '0', 'fields.shop.end' = '30')",
    "CREATE VIEW orders AS SELECT n, ts, IF(MOD(n, 5) < 2, 0, MOD(n, 23) + 1) AS shop, MOD(n, 7) AS buyer FROM numbers",
    "CREATE TABLE timed LIKE numbers",
    "CREATE VIEW timed_orders AS SELECT n, ts, IF(MOD(n, 5) < 2, 0, MOD(n, 23) + 1) AS shop FROM timed",
    `CREATE TABLE files (n BIGINT) WITH ('connector' = 'filesystem', 'format' = 'csv', 'path' = '${folder.path}/files')`,
    ...Object.entries(inserts).map(
      ([name]) =>
        `CREATE TABLE IF NOT EXISTS ${name} (a BIGINT, b BIGINT, c BIGINT) WITH ('connector' = 'outputs')`,
    ),
  ],
  inserts: Object.entries(inserts).map(([name, query]) => `INSERT INTO ${name} ${query}`),
  ...extras,
});

const WINDOWS =
  "SELECT shop, SUM(n), COUNT(*) FROM TABLE(TUMBLE(TABLE orders, DESCRIPTOR(ts), INTERVAL '25' SECOND)) GROUP BY shop, window_start, window_end";

/** The windows read a table of their own, for the reason that the test of late records shows. */
const EVERYTHING = {
  sums: "SELECT shop, SUM(n) + AVG(n), COUNT(DISTINCT buyer) + MAX(n) FROM orders GROUP BY shop",
  nested:
    "SELECT MOD(total, 3), SUM(total), MAX(shop) FROM (SELECT shop, COUNT(*) AS total FROM orders GROUP BY shop) GROUP BY MOD(total, 3)",
  joined: "SELECT o.shop, o.n, s.shop FROM orders o JOIN shops s ON o.shop = s.shop WHERE MOD(o.n, 997) = 0",
  best: "SELECT shop, n, place FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY shop ORDER BY n DESC) AS place FROM orders WHERE MOD(n, 101) = 0) WHERE place <= 2",
  windows: WINDOWS.replace("orders", "timed_orders"),
  files: "SELECT n FROM orders WHERE MOD(n, 50) = 0",
};

test(
  "SQL gets two phases, with nested aggregates, a join to a source that has ended, a Top-N, a window, a TTL and a file sink",
  LONG,
  async () => {
    const expectEachOnce = () => {
      const parts = readdirSync(join(folder.path, "files")).filter((name) => name.startsWith("part"));
      const written = parts.flatMap((name) =>
        readFileSync(join(folder.path, "files", name), "utf8")
          .trim()
          .split("\n"),
      );
      expect(written.map(Number).sort((a, b) => a - b)).toEqual(range(RECORDS / 50, (i) => 50 * (i + 1)));
    };
    const lines = await expectMended(
      (rate) => sqlJob(rate, EVERYTHING),
      sqlJob(FAST, EVERYTHING, TWO_PHASES),
      /Aggregate/,
      expectEachOnce,
    );
    expect(new Set(lines.map((line) => line.split(" ")[0]))).toEqual(
      new Set(["sums", "nested", "joined", "best", "windows"]),
    );
  },
);

test("a change is refused exactly if Flink would then drop a window's records as late", LONG, async () => {
  // The window reads the same view as the other queries.
  const queries = { ...EVERYTHING, windows: WINDOWS };
  const [old, changed] = [sqlJob(SLOW, queries), sqlJob(8000, queries, TWO_PHASES)];
  const jobs = ["--old-job", await descriptionOf(old), "--new-job", await descriptionOf(changed)];
  const { stderr } = cli(["migrate", await savepointOf(old), "--dry-run", ...jobs]);
  const { results } = await endOf(await ask(changed));
  const counted = Object.keys(results)
    .filter((line) => line.startsWith("windows"))
    .reduce((all, line) => all + Number(/(\d+)\]$/.exec(line)[1]), 0);
  const isOld = flinkVersion() === "1.20";
  expect([counted < RECORDS, /would drop its records as late/.test(stderr)]).toEqual([isOld, isOld]);
});

const streamJob = (rate, more) => ({ records: RECORDS, rate, ...more });

/** What the orders add up to, by the rule in ChangedJob.ToOrder. */
const HOT_TOTAL = range(RECORDS)
  .filter((n) => n % 5 < 2)
  .reduce((a, b) => a + b);

test("a DataStream sum and a tumbling window get a combiner", LONG, async () => {
  expect(shell(blocksUnder("docs/remedies.md", "Two phases", "sh"))).toBe("");
  expect(readFileSync(join(folder.path, "LocalCombiner.java"), "utf8")).toBe(
    readFileSync(join(emitted.path, "LocalCombiner.java"), "utf8"),
  );
  const lines = await expectMended(streamJob, streamJob(FAST, { combined: true }), /sum|window/);
  expect(lines.filter((line) => line.startsWith("window (hot")).length).toBeGreaterThan(3);
});

/** Carries a snapshot over, and checks that both jobs end alike. Returns the migration. */
async function expectCarried(jobAt, changed, { flags = [], config = {}, formatType } = {}) {
  const path = await savepointOf(jobAt(SLOW), formatType);
  const out = join(folder.path, `carried-${++files}`);
  const jobs = ["--old-job", await descriptionOf(jobAt(SLOW)), "--new-job", await descriptionOf(changed)];
  const migration = cliJson(["migrate", path, "--out", out, ...jobs, ...flags]);
  const { results } = await restored(changed, out, config);
  expect(Object.keys(results).length).toBeGreaterThan(10);
  expect(results).toEqual((await restored(jobAt(FAST), path)).results);
  return { ...migration, path, jobs };
}

const TWINS = {
  evens: "SELECT shop, SUM(n), COUNT(*) FROM orders WHERE MOD(n, 2) = 0 GROUP BY shop",
  odds: "SELECT shop, SUM(n), COUNT(*) FROM orders WHERE MOD(n, 2) = 1 GROUP BY shop",
};

test(
  "like operators that change places keep their own state, from RocksDB and with a new max parallelism",
  LONG,
  async () => {
    const config = { "state.backend.type": "rocksdb" };
    const { path, jobs } = await expectCarried(
      (rate) => sqlJob(rate, TWINS, [], { config }),
      sqlJob(FAST, { odds: TWINS.odds, evens: TWINS.evens }, TWO_PHASES),
      {
        ...{ flags: ["-m", "360"], config: { "pipeline.max-parallelism": "360" }, formatType: "NATIVE" },
      },
    );

    const refusalFor = async (evens, settings = []) =>
      cli([
        "migrate",
        path,
        "--dry-run",
        ...jobs.with(3, await descriptionOf(sqlJob(FAST, { ...TWINS, evens }, [...TWO_PHASES, ...settings]))),
      ]).stderr;
    expect(await refusalFor(TWINS.evens.replace("SUM", "MAX"))).toMatch(
      /broken: its functions changed from SUM\(n\).* to MAX\(n\)/,
    );
    expect(await refusalFor(TWINS.evens.replaceAll("shop", "buyer"))).toMatch(
      /broken: its key changed from IF.* to MOD\(n, 7\)/,
    );
    expect(await refusalFor(TWINS.evens.replace("MOD(n, 2)", "MOD(n, 3)"))).toMatch(
      /the filter changed from MOD\(n, 2\) = 0 to MOD\(n, 3\) = 0.*--accept/,
    );
    expect(
      await refusalFor(TWINS.evens.replace("COUNT(*)", "COUNT(DISTINCT buyer)"), [
        "SET 'table.optimizer.distinct-agg.split.enabled' = 'true'",
      ]),
    ).toMatch(/distinct-agg.split.enabled has split it/);
  },
);

test("a job from COMPILE PLAN is carried over to a new compiled plan", LONG, async () => {
  rmSync(join(folder.path, "files"), { recursive: true, force: true });
  await expectCarried(
    (rate) => sqlJob(rate, EVERYTHING, [], { compiled: "old" }),
    sqlJob(FAST, EVERYTHING, TWO_PHASES, { compiled: "new" }),
  );
});

test("a job with some uids is carried over, and so is one with no chains", LONG, async () => {
  const extras = { uids: { numbers: "the-numbers", window: "the-window" } };
  await expectCarried((rate) => streamJob(rate, extras), streamJob(FAST, { ...extras, combined: true }));
  const unchained = { config: { "pipeline.operator-chaining.enabled": "false" } };
  await expectCarried(
    (rate) => streamJob(rate, unchained),
    streamJob(FAST, { ...unchained, combined: true }),
  );
});

test("a job takes on uids by --rename, with no descriptions", LONG, async () => {
  const uids = { numbers: "a", sum: "b", window: "c" };
  const { path, carried } = await expectCarried(streamJob, streamJob(FAST, { uids }));
  const renames = carried.flatMap(({ from, name }) => [
    "--rename",
    `${from}=${uids[name.replace("Source: ", "")]}`,
  ]);
  const out = join(folder.path, "renamed");
  cliJson(["migrate", path, "--out", out, ...renames]);
  expect((await restored(streamJob(FAST, { uids }), out)).results["sum hot"]).toBe(HOT_TOTAL);
});

test(
  "the combiner loses nothing in a failover, under object reuse and unaligned checkpoints",
  LONG,
  async () => {
    const config = {
      "pipeline.object-reuse": "true",
      "execution.checkpointing.unaligned.enabled": "true",
      "execution.checkpointing.interval": "100 ms",
      "restart-strategy.type": "fixed-delay",
    };
    await outputSoFar(true);
    const jobId = await ask(streamJob(20_000, { combined: true, failAt: 40_000, config }));
    const { results } = await endOf(jobId);
    expect((await get(`/jobs/${jobId}/checkpoints`)).counts.restored).toBe(1);
    expect(results["sum hot"]).toBe(HOT_TOTAL);
    expect(results).toEqual((await endOf(await ask(streamJob(FAST)))).results);
  },
);
