// Whoever is asked about a job gives the same next step, and one that suits its operator.

import { describe, expect, test } from "vitest";
import { createKeyAssigner, sqlKey } from "../../src/index.js";
import { assertBalanced } from "../../src/testing/index.js";
import { diagnose, tune } from "../../src/workflows/index.js";
import { command } from "../cli/in-process.js";
import { range, SLOW, thrownBy } from "../helpers.js";
import { routesOf, serve } from "../job/cluster.js";

const keyType = sqlKey("STRING");
const shops = range(300, (i) => [[`shop-${i}`], 200]);
const HOT = [[["big"], 40_000], ...shops];
const HOT_NULL = [[[null], 40_000], ...shops];

function loadsOf(weights) {
  const { subtaskOf } = createKeyAssigner({ parallelism: 8, keyType });
  const loads = range(8, () => 0);
  for (const [key, weight] of weights) loads[subtaskOf(key)] += weight;
  return loads;
}

const timed = (bytes, busy) => (i) => ({
  metrics: {
    "read-bytes": bytes[i],
    "accumulated-busy-time": busy,
    "accumulated-idle-time": 1e4 - busy,
    "accumulated-backpressured-time": 0,
  },
});

async function stepsFor(weights, vertex) {
  const { url } = await serve(routesOf([{ name: "V", loads: loadsOf(weights), ...vertex }]));
  const options = { keyType, from: url };
  const [diagnosis, tuned] = [await diagnose({ weights }, options), await tune({ weights }, options)];
  expect(tuned.next ?? {}).toMatchObject(diagnosis.next ?? {});
  expect(tuned.next?.action).toBe(diagnosis.next?.action);
  return { ...diagnosis, ofJob: (await command(["job", url])).stdout.replace(/\s+/g, " ") };
}

// The descriptions are as Flink 2.2 gives them.
const DISTINCT = "[3]:GroupAggregate(groupBy=[f0], select=[f0, COUNT(DISTINCT f1) AS EXPR$1])";
const SECOND_PHASE =
  "[9]:GlobalGroupAggregate(groupBy=[f0], select=[f0, COUNT(distinct$0 count$0) AS EXPR$1])";

describe("job, skew and tune agree", SLOW, () => {
  test.each([
    ["two-phase", HOT, { description: "[3]:GroupAggregate(groupBy=[k], select=[k, SUM(n) AS s])" }],
    ["split-distinct", HOT, { description: DISTINCT }],
    [
      "bypass-nulls",
      HOT_NULL,
      { description: "[5]:Join(joinType=[LeftOuterJoin], where=[(k = k0)], select=[k, k0])" },
    ],
    ["finer-key", HOT, { description: "[4]:SinkMaterializer(fields=[k, n], pk=[k])" }],
    ["finer-key", HOT, { name: "IcebergStreamWriter" }],
  ])("on %s", async (action, weights, vertex) => {
    const { next, remedies, ofJob } = await stepsFor(weights, vertex);
    expect(next.action).toBe(action);
    expect(ofJob).toContain(`(${action})`);
    expect(remedies.some(({ kind }) => kind === "split-keys")).toBe(action !== "finer-key");
  });

  test("on a DISTINCT that has two phases, whose records are even and whose bytes are not", async () => {
    const vertex = {
      description: SECOND_PHASE,
      loads: range(8, () => 3000),
      subtask: timed(loadsOf(HOT), 5000),
    };
    const { next, ofJob } = await stepsFor(HOT, vertex);
    expect([next.action, ofJob]).toEqual([
      "split-distinct",
      expect.stringContaining("Next, have Flink split"),
    ]);
  });

  test("that a second phase which is nearly idle needs nothing", async () => {
    const loads = loadsOf(shops.slice(0, 20));
    const vertex = {
      description: "[9]:GlobalGroupAggregate(groupBy=[k], select=[k])",
      loads,
      subtask: timed(loads, 50),
    };
    const { next, withinLimit, imbalance, ofJob } = await stepsFor(shops.slice(0, 20), vertex);
    expect(imbalance).toBeGreaterThan(1.1);
    expect([next, withinLimit, ofJob]).toEqual([null, true, expect.stringContaining("Nothing to fix")]);
  });
});

test("the figures for a DISTINCT hold what Flink measured: 1.17 and 3.07 after two phases, and 1.03 after the split", async () => {
  const [twoPhase, split] = (await stepsFor(HOT, { description: DISTINCT })).remedies;
  expect(twoPhase.range[0]).toBeCloseTo(1.17, 1);
  expect(twoPhase.range[1]).toBeGreaterThan(3.07);
  expect([split.state, Math.abs(split.imbalance / 1.03 - 1) < 0.1]).toEqual(["lost", true]);
});

test("an aggregate that Flink cannot split is not told to", async () => {
  const { remedies } = await stepsFor(HOT, {
    description: DISTINCT.replace("f0, COUNT", "f0, my_function(f1) AS x, COUNT"),
  });
  expect(remedies.map(({ kind }) => kind)).not.toContain("split-distinct");
});

test("assertBalanced lists the remedies that skew does", async () => {
  const options = { parallelism: 8, keyType };
  const { message } = thrownBy(() =>
    assertBalanced(HOT, { ...options, keySelector: ([key]) => key, weight: ([, weight]) => weight }),
  );
  const { remedies, next } = await diagnose({ weights: HOT }, options);
  const figures = /Remedies.*?\n((?: {2}.*\n)+)/.exec(message)[1].match(/\d+\.\d\d/g);
  expect(figures).toEqual(remedies.map(({ imbalance }) => imbalance.toFixed(2)));
  expect([next.options.splitHotKeys, message]).toEqual([
    true,
    expect.stringMatching(/two phases.*Fix: split keys/s),
  ]);
});
