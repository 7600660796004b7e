// `job`, `skew` and `tune` must not send the same user three ways.

import { describe, expect, test } from "vitest";
import { analyzeSkew } from "../../src/index.js";
import { computationOf } from "../../src/keys/operation.js";
import { diagnose, tune } from "../../src/workflows/index.js";
import { command } from "../cli/in-process.js";
import { range, SLOW, scratch, tenants } from "../helpers.js";
import { routesOf, serve } from "../job/cluster.js";
import { fixture } from "../savepoint/fixtures.js";

const folder = scratch();
const said = async (words, input) => {
  const { stdout, stderr } = await command(words, input);
  return (stdout + stderr).replace(/\s+/g, " ");
};
const asCsv = (weights) => `k,n\n${weights.join("\n")}`;
const WEIGHED = "- --key k --weight n";

test("a key that would fit a subtask of its own is no hot key, and tuning comes first", SLOW, async () => {
  const weights = [[["big"], 160], ...range(46, (i) => [[`small-${i}`], 40])];
  const { cause, topKeys, total, next } = await diagnose({ weights }, { sql: "STRING", parallelism: 4 });
  expect([topKeys[0].weight / total, cause, next.remedy.state]).toEqual([0.08, "colliding-keys", "migrated"]);
});

test(
  "where subtasks own unequal numbers of key groups, all three lead with the same remedy",
  SLOW,
  async () => {
    const weights = range(9000, (i) => [i, 100]);
    const { loads } = analyzeSkew(weights, {
      parallelism: 30,
      keySelector: ([key]) => key,
      weight: ([, weight]) => weight,
    });
    const options = { type: "Integer", parallelism: 30 };
    const { next } = await diagnose({ weights }, { ...options, failAbove: 1.2 });
    expect((await tune({ weights }, { ...options, maxImbalance: 1.2 })).cheaper).toEqual(next.remedy);
    const { url } = await serve(routesOf([{ name: "V", loads }]));
    expect(await said(["job", url])).toContain(`more subtasks: parallelism ${next.remedy.parallelism} `);
  },
);

describe("tune", SLOW, () => {
  test("that misses its target and is balanced all the same sends nobody to salts", async () => {
    const options = { type: "String", parallelism: 8 };
    const weights = tenants(0.55);
    const { imbalance, shortfall, withinLimit } = await tune({ weights }, options);
    expect([imbalance > 1.05, imbalance <= 1.1, shortfall.next, withinLimit]).toEqual([
      true,
      true,
      null,
      true,
    ]);
    expect((await tune({ weights }, { ...options, maxImbalance: 1.05 })).shortfall.next.action).toBe("plan");
  });

  test("names the cost of a larger --up-to", async () => {
    expect(
      await said(`tune ${WEIGHED} --type String -p 8 --max-imbalance 1.06`, asCsv(tenants(0.55))),
    ).toMatch(/With --up-to \d+.*have a cost/);
  });
});

describe("behind a local aggregate", SLOW, () => {
  const planWith = (kind) =>
    folder.write(
      `${kind}.json`,
      JSON.stringify({
        flinkVersion: "2.2",
        nodes: [
          {
            id: 1,
            type: "stream-exec-exchange_1",
            inputProperties: [{ requiredDistribution: { type: "HASH", keys: [0] } }],
            outputType: "ROW<`k` VARCHAR(20)>",
          },
          { id: 2, type: `stream-exec-${kind}_1` },
        ],
        edges: [{ source: 1, target: 2 }],
      }),
    );
  const HOT = asCsv([["hot", 1e6], ...range(40, (i) => [`k${i}`, 1000])]);

  test.each(["global-group-aggregate", "global-window-aggregate", "incremental-group-aggregate"])(
    "a %s has no hot key, and is not told to lose its state",
    async (kind) => {
      const text = await said(`skew ${WEIGHED} -p 4 --from ${planWith(kind)}`, HOT);
      expect(text).toMatch(/41 keys, each counted once.*local aggregate/);
      expect(text).not.toMatch(/hot-key|lost/);
    },
  );

  test("a plain aggregate has, and is told of two phases as job tells it", async () => {
    expect(await said(`skew ${WEIGHED} -p 4 --from ${planWith("group-aggregate")}`, HOT)).toMatch(
      /hot-key.*state two phases.*Next, aggregate in two phases.*TWO_PHASE/,
    );
  });
});

describe("keys that are times", SLOW, () => {
  const MINUTE = 29_800_000;
  const iso = (i) => new Date(60_000 * (MINUTE + i)).toISOString();
  const verdictOn = (flags, keyAt) =>
    said(`skew - --format lines -p 2 ${flags}`, range(2000, keyAt).join("\n"));

  test.each([
    ["--type Instant", iso],
    ["--sql TIMESTAMP(3)", (i) => iso(i).slice(0, -1)],
    ["--type String", (i) => iso(i).slice(0, 16).replace("T", " ")],
    ["--type String", (i) => iso(1440 * i).slice(0, 10)],
    ["--type Long", (i) => iso(i).slice(0, 16).replace(/\D/g, "")],
    ["--type Long", (i) => 60_000 * (MINUTE + i)],
    ["--type Long", (i) => 60 * (MINUTE + i)],
    ["--type Long", (i) => MINUTE + i],
  ])("are never said to need no fix: %s, %s", async (flags, keyAt) => {
    expect(await verdictOn(flags, keyAt)).toMatch(/^(?!.*Nothing to fix).*look like times/);
  });

  test.each([
    ["--type Long", (i) => 1_700_000_000 + i],
    ["--type Long", (i) => MINUTE + 97 * i],
    ["--type Tuple2<String,Instant>", (i) => JSON.stringify([`tenant-${i % 9}`, iso(i)])],
  ])("are told from ids, and from a time beside another field: %s, %s", async (flags, keyAt) => {
    const format = flags.includes("Tuple") ? " --format jsonl" : "";
    expect(await verdictOn(flags + format, keyAt)).toMatch(/Nothing to fix/);
  });
});

test.each([["savepoint"], ["skew"], ["migrate", "-m", "7", "--dry-run"], ["where", "a", "--from"]])(
  "%s lists the checkpoints in a job's checkpoint folder",
  async (...words) => {
    expect(await said([...words, fixture("incremental")])).toMatch(/a job's checkpoint folder.*: chk-3/);
  },
);

describe("two phases", SLOW, () => {
  const HOT = asCsv([["hot", 1e6], ...range(40, (i) => [`k${i}`, 1000])]);

  test("come first for a hot key, with the combiner and the commands that keep the state", async () => {
    const text = await said(`skew ${WEIGHED} -p 4 --type String`, HOT);
    expect(text).toMatch(
      /state two phases.*emit --combiner --as java.*migrate SNAPSHOT --dry-run --old-job.*Next, split keys/,
    );
  });

  test.each([
    ["GroupAggregate", "select=[SUM(n)]", null],
    ["window-aggregate", "window=[HOP(time_col=[ts])]", null],
    ["Join", "", /a join/],
    ["OverAggregate", "", /only for GROUP BY/],
    ["GroupAggregate", "select=[LAST_VALUE_RETRACT(n)]", /LAST_VALUE cannot merge/],
    ["WindowAggregate", "window=[SESSION(time_col=[ts])]", /sessions/],
  ])("and a %s with %s", (name, description, why) => {
    expect(computationOf(name, description).whyOnePhase ?? null).toEqual(why && expect.stringMatching(why));
  });
});
