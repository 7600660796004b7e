import { describe, expect, test } from "vitest";
import { generateRebalanceKeys } from "../../src/index.js";
import { toMillis } from "../../src/input/times.js";
import { command, commandJson } from "../cli/in-process.js";
import { cli, range, SLOW, scratch, seeded } from "../helpers.js";

const folder = scratch();
const KEYS = generateRebalanceKeys(4);
const START = Date.UTC(2026, 2, 1, 10);
const SKEW = "skew - --key k --type Integer -p 4 --time t --slice 1s";
const csv = (rows) => `t,k\n${rows.map(([second, key]) => `${START + 1000 * second},${key}\n`).join("")}`;
const even = (seconds, each) => range(seconds, (second) => range(each, (i) => [second, KEYS[i % 4]])).flat();

describe("a burst", () => {
  // In second 70, one subtask has 425 of 500 records.
  const input = csv([...even(200, 100), ...range(400, () => [70, KEYS[2]])]);

  test("decides the verdict, though the totals are even", async () => {
    const { imbalance, cause, withinLimit, slices, remedies } = await commandJson(SKEW, input);
    expect([imbalance < 1.1, cause, withinLimit, remedies]).toEqual([true, "hot-key", false, []]);
    expect(slices).toEqual({
      count: 200,
      medianImbalance: 1,
      worst: {
        start: "2026-03-01T10:01:10.000Z",
        imbalance: 3.4,
        topKey: { key: KEYS[2], hashCode: KEYS[2], weight: 425, subtask: 2 },
      },
    });
  });

  test("fails --fail-above, and is never called balanced", async () => {
    const { status, stdout, stderr } = await command(`${SKEW} --fail-above 2`, input);
    expect([status, stderr, /balanced|Nothing to fix/.test(stdout)]).toEqual([
      1,
      "imbalance 3.40 is above --fail-above 2\n",
      false,
    ]);
  });
});

test("among many slices of random keys, none that is uneven by chance counts", async () => {
  const { random } = seeded(1);
  const rows = range(40_000, (i) => [Math.floor(i / 20), KEYS[Math.floor(4 * random())]]);
  const { withinLimit, slices } = await commandJson(SKEW, csv(rows));
  expect([withinLimit, slices.medianImbalance > 1.2]).toEqual([true, true]);
});

test("where no slice can tell, the totals decide", async () => {
  const { stdout, status } = await command(
    `${SKEW} --fail-above 1.1`,
    csv(range(400, (i) => [i, KEYS[i % 4]])),
  );
  expect([status, stdout]).toEqual([0, expect.stringMatching(/None has enough\srecords/)]);
});

test("memory stays flat over any number of slices, and a record from far back is refused", SLOW, async () => {
  const rows = range(100_000, (i) => [i, i]);
  const args = `${SKEW.replace("-p 4", "-p 2000")} --json`;
  const { stdout } = cli(args, csv(rows), {
    env: { ...process.env, NODE_OPTIONS: "--max-old-space-size=64" },
  });
  expect(JSON.parse(stdout).slices.count).toBe(100_000);
  expect((await command(args, csv([...rows, [0, 1]]))).stderr).toMatch(
    /line 100002, column "t": .* Sort the records by time/,
  );
});

test("part files that each go through the same times give what one sorted file does", SLOW, async () => {
  const rows = [...range(160_000, (i) => [i >> 1, i]), ...range(400, () => [7, 1])].sort(
    (a, b) => a[0] - b[0],
  );
  for (const part of [0, 1]) folder.write(`part-${part}.csv`, csv(rows.filter((_, i) => i % 2 === part)));
  const args = SKEW.replace("-p 4", "-p 2000");
  const { slices } = await commandJson(args.replace("skew -", `skew ${folder.path}`));
  expect(slices).toMatchObject({ count: 80_000, worst: { topKey: { key: 1, weight: 400 } } });
  expect(slices).toEqual((await commandJson(args, csv(rows))).slices);
});

test.each([
  ...["202603011000", "20260301100000", "20260301100000000", 202_603_011_000],
  ...[
    "1772359200",
    "1772359200000",
    "1772359200000000",
    "1772359200000000000",
    1772359200,
    "CreateTime:1772359200000",
  ],
  ...["2026-03-01T10:00:00Z", "2026-03-01 10:00:00.000", "2026-03-01T11:00+01:00", "2026/03/01 10:00:00 UTC"],
])("the time %s is read", (time) => expect(toMillis(time)).toBe(START));

test.each([
  [SKEW, "t,k\n60000,1\n", /line 2, column "t": a time must be ISO 8601 text, or the seconds/],
  [SKEW, "t,k\n2026030110,1\n", /could be yyyyMMddHH or a count/],
  [SKEW, "t,k\n260301100000,1\n", /could be yyMMddHHmmss or a count/],
  [SKEW, "t,k\n03/04/2026,1\n", /Day first or month first is ambiguous/],
  [SKEW.replace("1s", "90"), "", /--slice must be a whole number above 0 with one of the units/],
  [SKEW.replace(" --time t", ""), "", /--slice needs --time/],
])("%s refuses %j", async (args, input, message) => {
  expect(await command(args, input)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});
