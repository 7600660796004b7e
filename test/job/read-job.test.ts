// The failures of a cluster, from a small server that answers as Flink does.

import { describe, expect, test } from "vitest";
import { parseAddress } from "../../src/job/address.js";
import { describeLoads } from "../../src/job/job-loads.js";
import { countJob, findJob } from "../../src/job/read-job.js";
import { getJson } from "../../src/job/rest.js";
import { command, commandJson } from "../cli/in-process.js";
import { range, SLOW, scratch } from "../helpers.js";
import { idOf, JOB, RUNNING, routesOf, serve } from "./cluster.js";

const folder = scratch();
/** The loads of the users 1 to 100 on ten subtasks, as Flink gave them, with 100 records each. */
const USERS_LOADS = [8, 10, 14, 9, 9, 7, 14, 6, 8, 15].map((users) => 100 * users);

const VERTICES = [
  { name: "Source", loads: [0, 0], inputs: [] },
  { name: "Even", loads: [500, 510], inputs: ["HASH", "BROADCAST"] },
  { name: "Users\x9b", loads: USERS_LOADS },
];

test.each([
  ["http://flink:8081", "http://flink:8081", undefined],
  ["flink:8081/", "http://flink:8081", undefined],
  [`https://proxy/team/flink/#/job/running/${JOB}/overview`, "https://proxy/team/flink", JOB],
  [`http://flink/index.html#/job/${JOB}/overview`, "http://flink", JOB],
  [`http://flink/a/jobs/${JOB}`, "http://flink/a", JOB],
])("the address %s is the cluster %s", (text, base, jobId) => {
  expect(parseAddress(text)).toEqual({ base, jobId, authorization: undefined });
});

describe("job", SLOW, () => {
  test("prints every vertex as JSON, with GETs alone, behind a proxy's path", async () => {
    const { url, requests } = await serve(routesOf(VERTICES), "/proxy/app");
    const { vertices, jobId } = JSON.parse(
      (await command(["job", `${url}/#/job/running/${JOB}/overview`, "--json"])).stdout,
    );
    expect([jobId, vertices.map(({ keyed }) => keyed)]).toEqual([JOB, [false, true, true]]);
    expect(vertices[2]).toEqual({
      id: idOf(2),
      name: "Users\x9b",
      parallelism: 10,
      maxParallelism: 128,
      keyed: true,
      loads: USERS_LOADS,
      imbalance: 1.5,
      measures: { records: { loads: USERS_LOADS, imbalance: 1.5 }, bytes: null, busy: null },
      busyShare: null,
      finding: { measure: "records", imbalance: 1.5, cause: "keys" },
      whyUnjudged: null,
      currentImbalance: null,
      operation: null,
      keyColumns: null,
      taskManagers: [],
      warnings: [],
    });
    expect([...new Set(requests.map(({ method }) => method))]).toEqual(["GET"]);
  });

  test("shows the most skewed first, warns of masking, and keeps names and the password off the terminal", async () => {
    const { host, requests } = await serve(routesOf(VERTICES));
    const { stdout, stderr, status } = await command([
      "job",
      `http://ops:s%40cret@${host}`,
      "--fail-above",
      "1.4",
    ]);
    expect(stdout).toMatch(
      new RegExp(
        `"Users.*Imbalance 1.50.*--from http://${host}/jobs/${JOB}.*--operator 44444444.*"Even".*broadcast input`,
        "s",
      ),
    );
    expect(stdout + stderr).not.toMatch(/cret|ops|[^\P{Cc}\n]/u);
    expect([status, requests[0].headers.authorization]).toEqual([1, `Basic ${btoa("ops:s@cret")}`]);
  });

  test("says when the loads follow the key groups, and gives the remedies for that", async () => {
    const loads = range(
      40,
      (i) => 1000 * (Math.ceil(((i + 1) * 128) / 40) - Math.ceil((i * 128) / 40)) + (i % 7),
    );
    const { stdout } = await command(["job", (await serve(routesOf([{ name: "Many keys", loads }]))).url]);
    expect(stdout).toMatch(
      /follow the number of key groups.*parallelism 32.*parallelism 43.*max parallelism 153/s,
    );
  });

  test("reads a history server's archive", async () => {
    const archive = Object.entries(routesOf(VERTICES)).map(([path, json]) => ({
      path,
      json: JSON.stringify(json),
    }));
    const file = folder.write("archive", JSON.stringify({ archive }));
    expect((await commandJson(["job", file])).vertices[2].loads).toEqual(USERS_LOADS);
    expect((await commandJson(["keys", "--type", "int", "--from", file, "--operator", "4"])).keys).toEqual([
      4, 6, 14, 9, 41, 10, 1, 0, 3, 2,
    ]);
  });

  test("takes a saved reply of /jobs/:id as an origin, which has the sizes and no loads", async () => {
    const file = folder.write("job.json", JSON.stringify(routesOf(VERTICES, RUNNING)[`/jobs/${JOB}`]));
    expect(
      await commandJson(["skew", "-", "--type", "int", "--from", file, "--operator", "4"], "1\n"),
    ).toMatchObject({
      parallelism: 10,
      maxParallelism: 128,
      agreement: { agrees: null },
    });
  });

  test("lists several jobs, and judges none", async () => {
    const jobs = [JOB, idOf(0)].map((jid) => ({ jid, name: "Orders", state: "RUNNING" }));
    const { url } = await serve({ "/jobs/overview": { jobs } });
    expect(await command(["job", url])).toMatchObject({
      status: 2,
      stdout: expect.stringMatching(/^1{32} .*\n2{32} /),
    });
  });

  test("waits for metrics that are not ready", async () => {
    const [early, late] = [
      routesOf([{ name: "V", loads: [0, 0], complete: false }], RUNNING),
      routesOf([{ name: "V", loads: [1, 3] }], RUNNING),
    ];
    const { url, requests } = await serve((request) => (requests.length < 5 ? early : late)[request.url]);
    expect(JSON.parse((await command(["job", url, "--json", "--totals"])).stdout).vertices[0].loads).toEqual([
      1, 3,
    ]);
  });

  test("gives null, and not zeros, for metrics that never come", async () => {
    const routes = routesOf([{ name: "V", loads: [0, 0], complete: false }], RUNNING);
    const found = await findJob((await serve(routes)).url, {});
    expect(
      describeLoads(
        await countJob(found, undefined, undefined, { pause: 10, landing: 0, patience: 100 }),
        1.1,
      ).vertices[0].loads,
    ).toBeNull();
    routes[`/jobs/${JOB}`].state = "FAILED";
    expect(await command(["job", (await serve(routes)).url, "--fail-above", "2"])).toMatchObject({
      status: 2,
      stdout: expect.stringContaining("no metrics"),
    });
  });

  test("follows a redirect on its own host, and none to another", async () => {
    const other = await serve(routesOf(VERTICES));
    const routes = routesOf(VERTICES);
    const redirecting = (target) => (request, response) =>
      request.url.startsWith("/new")
        ? routes[request.url.slice(4)]
        : void response.writeHead(302, { location: target + request.url }).end();
    expect((await command(["job", (await serve(redirecting("/new"))).url])).status).toBe(0);
    expect((await command(["job", (await serve(redirecting(other.url))).url])).stderr).toContain(
      "redirects to another host",
    );
    expect(other.requests).toEqual([]);
  });

  const endless = (_, response) => {
    const more = () => response.write(" ".repeat(1 << 20), (error) => error || more());
    more();
  };

  test.each([
    [
      "a 401",
      (_, response) => void response.writeHead(401).end(),
      /401.*user and password were not accepted/,
    ],
    ["a 404", {}, /404, not found/],
    [
      "a login page",
      (_, response) => void response.end("<!DOCTYPE html><form>"),
      /an HTML page, such as a login page/,
    ],
    ["a reply over 64 MB", endless, /over the limit of 64 MB/],
    ["other JSON", () => ({ status: "ok" }), /"jobs" must be an array/],
    [
      "an id that is a path",
      { "/jobs/overview": { jobs: [{ jid: "../jars" }] } },
      /"jid" must be 32 hex digits/,
    ],
    ["a job that is not scheduled", routesOf(VERTICES, { state: "CREATED", plan: {} }), /not scheduled yet/],
    ["a batch job", routesOf(VERTICES, { "job-type": "BATCH" }), /a batch job/],
  ])("refuses %s, with no password in the error", async (_, answer, message) => {
    const { status, stderr } = await command(["job", `http://ops:secret@${(await serve(answer)).host}`]);
    expect([status, stderr, stderr.includes("secret")]).toEqual([2, expect.stringMatching(message), false]);
  });

  test("refuses a closed port, and a server that never answers", async () => {
    const { url, server } = await serve(() => {});
    await expect(
      getJson({ ...parseAddress(url), headers: {} }, "/jobs/overview", Date.now() + 50),
    ).rejects.toThrow(/timed out/);
    server.close().closeAllConnections();
    expect((await command(["job", url])).stderr).toContain("the connection was refused");
  });

  test.each([
    ["no address", ["job"], /missing required argument/],
    ["a password that breaks the address", ["job", "http://127.0.0.1:1/secret@127.0.0.1:2"], /not valid/],
    ["a password with no scheme and no port", ["job", "admin:secret@127.0.0.1"], /must have a scheme/],
    ["the same as --from", ["where", "1", "--from", "admin:a secret@127.0.0.1"], /must have a scheme/],
    ["a password under another scheme", ["job", "htp://admin:secret@127.0.0.1"], /no such file/],
    ["a password in place of a snapshot", ["savepoint", "admin:secret@127.0.0.1"], /no such file/],
    ["a misspelt option", ["skew", "-", "--frm=http://ops:secret@127.0.0.1:1"], /unknown option/],
    ["an address as a plan", ["plan", "-", "--previous", "http://ops:secret@127.0.0.1:1"], /no such file/],
  ])("refuses %s without repeating it", async (_, args, message) => {
    const { status, stderr } = await command(args);
    expect([status, stderr, stderr.includes("secret")]).toEqual([2, expect.stringMatching(message), false]);
  });
});

describe("skew --from a job", SLOW, () => {
  const USERS = range(100, (i) => i + 1).join("\n");

  test.each([
    ["Integer", /predicted shares agree/],
    ["String", /on other subtasks than predicted.*too few records to tell/],
  ])("compares %s keys with the job's real loads", async (type, verdict) => {
    const { host } = await serve(routesOf(VERTICES));
    const { stdout } = await command(
      ["skew", "-", "--type", type, "--from", `http://ops:secret@${host}`, "--operator", "Users\x9b"],
      USERS,
    );
    expect(stdout.replaceAll("\n", " ")).toMatch(verdict);
    expect(stdout).toContain("parallelism 10, max parallelism 128");
    expect(stdout).not.toContain("secret");
  });
});

describe("--from a compiled plan", SLOW, () => {
  const exchange = (id, keys, outputType) => ({
    id,
    type: "stream-exec-exchange_1",
    inputProperties: [{ requiredDistribution: { type: "HASH", keys } }],
    outputType,
  });
  const join = {
    flinkVersion: "2.2",
    nodes: [
      exchange(1, [2, 1], "ROW<`m` MAP<INT, INT>, `a, ``b` VARCHAR(8) 'it''s, <a>', `id` BIGINT NOT NULL>"),
      exchange(2, [0, 1], {
        fields: [
          { name: "uid", fieldType: "BIGINT" },
          { name: "org", fieldType: "VARCHAR(20)" },
        ],
      }),
      { id: 3, type: "stream-exec-join_1" },
    ],
    edges: [
      { source: 1, target: 3 },
      { source: 2, target: 3 },
    ],
  };
  const JOIN = folder.write("join.json", JSON.stringify(join));

  test.each([
    ["left", '"a, `b",id\nx,7\n'],
    ["right", "org,uid\nx,7\n"],
    ["right, in JSON,", '{"org":"x","uid":7}'],
  ])("takes the %s side's columns in Flink's order", async (_, input) => {
    expect(await commandJson(["skew", "-", "--from", JOIN, "-p", "2"], input)).toMatchObject({
      keyType: "SQL(BIGINT, STRING)",
      topKeys: [{ key: ["7", "x"] }],
    });
  });

  test.each([
    "== Abstract Syntax Tree ==\nLogicalSink()",
    "+---+\n| result |\n+---+\n| == Abstract Syntax Tree ==\nLogicalSink() |",
  ])("is not the text of EXPLAIN, which is told apart: %#", async (text) => {
    const { stderr } = await command(["where", "7", "-p", "2", "--from", folder.write("explain.txt", text)]);
    expect(stderr).toMatch(/text of EXPLAIN.*Run COMPILE PLAN/);
  });

  test("lists several keys, and takes one by its node's id", async () => {
    const nodes = [
      ...join.nodes,
      exchange(4, [0], "ROW<`t` TIME(0)>"),
      { id: 5, type: "stream-exec-rank_1" },
    ];
    const file = folder.write(
      "two.json",
      JSON.stringify({ ...join, nodes, edges: [...join.edges, { source: 4, target: 5 }] }),
    );
    const where = ["where", "12:00:00.5", "--from", file, "-p", "2"];
    expect((await command(where)).stderr).toMatch(
      /--operator must be .*3 \(join by id, a, `b\); 5 \(rank by t\)/,
    );
    expect((await commandJson([...where, "--operator", "5"])).keyType).toBe("SQL(TIME(3))");
  });
});
