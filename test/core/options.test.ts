import { expect, test } from "vitest";
import * as root from "../../src/index.js";
import { assertBalanced, assertDeterministic } from "../../src/testing/index.js";
import { partitionRecords, planJob, predictLoads } from "../../src/topology/index.js";
import { thrownBy } from "../helpers.js";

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
  expect(() => call({ [given]: 1 })).toThrow(`must spell the option "${meant}", got "${given}"`);
});

test("a plan, a config, and a near miss beside the right name all pass as a placement", () => {
  const plan = root.planSalts([], { ...size, maxParallelism: 6, keyType: Types.INT });
  for (const placement of [plan, { ...plan, topic: "a", parallel: true }, { ...plan, max_parallelism: 9 }]) {
    expect(root.createKeyAssigner(placement).maxParallelism).toBe(6);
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
