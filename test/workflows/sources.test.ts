// --from, given more than once, and the shuffles that a compiled plan has no exchange for.

import { describe, expect, test } from "vitest";
import { command, commandJson } from "../cli/in-process.js";
import { scratch } from "../helpers.js";
import { routesOf, serve } from "../job/cluster.js";
import { fixture } from "../savepoint/fixtures.js";

const folder = scratch();
let plans = 0;

const exchange = (key) => ({
  type: "stream-exec-exchange_1",
  inputProperties: [{ requiredDistribution: { type: "HASH", keys: [key] } }],
  outputType: "ROW<`tenant` VARCHAR(8), `n` INT>",
});
const AGGREGATE = { type: "stream-exec-group-aggregate_1", outputType: "ROW<`tenant` VARCHAR(8), `n` INT>" };

/** A plan whose nodes are a chain, with the ids 1, 2, … */
function planOf(nodes, flinkVersion = "2.2") {
  const edges = nodes.slice(1).map((_, i) => ({ source: i + 1, target: i + 2 }));
  return folder.write(
    `plan-${++plans}.json`,
    JSON.stringify({ flinkVersion, nodes: nodes.map((node, i) => ({ id: i + 1, ...node })), edges }),
  );
}

const where = (...words) => ["where", "7", ...words];
const from = (...sources) => sources.flatMap((source) => ["--from", source]);
const operators = (...names) => names.flatMap((name) => ["--operator", name]);

describe("two sources", async () => {
  const ONE_KEY = planOf([exchange(0), AGGREGATE]);
  const TWO_KEYS = planOf([exchange(0), AGGREGATE, exchange(1), AGGREGATE]);
  const { url: ONE_VERTEX } = await serve(routesOf([{ name: "A", loads: [1, 2, 3] }]));
  const { url: TWO_VERTICES } = await serve(
    routesOf([
      { name: "A", loads: [1, 2, 3] },
      { name: "B", loads: [1, 2] },
    ]),
  );
  const { url: A_JOIN } = await serve(
    routesOf([{ name: "A", loads: [1, 2], description: "[1]:Join(a=[b])" }]),
  );

  test.each([
    ["no name", [ONE_KEY, ONE_VERTEX], [], "SQL(VARCHAR(8))", 3],
    ["no name, the job first", [ONE_VERTEX, ONE_KEY], [], "SQL(VARCHAR(8))", 3],
    ["a name that the job needs", [ONE_KEY, TWO_VERTICES], ["B"], "SQL(VARCHAR(8))", 2],
    ["a name that the plan needs", [TWO_KEYS, ONE_VERTEX], ["4"], "SQL(INT)", 3],
    [
      "a name for each, where 2 also starts a vertex's id",
      [TWO_KEYS, TWO_VERTICES],
      ["2", "B"],
      "SQL(VARCHAR(8))",
      2,
    ],
    ["a name for each, in the other order", [TWO_KEYS, TWO_VERTICES], ["B", "4"], "SQL(INT)", 2],
  ])("are merged, with %s", async (_, sources, names, keyType, parallelism) => {
    expect(await commandJson(where(...from(...sources), ...operators(...names)))).toMatchObject({
      keyType,
      parallelism,
      maxParallelism: 128,
    });
  });

  test.each([
    [
      [fixture("snappy-files"), ONE_VERTEX],
      [],
      /disagree on the parallelism: the savepoint has 2, and the job has 3/,
    ],
    [[fixture("snappy-files"), TWO_VERTICES], ["B"], /disagree on the max parallelism/],
    [[fixture("snappy-files"), ONE_KEY], [], /disagree on the key type/],
    [[ONE_KEY, A_JOIN], [], /disagree on what the operator does/],
    [[ONE_KEY, ONE_VERTEX], ["nobody"], /got "nobody"/],
    [[TWO_KEYS, TWO_VERTICES], ["B"], /--operator must be the id of a node/],
    [[ONE_VERTEX], ["A", "A"], /at most once for each source/],
  ])("are refused: %j %j", async (sources, names, message) => {
    expect(await command(where(...from(...sources), ...operators(...names)))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });
});

describe("a compiled plan", () => {
  const sink = (shuffle, options, more) => ({
    type: "stream-exec-sink_1",
    configuration: { "table.exec.sink.keyed-shuffle": shuffle },
    dynamicTableSink: {
      table: {
        resolvedTable: {
          options,
          schema: { columns: [{ name: "id", dataType: "BIGINT NOT NULL" }], primaryKey: { columns: ["id"] } },
        },
      },
    },
    ...more,
  });
  const TEMPORARY = sink(
    "AUTO",
    {},
    { requireUpsertMaterialize: true, dynamicTableSink: { table: { identifier: "t" } } },
  );
  const reading = (plan, ...more) => command(where("--from", plan, "-p", "2", "--json", ...more));

  test("keeps its exchange's key as the default beside a hidden shuffle, and names the other", async () => {
    for (const last of [sink("FORCE", {}), TEMPORARY]) {
      const { stdout, stderr } = await reading(planOf([exchange(0), AGGREGATE, last]));
      expect([JSON.parse(stdout).keyType, stderr]).toEqual([
        "SQL(VARCHAR(8))",
        expect.stringMatching(/can also name 3 \(.*sink by/),
      ]);
    }
  });

  test.each([
    [[{ type: "batch-exec-exchange_1" }], /a batch plan. Those use no key groups/],
    [[AGGREGATE, TEMPORARY], /not TEMPORARY.*--sql/],
    [[AGGREGATE, sink("AUTO", {})], /shuffles by no key/],
    [[AGGREGATE, sink("NONE", { "sink.parallelism": "3" })], /shuffles by no key/],
    [[AGGREGATE, sink("FORCE", { "sink.parallelism": "1" })], /shuffles by no key/],
  ])("says why it gives no key: %#", async (nodes, message) => {
    expect((await reading(planOf(nodes))).stderr).toMatch(message);
  });

  test("does not guess a lookup join's key for a version that was not measured", async () => {
    const join = { type: "stream-exec-lookup-join_1", requireUpsertMaterialize: true };
    expect((await reading(planOf([AGGREGATE, join], "2.0"))).stderr).toMatch(
      /does not tell by what this lookup join shuffles/,
    );
  });
});
