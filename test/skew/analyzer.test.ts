import fc from "fast-check";
import { describe, expect, test } from "vitest";
import {
  analyzeSkew,
  createKeyAssigner,
  createSkewAnalyzer,
  defineKeyType,
  generateRebalanceKeys,
  sqlKey,
  sweepParallelism,
  Types,
} from "../../src/index.js";
import { byMessage, range, SEEDED, SLOW, seeded, thrownBy, total } from "../helpers.js";

const byWeight = { keySelector: ([key]) => key, weight: ([, weight]) => weight };
const times = (count, key) => range(count, () => key);

describe("the cause", SLOW, () => {
  const { between } = seeded(3);
  const spread = generateRebalanceKeys(4);

  test.each([
    ["half a million keys", () => range(500_000), 16, "balanced"],
    ["0 to 7", () => range(8), 8, "colliding-keys"],
    ["1 to 100, a thousand times each", () => range(100_000, (i) => 1 + (i % 100)), 10, "colliding-keys"],
    ["two keys", () => ["a", "b"], 12, "too-few-keys"],
    ["two keys, one of them heavy", () => ["a", ...times(999, "b")], 12, "too-few-keys"],
    ["11 keys that cover all subtasks", () => [...generateRebalanceKeys(10), 1000], 10, "too-few-keys"],
    ["5000 keys, and one 4000 more times", () => [...range(5000), ...times(4000, 7)], 16, "hot-key"],
    ["endless keys, and a hot one", () => [...range(50_000), ...times(4000, 7)], 16, "hot-key"],
    ["a million keys on 171 subtasks", () => range(1_000_000), 171, "uneven-key-groups"],
    ["a million keys on 60 subtasks", () => range(1_000_000), 60, "uneven-key-groups"],
    ["a small random sample", () => range(60, () => between(0, 40)), 8, "colliding-keys"],
    [
      "an imbalance of exactly 1.1",
      () => [11, 10, 10, 9].flatMap((n, i) => times(n, spread[i])),
      4,
      "balanced",
    ],
  ])("of %s", (_, records, parallelism, cause) => {
    expect(analyzeSkew(records(), { parallelism }).cause).toBe(cause);
  });

  test("allows for sampling noise in counts, but not in given weights", () => {
    const weights = spread.map((key, i) => [key, i === 0 ? 3 : 1]);
    expect(analyzeSkew(weights, { parallelism: 4, ...byWeight }).cause).toBe("hot-key");
    expect(
      analyzeSkew(
        weights.flatMap(([key, n]) => times(n, key)),
        { parallelism: 4 },
      ).cause,
    ).toBe("colliding-keys");
  });

  test("is a hot key that exceeds the average by the mean load, however much else collides with it", () => {
    const { subtaskOf } = createKeyAssigner({ parallelism: 20 });
    const crowd = range(3000).filter((key) => subtaskOf(key) === 0);
    const weights = crowd.map((key, i) => [key, i === 0 ? 15 : 1]);
    expect(analyzeSkew(weights, { parallelism: 20, ...byWeight }).cause).toBe("hot-key");
  });
});

describe("the report", () => {
  test("of no records", () => {
    expect(analyzeSkew([], { parallelism: 2, maxParallelism: 3 })).toEqual({
      ...{
        parallelism: 2,
        maxParallelism: 3,
        keyType: null,
        total: 0,
        loads: [0, 0],
        keyGroupLoads: [0, 0, 0],
      },
      ...{
        idleSubtasks: [0, 1],
        imbalance: 1,
        flinkSkewPercent: 0,
        topKeys: [],
        topKeyError: 0,
        cause: "balanced",
      },
    });
  });

  test("of the published keys 0 to 9 on five subtasks", () => {
    const report = analyzeSkew(new Set(range(10)).values(), { parallelism: 5 });
    expect(report).toMatchObject({
      keyType: "Integer",
      loads: [3, 1, 0, 2, 4],
      idleSubtasks: [2],
      imbalance: 2,
    });
    expect(report.keyGroupLoads[113]).toBe(2);
  });

  test("scores skew as the web UI does", () => {
    const weights = generateRebalanceKeys(100).map((key, i) => [key, i === 0 ? 10 : 1]);
    expect(Math.round(analyzeSkew(weights, { parallelism: 100, ...byWeight }).flinkSkewPercent)).toBe(16);
    expect(analyzeSkew([1], { parallelism: 100 }).flinkSkewPercent).toBe(100);
  });

  const anyRecords = fc.array(
    fc.tuple(
      fc.integer(),
      fc.nat(1000).map((n) => n / 7),
    ),
  );

  test("has loads that sum to the total, and a sweep equal to a fresh analysis at each parallelism", () => {
    const consistent = fc.property(anyRecords, fc.integer({ min: 1, max: 20 }), (records, p) => {
      const analyze = (parallelism) => analyzeSkew(records, { parallelism, maxParallelism: 30, ...byWeight });
      const report = analyze(p);
      expect(total(report.loads)).toBe(report.total);
      expect(report.total).toBeCloseTo(total(records.map(byWeight.weight)), 6);
      const fresh = range(Math.min(2 * p, 30) + 1)
        .slice(Math.ceil(p / 2))
        .map(analyze);
      expect(sweepParallelism(report)).toEqual(
        fresh.map(({ parallelism, loads, imbalance }) => ({
          parallelism,
          busiestLoad: Math.max(...loads),
          imbalance,
        })),
      );
    });
    fc.assert(consistent, { ...SEEDED, numRuns: 50 });
  });

  test("of whole weights, which are swept by running totals, also equals a fresh analysis", () => {
    const analyze = (parallelism) =>
      analyzeSkew(range(500), { parallelism, maxParallelism: 97, weight: (key) => key % 7 });
    expect(sweepParallelism(analyze(1), { from: 1, to: 97 }).map(({ imbalance }) => imbalance)).toEqual(
      range(97, (i) => analyze(i + 1).imbalance),
    );
  });

  test("can be swept over a given range, within the max parallelism", () => {
    const report = analyzeSkew([1], { parallelism: 10 });
    expect(sweepParallelism(report, { from: 127, to: 128 }).map((point) => point.parallelism)).toEqual([
      127, 128,
    ]);
    expect(() => sweepParallelism(report, { to: 129 })).toThrow(/^to must be an integer from 1 to 128/);
    expect(() => sweepParallelism(report, { from: 9, to: 8 })).toThrow(/^from must be/);
    expect(() => sweepParallelism({ ...report, keyGroupLoads: [1] })).toThrow(/^report\.keyGroupLoads/);
  });
});

describe("the heaviest keys", SLOW, () => {
  const weightsOf = (keys, keyType) =>
    analyzeSkew(keys, { parallelism: 2, keyType }).topKeys.map((top) => top.weight);

  test.each([
    [Types.STRING, ["Aa", "BB", "Aa"]],
    [Types.LONG, [5, -1, 5n]],
    [Types.DOUBLE, [Number.NaN, 0, Number.NaN]],
    [Types.FLOAT, [0.1, -0, Math.fround(0.1)]],
    [Types.BIG_DEC, ["1.0", "1.00", "+10e-1"]],
    [Types.INSTANT, [new Date(0), "1970-01-01T00:00:00.000000001Z", "1970-01-01T01:00+01:00"]],
    [
      Types.TUPLE(Types.STRING, Types.STRING),
      [
        ["a,b", null],
        ["a", "b,"],
        ["a,b", null],
      ],
    ],
    [
      sqlKey("DECIMAL(5,2)", "STRING"),
      [
        ["1.5", "?"],
        [null, "?"],
        ["1.50", "\ud800"],
      ],
    ],
    [
      defineKeyType({ name: "Pojo", hashCode: () => 1, identity: (key) => key.id }),
      [{ id: "a" }, { id: "b" }, { id: "a" }],
    ],
  ])("count equal $name keys as one, and others as two", (keyType, keys) => {
    expect(weightsOf(keys, keyType)).toEqual([2, 1]);
  });

  test("are the ten heaviest, exactly, up to 10,000 distinct keys", () => {
    const report = analyzeSkew(
      range(10_000, (i) => [i, 10_000 - i]),
      { parallelism: 5, ...byWeight },
    );
    const subtasks = [3, 3, 4, 4, 0, 4, 0, 4, 0, 1];
    expect(report.topKeys).toEqual(subtasks.map((subtask, key) => ({ key, weight: 10_000 - key, subtask })));
    expect(report.topKeyError).toBe(0);
  });

  test.each([
    ["at the start", (i) => i < 3000],
    ["at the end", (i) => i >= 297_000],
    ["throughout", (i) => i % 100 === 0],
    ["once early, then late", (i) => i === 0 || i > 297_000],
  ])("include a key with a hundredth of the load %s", (_, isHot) => {
    const { topKeys, topKeyError } = analyzeSkew(
      range(300_000, (i) => (isHot(i) ? -1 : i)),
      { parallelism: 4 },
    );
    expect(topKeys).toHaveLength(10);
    expect(topKeys[0].key).toBe(-1);
    expect(topKeys[0].weight).toBeLessThanOrEqual(3000);
    expect(topKeys[0].weight + topKeyError).toBeGreaterThanOrEqual(3000);
    expect(topKeyError).toBeLessThanOrEqual(60);
  });

  test("are short by at most topKeyError, even for a key that is let go again and again", () => {
    const keys = range(200_000, (i) => (i % 12_000 === 11_999 || i > 199_900 ? -1 : i));
    const { topKeys, topKeyError } = analyzeSkew(keys, { parallelism: 4 });
    expect(topKeys[0].key).toBe(-1);
    expect(topKeys[0].weight + topKeyError).toBeGreaterThanOrEqual(keys.filter((key) => key === -1).length);
  });

  test("are copies, so a selector may reuse its array and a caller may change the report", () => {
    const analyzer = createSkewAnalyzer({ parallelism: 2, keyType: Types.TUPLE(Types.INT) });
    const reused = [1];
    analyzer.add(reused);
    reused[0] = 2;
    const first = analyzer.report();
    first.topKeys[0].key[0] = 3;
    first.keyGroupLoads.fill(9);
    expect(analyzer.report()).toMatchObject({ total: 1, topKeys: [{ key: [1] }] });
  });
});

describe("bad input", () => {
  const boom = new Error("boom\x1b");
  const second = (value) => (record) => (record === 1 ? 1 : value());

  test.each(
    byMessage([
      [{ keySelector: second(() => null) }, /^record 1: the result of keySelector must be a key, got null/],
      [{ keySelector: second(() => undefined) }, /^record 1: .*got undefined/],
      [{ keySelector: second(() => Promise.reject(boom)) }, /^record 1: .*not a promise/],
      [
        { keySelector: second(() => 2n) },
        /^record 1: key must be of type Integer, as the first key was, got 2n/,
      ],
      [{ weight: second(() => -1) }, /^record 1: weight must be a finite number of at least 0, got -1/],
      [{ weight: second(() => Number.NaN) }, /^record 1: weight .*NaN/],
      [{ weight: second(() => Infinity) }, /^record 1: weight .*Infinity/],
      [{ weight: second(() => "2") }, /^record 1: weight .*"2"/],
      [{ weight: 5 }, /^weight must be a function/],
      [{ keySelector: "id" }, /^keySelector must be a function/],
      [
        { keyType: defineKeyType({ name: "A", hashCode: Number, identity: Number }) },
        /^record 0: the identity of a A/,
      ],
    ]),
  )("says where and why: %s", (_title, options, message) => {
    expect(() => analyzeSkew([1, 2], { parallelism: 2, ...options })).toThrow(message);
  });

  test("a selector's own error is escaped, and kept as the cause", () => {
    const keySelector = () => {
      throw boom;
    };
    const error = thrownBy(() => analyzeSkew([1], { parallelism: 2, keySelector }));
    expect(error.message).toBe("record 0: keySelector threw: boom\\u001b");
    expect(error.cause).toBe(boom);
  });

  test("a string is no list of records", () => {
    expect(() => analyzeSkew("abc", { parallelism: 2 })).toThrow(/^records must be an array/);
  });

  test("a stream analyzer that refused a record is left as it was", () => {
    const analyzer = createSkewAnalyzer({ parallelism: 2, ...byWeight });
    const before = analyzer.report();
    expect(() => analyzer.add(["text", -1])).toThrow();
    expect(analyzer.report()).toEqual(before);
    analyzer.add([5, 1]);
    expect(analyzer.report()).toMatchObject({ keyType: "Integer", total: 1 });
  });
});
