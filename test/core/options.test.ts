import { expect, test } from "vitest";
import * as root from "../../src/index.js";
import { generateRebalanceKeys, isKeyGroupsError } from "../../src/index.js";
import { readJob } from "../../src/job/index.js";
import { readSavepoint, readSavepointKeys } from "../../src/savepoint/index.js";
import { assertBalanced, assertDeterministic } from "../../src/testing/index.js";
import { partitionRecords, planJob, predictLoads } from "../../src/topology/index.js";
import { diagnose, tune } from "../../src/workflows/index.js";
import { thrownBy } from "../helpers.js";
import { routesOf, serve } from "../job/cluster.js";
import { fixture } from "../savepoint/fixtures.js";

const { Types } = root;
const size = { parallelism: 2 };
const report = root.analyzeSkew([1], size);

test.each([
  [
    "createKeyAssigner",
    "max_parallelism",
    "maxParallelism",
    (o) => root.createKeyAssigner({ ...size, ...o }),
  ],
  ["generateRebalanceKeys", "maxParalelism", "maxParallelism", (o) => root.generateRebalanceKeys(2, o)],
  [
    "withBuckets",
    "keytype",
    "keyType",
    (o) => root.RebalanceKeyCreator.withBuckets(2, { maxParallelism: 4, ...o }),
  ],
  ["analyzeSkew", "weights", "weight", (o) => root.analyzeSkew([1], { ...size, ...o })],
  ["createSkewAnalyzer", "key-selector", "keySelector", (o) => root.createSkewAnalyzer({ ...size, ...o })],
  ["sweepParallelism", "From", "from", (o) => root.sweepParallelism(report, o)],
  [
    "planSalts",
    "splitHotKey",
    "splitHotKeys",
    (o) => root.planSalts([], { ...size, keyType: Types.INT, ...o }),
  ],
  ["defineKeyType", "hashcode", "hashCode", (o) => root.defineKeyType({ name: "A", identity: String, ...o })],
  ["assertBalanced", "maxInbalance", "maxImbalance", (o) => assertBalanced([1], { ...size, ...o })],
  [
    "assertDeterministic",
    "KEY_TYPE",
    "keyType",
    (o) => assertDeterministic([1], { keySelector: Number, ...o }),
  ],
  [
    "partitionRecords",
    "keytype",
    "keyType",
    (o) => partitionRecords([[1]], { ...size, partitioner: { keyBy: Number, ...o } }),
  ],
  ["predictLoads", "partitoner", "partitioner", (o) => predictLoads([1], { ...size, ...o })],
  ["planJob", "input", "inputs", (o) => planJob({ operators: [{ name: "a", ...size, ...o }] })],
])("%s refuses %s, and names %s", (_, given, meant, call) => {
  expect(() => call({ [given]: 1 })).toThrow(new RegExp(`must be one of .*${meant}.*, got "${given}"`));
});

test.each([{ maxParallel: 720 }, { topic: "orders" }, { type: Types.INT }, { dry: undefined }])(
  "an option that is like none of ours is refused too: %j",
  (unknown) => {
    const error = thrownBy(() => root.createKeyAssigner({ ...size, ...unknown }));
    expect([error.name, error.code]).toEqual(["TypeError", "ERR_INVALID_ARGUMENT"]);
  },
);

test("our own results serve as placements, whole or spread", async () => {
  const placement = { parallelism: 2, maxParallelism: 200, keyType: Types.INT };
  const weights = [[1, 5]];
  const diagnosis = await diagnose({ weights }, placement);
  const job = await serve(routesOf([{ name: "V", loads: [1, 2] }]));
  const results = [
    root.createKeyAssigner(placement),
    root.analyzeSkew([1], placement),
    root.tuneMaxParallelism(weights, placement),
    diagnosis,
    await tune({ weights }, placement),
    (await readJob(job.url)).vertices[0],
    ...(await readSavepoint(fixture("snappy-files"))).operators,
  ];
  for (const result of results)
    expect(root.createKeyAssigner({ ...size, ...result, keyType: Types.INT }).maxParallelism).toBe(
      result.maxParallelism,
    );
  for (const whole of [root.createKeyAssigner(placement), new root.RebalanceKeyCreator(2, placement)])
    expect(root.generateRebalanceKeys(3, whole)).toEqual(
      root.generateRebalanceKeys(3, { maxParallelism: 200 }),
    );
});

test.each(["maxParalelism", "max_parallelism", "keyTpye"])(
  "a slip such as %s is refused beside a result too",
  (slip) => {
    expect(() => root.createKeyAssigner({ ...report, keyType: Types.INT, [slip]: 720 })).toThrow(slip);
  },
);

test("a salt plan is no placement, since its job places other keys", async () => {
  const plan = root.planSalts([[1, 5]], { ...size, keyType: Types.INT });
  const judged = { ...(await diagnose({ weights: [[1, 5]] }, { plan })), keyType: Types.INT };
  for (const salted of [plan, { ...plan }, { ...plan.toJSON(), keyType: Types.INT }, judged]) {
    expect(() => root.createKeyAssigner(salted)).toThrow(/got a salt plan's/);
    expect(() => root.generateRebalanceKeys(2, salted)).toThrow(/got a salt plan's/);
    expect(() => root.analyzeSkew([1], salted)).toThrow(/got a salt plan's/);
    expect(() => root.tuneMaxParallelism([[1, 5]], salted)).toThrow(/got a salt plan's/);
  }
});

test("a SQL operator never gets DataStream keys", async () => {
  const keyType = root.sqlKey("INT");
  const assigner = root.createKeyAssigner({ parallelism: 4, keyType });
  expect(root.generateRebalanceKeys(4, assigner).map(assigner.subtaskOf)).toEqual([0, 1, 2, 3]);

  const job = await serve(
    routesOf([{ name: "V", loads: [1, 2], description: "[4]:GroupAggregate(groupBy=[a], select=[a])" }]),
  );
  const [vertex] = (await readJob(job.url)).vertices;
  expect(() => root.generateRebalanceKeys(2, vertex)).toThrow(/must have a keyType from sqlKey, got none/);
  expect(root.generateRebalanceKeys(2, { ...vertex, keyType })).toEqual(
    root.generateRebalanceKeys(2, { keyType }),
  );
});

test("a placement that contradicts the parallelism beside it is refused", () => {
  expect(() => root.generateRebalanceKeys(3, size)).toThrow(/got "parallelism"/);
});

test("a snapshot's keys serve as the options only beside their own weights", async () => {
  const keys = await readSavepointKeys(fixture("snappy-files"));
  for (const fit of [root.planSalts, root.tuneMaxParallelism]) {
    expect(fit(keys.weights, keys).loads).toHaveLength(keys.parallelism);
    expect(() => fit([], keys)).toThrow(/got "weights"/);
  }
});

test("a callback's error stays in the chain when it has a cause of its own", () => {
  const own = new Error("lookup failed", { cause: new Error("no connection") });
  const fail = () => {
    throw own;
  };
  const keyType = Types.TUPLE(root.defineKeyType({ name: "A", hashCode: fail, identity: String }));
  for (const options of [{ keySelector: fail }, { weight: fail }, { keyType, keySelector: (n) => [n] }]) {
    expect(thrownBy(() => root.analyzeSkew([1], { ...size, ...options })).cause).toBe(own);
  }
});

test("isKeyGroupsError tells our errors from any other value", () => {
  const others = [
    new RangeError("x"),
    thrownBy(() => Buffer.alloc(-1)),
    { code: "ERR_UNSAFE" },
    null,
    "ERR_UNSAFE",
  ];
  expect(isKeyGroupsError(thrownBy(() => generateRebalanceKeys(0)))).toBe(true);
  expect(others.filter(isKeyGroupsError)).toEqual([]);
});
