// The row of the table of harmless differences that needs two versions of Flink at once.

import { afterAll, expect, test } from "vitest";
import { makeSinglePair } from "../flink/cases/edits/edits.js";
import { editsInJava } from "../flink/cases/edits/java.js";
import { judgePair } from "../flink/cases/edits/judge.js";
import { compileAgainst, flinkLib, startFlink } from "../flink/harness/jvm.js";
import { scratch } from "../helpers.js";

const folder = scratch().path;
const java = editsInJava(folder);
const [oldFlink, flink] = ["FLINK_1_20", "FLINK_2_2"].map((variable) => {
  const classes = compileAgainst(flinkLib(variable), ...java);
  const started = startFlink(classes.classPath);
  afterAll(() => {
    started.stop();
    classes.remove();
  });
  return started;
});

function upgrade(kind, settings) {
  const edit = ["sum", "count"].includes(kind) ? "nothing in DataStream" : "nothing in SQL";
  const pair = makeSinglePair(edit, kind, settings);
  return judgePair(pair, { flink, oldFlink, folder });
}

test.each([
  ["nested", { call: "AVG", distinct: true }],
  ["join", { join: "LEFT" }],
  ["topN", {}],
  ["deduplicate", { order: "pt ASC" }],
  ["deduplicate", { order: "pt DESC" }],
  ["deduplicate", { order: "ts DESC" }],
  ["sum", {}],
  ["count", {}],
])("%s %j goes from Flink 1.20 to 2.2 with its state", async (kind, settings) => {
  const { isPassed, run, comparison } = await upgrade(kind, settings);
  expect({ isPassed, run }, JSON.stringify(comparison)).toEqual({ isPassed: true, run: "same" });
});

test.each([
  [
    "deduplicate",
    { order: "ts ASC" },
    "broken",
    /RowTimeDeduplicateFunction to RowTimeDeduplicateKeepFirstRowFunction/,
  ],
  ["changeLog", {}, "changed", /Flink changed from 1.20 to 2.2/],
])("%s %j is %s by that upgrade", async (kind, settings, fate, reason) => {
  const { comparison } = await upgrade(kind, settings);
  expect(comparison.operators).toContainEqual(
    expect.objectContaining({ fate, reason: expect.stringMatching(reason) }),
  );
});
