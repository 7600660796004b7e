// The job as it runs now: windows, rates, TaskManagers, tokens and a busy cluster.

import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { assignKeyToParallelOperator, sqlKey } from "../../src/index.js";
import { readSqlDescription } from "../../src/job/graph.js";
import { readJob } from "../../src/job/index.js";
import { describeLoads } from "../../src/job/job-loads.js";
import { countJob, findJob } from "../../src/job/read-job.js";
import { command, commandJson } from "../cli/in-process.js";
import { range, SLOW } from "../helpers.js";
import { idOf, RUNNING, routesOf, serve } from "./cluster.js";

const flat = ({ stdout, stderr }) => (stdout + stderr).replace(/\s+/g, " ");

describe("a window", SLOW, () => {
  const PACE = { pause: 5, landing: 0, patience: 400 };
  const SECONDS = 0.1;

  /** A cluster that gives each of these answers for its one vertex in turn, and then the last for good. */
  async function windowOver(...answers) {
    let asked = 0;
    const { url } = await serve(({ url: route }) => {
      const answer = answers[Math.min(route.includes("vertices") ? asked++ : 0, answers.length - 1)];
      return routesOf([{ name: "V", ...answer }], RUNNING)[route];
    });
    const found = { ...(await findJob(url, {})), window: SECONDS };
    return describeLoads(await countJob(found, undefined, undefined, PACE), 1.1).vertices[0].loads;
  }
  /** An answer whose subtasks have these ages, in windows. */
  const at = (loads, ...ages) => ({
    loads,
    subtask: (i) => ({
      metrics: {
        "accumulated-busy-time": 0,
        "accumulated-idle-time": 1000 * SECONDS * (ages[i] ?? ages[0]),
        "accumulated-backpressured-time": 0,
      },
    }),
  });

  test("is the default for a running job, and for no other", async () => {
    const windowOf = async (more, options) =>
      (await findJob((await serve(routesOf([{ name: "V", loads: [1] }], more))).url, options)).window;
    expect([
      await windowOf(RUNNING, {}),
      await windowOf(RUNNING, { totals: true }),
      await windowOf({}, {}),
    ]).toEqual([10, undefined, undefined]);
  });

  test("is not waited for by a command that only reads a setting", async () => {
    const { url, requests } = await serve(routesOf([{ name: "V", loads: [1, 2] }], RUNNING));
    await commandJson(["where", "1", "--type", "int", "--from", url]);
    expect(requests.filter((request) => request.url.includes("vertices"))).toEqual([]);
  });

  test("takes one more fetch, and waits for it", async () => {
    expect(
      await windowOver(at([1000, 1000], 7), at([1000, 1000], 7), at([1030, 1010], 8), at([9999, 9999], 9)),
    ).toEqual([30, 10]);
  });

  test("is taken again if it began at what Flink had from long before", async () => {
    expect(await windowOver(at([10, 10], 1), at([1000, 1000], 500), at([1030, 1010], 501))).toEqual([30, 10]);
  });

  test("is taken again if one TaskManager's counts were a fetch behind", async () => {
    expect(await windowOver(at([0, 0], 2, 1), at([5, 10], 3), at([9, 14], 4))).toEqual([4, 4]);
  });

  test("gives zeros only for counts that were refreshed", async () => {
    expect(await windowOver(at([5, 5], 1), at([5, 5], 2))).toEqual([0, 0]);
    await expect(windowOver(at([5, 5], 1))).rejects.toThrow(/has not refreshed.*`totals`/);
  });

  test("waits for a TaskManager that is late", async () => {
    expect(await windowOver(at([5, 5], 2), at([9, 5], 3, 2), at([9, 8], 3))).toEqual([4, 3]);
  });

  test("goes by the counts alone where Flink tells no ages", async () => {
    expect(await windowOver({ loads: [5, 5] }, { loads: [5, 5] }, { loads: [9, 6] })).toEqual([4, 1]);
  });

  test("of a large job asks for each vertex twice, and for only the smallest while it waits", async () => {
    let asked = 0;
    const sizes = range(30, (i) => (i === 7 ? 2 : 5));
    const jobAt = (age) =>
      routesOf(
        sizes.map((size, i) => ({
          name: `V${i}`,
          ...at(
            range(size, () => age),
            age,
          ),
        })),
        RUNNING,
      );
    const [before, after] = [jobAt(1), jobAt(2)];
    const { url, requests } = await serve((request) => (++asked < 50 ? before : after)[request.url]);
    await countJob({ ...(await findJob(url, {})), window: SECONDS }, undefined, undefined, {
      ...PACE,
      patience: 60_000,
    });
    const times = sizes.map((_, i) => requests.filter((request) => request.url.endsWith(idOf(i))).length);
    expect([times[7] > 2, new Set(times.toSpliced(7, 1))]).toEqual([true, new Set([2])]);
  });

  test.each([
    ["counts that fall", { loads: [1, 1] }],
    ["a new attempt", { loads: [900, 900], subtask: () => ({ attempt: 1 }) }],
    ["a rescale", { loads: [900, 900, 900] }],
  ])("is an error after a restart, seen by %s", async (_, after) => {
    await expect(windowOver({ loads: [5, 5] }, after)).rejects.toThrow(/restarted within the window/);
  });

  test.each([
    ["job URL --window 9", {}, /from 10 to 86400 seconds, got 9. Flink refreshes/],
    ["job URL --window soon", {}, /--window must be/],
    ["job URL --window 10 --totals", RUNNING, /only one of --window and --totals/],
    ["job URL --window 10", {}, /needs a job that runs/],
    ["skew - --type int -p 2 --window 10", {}, /--window goes with --from/],
  ])("is refused in %s", async (words, more, message) => {
    const { url } = await serve(routesOf([{ name: "V", loads: [1, 2] }], more));
    expect(await command(words.replace("URL", url), "1")).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });

  test("stops at a signal, with its reason", async () => {
    const { url } = await serve(routesOf([{ name: "V", loads: [1, 2] }], RUNNING));
    await expect(readJob(url, { window: 60, signal: AbortSignal.timeout(100) })).rejects.toMatchObject({
      name: "TimeoutError",
    });
  });
});

describe("totals", SLOW, () => {
  const totalsWith = async (rates) =>
    (await serve(routesOf([{ name: "V", loads: [1e6, 1e6], rates }], RUNNING))).url;

  test("stay as they are, with a warning when the rates disagree, and the sample gets no blame", async () => {
    const url = await totalsWith([90, 10]);
    expect((await commandJson(["job", url, "--totals"])).vertices[0]).toMatchObject({
      imbalance: 1,
      currentImbalance: 1.8,
    });
    expect(flat(await command(["job", url, "--totals"]))).toMatch(
      /imbalance was 1.80. Leave out --totals to judge the job as it runs now/,
    );
    const skew = flat(await command(["skew", "-", "--type", "int", "--from", url, "--totals"], "1"));
    expect([skew.includes("--totals"), skew.includes("probably wrong")]).toEqual([true, false]);
  });

  test.each([[[51, 49]], [[0.1, 0.05]], [[0, 0]], [[]]])("get none for the rates %j", async (rates) => {
    expect(flat(await command(["job", await totalsWith(rates), "--totals"]))).toMatch(/Nothing to fix. $/);
  });
});

test("--operator limits the output and --fail-above to one vertex", async () => {
  const { url } = await serve(
    routesOf([
      { name: "Even", loads: [500, 500] },
      { name: "Skewed", loads: [900, 100] },
    ]),
  );
  const judged = (name) => command(["job", url, "--operator", name, "--fail-above", "1.1", "--json"]);
  expect([
    (await judged("Even")).status,
    (await judged("Skewed")).status,
    (await judged("Other")).status,
  ]).toEqual([0, 1, 2]);
  expect(JSON.parse((await judged("Even")).stdout).vertices).toMatchObject([{ name: "Even" }]);
});

test("even subtasks on uneven TaskManagers are pointed out", async () => {
  const subtask = (i) => ({ "taskmanager-id": i === 1 ? "small" : "large" });
  const { url } = await serve(routesOf([{ name: "V", loads: [10, 10, 10, 10], subtask }]));
  expect((await readJob(url)).vertices[0].taskManagers).toEqual([
    { id: "large", subtasks: [0, 2, 3], load: 30 },
    { id: "small", subtasks: [1], load: 10 },
  ]);
  expect(flat(await command(["job", url]))).toMatch(
    /busiest TaskManager has 1.50 times.*large 3 30 - small 1 10/,
  );
});

describe("a SQL vertex", () => {
  test.each([
    [
      "[4]:GroupAggregate(groupBy=[tenant, region], select=[tenant, COUNT(*) AS n])<br/>+- [5]:Calc(select=[n])<br/>",
      "GroupAggregate",
      "tenant, region",
    ],
    [
      "[40]:GroupAggregate(groupBy=[amount, a, b], $f2], select=[amount, a, b], $f2])<br/>",
      "GroupAggregate",
      null,
    ],
    ["[150]:SinkMaterializer(pk=[n])<br/>+- keyed_sink[150]: Writer<br/>", "SinkMaterializer", "n"],
    ["[6]:Join(joinType=[InnerJoin], where=[(a = ' key=[b], c=[')], select=[a])<br/>", "Join", null],
    ["The count<br/>", null, null],
  ])("is read from %s", (description, operation, keyColumns) => {
    expect(readSqlDescription(description)).toMatchObject({ operation, keyColumns });
  });

  const ONE_KEYS_LOADS = [0, 0].with(assignKeyToParallelOperator([1], 128, 2, sqlKey("INT")), 500);

  test.each([
    ["GroupAggregate", /TWO_PHASE/, /merge their aggregates/],
    ["Join", /both sides.*Two phases are no remedy/, /copy the join's other side/],
    ["Rank", /Top-N/, /merge their rankings/],
  ])("that is a %s gets its own advice", async (operation, ofJob, ofSkew) => {
    const { url } = await serve(
      routesOf([{ name: "V", loads: ONE_KEYS_LOADS, description: `[1]:${operation}(select=[a])` }]),
    );
    const text = flat(await command(["job", url]));
    expect(text).toMatch(ofJob);
    expect(text).toMatch(/--sql TYPES .*docs\/traffic.md in this package/);
    expect(flat(await command(["skew", "-", "--sql", "INT", "--from", url], "1\n".repeat(500)))).toMatch(
      ofSkew,
    );
  });
});

describe("--header", SLOW, () => {
  const TOKEN = ["--header", "Authorization: Bearer s3cret", "--header", "X-Team:data"];
  const ROUTES = routesOf([{ name: "V", loads: [0, 0].with(assignKeyToParallelOperator(1, 128, 2), 900) }]);

  test("is sent with every request, beside --no-header too, and is in no output", async () => {
    const { url, requests } = await serve(ROUTES);
    const outputs = [
      await command(["job", url, ...TOKEN]),
      await command(
        [
          "skew",
          "-",
          "--format",
          "csv",
          "--no-header",
          "--key",
          "1",
          "--type",
          "int",
          "--from",
          url,
          ...TOKEN,
        ],
        "1,a\n1,b\n",
      ),
    ];
    expect(outputs.map(flat)).toEqual(range(2, () => expect.stringContaining("'Authorization: VALUE'")));
    expect(outputs.map(flat).join()).not.toContain("s3cret");
    expect(flat(outputs[1])).toContain("2 records");
    expect(new Set(requests.map(({ headers }) => `${headers.authorization} ${headers["x-team"]}`))).toEqual(
      new Set(["Bearer s3cret data"]),
    );
  });

  test("goes to no other host", async () => {
    const other = await serve(ROUTES);
    const { url } = await serve((_, response) => void response.writeHead(307, { location: other.url }).end());
    expect([(await command(["job", url, ...TOKEN])).status, other.requests]).toEqual([2, []]);
  });

  test.each([
    ["--header", "s3cret"],
    ["--header", "A: s3cret\nB: c"],
    ["--header", "A: s3creté"],
    ["--heder=A: s3cret"],
  ])("is refused as %j %j, and not shown", async (...words) => {
    const result = await command(["job", "http://127.0.0.1:1", ...words]);
    expect(result.stderr).toMatch(/he[a]?der/);
    expect([result.status, flat(result).includes("s3cret")]).toEqual([2, false]);
  });
});

describe("a busy cluster", SLOW, () => {
  const ROUTES = routesOf(range(12, (i) => ({ name: `V${i}`, loads: [i, 1] })));

  test.each([429, 502, 503, 504, "a reset"])("is asked again after %s", async (fault) => {
    const { url, requests } = await serve((request, response) => {
      if (requests.length !== 3) return ROUTES[request.url];
      return void (fault === "a reset" ? request.socket.resetAndDestroy() : response.writeHead(fault).end());
    });
    expect((await readJob(url)).vertices.map(({ loads }) => loads)).toEqual(range(12, (i) => [i, 1]));
  });

  test.each([
    [503, 4],
    [500, 1],
  ])("that always answers %i is asked %i times", async (status, tries) => {
    const { url, requests } = await serve((_, response) => void response.writeHead(status).end());
    await expect(readJob(url)).rejects.toThrow(`the answer is ${status}`);
    expect(requests).toHaveLength(tries);
  });

  test("is asked for a few vertices at once", async () => {
    let [open, most] = [0, 0];
    const { url } = await serve(async (request) => {
      most = Math.max(most, ++open);
      await sleep(30);
      open--;
      return ROUTES[request.url];
    });
    await readJob(url);
    expect(most).toBeGreaterThan(1);
    expect(most).toBeLessThanOrEqual(4);
  });
});

test("an old cluster with no max parallelism shows its loads, and asks for -m where that is needed", async () => {
  const { url } = await serve(routesOf([{ name: "V", loads: [900, 100], isOld: true }]));
  expect((await readJob(url)).vertices).toMatchObject([{ maxParallelism: null, loads: [900, 100] }]);
  expect(flat(await command(["job", url]))).toMatch(/max parallelism not known.* -m MAX_PARALLELISM/);
  const where = ["where", "1", "--type", "int", "--from", url];
  expect((await command(where)).stderr).toMatch(/Pass it as --max-parallelism/);
  expect(await commandJson([...where, "-m", "200"])).toMatchObject({ parallelism: 2, maxParallelism: 200 });
});
