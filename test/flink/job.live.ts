import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { analyzeSkew } from "../../src/index.js";
import { freePort } from "../free-port.js";
import { CLI, cli, cliJson, output, range, scratch, total } from "../helpers.js";
import { keyOfNumber, onTenants, TENANTS } from "./cases/state-jobs.js";
import { archivedLoads, archiving, useFlink } from "./harness/live.js";

const flink = useFlink();
const folder = scratch();

test("job and --from read a running job's REST port, and then its archive", async () => {
  const port = await freePort();
  const config = { "rest.bind-port": `${port}`, ...archiving(folder.path) };
  const size = { parallelism: 5, maxParallelism: 200 };
  const job = {
    ...size,
    operators: onTenants(["count", "broadcast"]),
    config,
    holdAfter: 500,
    records: 10_000,
  };
  const jobId = await flink.run("HeldJob", job);
  const keys = range(500, (n) => keyOfNumber(n, TENANTS));
  const { loads, imbalance } = analyzeSkew(keys, size);
  const address = `http://127.0.0.1:${port}`;
  const counter = (source) =>
    cliJson(["job", source, "--totals"]).vertices.find(({ name }) => name === "The count");

  // Flink keeps what it fetched for 10 s, and its first fetch may come before the last record.
  expect(counter(address).loads).not.toBeNull();
  await expect
    .poll(() => counter(address), { timeout: 40_000, interval: 1000 })
    .toMatchObject({ keyed: true, parallelism: 5, maxParallelism: 200, loads, imbalance });
  const browser = `${address}/#/job/running/${jobId}/overview`;
  expect(output(cli(["job", browser, "--totals"]))).toMatch(
    /^(?=.*"The count".*--from )(?=.*"The broadcast".*broadcast input)/s,
  );
  expect(cli(["job", address, "--totals", "--fail-above", "1.1"]).status).toBe(1);
  expect(cli(["job", `${address}/jobs/${"0".repeat(32)}`]).stderr).toContain("404");
  const verdict = (...type) =>
    cli(
      ["skew", "-", ...type, "--from", browser, "--operator", "count", "--totals", "--json"],
      keys.join("\n"),
    ).stderr;
  expect([verdict("--type", "String"), verdict("--sql", "STRING")]).toEqual([
    expect.stringContaining("agree"),
    expect.stringContaining("probably wrong"),
  ]);

  // 300 more records come in the middle of a window.
  const windowed = promisify(execFile)(process.execPath, [
    CLI,
    "job",
    address,
    "--operator",
    "count",
    "--json",
  ]);
  await sleep(5000);
  await flink.run("HeldJob", { holdAfter: 800 });
  const more = analyzeSkew(
    range(300, (n) => keyOfNumber(500 + n, TENANTS)),
    size,
  ).loads;
  expect(JSON.parse((await windowed).stdout).vertices).toMatchObject([
    { loads: more, taskManagers: [{ subtasks: range(5), load: 300 }] },
  ]);

  await flink.run("HeldJob", { stopInto: join(folder.path, "savepoints") });
  await archivedLoads(folder.path, jobId);
  expect(counter(join(folder.path, jobId)).loads).toEqual(loads.map((load, i) => load + more[i]));
});

describe("--from a compiled plan predicts the loads of the job that runs it", () => {
  const orders = range(300, (i) => ({
    id: i,
    tenant: `t${(i * i) % 17}`,
    user_id: i % 9,
    ts: "2026-01-01 00:00:00",
  }));
  const users = range(9, (i) => ({ uid: i, org: `t${i}` }));
  const table = (name, columns, rows) => {
    const path = folder.write(`${name}.json`, rows.map((row) => JSON.stringify(row)).join("\n"));
    return {
      path,
      ddl: `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'filesystem', 'format' = 'json', 'path' = '${path}')`,
    };
  };
  const tables = {
    orders: table(
      "orders",
      "id BIGINT NOT NULL, tenant VARCHAR(8), user_id INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts",
      orders,
    ),
    users: table("users", "uid INT, org STRING", users),
  };
  const statements = [
    ...Object.values(tables).map(({ ddl }) => ddl),
    "CREATE TABLE sink (n BIGINT) WITH ('connector' = 'blackhole')",
    "CREATE TABLE keyed (t VARCHAR(8), n BIGINT, PRIMARY KEY (t) NOT ENFORCED) WITH ('connector' = 'blackhole')",
    "CREATE TABLE labels (uid INT, label STRING) WITH ('connector' = 'tables')",
    "CREATE TABLE labelled (id BIGINT, label STRING) WITH ('connector' = 'tables')",
    "CREATE TABLE narrow (id BIGINT, t VARCHAR(8), PRIMARY KEY (t) NOT ENFORCED) WITH ('connector' = 'tables', 'sink.parallelism' = '3')",
    "CREATE TABLE wide (id BIGINT, t VARCHAR(8), PRIMARY KEY (t) NOT ENFORCED) WITH ('connector' = 'tables')",
  ];

  async function runInsert(insert, ...settings) {
    const { plan, jobId } = await flink.run("SqlJob", {
      parallelism: 5,
      statements: [...settings, ...statements],
      insert,
      config: archiving(folder.path),
    });
    const file = folder.write("compiled.json", plan);
    const predict = (name, ...flags) =>
      cliJson(["skew", tables[name].path, "--from", file, "-p", "5", ...flags]);
    return {
      file,
      predict,
      archive: join(folder.path, jobId),
      stages: await archivedLoads(folder.path, jobId),
    };
  }

  test.each([
    ["GROUP BY", "GroupAggregate", "SELECT COUNT(*) FROM orders GROUP BY user_id, tenant"],
    [
      "Top-N",
      "Rank",
      "SELECT id FROM (SELECT id, ROW_NUMBER() OVER (PARTITION BY user_id, tenant ORDER BY id DESC) r FROM orders) WHERE r <= 2",
    ],
    [
      "OVER, with its time attribute",
      "OverAggregate",
      "SELECT COUNT(id) OVER (PARTITION BY tenant ORDER BY ts) FROM orders",
    ],
  ])("for %s", async (_, operation, query) => {
    const { file, archive, predict, stages } = await runInsert(`INSERT INTO sink ${query}`);
    expect([predict("orders").loads]).toEqual(stages);
    expect(cliJson(["job", archive]).vertices.find(({ keyed }) => keyed)).toMatchObject({
      operation,
      keyColumns: expect.stringContaining("tenant"),
    });
    expect(output(cli(["skew", tables.orders.path, "--from", file, "--from", archive]))).toMatch(
      /parallelism 5.*shares agree/s,
    );
  });

  test.each([
    ["FORCE", "wide"],
    ["AUTO", "narrow"],
  ])("for a sink's keyed shuffle under %s, of an input that only inserts", async (setting, sink) => {
    const { file, archive, stages } = await runInsert(
      `INSERT INTO ${sink} SELECT id, tenant FROM orders`,
      `SET 'table.exec.sink.keyed-shuffle' = '${setting}'`,
    );
    expect([
      cliJson(["skew", tables.orders.path, "--key", "tenant", "--from", file, "--from", archive]).loads,
    ]).toEqual(stages);
  });

  test.each([
    ["an upsert key", "id, MAX(user_id) AS user_id"],
    ["none", "MAX(id) AS id, MAX(user_id) AS user_id"],
  ])("for a lookup join whose input has %s", async (_, columns) => {
    const { file, predict, stages } = await runInsert(
      `INSERT INTO labelled SELECT o.id, l.label FROM (SELECT ${columns}, PROCTIME() AS pt FROM orders GROUP BY id) o
        JOIN labels FOR SYSTEM_TIME AS OF o.pt l ON o.user_id = l.uid`,
      "SET 'table.optimizer.non-deterministic-update.strategy' = 'TRY_RESOLVE'",
    );
    const { id } = JSON.parse(readFileSync(file, "utf8")).nodes.find(({ type }) =>
      type.includes("lookup-join"),
    );
    expect(predict("orders", "--operator", `${id}`).loads).toEqual(stages[1]);
  });

  test("nearly, behind a local aggregate, where a count of the records is far off", async () => {
    const hot = table(
      "hot",
      "k INT",
      range(20_000, (i) => ({ k: i % 2 === 0 ? 0 : i % 199 })),
    );
    const { file, archive, stages } = await runInsert(
      "INSERT INTO sink SELECT COUNT(*) FROM hot GROUP BY k",
      hot.ddl,
      "SET 'table.exec.mini-batch.enabled' = 'true'",
      "SET 'table.exec.mini-batch.allow-latency' = '1 h'",
      "SET 'table.exec.mini-batch.size' = '2000'",
    );
    const real = (5 * Math.max(...stages[0])) / total(stages[0]);
    const { imbalance, remedies } = cliJson(["skew", hot.path, "--from", file, "--from", archive]);
    expect(imbalance).toBeCloseTo(real, 1);
    expect(cliJson(["skew", hot.path, "--key", "k", "--sql", "INT", "-p", "5"]).imbalance).toBeGreaterThan(
      2 * real,
    );
    expect(remedies.filter(({ state }) => state === "lost")).toEqual([]);
    const { id } = cliJson(["job", archive]).vertices.find(({ keyed }) => keyed);
    expect(output(cli(["job", archive, "--operator", id]))).toMatch(/^(?!.*TWO_PHASE).*two phases/s);
  });

  test("for both sides of a join", async () => {
    const { predict, stages } = await runInsert(
      "INSERT INTO sink SELECT id FROM orders JOIN users ON user_id = uid AND tenant = org",
    );
    const right = predict("users").loads;
    expect([predict("orders").loads.map((load, i) => load + right[i])]).toEqual(stages);
  });

  test("and lists an upsert sink's hidden shuffle as a key", async () => {
    const { file, predict, stages } = await runInsert(
      "INSERT INTO keyed SELECT MAX(tenant), COUNT(*) FROM orders GROUP BY id",
    );
    const sink = JSON.parse(readFileSync(file, "utf8")).nodes.at(-1).id;
    expect(cli(["where", "a", "--from", file, "-p", "5"]).stderr).toMatch(
      new RegExp(`group-aggregate by id\\); ${sink} \\(upsert sink by t\\)`),
    );
    expect(predict("orders", "--operator", `${sink}`, "--key", "tenant").loads).toEqual(stages[1]);
  });
});
