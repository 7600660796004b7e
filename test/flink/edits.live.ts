// Real Flink judges what `compare` says of an edit. `npm run edits` does the same for hundreds of seeded pairs.

import { describe, expect, test } from "vitest";
import { HARMLESS } from "../../src/job/changes/harmless.js";
import { scratch } from "../helpers.js";
import { EDITS, makePair, makeSinglePair, pairAt } from "./cases/edits/edits.js";
import { editsInJava } from "./cases/edits/java.js";
import { acceptingAll, judgePair } from "./cases/edits/judge.js";
import { flinkVersion } from "./harness/jvm.js";
import { useFlink } from "./harness/live.js";

const folder = scratch().path;
const flink = useFlink(...editsInJava(folder));
const judge = (pair, choose) => judgePair(pair, { flink, folder, choose });

/** Under mini-batch, Flink takes these rows for updates. An aggregate after them would get other state, so there is none. */
const FIRST_ROWS =
  "SELECT id AS x, a AS y, b AS z FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY a ORDER BY pt) AS place FROM table_a) WHERE place = 1";

const PROOFS = {
  "another parallelism, chain or shuffle": [
    ["a parallelism", "join"],
    ["no chains", "aggregate"],
    ["a rebalance", "count"],
  ],
  "other columns read from a table": [["a second INSERT that reads other columns of the table", "aggregate"]],
  "mini-batch": [
    ["mini-batch", "nested"],
    ["mini-batch", "window"],
    ["mini-batch", "join", { join: "LEFT" }],
    ["mini-batch", "changeLog"],
    ["mini-batch", "deduplicate", { text: FIRST_ROWS }],
    ...["pt DESC", "ts DESC"].map((order) => ["mini-batch", "deduplicate", { order }]),
  ],
  "an aggregate in two phases": [
    ["two phases", "nested", { call: "AVG", distinct: true }],
    ["two phases", "window"],
    ["one phase again", "union"],
  ],
  "a local combiner": [
    ["a combiner", "reduce"],
    ["a combiner", "tumble"],
  ],
  "a TTL of another length": [
    ["a longer TTL", "aggregate"],
    ["a longer TTL", "join"],
    ["a longer TTL", "topN"],
  ],
  "a TTL that comes or goes, on Flink 2.2": [
    ["a first TTL", "aggregate", { distinct: true }],
    ["a first TTL", "topN"],
    ["no more TTL", "join"],
  ],
  "an aggregate that starts or stops sending a row's old value": [
    ["a second sink that takes retractions", "aggregate"],
  ],
};

describe("the table of harmless differences", () => {
  test("has a proof here for each row, but for the upgrade, which test/versions/ proves", () => {
    expect(HARMLESS.filter(({ upgrade }) => !upgrade).map(({ title }) => title)).toEqual(Object.keys(PROOFS));
  });

  const cases = Object.entries(PROOFS).flatMap(([row, proofs]) =>
    proofs.map(([edit, kind, settings = {}]) => [row, edit, kind, settings]),
  );
  test.each(cases)("%s: %s, for %s %j", async (row, edit, kind, settings) => {
    const { isPassed, run, lines, comparison } = await judge(makeSinglePair(edit, kind, settings));
    if (row.endsWith("on Flink 2.2") && flinkVersion() !== "2.2")
      return expect(comparison.verdict).toBe("broken");
    expect({ isPassed, run }, JSON.stringify(comparison)).toEqual({ isPassed: true, run: "same" });
    expect(lines).toBeGreaterThan(1);
  });
});

test.each([
  "a second fromDataStream, before the first",
  "a sinkTo before a sibling branch",
  "like queries change places",
])("each operator keeps its own state after %s", async (edit) => {
  expect(await judge(makePair(2, edit))).toMatchObject({ isPassed: true, run: "same" });
});

test.each([
  ["a filter's constant", "aggregate"],
  ["a HAVING", "aggregate"],
  ["another formula for the sink", "aggregate"],
])("%s is held back, and once accepted it does end with other results", async (edit, kind) => {
  const judged = await judge(makeSinglePair(edit, kind, { key: "k", call: "SUM" }), acceptingAll);
  expect(judged).toMatchObject({ comparison: { verdict: "decide" }, isPassed: false, run: "different" });
});

test("of a share of the seeded pairs, none passes wrongly", { timeout: 600_000 }, async () => {
  const outcomes = [];
  for (let seed = 1000; seed < 1000 + 3 * Object.keys(EDITS).length; seed += 7) {
    const pair = pairAt(seed);
    outcomes.push({ title: pair.title, ...(await judge(pair)) });
  }
  const passed = outcomes.filter(({ isPassed }) => isPassed);
  expect(passed.length).toBeGreaterThan(5);
  expect(passed.filter(({ run }) => run !== "same").map(({ title }) => title)).toEqual([]);
});

describe("NULL keys are sent round an outer join", () => {
  const joined =
    "SELECT l.id AS x, l.maybe AS y, r.b AS z FROM table_a l LEFT JOIN other_a r ON l.maybe = r.id";
  const nulls =
    "SELECT id AS x, CAST(NULL AS BIGINT) AS y, CAST(NULL AS BIGINT) AS z FROM table_a /*+ OPTIONS('scan' = '2') */ WHERE maybe IS NULL";
  const pair = makeSinglePair("nothing in SQL", "join", { text: joined });
  pair.after.queries[0].text = `${joined} WHERE l.maybe IS NOT NULL UNION ALL ${nulls}`;

  /** Gives the table's position to some of its scans, and accepts the join's new filter. */
  const givingPositionTo = (count) => (comparison) => {
    const { from } = comparison.operators.find(({ fate }) => fate === "gone");
    const scans = comparison.operators
      .filter(({ name, to }) => name.includes("table_a") && to)
      .map(({ to }) => to);
    const others = comparison.operators.filter(
      (operator) => /Join|Writer/.test(operator.name) && operator.from,
    );
    return { rename: { [from]: scans.slice(0, count) }, accept: others.map((operator) => operator.from) };
  };

  test("the join keeps its state if both scans get the table's position", async () => {
    const judged = await judge(pair, givingPositionTo(2));
    expect(judged.comparison.operators).toContainEqual(
      expect.objectContaining({ fate: "gone", reason: expect.stringContaining("scans its table 2 times") }),
    );
    expect(judged).toMatchObject({ isPassed: false, run: "same", lines: 240 });
  });

  test("rows come twice if only one does", async () => {
    expect(await judge(pair, givingPositionTo(1))).toMatchObject({ run: "different" });
  });
});
