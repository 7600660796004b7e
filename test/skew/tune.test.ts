import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { analyzeSkew, defineKeyType, sqlKey, Types, tuneMaxParallelism } from "../../src/index.js";
import { HashedWeights } from "../../src/keys/hashed-weights.js";
import { byMessage, ROOT, range, SEEDED, SLOW, tenants, total } from "../helpers.js";

const byWeight = { keySelector: ([key]) => key, weight: ([, weight]) => weight };
const equal = (keys) => keys.map((key) => [key, 1]);
const TENANTS = readFileSync(join(ROOT, "docs/tenants.csv"), "utf8")
  .trim()
  .split("\n")
  .slice(1)
  .map((line) => line.split(","))
  .map(([tenant, , orders]) => [[tenant], Number(orders)]);

/** The rule as the manual states it, tried one max parallelism at a time with the analyzer, which Flink's vectors hold. */
function slowly(
  weights,
  { parallelism, keyType, maxParallelism: today, parallelisms = [], maxImbalance = 1.05, upTo, others = [] },
) {
  const all = [parallelism, ...parallelisms];
  const at = (pairs, type, p, maxParallelism) =>
    analyzeSkew(pairs, { parallelism: p, maxParallelism, keyType: type, ...byWeight }).imbalance;
  const harms = (max) => (other) => {
    const [now, then] = [today, max].map((each) => at(other.weights, other.keyType, other.parallelism, each));
    return then > Math.max(now, maxImbalance);
  };
  const allowed = range(upTo - today + 1, (i) => today + i)
    .filter(
      (max) =>
        max === today ||
        (all.every((p) => (Math.ceil(max / p) * p) / max <= maxImbalance) && !others.some(harms(max))),
    )
    .map((max) => ({
      maxParallelism: max,
      imbalance: Math.max(...all.map((p) => at(weights, keyType, p, max))),
    }));
  return (
    allowed.find(({ imbalance }) => imbalance <= maxImbalance) ??
    allowed.sort((a, b) => a.imbalance - b.imbalance)[0]
  );
}

describe("tuneMaxParallelism", SLOW, () => {
  test("gives four regions a subtask each, at the next max parallelism", () => {
    expect(
      tuneMaxParallelism(equal(["eu", "us", "apac", "latam"]), { parallelism: 4, keyType: Types.STRING }),
    ).toEqual({
      maxParallelism: 129,
      loads: [1, 1, 1, 1],
      imbalance: 1,
      imbalanceBefore: 3,
    });
  });

  test("leaves an even job as it is, and one with no load", () => {
    const options = { parallelism: 8, maxParallelism: 200, keyType: Types.INT };
    expect(tuneMaxParallelism(equal(range(50_000)), options).maxParallelism).toBe(200);
    expect(tuneMaxParallelism([], options)).toMatchObject({ maxParallelism: 200, imbalance: 1 });
  });

  test("takes the smallest that meets the target, or else the best, of those that are fair and harm no other", () => {
    const weights = fc.array(fc.tuple(fc.integer({ min: 0, max: 60 }), fc.integer({ min: 0, max: 20 })), {
      minLength: 3,
      maxLength: 40,
    });
    const parallelism = fc.integer({ min: 1, max: 7 });
    const options = fc.record({
      parallelism,
      parallelisms: fc.option(fc.array(parallelism, { minLength: 1, maxLength: 2 }), { nil: undefined }),
      maxParallelism: fc.integer({ min: 7, max: 20 }),
      maxImbalance: fc.constantFrom(1, 1.05, 1.3),
      others: fc.array(fc.record({ weights, parallelism, keyType: fc.constant(Types.INT) }), {
        maxLength: 1,
      }),
    });
    const same = fc.property(weights, options, (pairs, some) => {
      const all = { ...some, keyType: Types.INT, upTo: 45 };
      expect(tuneMaxParallelism(pairs, all)).toMatchObject(slowly(pairs, all));
    });
    fc.assert(same, { ...SEEDED, numRuns: 60 });
  });

  test.each([
    ["steep", 1],
    ["nearly equal", 0.1],
  ])("finds the same among 12,000 keys with %s weights, most of which it deals only when it must", (_, s) => {
    const weights = tenants(s, 12_000);
    const options = { parallelism: 30, keyType: Types.STRING, maxParallelism: 560, upTo: 610 };
    const tuning = tuneMaxParallelism(weights, options);
    expect(tuning).toMatchObject(slowly(weights, options));
    expect(tuning.loads).toEqual(
      analyzeSkew(weights, { parallelism: 30, maxParallelism: tuning.maxParallelism, ...byWeight }).loads,
    );
  });

  test("tries up to 4096 by default, or 8 times today's", () => {
    const options = { parallelism: 12, keyType: sqlKey("STRING") };
    const tuned = (more) => tuneMaxParallelism(TENANTS, { ...options, ...more });
    expect(tuned()).toEqual(tuned({ upTo: 4096 }));
    expect(tuned({ maxParallelism: 3000 })).toEqual(tuned({ maxParallelism: 3000, upTo: 24_000 }));
    expect(tuned({ maxParallelism: 3000 }).maxParallelism).toBeGreaterThan(4096);
  });

  test("takes a type from defineKeyType", () => {
    const keyType = defineKeyType({ name: "Id", hashCode: ({ id }) => id, identity: ({ id }) => `${id}` });
    expect(tuneMaxParallelism(equal(range(10, (id) => ({ id }))), { parallelism: 5, keyType }).loads).toEqual(
      [2, 2, 2, 2, 2],
    );
  });

  test.each(
    byMessage([
      [[[1, 1]], { upTo: 127 }, /upTo must be an integer from 128 to 32768, got 127/],
      [[[1, 1]], { parallelisms: [200] }, /each of parallelisms must be at most maxParallelism \(128\)/],
      [[[1, 1]], { maxImbalance: 0.9 }, /maxImbalance must be/],
      [[[1, 1]], { keyType: undefined }, /keyType must be a key type/],
      [[[1, 1]], { upto: 500 }, /must be one of .*upTo/],
      [[[1, -1]], {}, /weights\[0\]: weight must be/],
      [[1], {}, /weights\[0\] must be a \[key, weight\] pair/],
      [
        [],
        { others: [{ weights: [["a", 1]], keyType: Types.INT, parallelism: 2 }] },
        /others\[0\]\.weights\[0\]: key must be/,
      ],
      [[], { others: [{ weights: [], keyType: Types.INT }] }, /others\[0\]\.parallelism must be/],
    ]),
  )("refuses bad input: %s", (_title, weights, options, message) => {
    expect(() => tuneMaxParallelism(weights, { parallelism: 4, keyType: Types.INT, ...options })).toThrow(
      message,
    );
  });
});

test("a table that may estimate keeps the heavy keys, and all of the weight", () => {
  const table = new HashedWeights(1024);
  for (const key of range(5000)) table.add(key, key % 1000 === 999 ? 500 : 1 + (key % 7));
  const { weights, rest } = table.load;
  expect([weights.length <= 1024, weights.filter((weight) => weight === 500).length]).toEqual([true, 5]);
  expect(total(weights) + rest).toBe(total(range(5000, (key) => (key % 1000 === 999 ? 500 : 1 + (key % 7)))));
});
