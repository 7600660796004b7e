// What the commands make of the counter's readings. test/flink/counter.live.ts has those of real jobs.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { assignKeyToParallelOperator, Types } from "../../src/index.js";
import { readCounter } from "../../src/job/counter.js";
import { findJob } from "../../src/job/read-job.js";
import { ByteWriter } from "../../src/savepoint/format/byte-writer.js";
import { diagnose, plan, sweep, tune } from "../../src/workflows/index.js";
import { command } from "../cli/in-process.js";
import { cliLater } from "../flink/harness/live.js";
import { cli, cliJson, ROOT, range, scratch, total } from "../helpers.js";
import { fixture } from "../savepoint/fixtures.js";
import { idOf, RUNNING, routesOf, serve } from "./cluster.js";

const STRING_SERIALIZER = new ByteWriter()
  .utf("org.apache.flink.api.common.typeutils.base.StringSerializer$StringSerializerSnapshot")
  .int(3)
  .done();
const asGauge = (bytes) => `0x0.${bytes.toString("hex")}p0`;
const float = (value) => Buffer.from(new Float32Array([value]).buffer).reverse();

/** A reading of format 1. `rare` is the number of samples of keys that were seen once, and that it does not list. */
function reading(
  keys,
  { shows = true, rare = 0, format = 1, stopped = 0, time = Date.now(), scale = 64 } = {},
) {
  const samples = total(keys.map(([, count]) => count)) + rare;
  const writer = new ByteWriter().byte(format).byte(stopped).byte(Number(shows)).int(64).longs([time]);
  for (const count of [scale * samples, scale * samples, samples, rare ? 1 : 0]) writer.bytes(float(count));
  for (const [key, count] of keys) {
    const bytes =
      shows && key.length < 100 ? Buffer.from([key.length + 1, ...Buffer.from(key)]) : Buffer.of();
    writer.int(Types.STRING.hashCode(key)).bytes(float(count)).u16(bytes.length).bytes(bytes);
  }
  return writer.done();
}

/** A job of four subtasks. `change` may give a subtask another value, or none. */
async function jobWith(keys, options = {}, change = (bytes) => asGauge(bytes), loads = [1, 1, 1, 1]) {
  const routes = routesOf([{ name: "sum", loads }], RUNNING);
  const gauges = { [`0.keygroups.${idOf(0)}-type`]: asGauge(STRING_SERIALIZER), "0.numRecordsIn": "5" };
  for (const subtask of loads.keys()) {
    const own = keys.filter(([key]) => assignKeyToParallelOperator(key, 128, loads.length) === subtask);
    gauges[`${subtask}.keygroups.${idOf(0)}`] = change(
      reading(own, options.call?.(null, subtask) ?? options),
      subtask,
    );
  }
  return serve((request) => {
    const names = new URL(request.url, "http://x").searchParams.get("get")?.split(",");
    const current = (id) => (typeof gauges[id] === "function" ? gauges[id]() : gauges[id]);
    return names
      ? names.filter((id) => gauges[id]).map((id) => ({ id, value: current(id) }))
      : routes[request.url];
  });
}

/** For `change`: a reading whose clock goes on, from whatever time it has. */
const ticking = (bytes) => () => {
  bytes.writeBigInt64BE(bytes.readBigInt64BE(7) + 1n, 7);
  return asGauge(bytes);
};

const TENANTS = range(40, (i) => [`tenant-${i}`, 1000]);
const HOT = [["hot", 40_000], ...TENANTS];

describe.concurrent("a job's address as the input", () => {
  test("needs no type and no sizes, and never asks the route that logs", async () => {
    const { url, requests } = await jobWith(HOT);
    expect(await diagnose(url)).toMatchObject({
      ...{
        keyType: "String",
        parallelism: 4,
        maxParallelism: 128,
        total: 64 * 80_000,
        cause: "hot-key",
        agreement: null,
      },
      topKeys: { 0: { key: "hot", weight: 64 * 40_000, hashCode: 103_501 } },
      source: { counter: { samples: 80_000, restShare: 0, showsKeys: true } },
    });
    expect(requests.filter(({ url }) => url.includes("subtasks/metrics"))).toEqual([]);
  });

  test("tunes from hashCodes as it does from keys, and plans only from keys", async () => {
    const { url } = await jobWith(TENANTS, { shows: false });
    const fromKeys = await tune({ weights: TENANTS }, { type: "String", parallelism: 4 });
    expect(await tune(url)).toMatchObject({
      maxParallelism: fromKeys.maxParallelism,
      imbalance: fromKeys.imbalance,
    });
    await expect(plan(url)).rejects.toThrow(/needs the keys themselves.*keygroups.show-keys: true/);
  });

  test("with hashCodes alone, says to show keys before a plan, and refuses another type", async () => {
    const { url } = await jobWith(HOT, { shows: false });
    const { topKeys, next, remedies } = await diagnose(url);
    expect([
      topKeys[0].key,
      topKeys[0].hashCode,
      next.action,
      remedies.every(({ estimate }) => estimate),
    ]).toEqual([null, 103_501, "show-keys", true]);
    await expect(diagnose(url, { type: "Long" })).rejects.toThrow(/left out, or the job's own \(String\)/);
  });

  test("gives the command job the step that it gives skew", async () => {
    const { url } = await jobWith(TENANTS, {}, undefined, [9000, 1000, 1000, 1000]);
    const [ofJob, ofSkew] = await Promise.all([cliLater("job", url, "--totals"), cliLater("skew", url)]);
    const [step] = /^Next, .*/m.exec(ofSkew.stdout);
    expect(ofJob.stdout).toContain(step);
  });

  test("names a hashCode from a snapshot, where only one key there has it", async () => {
    const { url } = await jobWith(
      [
        ["tenant-0", 40_000],
        ["stranger", 9000],
      ],
      { shows: false },
      undefined,
      [1, 1, 1],
    );
    const { topKeys } = await diagnose(url, { from: fixture("tenants"), operator: "states" });
    expect(topKeys.map(({ key }) => key)).toEqual(["tenant-0", null]);
  });

  test("names no cause if it knows none of the keys", async () => {
    const { url } = await jobWith([], (subtask) => ({ rare: subtask === 0 ? 12_500 : 10_000 }));
    expect(await diagnose(url)).toMatchObject({
      cause: "unexplained",
      withinLimit: false,
      remedies: [],
      next: null,
    });
    await expect(tune(url)).rejects.toThrow(/has not seen any key often enough/);
  });

  test("counts a key that is too long to show", async () => {
    const { url } = await jobWith([["x".repeat(300), 90_000], ...HOT]);
    expect((await diagnose(url)).topKeys.slice(0, 2).map(({ key }) => key)).toEqual([null, "hot"]);
  });

  test("spreads what lies below the sketch evenly, in a sweep and in a plan", async () => {
    const { url } = await jobWith([["hot", 4000]], { rare: 24_000 });
    // The key has 4%, and a subtask's share of the rest is 96% over their number.
    expect((await sweep(url, { parallelisms: [8] })).points[0].imbalance).toBeCloseTo(8 * 0.04 + 0.96);
    const salts = await plan(url, { splitHotKeys: true, maxImbalance: 1.05 });
    expect([salts.saltsOf("hot").length, salts.imbalance <= 1.05, total(salts.loads)]).toEqual([
      2,
      true,
      64 * 100_000,
    ]);
  });

  test("gives today's real loads from a few samples, and fits nothing to them", async () => {
    const { url } = await jobWith([], (subtask) => ({ rare: subtask === 2 ? 30 : 10 }));
    expect((await diagnose(url)).loads).toEqual([640, 640, 1920, 640]);
    await expect(tune(url)).rejects.toThrow(/too few samples to fit anything to/);
  });

  test("makes up for a halving between two subtasks' readings", async () => {
    const halving = (Math.floor(Date.now() / 600_000) + 1) * 600_000;
    const { url } = await jobWith(
      [],
      (subtask) => (subtask === 0 ? { rare: 200, time: halving - 100 } : { rare: 100, time: halving }),
      ticking,
    );
    expect((await diagnose(url)).imbalance).toBe(1);
  });

  test.each([
    ["a later format", { format: 2 }, undefined, /format 2, and we know only 1/],
    ["a counter that has stopped", { stopped: 1 }, undefined, /has stopped after a fault/],
    ["a reading that is cut off", {}, (bytes) => asGauge(bytes.subarray(0, -3)), /reading is damaged/],
    [
      "no counter",
      {},
      () => undefined,
      /no key counter at "sum".*flink-keygroups counter.*overrides the cluster's/,
    ],
    [
      "a key on the wrong subtask",
      {},
      () => asGauge(reading(TENANTS)),
      /other subtasks than their hashCodes lead to/,
    ],
  ])("refuses %s", async (_, options, change, message) => {
    await expect(diagnose((await jobWith(HOT, options, change)).url)).rejects.toThrow(message);
  });

  const OLD = /no recent reading of every subtask/;
  test.each([
    ["that is old", { time: Date.now() - 60_000 }, undefined, OLD],
    [
      "of which one subtask's is old",
      (subtask) => ({ time: Date.now() - (subtask === 2 ? 1_800_000 : 0) }),
      (bytes, subtask) => (subtask === 2 ? asGauge(bytes) : ticking(bytes)),
      OLD,
    ],
    ["of only some subtasks", {}, (bytes, subtask) => (subtask < 3 ? asGauge(bytes) : undefined), OLD],
    ["with no samples", {}, () => asGauge(reading([])), /has seen no records lately/],
  ])("takes no reading %s", async (_, options, change, message) => {
    const job = await findJob((await jobWith(HOT, options, change)).url, {});
    await expect(
      readCounter(job, job.graph.vertices[0], { pause: 1, landing: 1, patience: 30 }),
    ).rejects.toThrow(message);
  });

  test("says that a job which has ended has no readings", async () => {
    const routes = routesOf([{ name: "sum", loads: [1, 1, 1, 1] }]);
    const { url } = await serve((request) => routes[request.url]);
    await expect(diagnose(url)).rejects.toThrow(/can be read only while its job runs/);
  });
});

test("the next command has the address without its password, and the report states the error", async () => {
  const { host } = await jobWith(HOT, { shows: false });
  const { stdout } = await command(["skew", `http://user:secret@${host}`]);
  expect(stdout.replace(/\s+/g, " ")).toMatch(
    /hashCode 103501 .* error of about 0.01 .*keygroups.show-keys: true. flink-keygroups plan http:\/\/127/,
  );
  expect(stdout).not.toContain("secret");
});

const folder = scratch();

test("counter writes the jar, and prints the settings with no backend guessed", () => {
  const { path } = cliJson(["counter", "--out", join(folder.path, "lib")]);
  expect(readFileSync(path).equals(readFileSync(join(ROOT, "java/flink-keygroups-counter.jar")))).toBe(true);
  expect(cli(["counter", "--out", folder.path]).stdout).toContain(
    "  state.backend.type: keygroups.CountingBackend\n  keygroups.backend: BACKEND\n",
  );
  expect(cli(["counter", "--out", path])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("--out"),
  });
});
