// Rewrites test/job/fixtures/descriptions.jsonl: what Flink's client says of some jobs before and after an edit.

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { makeSinglePair, TWO_PHASES } from "../test/flink/cases/edits/edits.js";
import { editsInJava } from "../test/flink/cases/edits/java.js";
import { describe } from "../test/flink/cases/edits/judge.js";
import { compile, startFlink } from "../test/flink/harness/jvm.js";

const SUMS = {
  key: "k",
  call: "SUM",
  argument: "a",
  least: 3,
  distinct: false,
  join: "LEFT",
  order: "pt DESC",
};
const fromEdit = (edit, kind, settings) => [edit, makeSinglePair(edit, kind, { ...SUMS, ...settings })];

/** A pair whose job differs only in the text of its query. */
function fromQueries(title, before, after, settings = {}) {
  const pair = makeSinglePair("nothing in SQL", "union", settings);
  pair.before.queries[0].text = before;
  pair.after.queries[0].text = after;
  return [title, pair];
}

function withFileSink(path) {
  const { before: job } = makeSinglePair("nothing in SQL", "filter", SUMS);
  job.queries[0].connector = `'connector' = 'filesystem', 'format' = 'csv', 'path' = '${path}'`;
  return job;
}

function withSteps(before, after) {
  const jobOf = (lists) => ({
    parallelism: 2,
    branches: lists.map((steps) => ({ sources: ["source"], steps, sink: "out" })),
  });
  return { before: jobOf(before), after: jobOf(after) };
}

const sumsOver = (from) => `SELECT k AS x, SUM(a) AS y, MAX(b) AS z FROM ${from} GROUP BY k`;
const oddly = (factor) =>
  `SELECT k AS x, SUM(\`it's, (odd\`) AS y, MAX(\`a b\`) AS z FROM (SELECT k, a * ${factor} AS \`it's, (odd\`, b + 1 AS \`a b\` FROM table_a) GROUP BY k`;
const late = makeSinglePair("nothing in SQL", "filter", {
  text: "SELECT id AS x, a AS y, b AS z, ts FROM table_a",
  after: "ORDER BY ts",
});
late.after.queries.push({ ...late.after.queries[0], sink: "out_z", text: sumsOver("table_a"), after: "" });
late.after.config = TWO_PHASES;

// A table that reads only some columns would give them in the query's order.
const swapped = makeSinglePair("two columns change places in the DDL", "changeLog", {
  text: sumsOver("log_a"),
});
swapped.before.projects = swapped.after.projects = false;

const PAIRS = [
  fromEdit("two phases", "nested"),
  fromEdit("a filter's constant", "aggregate"),
  ["two columns change places in the DDL", swapped],
  fromEdit("a second fromDataStream, before the first", "stream"),
  fromEdit("a column computed after the last operator", "aggregate"),
  fromEdit("another function", "aggregate", { call: "MAX" }),
  fromEdit("another argument", "aggregate"),
  fromEdit("a factor in an argument", "aggregate"),
  fromEdit("another key", "aggregate"),
  fromEdit("another size", "window"),
  fromEdit("a HAVING", "aggregate"),
  fromEdit("an aggregate after the last operator", "aggregate"),
  fromEdit("a union gets another table", "union"),
  fromEdit("a union loses a table", "union"),
  fromEdit("another table", "aggregate"),
  fromEdit("a join's sides change places", "join", { join: "INNER" }),
  fromEdit("a first TTL", "aggregate"),
  fromEdit("a split COUNT DISTINCT", "aggregate", { distinct: true }),
  fromEdit("a sinkTo before a sibling branch", "sum"),
  fromEdit("max becomes min", "max"),
  fromEdit("another field or size", "sum"),
  fromEdit("another class of function", "count"),
  fromEdit("a combiner for another window", "tumble"),
  fromQueries(
    "BIGINT becomes DOUBLE",
    sumsOver("table_a"),
    sumsOver("table_a").replace("SUM(a)", "CAST(SUM(CAST(a AS DOUBLE)) AS BIGINT)"),
  ),
  fromQueries("a column with an odd name", oddly(2), oddly(3)),
  fromQueries(
    "a union's branches swap their columns",
    sumsOver("(SELECT k, a, b FROM table_a UNION ALL SELECT k, b, a FROM other_a)"),
    sumsOver("(SELECT k, b AS a, a AS b FROM table_a UNION ALL SELECT k, a, b FROM other_a)"),
  ),
  [
    "a file sink gets another path",
    { before: withFileSink("file:///old"), after: withFileSink("file:///new") },
  ],
  ["mini-batch before ORDER BY rowtime", late],
  [
    "twins with no names",
    withSteps([[{ kind: "reduce" }], [{ kind: "reduce" }]], [[{ kind: "reduce" }], [{ kind: "reduce" }]]),
  ],
  ["another uid", withSteps([[{ kind: "reduce", uid: "one" }]], [[{ kind: "reduce", uid: "two" }]])],
];

const folder = mkdtempSync(join(tmpdir(), "descriptions-"));
const classes = compile(...editsInJava(folder));
const flink = startFlink(classes.classPath);
try {
  const lines = [];
  for (const [title, pair] of PAIRS) {
    const read = async (job) => JSON.parse(readFileSync(await describe(flink, folder, job), "utf8"));
    lines.push(
      `${JSON.stringify({ title, before: await read(pair.before), after: await read(pair.after) })}\n`,
    );
  }
  writeFileSync(new URL("../test/job/fixtures/descriptions.jsonl", import.meta.url), lines.join(""));
} finally {
  flink.stop();
  classes.remove();
  rmSync(folder, { recursive: true });
}
