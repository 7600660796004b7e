import { describe, expect, test } from "vitest";
import { analyzeSkew, loadSaltPlan, planSalts, Types } from "../../src/index.js";
import { plan } from "../../src/workflows/index.js";
import { range, tenants, thrownBy } from "../helpers.js";
import { routesOf, serve } from "../job/cluster.js";

const options = { parallelism: 12, keyType: Types.STRING };
const previous = planSalts(tenants(0.55), options);
const DRIFTED = tenants(0.3);

describe("a plan that follows another", () => {
  test("has a higher max parallelism if it changes a salt, and is as even there", () => {
    const next = planSalts(DRIFTED, { ...options, previous });
    expect([next.moved.length > 0, next.maxParallelism > 128, next.imbalance <= 1.02]).toEqual([
      true,
      true,
      true,
    ]);
    expect(planSalts(DRIFTED.toReversed(), { ...previous, previous }).toJSON()).toEqual(next.toJSON());
  });

  test("mostly has another than a second plan from the same one", () => {
    const guards = range(
      20,
      (i) => planSalts(tenants(0.2 + i / 100), { ...options, previous }).maxParallelism,
    );
    expect(new Set(guards).size).toBeGreaterThan(17);
  });

  test("does no harm to the job's other operators", { timeout: 30_000 }, () => {
    const other = { parallelism: 64, keyType: Types.INT, weights: range(200_000, (key) => [key, 1]) };
    const imbalanceAt = (maxParallelism) =>
      analyzeSkew(range(200_000), { parallelism: 64, maxParallelism }).imbalance;
    for (const drift of [0.2, 0.25, 0.3, 0.35]) {
      const { maxParallelism } = planSalts(tenants(drift), { ...options, previous, others: [other] });
      expect(imbalanceAt(maxParallelism)).toBeLessThanOrEqual(Math.max(1.05, imbalanceAt(128)) + 1e-9);
    }
  });

  test("learns of those from the job, and says so if it knows of none", async () => {
    const job = await serve(
      routesOf([
        { name: "sum", loads: range(12, () => 0) },
        { name: "wide", loads: range(64, () => 0) },
      ]),
    );
    const notes = [];
    const more = { type: "String", previous, onNote: (note) => notes.push(note) };
    for (const drift of [0.2, 0.25, 0.3, 0.35]) {
      const { maxParallelism } = await plan(
        { weights: tenants(drift) },
        { ...more, from: job.url, operator: "sum" },
      );
      expect((64 * Math.ceil(maxParallelism / 64)) / maxParallelism).toBeLessThanOrEqual(1.05);
    }
    expect(notes.join()).not.toContain("will move too");
    await plan({ weights: DRIFTED }, { ...more, parallelism: 12 });
    expect(notes.join()).toContain("will move too");
  });

  test("keeps the max parallelism if it changes no salt, or is told to", () => {
    expect(planSalts(tenants(0.55), { ...options, previous }).maxParallelism).toBe(128);
    expect(planSalts(DRIFTED, { ...options, previous, guard: false }).maxParallelism).toBe(128);
  });

  test("takes one below at Flink's limit, and is refused if no other suits", () => {
    const atLimit = planSalts(tenants(0.55), { ...options, maxParallelism: 32768 });
    expect(planSalts(DRIFTED, { ...options, previous: atLimit }).maxParallelism).toBeLessThan(32768);
    const widest = { ...options, parallelism: 32768, previous: atLimit, splitHotKeys: true, prune: true };
    expect(thrownBy(() => planSalts([], widest))).toMatchObject({ code: "ERR_UNSAFE", option: "guard" });
  });

  test("keeps its format, since the job's state is filed by that one's rule", () => {
    const old = loadSaltPlan({ ...previous.toJSON(), version: 1 });
    const versionAfter = (plan) => planSalts(DRIFTED, { ...options, previous: plan }).toJSON().version;
    expect([versionAfter(old), versionAfter(previous)]).toEqual([1, 2]);
  });
});

test("a plan tells its key type, and loadSaltPlan checks one", () => {
  expect(loadSaltPlan(previous.toJSON(), Types.STRING).keyType.name).toBe("String");
  expect(() => loadSaltPlan(previous.toJSON(), Types.LONG)).toThrow(
    'keyType must be that of the plan (String), got "Long"',
  );
});
