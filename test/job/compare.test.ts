// The descriptions are Flink's own. What each edit does to a job's results is shown in test/flink/edits.live.ts.

import { describe, expect, test } from "vitest";
import { idOfUid } from "../../src/core/operator-names.js";
import { compareJobs } from "../../src/job/index.js";
import { command } from "../cli/in-process.js";
import { range, SLOW, scratch, thrownBy } from "../helpers.js";
import { pairOf, TITLES } from "./descriptions.js";

const folder = scratch();

function compare(title, options) {
  const { before, after } = pairOf(title);
  return compareJobs(before, after, options);
}

const linesOf = ({ operators }) => operators.map(({ fate, name, reason }) => `${fate} ${name}: ${reason}`);
const withFate = ({ operators }, wanted) => operators.filter(({ fate }) => fate === wanted);

test.each(TITLES.filter((title) => !title.startsWith("twins")))(
  "a job loads its own snapshot: %s",
  (title) => {
    const { before } = pairOf(title);
    expect(compareJobs(before, before).verdict).toBe("loads");
  },
);

test.each([
  ["two phases", "migrate", /^moved GroupAggregate.*: its state means the same, and it has another id$/],
  ["a sinkTo before a sibling branch", "migrate", /^new out_z/],
  ["a column computed after the last operator", "loads", /^new out_a.*other columns/],
  [
    "a filter's constant",
    "decide",
    /^changed Group.*: the filter changed from a > 3 to a > 23, and the old totals keep the old rule$/,
  ],
  ["a factor in an argument", "decide", /^changed Group.*from SUM\(a\) to SUM\(\(a \* 2\)\)/],
  ["a column with an odd name", "decide", /^changed Group/],
  ["a HAVING", "decide", /^changed out_a.*the filter .* is new, and what it has written is never taken back/],
  [
    "an aggregate after the last operator",
    "decide",
    /^changed Group.*the new "GroupAggregate.* after it starts empty/,
  ],
  ["a union gets another table", "decide", /^changed Group.*now fed by "Source: other_z/],
  ["a union loses a table", "decide", /^gone Source: other_a/],
  ["a union's branches swap their columns", "broken", /^broken Group.*other columns of its input/],
  ["another table", "decide", /^changed Source.*its table changed from .*table_a" to .*table_z"/],
  ["a file sink gets another path", "decide", /^changed StreamingFileWriter.*from file:\/old to file:\/new/],
  ["another class of function", "decide", /^changed count a.*from Branches\$Count to Branches\$Total/],
  ["a combiner for another window", "decide", /^changed tumble a.*now comes after "LocalCombiner"/],
  ["twins with no names", "decide", /^gone Keyed Reduce: nothing shows whether its place is taken by .* or /],
  ["another uid", "decide", /^gone Keyed Reduce.*taken by "two"/],
  [
    "two columns change places in the DDL",
    "broken",
    /^broken ChangelogNormalize.*its column \d changed from a to b/,
  ],
  ["another function", "broken", /^broken Group.*from MAX\(a\), COUNT\(\*\) to MIN\(a\), COUNT\(\*\)/],
  ["another argument", "broken", /^broken Group.*from SUM\(a\) to SUM\(b\)/],
  ["another key", "broken", /^broken Group.*its key changed from k to j/],
  ["another size", "broken", /^broken WindowAggregate.*its window changed/],
  ["a join's sides change places", "broken", /^broken Join/],
  ["BIGINT becomes DOUBLE", "broken", /^broken Group.*from BIGINT to DOUBLE/],
  ["a split COUNT DISTINCT", "broken", /^broken Group.*split/],
  ["max becomes min", "broken", /^broken max a.*MaxComparator to .*MinComparator/],
  ["another field or size", "broken", /^broken sum a.*pos changed from 1 to 2/],
])("%s gives the verdict %s", (title, verdict, line) => {
  const comparison = compare(title);
  expect([comparison.verdict, linesOf(comparison)]).toEqual([
    verdict,
    expect.arrayContaining([expect.stringMatching(line)]),
  ]);
});

test("a second fromDataStream does not get the first one's state, though it has the first one's id", () => {
  const { before, after } = pairOf("a second fromDataStream, before the first");
  const feeds = ({ operators }, id) => operators.find(({ inputs }) => inputs[0]?.from === id).name;
  const [aggregate] = compareJobs(before, after).operators.filter(
    ({ name, from }) => from && /Group/.test(name),
  );
  expect([feeds(before, aggregate.from), feeds(after, aggregate.to)]).toEqual([
    expect.stringMatching(/^out_a/),
    expect.stringMatching(/^out_a/),
  ]);
});

test("a first TTL is broken before Flink 2.2, which converts the state", () => {
  const { before, after } = pairOf("a first TTL");
  const on = (flink) => compareJobs({ ...before, flink }, { ...after, flink }).verdict;
  expect([on("1.20.1"), on("2.2.0")]).toEqual(["broken", "loads"]);
});

test("an upgrade that no test proves, and another time zone, are changes", () => {
  const { before } = pairOf("two phases");
  expect(linesOf(compareJobs({ ...before, flink: "2.1.0" }, before))[0]).toMatch(/^changed.*from 2.1 to 2.2/);
  const sqlSettings = { ...before.sqlSettings, "table.local-time-zone": "Asia/Tokyo" };
  expect(linesOf(compareJobs(before, { ...before, sqlSettings }))[1]).toMatch(/^changed.*to Asia\/Tokyo/);
});

test("mini-batch of processing time before an operator of event time is broken, and no choice gets past it", () => {
  const { before, after } = pairOf("mini-batch before ORDER BY rowtime");
  const [late] = withFate(compareJobs(before, after), "broken");
  expect(late).toMatchObject({
    name: expect.stringMatching(/Sort/),
    reason: expect.stringMatching(/as late/),
  });
  expect(compareJobs(before, after, { drop: [late.from] }).verdict).toBe("broken");
});

describe("a choice", () => {
  test("accept keeps changed state, and not broken state", () => {
    const accepting = (title, fate) =>
      compare(title, { accept: [withFate(compare(title), fate)[0].from] }).verdict;
    expect([accepting("a filter's constant", "changed"), accepting("another key", "broken")]).toEqual([
      "loads",
      "broken",
    ]);
  });

  test("rename does not get past broken, and drop does", () => {
    const [{ from, to }] = withFate(compare("another key"), "broken");
    expect(compare("another key", { rename: { [from]: to } }).verdict).toBe("broken");
    const dropped = compare("another key", { drop: [from] });
    expect([dropped.verdict, withFate(dropped, "new").map((each) => each.to)]).toEqual(["migrate", [to]]);
  });

  test("a dropped source changes what it feeds, since all would be counted twice", () => {
    const { before } = pairOf("a filter's constant");
    const lines = linesOf(compareJobs(before, before, { drop: [before.operators[0].id] }));
    expect(lines).toContainEqual(
      expect.stringMatching(/^changed Group.*does not go on from the state of "Source/),
    );
  });

  test("rename tells twins apart", () => {
    const rename = Object.fromEntries(
      withFate(compare("twins with no names"), "gone")
        .filter(({ name }) => /Reduce/.test(name))
        .map(({ from }) => [from, from]),
    );
    expect(compare("twins with no names", { rename }).verdict).toBe("loads");
  });

  test.each([
    [{ rename: { one: "three" } }, /each target of `rename` must be .* got "three"/],
    [{ rename: { one: ["two", "two"] } }, /once, since it is no source/],
    [{ rename: { one: "two" }, drop: ["one"] }, /must be named once/],
    [{ accept: ["three"] }, /`accept` must name one of the operators/],
    [{ uid: {} }, /each field of options must be one of accept, drop, rename/],
  ])("%j is refused", (options, message) => expect(() => compare("another uid", options)).toThrow(message));
});

describe("state that Flink would not find by itself is moved", () => {
  const edited = (change) => {
    const { before } = pairOf("another uid");
    const after = structuredClone(before);
    change(after.operators[1], after.operators);
    return linesOf(compareJobs(before, after))[1];
  };
  const giveId = (operator, operators, id) => {
    operators[2].inputs[0].from = id;
    Object.assign(operator, { uidHash: operator.id, uid: null, id });
  };

  test("by another max parallelism", () =>
    expect(edited((reduce) => Object.assign(reduce, { maxParallelism: 720 }))).toMatch(
      /^moved.*from 128 to 720/,
    ));
  test("by more subtasks than key groups", () =>
    expect(edited((reduce) => Object.assign(reduce, { parallelism: 200 }))).toMatch(/^moved.*than 128/));
  test("but not by a uid hash, unless a new operator has the old id", () => {
    expect(edited((reduce, all) => giveId(reduce, all, "a".repeat(32)))).toMatch(/^kept/);
    const withUsurper = (reduce, all) => {
      all.push({ ...reduce, uid: null, name: "usurper" });
      giveId(reduce, all, "a".repeat(32));
    };
    expect(edited(withUsurper)).toMatch(/^moved.*give it to "usurper".* too/);
  });
});

describe("the command", () => {
  const filesOf = (title) =>
    ["before", "after"].map((side) => folder.write(`${side}.json`, JSON.stringify(pairOf(title)[side])));

  test("exits with 0 only if the snapshot loads, and prints what the function gives", async () => {
    const [before, after] = filesOf("two phases");
    expect((await command(["compare", before, before])).status).toBe(0);
    const { status, stdout } = await command(["compare", before, after, "--json"]);
    expect([status, JSON.parse(stdout)]).toEqual([1, compareJobs(before, after)]);
  });

  test.each([
    ["a filter's constant", ["--accept"]],
    ["another key", ["--drop"]],
    ["another uid", ["--rename", "--drop"]],
  ])("offers for %s only %j, which settle it", async (title, flags) => {
    const files = filesOf(title);
    const offers = (await command(["compare", ...files])).stdout.match(/--\w+ \S+/g);
    expect(offers.map((offer) => offer.split(" ")[0])).toEqual(flags);
    for (const offer of offers)
      expect((await command(["compare", ...files, ...offer.split(" ")])).stdout).toMatch(
        /^(loads|migrate): /m,
      );
  });

  test.each([
    ["an execution plan", '{"nodes":[]}'],
    ["the output of flink info", '--- Execution Plan ---\n{ "nodes" : [ ] }\n---'],
    ["an empty file", ""],
  ])("answers %s with the command that replaces it", async (_, text) => {
    const plan = folder.write("plan.txt", text);
    expect(await command(["compare", plan, plan])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("flink-keygroups describe --out job.json -- flink run"),
    });
  });
});

test.each([
  ["a later version", (job) => Object.assign(job, { version: 2 }), /its version must be 1, got 2/],
  ["a missing field", (job) => Object.assign(job.operators[0], { class: undefined }), /"class" is undefined/],
  ["one id twice", (job) => job.operators.push(job.operators[0]), /two operators have the id/],
  ["a missing input", (job) => job.operators.shift(), /is none of its operators/],
  ["a circle", (job) => job.operators[0].inputs.push(job.operators[2].inputs[0]), /or a circle/],
])("a description with %s is refused", (_, damage, message) => {
  const { before, after } = pairOf("another uid");
  damage(before);
  expect(thrownBy(() => compareJobs(before, after)).message).toMatch(message);
});

describe("a large job", SLOW, () => {
  const { before: job } = pairOf("another uid");
  const [source, reduce] = job.operators;
  const idAt = (i) => (i < 0 ? source.id : idOfUid(`${i}`));
  const after = (...ids) => ids.map((from) => ({ ...reduce.inputs[0], from }));
  const jobOf = (count, make) => ({
    ...job,
    operators: [source, ...range(count, (i) => ({ ...reduce, uid: null, id: idAt(i), ...make(i) }))],
  });

  test("of 3,000 operators of one name in a row keeps them all", () => {
    const large = jobOf(3000, (i) => ({ inputs: after(idAt(i - 1)) }));
    expect(withFate(compareJobs(large, large), "kept").length).toBe(3001);
  });

  test("of 500 stacked unions has no more paths than operators", () => {
    const map = { class: "org.apache.flink.StreamMap", key: null };
    const large = jobOf(500, (i) => ({
      ...(i < 499 && map),
      inputs: after(idAt(i - 1), idAt(i - 1), idAt(i - 2)),
    }));
    expect(compareJobs(large, large).verdict).toBe("loads");
  });
});
