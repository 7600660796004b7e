import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  analyzeSkew,
  generateRebalanceKeys,
  planSalts,
  recommendMaxParallelism,
  sweepParallelism,
  Types,
} from "../../src/index.js";
import { withRestToday } from "../../src/keys/hashed-weights.js";
import { tallyRecords } from "../../src/skew/analyzer.js";
import { advise } from "../../src/skew/remedies/advice.js";
import { tableForRemedies } from "../../src/skew/remedies/estimate.js";
import { parallelismRemedies } from "../../src/skew/remedies/parallelism.js";
import { range, SEEDED, SLOW, tenants } from "../helpers.js";

const byWeight = { keySelector: ([key]) => key, weight: ([, weight]) => weight };
const byKind = (remedies) => Object.fromEntries(remedies.map((remedy) => [remedy.kind, remedy]));
function remediesFor(records, options, limit = 1.1) {
  const hashes = tableForRemedies(options.parallelism);
  const findings = tallyRecords(records, options, [], hashes).findings(limit);
  const load = withRestToday(hashes.load, findings.report.keyGroupLoads);
  return byKind(advise({ ...findings, load }, limit).remedies);
}

describe("remedies", SLOW, () => {
  test("for 200,000 even keys on 40 subtasks: 32 does as well, and 43 cuts the busiest load by a quarter", () => {
    const remedies = remediesFor(range(200_000), { parallelism: 40 });
    const today = Math.max(...analyzeSkew(range(200_000), { parallelism: 40 }).loads);
    expect(Object.keys(remedies)).toEqual([
      "fewer-subtasks",
      "more-subtasks",
      "max-parallelism",
      "salt-plan",
    ]);
    expect(remedies["fewer-subtasks"]).toMatchObject({ parallelism: 32, state: "kept" });
    expect(remedies["more-subtasks"].parallelism).toBe(43);
    expect(remedies["more-subtasks"].busiestLoad / today).toBeCloseTo(0.75, 1);
  });

  test("list a tuning beside a hot key, with what that max parallelism really gives", () => {
    const options = { parallelism: 40, ...byWeight };
    const weights = tenants(1, 2000);
    const { maxParallelism, imbalance } = remediesFor(weights, options)["max-parallelism"];
    const today = analyzeSkew(weights, options);
    expect([today.cause, imbalance < today.imbalance]).toEqual(["hot-key", true]);
    expect(imbalance).toBeCloseTo(analyzeSkew(weights, { ...options, maxParallelism }).imbalance, 9);
    expect(remediesFor(tenants(1, 1), options)["max-parallelism"]).toBeUndefined();
  });

  test.each([
    ["a hot key that fits a subtask", [["hot", 900], ...range(900, (i) => [`k${i}`, 4])], 4, "salt-plan"],
    ["a hot key that does not", tenants(1), 12, "split-keys"],
    ["eleven equal keys on ten subtasks", tenants(0, 11), 10, "split-keys"],
    ["twelve equal keys on twelve", tenants(0, 12), 12, "salt-plan"],
  ])("end, for %s, in what the planner then reaches", (_, weights, parallelism, kind) => {
    const last = Object.values(remediesFor(weights, { parallelism, ...byWeight })).at(-1);
    const reached = (splitHotKeys) =>
      planSalts(weights, { parallelism, keyType: Types.STRING, splitHotKeys }).imbalance;
    expect(last.kind).toBe(kind);
    expect(reached(kind === "split-keys")).toBeLessThanOrEqual(last.imbalance);
    expect(reached(false) > 1.1).toBe(kind === "split-keys");
  });

  test("name the parallelisms that a full sweep finds", () => {
    const anyWeights = fc.array(fc.tuple(fc.integer(), fc.integer({ min: 1, max: 50 })), {
      minLength: 1,
      maxLength: 300,
    });
    const same = fc.property(anyWeights, fc.integer({ min: 1, max: 60 }), (weights, parallelism) => {
      const options = { parallelism, maxParallelism: 60, ...byWeight };
      const report = analyzeSkew(weights, options);
      const points = sweepParallelism(report, { from: 1, to: 60 });
      const today = points[parallelism - 1].busiestLoad;
      const remedies = byKind(parallelismRemedies(report.keyGroupLoads, parallelism));
      expect([remedies["fewer-subtasks"]?.parallelism, remedies["more-subtasks"]?.parallelism]).toEqual([
        points.slice(0, parallelism - 1).find((point) => point.busiestLoad <= 1.05 * today)?.parallelism,
        points.slice(parallelism).find((point) => point.busiestLoad <= 0.9 * today)?.parallelism,
      ]);
    });
    fc.assert(same, SEEDED);
  });
});

describe("the cause", () => {
  test("ignores keys of weight 0", () => {
    const weights = [...tenants(0, 3), ...range(31, (i) => [`idle-${i}`, 0])];
    const report = analyzeSkew(weights, { parallelism: 8, ...byWeight });
    expect([report.cause, report.topKeys.length]).toEqual(["too-few-keys", 3]);
  });

  test.each([
    [1150, "too-few-keys"],
    [1600, "hot-key"],
  ])("of one key a subtask, %i against 1000 each, is %s", (heaviest, cause) => {
    const weights = generateRebalanceKeys(12).map((key, i) => [key, i === 0 ? heaviest : 1000]);
    expect(analyzeSkew(weights, { parallelism: 12, ...byWeight }).cause).toBe(cause);
  });
});

test("a sweep's default end gives way to the one given", () => {
  const swept = (bounds) =>
    sweepParallelism(analyzeSkew([1], { parallelism: 10 }), bounds).map((point) => point.parallelism);
  expect(swept({ to: 4 })).toEqual([2, 3, 4]);
  expect(swept({ to: 6 })).toEqual([5, 6]);
  expect(swept({ from: 126 })).toEqual([126, 127, 128]);
});

describe("recommendMaxParallelism", () => {
  test.each([
    ["8 to 40", range(33, (i) => i + 8), {}, 720],
    ["8, 12 and 16", [16, 8, 12], {}, 144],
    ["one parallelism, never below Flink's default", [4], {}, 128],
    ["one that does not divide the default", [7], {}, 133],
    ["one with a larger default", [100], {}, 300],
    ["2 and 3, loosely: the default would do, and both divide this", [2, 3], { maxImbalance: 1.5 }, 132],
    [
      "two primes that no M can serve exactly, for which it takes the best",
      [20_011, 20_021],
      { maxImbalance: 1 },
      32768,
    ],
  ])("for %s", (_, parallelisms, options, expected) => {
    expect(recommendMaxParallelism(parallelisms, options)).toBe(expected);
  });

  test("refuses no parallelisms, and a limit below 1", () => {
    expect(() => recommendMaxParallelism([])).toThrow(/at least one/);
    expect(() => recommendMaxParallelism([4], { maxImbalance: 0.5 })).toThrow(/^maxImbalance must be/);
  });
});
