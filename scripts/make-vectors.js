// Rewrites vectors/ from real Flink. With --check, fails if any file would change. Uses none of the library.

import { jobCases, sortedPlan } from "../test/flink/cases/job-cases.js";
import { keyCases } from "../test/flink/cases/key-cases.js";
import { compile, startFlink } from "../test/flink/harness/jvm.js";
import { range, seeded } from "../test/random.js";
import { writeVectors } from "./write-vectors.js";

const { between, pick } = seeded(1);
const INTS = [
  0,
  1,
  -1,
  2 ** 31 - 1,
  -(2 ** 31),
  -2089875627,
  ...range(34, () => between(-(2 ** 31), 2 ** 31 - 1)),
];
const someMax = () => pick([1, 2, 127, 128, 720, 32767, 32768, between(1, 32768)]);

function withSize(make) {
  return range(40, (i) => {
    const max = someMax();
    return make(max, pick([1, max, between(1, max), between(1, max)]), i);
  });
}

const CALLS = {
  murmurHash: INTS.map((code) => [code]),
  computeDefaultMaxParallelism: [1, 85, 86, 171, 172, 341, 342, 683, 684, 10923, 10924, 21846, 32768].map(
    (p) => [p],
  ),
  computeKeyGroupForKeyHash: INTS.map((hash) => [hash, someMax()]),
  assignToKeyGroup: INTS.map((key) => [key, someMax()]),
  assignKeyToParallelOperator: withSize((max, p, i) => [INTS[i], max, p]),
  computeOperatorIndexForKeyGroup: withSize((max, p) => [max, p, pick([max - 1, between(0, max - 1)])]),
  computeKeyGroupRangeForOperatorIndex: withSize((max, p) => [max, p, pick([p - 1, between(0, p - 1)])]),
};

const KEY_LISTS = [
  ...["Integer", "Long", "String", "SQL(INT)", "SQL(BIGINT)", "SQL(STRING)"].flatMap((type) => [
    { type, parallelism: 10, maxParallelism: 128 },
    { type, parallelism: 12, maxParallelism: 720 },
    { type, parallelism: 275, maxParallelism: 512 },
    { type, buckets: 120, maxParallelism: 128 },
  ]),
  ...[1, 2, 7, 12, 128, 500, 720].map((buckets) => ({ type: "Integer", buckets, maxParallelism: 720 })),
];

const RESCALES = [
  [1, 3],
  [2, 4],
  [2, 5],
  [3, 7],
  [3, 8],
  [5, 7],
  [4, 4],
  [4, 2],
  [5, 2],
  [7, 3],
  [3, 1],
];

const VECTORS = {
  async *"key-groups"(flink) {
    for (const [name, calls] of Object.entries(CALLS)) {
      const results = await flink.run("KeyGroups", { name, calls });
      yield* calls.map((args, i) => ({ name, args, result: results[i] }));
    }
  },
  async *"key-hashes"(flink) {
    for (const { type, keys } of keyCases()) {
      const results = await flink.run("KeyHashes", { type, keys });
      yield* results.map(([hashCode, keyGroup720], i) => ({ type, key: keys[i], hashCode, keyGroup720 }));
    }
  },
  async *"key-lists"(flink) {
    for (const request of KEY_LISTS) yield { ...request, keys: await flink.run("KeyLists", request) };
  },
  async *"job-graphs"(flink) {
    for (const job of jobCases()) yield { job, plan: sortedPlan(await flink.run("JobGraphs", job)) };
  },
  async *rescale(flink) {
    for (const [senders, parallelism] of RESCALES) {
      const upstream = range(senders, (sender) => range(7, (k) => `${sender}.${k}`));
      const arrived = await flink.run("PartitionJob", { upstream, parallelism, partitioner: "rescale" });
      yield { upstream, parallelism, downstream: arrived.map((records) => records.sort()) };
    }
  },
};

const classes = compile();
const flink = startFlink(classes.classPath);
try {
  for (const [name, rows] of Object.entries(VECTORS)) {
    const all = [];
    for await (const row of rows(flink)) all.push(row);
    writeVectors(name, all);
  }
} finally {
  flink.stop();
  classes.remove();
}
