import { describe, expect, test } from "vitest";
import {
  analyzeSkew,
  createKeyAssigner,
  generateRebalanceKeys,
  parseKeyType,
  planSalts,
  RebalanceKeyCreator,
  Types,
} from "../../src/index.js";
import { partitionRecords } from "../../src/topology/index.js";
import { keyFromJson, range, tenants, total } from "../helpers.js";
import { keyCases } from "./cases/key-cases.js";
import { dealtLoads, useFlink } from "./harness/live.js";

const flink = useFlink();

async function arrivals(type, keys, size) {
  const bySubtask = await flink.run("KeyedJob", { type, keys, ...size });
  return bySubtask.map((texts) => texts.map((text) => JSON.parse(text)));
}

const counts = (bySubtask) => bySubtask.map((records) => records.length);
const imbalance = (loads) => (Math.max(...loads) * loads.length) / total(loads);

describe("keyBy", () => {
  test.each([
    ["Integer", { parallelism: 5 }],
    ["Integer", { parallelism: 10 }],
    ["Integer", { parallelism: 86 }],
    ["Integer", { parallelism: 12, maxParallelism: 720 }],
    ["Long", { parallelism: 10 }],
    ["String", { parallelism: 12, maxParallelism: 720 }],
  ])("%s rebalance key i arrives at subtask i, with %o", async (type, size) => {
    const generated = generateRebalanceKeys(size.parallelism, { ...size, keyType: parseKeyType(type) });
    const keys = generated.map((key) => (type === "Long" ? String(key) : key));
    expect(await arrivals(type, keys, size)).toEqual(keys.map((key) => [key]));
  });

  // A job takes a second, so a few types stand for all. With another seed than the vectors', the composites are new.
  const cases = keyCases(2, 8).filter(({ type }) =>
    /^(Long|Double|String|UUID|Instant|Row<|Tuple)/.test(type),
  );
  test.each(cases)("$type keys arrive where subtaskOf says", async ({ type, keys }) => {
    const keyType = parseKeyType(type);
    const { subtaskOf } = createKeyAssigner({ parallelism: 7, keyType });
    const expected = range(7, (i) => keys.filter((key) => subtaskOf(keyFromJson(keyType, key)) === i));
    expect(await arrivals(type, keys, { parallelism: 7 })).toEqual(expected);
  });

  test("record counts equal the loads of analyzeSkew", async () => {
    const keys = tenants(1).flatMap(([key, weight]) => range(Math.round(500 * weight), () => key));
    const size = { parallelism: 12 };
    expect(counts(await arrivals("String", keys, size))).toEqual(analyzeSkew(keys, size).loads);
  });

  test("a random selector fails with the error that assertDeterministic names", async () => {
    const job = arrivals("Integer", range(200), { parallelism: 4, randomSelector: true });
    await expect(job).rejects.toThrow(/Key group \d+ is not in KeyGroupRange/);
  });
});

describe("remedies", () => {
  test("record counts equal a salt plan's loads", async () => {
    const weights = tenants(0.55).map(([key, weight]) => [key, Math.round(300 * weight)]);
    const plan = planSalts(weights, { parallelism: 12, keyType: Types.STRING });
    const keys = weights.flatMap(([key, count]) => range(count, () => [key, plan.saltsOf(key)[0]]));
    expect(counts(await arrivals("Tuple2<String,Integer>", keys, { parallelism: 12 }))).toEqual(plan.loads);
    expect(imbalance(plan.loads)).toBeLessThanOrEqual(1.02);
  });

  const restored = (keysAt) =>
    flink.run("RescaleJob", {
      before: { parallelism: 4, keys: keysAt(4) },
      after: { parallelism: 6, keys: keysAt(6) },
    });

  test("bucket keys keep the state of all 100 ids from parallelism 4 to 6", async () => {
    const keys = RebalanceKeyCreator.withBuckets(120, { maxParallelism: 128 }).generateRebalanceKeys();
    expect(await restored(() => keys)).toBe(100);
  });

  test("regenerated rebalance keys lose most ids' state, with no error", async () => {
    expect(await restored((parallelism) => generateRebalanceKeys(parallelism))).toBe(24);
  });

  const weights = [["the", 2400], ...range(60, (i) => [`word-${i}`, 20 + i])];
  const words = weights.flatMap(([text, count]) => range(count, () => text)).map((text, id) => [text, id]);
  const plan = planSalts(weights, { parallelism: 6, keyType: Types.STRING, splitHotKeys: true });
  const wordCount = (method, more) => flink.run("WordCount", { parallelism: 6, words, method, ...more });

  test.each([
    ["salts", { salts: plan.toJSON().salts }],
    ["rebalance keys", { keys: generateRebalanceKeys(6) }],
    ["rebalance", {}],
  ])("a word count in two stages by %s gives the plain job's counts, evenly", async (method, more) => {
    const plain = await wordCount("plain");
    const staged = await wordCount(method, more);
    expect(plain.counts).toEqual(Object.fromEntries(weights));
    expect(staged.counts).toEqual(plain.counts);
    expect(imbalance(plain.loads)).toBeGreaterThan(2.5);
    expect(imbalance(staged.loads)).toBeLessThanOrEqual(1.02);
    if (method === "salts")
      expect(staged.loads).toEqual(
        dealtLoads(
          plan,
          words.map(([text]) => text),
        ),
      );
  });
});

describe("partitioners", () => {
  const javaModulo = (record, parallelism) => Types.STRING.hashCode(record) % parallelism;
  const OURS = { keyBy: { keyBy: (record) => record }, custom: { custom: javaModulo } };
  // Senders interleave in a real job, so only each sender's own order is fixed.
  const bySender = (records) => records.toSorted((a, b) => a[0] - b[0]);

  test.each([
    ["forward", 3, 3],
    ["rescale", 3, 8],
    ["rescale", 7, 2],
    ["broadcast", 2, 3],
    ["global", 3, 4],
    ["keyBy", 2, 5],
    ["custom", 2, 3],
  ])("%s from %i to %i subtasks delivers what partitionRecords says", async (name, senders, parallelism) => {
    const upstream = range(senders, (sender) => range(11, (k) => `${sender}.${k}`));
    const arrived = await flink.run("PartitionJob", { upstream, parallelism, partitioner: name });
    expect(arrived.map(bySender)).toEqual(
      partitionRecords(upstream, { partitioner: OURS[name] ?? name, parallelism }),
    );
  });
});

test("what getKeyType() prints parses to the same type", async () => {
  const scalars = Object.values(Types).filter((type) => typeof type === "object");
  const types = [...scalars.map(({ name }) => name), "Row<String,List<Long>>", "Tuple2<UUID,Row<Date>>"];
  const printed = await flink.run("TypeNames", { types });
  // A List with no element type in its TypeInformation is all that Flink 1.20 extracts, and says too little.
  const [extracted] = printed.splice(types.length, 1);
  expect(printed.map((name) => parseKeyType(name).name)).toEqual([...types, "Row<String,Long>"]);
  if (extracted.includes("GenericType")) expect(() => parseKeyType(extracted)).toThrow(/element types/);
  else expect(parseKeyType(extracted).name).toBe("Tuple2<String,List<String>>");
});

test("the README's records reach the subtasks in turn", async () => {
  const visits = range(10, (user) => ({ user, rebalanceKey: new RebalanceKeyCreator(5).keyFor(user) }));
  const arrived = await flink.run("Visits", { parallelism: 5, visits });
  expect(arrived).toEqual(range(5, (subtask) => [`${subtask}`, `${subtask + 5}`]));
});
