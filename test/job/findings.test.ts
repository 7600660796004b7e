// What `job` makes of a vertex's counts. test/flink/findings.live.ts has real jobs of these kinds.

import { describe, expect, test } from "vitest";
import { listJobs, readJob } from "../../src/job/index.js";
import { command } from "../cli/in-process.js";
import { SLOW, scratch } from "../helpers.js";
import { idOf, JOB, RUNNING, routesOf, serve } from "./cluster.js";

const folder = scratch();
const EVEN = [1e4, 1e4, 1e4, 1e4];
const SKEWED = [25e3, 5e3, 5e3, 5e3];

/** A vertex that has run for 10 s. `busy` is each subtask's share of that, and `size` the bytes of its records. */
const vertex = ({ name = "V", loads = EVEN, size = [], busy = [], hosts = [], ...more }) => ({
  name,
  loads,
  subtask: (i) => ({
    "taskmanager-id": hosts[i],
    metrics: {
      "read-bytes": loads[i] * (size[i] ?? 20),
      "accumulated-busy-time": 1e4 * (busy[i] ?? 0.01),
      "accumulated-idle-time": 1e4 * (1 - (busy[i] ?? 0.01)),
      "accumulated-backpressured-time": 0,
    },
  }),
  ...more,
});
const jobOf = async (...vertices) => (await serve(routesOf(vertices.map(vertex)))).url;
const said = async (url, ...flags) => {
  const { status, stdout, stderr } = await command(["job", url, ...flags]);
  return { status, text: (stdout + stderr).replace(/\s+/g, " ") };
};

describe("a finding", SLOW, () => {
  test.each([
    ["keys", "records", { loads: SKEWED, busy: [0.95, 0.1, 0.1, 0.1] }, /tuning the max parallelism/],
    [
      "heavy-records",
      "bytes",
      { size: [100, 20, 20, 20], busy: [0.9, 0.2, 0.2, 0.2] },
      /larger ones.*--weight BYTES/,
    ],
    ["slow-keys", "busy", { busy: [0.96, 0.02, 0.01, 0.01] }, /flame graph/],
    ["slow-keys", "busy", { loads: [12e3, 1e4, 9e3, 9e3], busy: [0.96, 0.02, 0.01, 0.01] }, /flame graph/],
    ["not-keyed", "records", { loads: SKEWED, inputs: [] }, /follow its splits/],
    ["not-keyed", "records", { loads: SKEWED, inputs: ["FORWARD"] }, /Mend that vertex/],
  ])("of %s goes by %s, and has its own remedy", async (cause, measure, counts, remedy) => {
    const url = await jobOf(counts);
    const [{ finding, measures }] = (await readJob(url)).vertices;
    expect(finding).toEqual({ cause, measure, imbalance: measures[measure].imbalance });
    expect(await said(url, "--fail-above", "1.1")).toEqual({
      status: 1,
      text: expect.stringMatching(remedy),
    });
  });

  test.each([
    ["too few records", { loads: [9, 5, 4, 6] }],
    ["one large record among few", { loads: [2, 2, 2, 2], size: [60, 20, 20, 20] }],
    ["busy time where even the busiest mostly idles", { busy: [0.3, 0.01, 0.01, 0.01] }],
    ["a few points of busy time", { busy: [0.6, 0.5, 0.5, 0.5] }],
  ])("is not made of %s", async (_, counts) => {
    expect((await readJob(await jobOf(counts))).vertices[0].finding).toBeNull();
  });

  test("blames a TaskManager only if its subtasks are slow in every vertex, also where one vertex is named", async () => {
    const hosts = ["a", "b", "c", "d"];
    const first = { name: "First", hosts, busy: [0.9, 0.3, 0.3, 0.3] };
    const slow = await jobOf(first, { hosts, busy: [0.3, 0.1, 0.1, 0.1] });
    const usual = await jobOf(first, { hosts, busy: [0.1, 0.1, 0.1, 0.1] });
    const causeIn = async (url, options) => (await readJob(url, options)).vertices[0].finding.cause;
    expect([await causeIn(slow), await causeIn(slow, { operator: "First" }), await causeIn(usual)]).toEqual([
      "slow-taskmanager",
      "slow-taskmanager",
      "slow-keys",
    ]);
    expect((await readJob(slow)).taskManagers[0]).toEqual({
      id: "a",
      subtasks: 2,
      records: 2e4,
      bytes: 4e5,
      busy: 12e3,
      isSlow: true,
    });
  });

  test("of an aggregate in two phases is not told to use two phases", async () => {
    const description = "[9]:GlobalGroupAggregate(groupBy=[k], select=[k])";
    expect((await said(await jobOf({ loads: SKEWED, description, busy: [0.4] }))).text).toMatch(
      /^(?!.*TWO_PHASE).*two phases already/,
    );
  });
});

test("the vertex that holds the job back comes first, though another is more skewed", async () => {
  const url = await jobOf({ name: "Skewed", loads: SKEWED }, { name: "Slow", busy: [0.9, 0.9, 0.9, 0.9] });
  expect((await readJob(url)).bottleneck).toBe(idOf(1));
  expect((await said(url)).text).toMatch(/Vertex "Slow".*holds the job back.*more subtasks.*Vertex "Skewed"/);
});

describe("--fail-above", SLOW, () => {
  const listening = (loads) => ({ loads, inputs: ["HASH", { id: idOf(0), ship_strategy: "BROADCAST" }] });
  const rules = (written) => ({ name: "Rules", loads: [written], inputs: [] });

  test.each([
    [2, "a broadcast that may hide skew", [rules(9900), listening([10_400, 9900, 9900, 9900])]],
    [0, "a broadcast too small to hide any", [rules(3), listening([10_400, 9900, 9900, 9900])]],
    [
      1,
      "a finding, though another vertex could not be judged",
      [rules(9900), listening(EVEN), { loads: SKEWED }],
    ],
    [2, "a job with no records", [{ loads: [0, 0] }]],
    [2, "too few records to tell", [{ loads: [9, 5, 4, 6] }]],
    [0, "the same few beside the job's real flow", [{}, { loads: [9, 5, 4, 6] }]],
  ])("exits with %i for %s", async (status, _, vertices) => {
    expect((await said(await jobOf(...vertices), "--fail-above", "1.1")).status).toBe(status);
  });

  test.each([
    [2, "no records", { loads: [0, 0, 0, 0] }],
    [2, "three records", { loads: [1, 1, 1, 0] }],
    [0, "71 records, which leave it nearly idle", { loads: [71, 0, 0, 0] }],
    [1, "71 records that keep it busy", { loads: [71, 0, 0, 0], busy: [0.9] }],
  ])("exits with %i for a named vertex with %s", async (status, _, counts) => {
    const url = await jobOf({ name: "Main" }, counts);
    expect((await said(url, "--operator", "V", "--fail-above", "1.1")).status).toBe(status);
  });
});

describe("what cannot be judged is called so, with what to do", SLOW, () => {
  const judged = (url) => said(url, "--fail-above", "1.1");
  const unjudged = (pattern) => ({ status: 2, text: expect.stringMatching(pattern) });

  test("one busy time that is not a number", async () => {
    expect(await judged(await jobOf({ busy: [Number.NaN, 0.99, 0.1, 0.1] }))).toEqual(
      unjudged(/^(?!.*It is not skewed).*no busy time for 1 of/),
    );
  });

  test("totals of a source of which one subtask was restarted", async () => {
    const restarted = {
      loads: [1e4, 1e4, 200, 1e4],
      inputs: [],
      subtask: (i) => ({ attempt: Number(i === 2) }),
    };
    expect(await judged(await jobOf(restarted))).toEqual(unjudged(/^(?!.*splits).*subtask 2 was restarted/));
  });

  test("a job of one chain", async () => {
    expect(await judged(await jobOf({ loads: [0, 0], inputs: [] }))).toEqual(
      unjudged(/^(?!.*had no records).*one chain.*numRecordsOut/),
    );
  });

  test("a saved reply", async () => {
    const file = folder.write("reply.json", JSON.stringify(routesOf([vertex({})], RUNNING)[`/jobs/${JOB}`]));
    expect(await judged(file)).toEqual(unjudged(/^(?!.*again).*saved reply.*Pass the job's address/));
  });

  test.each(["apiVersion: flink.apache.org/v1beta1\nkind: FlinkDeployment\n", '{"kind":"FlinkDeployment"}'])(
    "a deployment: %j",
    async (text) => {
      const file = folder.write("deployment", text);
      expect(await judged(file)).toEqual(unjudged(/this is a FlinkDeployment.*port-forward/));
      expect((await command(["where", "a", "--from", file])).stderr).toMatch(/this is a FlinkDeployment/);
    },
  );
});

test("the only job that runs is taken, and listJobs gives them all", async () => {
  const routes = routesOf([vertex({})]);
  routes["/jobs/overview"].jobs.unshift({ jid: "f".repeat(32), name: "Before", state: "FINISHED" });
  const { url } = await serve(routes);
  expect((await readJob(url)).jobId).toBe(JOB);
  expect(await listJobs(url)).toEqual([
    { jobId: "f".repeat(32), name: "Before", state: "FINISHED" },
    { jobId: JOB, name: "Orders", state: "RUNNING" },
  ]);
});

test("a change log is never to be rebalanced, even further down", async () => {
  const source = { name: "Source: MySQL CDC Source", loads: SKEWED, inputs: [] };
  const { text } = await said(
    await jobOf(source, { loads: SKEWED, inputs: [{ id: idOf(0), ship_strategy: "FORWARD" }] }),
  );
  expect([text.match(/key it by its primary key/g).length, text.includes("rebalance")]).toEqual([2, false]);
});
