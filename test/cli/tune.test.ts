// `tune`, and the advice of `skew` and `sweep`: what they promise, their next command must give.

import { describe, expect, test } from "vitest";
import { Types, tuneMaxParallelism } from "../../src/index.js";
import { output, range, SLOW, scratch, tenants } from "../helpers.js";
import { fixture, withUid } from "../savepoint/fixtures.js";
import { command, commandJson } from "./in-process.js";

const folder = scratch();
const TENANTS = "docs/tenants.csv --key tenant --weight orders";
const csv = (pairs) => `k,n\n${pairs.join("\n")}`;
const WEIGHED = "- --key k --weight n";
const said = async (args, input) => output(await command(args, input)).replace(/ ?\\?\n */g, " ");
/** The arguments of a command that some text suggests. */
const suggested = (text, name) => new RegExp(`flink-keygroups (${name} .*?)( (To|Then) | ?$)`).exec(text)[1];

describe("tune", SLOW, () => {
  test("prints the library's result, whose loads are those of skew -m", async () => {
    const json = await commandJson(`tune ${WEIGHED} --type String -p 6 --parallelisms 4`, csv(tenants(0.4)));
    expect(json).toMatchObject(
      tuneMaxParallelism(tenants(0.4), { parallelism: 6, parallelisms: [4], keyType: Types.STRING }),
    );
    expect(json.maxParallelism).toBeGreaterThan(128);
    expect(
      (await commandJson(`skew ${WEIGHED} --type String -p 6 -m ${json.maxParallelism}`, csv(tenants(0.4))))
        .loads,
    ).toEqual(json.loads);
  });

  test("shows the loads before and after, how fragile the fit is, and the steps", async () => {
    const text = await said(`tune ${TENANTS} --sql STRING -p 4`);
    expect(text).toMatch(
      /Imbalance 1\.24 .*At max parallelism (\d+):.*Imbalance 1\.0\d .*drifts by up to a fifth, expect 1\.\d\d.*other keyed operators will move too.*migrate SNAPSHOT --dry-run -m \1 .*migrate NEW_SAVEPOINT --out NEW_SAVEPOINT-m\1 -m \1 .*pipeline\.max-parallelism: \1/,
    );
    expect(await said(`tune ${TENANTS} --sql STRING -p 4`)).toBe(text);
  });

  test("expects of a drift what it does to four equal keys on four subtasks", async () => {
    // Four draws from 0.8 to 1.2: the largest is 1.12 on average, and their mean 1.
    const { imbalanceAfterDrift } = await commandJson("tune - --type String -p 4", "eu\nus\napac\nlatam\n");
    expect(imbalanceAfterDrift).toBeCloseTo(1.12, 1);
  });

  test("leaves an even job alone", async () => {
    const text = await said("tune - --type int -p 4", range(20_000).join("\n"));
    expect([text.includes("Nothing to tune"), text.includes("migrate")]).toEqual([true, false]);
  });

  test.each([
    [24, /heaviest key alone gives 1\.37/, "--split-hot-keys"],
    [12, /none of those tried/, "-m 128"],
  ])(
    "at parallelism %i says why it misses, and its other way reaches what it says",
    async (parallelism, why, flag) => {
      const text = await said(`tune ${TENANTS} --sql STRING -p ${parallelism}`);
      expect(text).toMatch(why);
      expect(text).toContain("state is then lost");
      const plan = suggested(text, "plan");
      expect(plan.endsWith(flag)).toBe(true);
      expect(text).toContain(`which reaches ${(await commandJson(plan)).imbalance.toFixed(2)}`);
    },
  );

  test("names the --up-to that meets the target", async () => {
    const args = `tune ${TENANTS} --sql STRING -p 6`;
    const [, upTo] = /With --up-to (\d+)/.exec(await said(`${args} --up-to 140`));
    expect((await commandJson(`${args} --up-to ${upTo}`)).imbalance).toBeLessThanOrEqual(1.05);
    expect((await command(`${args} --up-to 140 --fail-above 1.05`)).status).toBe(1);
  });

  test("takes the other operators from a snapshot, and harms none of them", async () => {
    const path = fixture("awkward");
    const args = ["tune", path, "--operator", "pairs", "--max-imbalance", "1.12"];
    const { others, maxParallelism } = await commandJson(args);
    const mixed = withUid(others, "mixed");
    const skewAt = async (max) =>
      (await commandJson(["skew", path, "--operator", "mixed", "-m", `${max}`])).imbalance;
    expect([mixed.imbalanceBefore, mixed.imbalance]).toEqual([
      await skewAt(128),
      await skewAt(maxParallelism),
    ]);
    expect(
      others.filter(({ imbalance, imbalanceBefore }) => imbalance > Math.max(1.12, imbalanceBefore)),
    ).toEqual([]);
    expect(await said(args)).toMatch(
      /"mixed" +1\.\d\d +1\.\d\d.*keys of "odd" are not known.*migrate would refuse "odd"/,
    );
  });

  test("gives a migrate command that runs", async () => {
    const text = await said(["tune", "-", "--from", fixture("snappy-files")], "a\nb\nc\nd\ne\nf\n");
    const args = suggested(text, "migrate").replace("migrated", `${folder.path}/out`);
    expect(text).toContain(`pipeline.max-parallelism: ${(await commandJson(args)).maxParallelism}`);
  });
});

describe("skew", SLOW, () => {
  test("offers four regions max parallelism 129, ahead of salts and as the next step", async () => {
    const regions = "eu\nus\napac\nlatam\n";
    const { remedies } = await commandJson("skew - --type String -p 4", regions);
    expect(remedies.slice(-2)).toMatchObject([
      { kind: "max-parallelism", parallelism: 4, maxParallelism: 129, imbalance: 1 },
      { kind: "salt-plan", parallelism: 4, maxParallelism: 128, imbalance: 1 },
    ]);
    expect(
      (await commandJson(suggested(await said("skew - --type String -p 4", regions), "tune"), regions))
        .maxParallelism,
    ).toBe(129);
  });

  test("promises of a salt plan what plan then gives", async () => {
    const input = csv(range(40, (i) => [`tenant-${i + 1}`, 10_000 / (i + 1) ** 0.2]));
    const { kind, imbalance } = (await commandJson(`skew ${WEIGHED} --type String -p 16`, input)).remedies.at(
      -1,
    );
    expect([kind, imbalance]).toEqual([
      "salt-plan",
      (await commandJson(`plan ${WEIGHED} --type String -p 16`, input)).imbalance,
    ]);
  });

  test("marks a figure as an estimate once it has not kept every key", async () => {
    const input = range(200_000).join("\n");
    expect(await said("skew - --type int -p 60", input)).toMatch(
      /estimates.*tuning: max parallelism \d+ +[\d,]+ +about 1\.0/,
    );
    expect(
      (await commandJson("skew - --type int -p 60", input)).remedies.map(({ estimate }) => estimate),
    ).toEqual([undefined, undefined, true, true]);
  });

  test.each([
    ["--type String", "migrate it"],
    ["--sql STRING", "lost"],
    ["--type PyFlink<String>", "lost"],
  ])("tells %s what salts do to its state: %s", async (type, state) => {
    expect(await said(`skew ${TENANTS} ${type} -p 24`)).toMatch(
      new RegExp(`merge their \\w+ +[\\d,]+ +1\\.02 +${state} `),
    );
  });

  test("says how much of a skew is the hot key's, and how much is collisions'", async () => {
    expect(await said(`skew ${TENANTS} --sql STRING -p 24`)).toMatch(
      /Imbalance 2\.83.*hot-key\. One key alone gives 1\.37, and collisions with it add 1\.46/,
    );
  });

  test("does not tell a hot NULL, or a join's key, to aggregate", async () => {
    const hotNull = await said(
      `skew ${WEIGHED} --sql INT -p 4`,
      csv([["", 900], ...range(50, (i) => [i, 2])]),
    );
    expect([/hot key is NULL\. Filter/.test(hotNull), hotNull.includes("merge their")]).toEqual([
      true,
      false,
    ]);

    const exchange = {
      id: 1,
      type: "stream-exec-exchange_1",
      inputProperties: [{ requiredDistribution: { type: "HASH", keys: [0] } }],
      outputType: "ROW<`k` INT>",
    };
    const plan = {
      flinkVersion: "2.2",
      nodes: [exchange, { id: 2, type: "stream-exec-join_1" }],
      edges: [{ source: 1, target: 2 }],
    };
    const join = await said(
      `skew ${WEIGHED} -p 4 --from ${folder.write("join.json", JSON.stringify(plan))}`,
      csv([
        [1, 900],
        [2, 5],
      ]),
    );
    expect([join.includes("copy the join's other side"), join.includes("merge their")]).toEqual([
      true,
      false,
    ]);
  });
});

describe("sweep", SLOW, () => {
  test.each([
    ["128 where today's is unknown", "", 128],
    ["today's", " -m 1000", 1000],
  ])("recommends no less than %s", async (_, flag, expected) => {
    expect((await commandJson(`sweep --parallelisms 4${flag}`)).recommendedMaxParallelism).toBe(expected);
  });

  test("points to tune when it is given keys", async () => {
    const text = await said(`sweep ${TENANTS} --sql STRING --parallelisms 3-4`);
    expect((await commandJson(suggested(text, "tune"))).imbalance).toBeLessThanOrEqual(1.05);
  });
});
