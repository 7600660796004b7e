// An estimate is a promise. The truth that it is held to is Flink's placement of every key, which the vectors pin.

import { describe, expect, test } from "vitest";
import { analyzeSkew, createKeyAssigner, planSalts, Types } from "../../src/index.js";
import { diagnose } from "../../src/workflows/index.js";
import { range, SLOW } from "../helpers.js";

const byWeight = { keySelector: ([key]) => key, weight: ([, weight]) => weight };
const keysOf = (count, exponent, seed) =>
  range(count, (i) => [seed * 1e7 + i, Math.ceil(1e6 / (i + 1) ** exponent)]);

/** Deals seeded records into batches of 5,000, and sends one result for each key of a batch. */
function afterTwoPhases(weights, options) {
  const { subtaskOf } = createKeyAssigner(options);
  const ends = [];
  for (const [, weight] of weights) ends.push((ends.at(-1) ?? 0) + weight);
  let state = 1;
  function draw() {
    state = (state * 48_271) % 2_147_483_647;
    let [low, high] = [0, ends.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (ends[middle] < (state / 2_147_483_647) * ends.at(-1)) low = middle + 1;
      else high = middle;
    }
    return weights[low][0];
  }
  const loads = range(options.parallelism, () => 0);
  for (let batch = 0; batch < 100; batch++)
    for (const key of new Set(range(5000, draw))) loads[subtaskOf(key)]++;
  return (Math.max(...loads) * loads.length) / loads.reduce((a, b) => a + b);
}

function truthOf({ kind, parallelism, maxParallelism }, weights) {
  const options = { parallelism, maxParallelism, keyType: Types.INT };
  if (kind === "two-phase") return afterTwoPhases(weights, options);
  if (kind === "salt-plan" || kind === "split-keys")
    return planSalts(weights, { ...options, splitHotKeys: kind === "split-keys" }).imbalance;
  return analyzeSkew(weights, { ...options, ...byWeight }).imbalance;
}

const WORKLOADS = [12, 100, 1000, 5000].flatMap((parallelism) =>
  [15_000, 50_000, 200_000].flatMap((count) =>
    [0, 0.5, 0.9].map((exponent) => ({ parallelism, count, exponent })),
  ),
);

describe("every remedy's figure is within a tenth of the truth, or has a range that holds it", SLOW, () => {
  test.each(WORKLOADS)(
    "for $count keys that fall by the power $exponent, at parallelism $parallelism",
    async (workload) => {
      const { parallelism, count, exponent } = workload;
      const weights = keysOf(count, exponent, WORKLOADS.indexOf(workload));
      const { remedies } = await diagnose({ weights }, { type: "Integer", parallelism, failAbove: 1.02 });
      expect(remedies.length).toBeGreaterThan(0);
      for (const remedy of remedies) {
        const truth = truthOf(remedy, weights);
        const [least, most] =
          remedy.range ??
          (remedy.estimate
            ? [remedy.imbalance / 1.1, remedy.imbalance * 1.1]
            : [remedy.imbalance - 1e-9, remedy.imbalance + 1e-9]);
        expect(truth, remedy.kind).toBeGreaterThanOrEqual(least);
        expect(truth, remedy.kind).toBeLessThanOrEqual(most);
      }
    },
  );
});
