// Jobs whose totals of keyed records look even, and that are skewed all the same. They run side by side, as a window mostly waits.

import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, expect, test } from "vitest";
import { cliJson } from "../helpers.js";
import { cancelLive, cliLater, startLive, useFlink } from "./harness/live.js";

const flink = useFlink();

const DISTINCT_IN_WINDOWS = {
  statements: [
    `CREATE TABLE visits (n INT, visitor BIGINT, ts AS CAST(LOCALTIMESTAMP AS TIMESTAMP(3)), WATERMARK FOR ts AS ts)
      WITH ('connector' = 'datagen', 'rows-per-second' = '8000', 'fields.n.min' = '0', 'fields.n.max' = '499')`,
    "CREATE VIEW pages AS SELECT GREATEST(n - 400, 0) AS page, visitor, ts FROM visits",
    "CREATE TABLE sink (page INT, visitors BIGINT) WITH ('connector' = 'blackhole')",
  ],
  insert: `INSERT INTO sink SELECT page, COUNT(DISTINCT visitor)
    FROM TABLE(TUMBLE(TABLE pages, DESCRIPTOR(ts), INTERVAL '1' SECOND)) GROUP BY window_start, window_end, page`,
};

const judged = {};

beforeAll(async () => {
  const addresses = { changing: await startLive(flink, { kind: "changing" }) };
  for (const kind of ["slow key", "uneven splits"]) addresses[kind] = await startLive(flink, { kind });
  addresses.distinct = await startLive(flink, DISTINCT_IN_WINDOWS);
  // By then Flink fetches anew when it is asked, and the jobs are past their start.
  await sleep(11_000);
  await flink.run("LiveJob", { turnHot: true });
  const watching = Object.entries(addresses).map(async ([kind, address]) => {
    const { status, stdout } = await cliLater("job", address, "--json", "--fail-above", "1.1");
    judged[kind] = { status, ...JSON.parse(stdout) };
  });
  await sleep(2000);
  judged.totals = cliJson(["job", addresses.changing, "--totals"]).vertices[1];
  await Promise.all(watching);
  for (const address of Object.values(addresses)) await cancelLive(flink, address);
});

test("a job that was even for long and is skewed now is judged by now", () => {
  const { finding } = judged.changing.vertices[1];
  // One subtask has nine tenths, and a quarter of the rest.
  expect(finding).toEqual({ measure: "records", cause: "keys", imbalance: expect.closeTo(3.7, 0) });
  expect([judged.changing.status, judged.totals.imbalance < 1.3]).toEqual([1, true]);
});

test("a window with COUNT DISTINCT is skewed by bytes", () => {
  const { operation, measures, finding } = judged.distinct.vertices[1];
  expect([operation, finding.cause, judged.distinct.status]).toEqual([
    "GlobalWindowAggregate",
    "heavy-records",
    1,
  ]);
  expect([measures.records.imbalance < 1.4, measures.bytes.imbalance > 2]).toEqual([true, true]);
});

test("one slow key shows in the busy time, and its vertex holds the job back", () => {
  const { bottleneck, vertices, status } = judged["slow key"];
  expect([vertices[1].finding.cause, vertices[1].imbalance < 1.15, bottleneck, status]).toEqual([
    "slow-keys",
    true,
    vertices[1].id,
    1,
  ]);
});

test("a source with uneven splits is judged by what it wrote", () => {
  const { vertices, status } = judged["uneven splits"];
  // 30 records of every 33 come from one subtask of four.
  expect(vertices.map(({ finding }) => finding)).toEqual([
    { measure: "records", cause: "not-keyed", imbalance: expect.closeTo(3.64, 0) },
    null,
  ]);
  expect(status).toBe(1);
});
