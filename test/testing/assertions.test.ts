import { afterEach, describe, expect, test, vi } from "vitest";
import { defineKeyType, generateRebalanceKeys, Types } from "../../src/index.js";
import { assertBalanced, assertDeterministic } from "../../src/testing/index.js";
import { byMessage, range, SLOW, seeded, thrownBy } from "../helpers.js";

afterEach(() => vi.useRealTimers());

describe("assertBalanced", SLOW, () => {
  const failure = (records, options) => thrownBy(() => assertBalanced(records, options)).message;
  const unwrapped = (records, options) => failure(records, options).replaceAll("\n", " ");

  test("passes up to the limit, and fails above it", () => {
    const users = range(100, (i) => i + 1);
    expect(assertBalanced(generateRebalanceKeys(10), { parallelism: 10, maxImbalance: 1 })).toBeUndefined();
    expect(assertBalanced(users, { parallelism: 10, maxImbalance: 1.5 })).toBeUndefined();
    expect(failure(users, { parallelism: 10, maxImbalance: 1.49 })).toMatch(
      /imbalance 1\.50 is over the limit of 1\.49/,
    );
  });

  test("shows the loads, the idle subtasks, the heaviest keys and what it assumed", () => {
    const message = failure([...range(10), 2], { parallelism: 5 });
    expect(message).toContain("Integer keys, parallelism 5, max parallelism 128");
    expect(message).toContain(`subtask 1  1  ${"█".repeat(8)}\n  subtask 2  0  idle`);
    expect(message).toContain("Idle subtasks: 2 (1 of 5)");
    expect(message).toMatch(/Heaviest keys:\n {2}2 {2}2 \(18\.2%\) on subtask 4/);
  });

  test.each(
    byMessage([
      [
        range(10),
        { parallelism: 5 },
        /colliding-keys.*Fix: set the max parallelism to 136; a job with state/,
      ],
      [range(20), { parallelism: 20 }, /colliding-keys.*planSalts\(.*generateRebalanceKeys\(20\)/],
      [
        range(20),
        { parallelism: 20, maxParallelism: 720 },
        /generateRebalanceKeys\(20, \{ maxParallelism: 720 \}\)/,
      ],
      [["a", "b"], { parallelism: 12 }, /too-few-keys\. 2 keys cannot load 12 .*finer key.*splitHotKeys/],
      [
        range(900, (i) => Math.max(i, 400)),
        { parallelism: 8 },
        /hot-key.*merge their aggregates.*splitHotKeys: true/,
      ],
      [
        range(200_000),
        { parallelism: 60 },
        /uneven-key-groups.*parallelism 64 .*max parallelism \d+ .*Fix: run at parallelism 64; sweepParallelism/,
      ],
    ]),
  )("names the cause and the call that fixes it: %s", (_title, records, options, message) => {
    expect(unwrapped(records, options)).toMatch(message);
  });

  test("finds a cause under a limit stricter than 1.1", () => {
    expect(failure(range(200_000), { parallelism: 10, maxImbalance: 1.001 })).toContain(
      "Cause: uneven-key-groups",
    );
  });

  test("says when there are too few records to tell skew from chance, and only then", () => {
    const users = (times) => range(100 * times, (i) => 1 + (i % 100));
    expect(failure(users(1), { parallelism: 10 })).toContain(
      "Too few records (100) to tell skew from chance",
    );
    expect(failure(users(100), { parallelism: 10 })).not.toContain("chance");
    expect(failure(users(1), { parallelism: 10, weight: () => 1 })).not.toContain("chance");
  });

  test("fits one screen at parallelism 4096, whatever is in the keys", () => {
    const keys = range(5000, (i) => `\x1b[2J\n${"x".repeat(200)}${i}`);
    const lines = failure(keys, { parallelism: 4096 }).split("\n");
    expect(lines.length).toBeLessThanOrEqual(24);
    expect(lines.filter((line) => line.length > 80 || line.includes("\x1b"))).toEqual([]);
  });

  test("does not pass on no records, no weight or a limit that is no number", () => {
    expect(failure([], { parallelism: 1 })).toMatch(/at least one record/);
    expect(failure([1], { parallelism: 1, weight: () => 0 })).toMatch(/total weight/);
    expect(failure([1], { parallelism: 1, maxImbalance: Number.NaN })).toMatch(/^maxImbalance must be/);
  });
});

describe("assertDeterministic", () => {
  const { random } = seeded(4);
  const failure = (records, keySelector, keyType) =>
    thrownBy(() => assertDeterministic(records, { keySelector, keyType })).message;
  const counter = (shape) => {
    let calls = 0;
    return () => shape(calls++);
  };

  test("passes a pure selector that makes a new array each time, on a generator, under fake timers", () => {
    vi.useFakeTimers();
    const options = { keySelector: (n) => [n, `${n}`], keyType: Types.TUPLE(Types.INT, Types.STRING) };
    expect(assertDeterministic(range(20).values(), options)).toBeUndefined();
  });

  test.each([
    ["a random salt", 1, () => Math.floor(random() * 2)],
    ["a rare random branch", 1, () => (random() < 0.005 ? 1 : 0)],
    ["a counter whose period divides the sample", 20_000, counter((n) => n % 10)],
    ["a slow counter", 3, counter((n) => Math.floor(n / 1000))],
    ["the clock", 1, () => `${Date.now()}`],
    ["the clock's last bit", 1, () => Date.now() % 2],
    ["two keys with one hashCode", 1, counter((n) => (n % 2 ? "Aa" : "BB"))],
  ])("catches %s", (_, count, keySelector) => {
    expect(failure(range(count), keySelector)).toMatch(/not deterministic/);
  });

  test("shows the record, both keys and Flink's error, even if the selector reuses its array", () => {
    const reused = [0];
    const keySelector = (record) => (record.id === 7 ? reused.fill(reused[0] + 1) : [0]);
    const message = failure([{ id: 1 }, { id: 7 }], keySelector, Types.TUPLE(Types.INT));
    expect(message).toMatch(
      /record 1 .*\n {2}record {2}\{ id: 7 \}\n {2}first {3}\[1\].*\n {2}then {4}\[2\]/,
    );
    expect(message).toContain("is not in KeyGroupRange");
  });

  test("catches equal keys whose hashCode changes", () => {
    const keyType = defineKeyType({ name: "Unstable", hashCode: counter(Number), identity: String });
    expect(failure([1], String, keyType)).toMatch(/\(hashCode 0\)\n.*\(hashCode 1\)/);
  });

  test("does not pass on no records or a bad selector", () => {
    expect(failure([], String)).toMatch(/at least one record/);
    expect(failure([1], undefined)).toMatch(/^keySelector must be a function/);
    expect(failure([1, null], (record) => record)).toMatch(/^record 1: .*got null/);
    expect(failure([1, "a"], (record) => record)).toMatch(/^record 1: key must be of type Integer/);
  });
});
