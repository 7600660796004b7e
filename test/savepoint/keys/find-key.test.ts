import { describe, expect, test } from "vitest";
import { idOfUid } from "../../../src/core/operator-names.js";
import { parseKeyType } from "../../../src/index.js";
import { migrateSavepoint, readSavepoint } from "../../../src/savepoint/index.js";
import { command, commandJson } from "../../cli/in-process.js";
import { UUIDS } from "../../flink/cases/state-jobs.js";
import { fixture, planWith, readingOf, salting, withUid, workbench } from "../fixtures.js";
import { expectFlinksReading, keysIn, sorted } from "../readings.js";

const bench = workbench();
const FEW = "few\x1b[2J";
const rehearsing = (path, options) =>
  migrateSavepoint(path, null, { maxParallelism: 720, dryRun: true, ...options });

test.each(["uuids", "uuids-1.20"])("the UUIDs of %s are read as Kryo wrote them", async (name) => {
  await expectFlinksReading(fixture(name), readingOf(name), "keys");
  expect(sorted((await keysIn(fixture(name), idOfUid("uuid"))).map(({ json }) => json))).toEqual(
    sorted(UUIDS),
  );
  const { operators } = await readSavepoint(fixture(name));
  expect(["pair", "device"].map((uid) => withUid(operators, uid).keyType)).toEqual([
    "Tuple2<UUID,Long>",
    "Record<UUID,String>",
  ]);
});

describe("a stated type", () => {
  test("moves a POJO with too few keys, with a warning", async () => {
    const path = await bench.only("awkward", FEW);
    await expect(rehearsing(path)).rejects.toThrow(/too few keys.*`typeOf`.*`classpath`/);
    const { operators, warnings } = await rehearsing(path, {
      typeOf: { [FEW]: parseKeyType("Record<String,Long>") },
    });
    expect(operators).toMatchObject([{ keyType: "Record<String,Long>", entries: 2 }]);
    expect(warnings).toEqual([
      expect.stringMatching(/only 2 keys to check, too few to prove that they are Record<String,Long>/),
    ]);
  });

  test.each([
    ["type-22", "Record<String,Integer,Long>"],
    ["type-24", "Lombok<String,Long,int,boolean>"],
    ["type-26", "Tuple2<Record<String,Long>,Byte>"],
  ])("with enough keys needs no warning: %s as %s", async (uid, type) => {
    const { operators, warnings } = await rehearsing(await bench.only("key-types", uid), {
      typeOf: { [uid]: type },
    });
    expect([operators[0].keyType, warnings]).toEqual([type, []]);
  });

  test("may come as --type beside the snapshot", async () => {
    const { topKeys } = await commandJson([
      "skew",
      fixture("awkward"),
      "--operator",
      FEW,
      "--type",
      "Record<String,Long>",
    ]);
    expect(sorted(topKeys.map(({ key }) => key))).toEqual(
      sorted([
        ["a", "1"],
        ["b", "2"],
      ]),
    );
  });

  test.each([
    [`${FEW}=Objects.hash<String,Long>`, /are not Objects.hash<String,Long>: .*stored under key group \d+/],
    [`${FEW}=Record<String,String>`, /are not stored as Record<String,String>/],
    ["pairs=Tuple2<String,Long>", /are not stored as Tuple2<String,Long>/],
    ["nobody=String", /--type-of must/],
    ["pairs=Strng", /--type-of.*Strng/],
    ["pairs", /an operator, = and its key type/],
  ])("is refused as %j", async (stated, message) => {
    expect(await command(["savepoint", fixture("awkward"), "--type-of", stated])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });
});

test("a class that no recipe fits is refused with the flag that asks it", async () => {
  await expect(rehearsing(await bench.only("awkward", "odd"))).rejects.toThrow(
    /none of the usual ones fits its keys. Pass `classpath`/,
  );
});

describe("a savepoint of PyFlink's", () => {
  test("has its typed key named, and both kinds move", async () => {
    const { operators } = await readSavepoint(fixture("pyflink"));
    expect(["typed", "pickled"].map((uid) => withUid(operators, uid))).toMatchObject([
      { keyType: "PyFlink<String>", obstacle: null },
      { keyType: null, obstacle: null },
    ]);
    // Each of 30 tenants has a count, an entry of a map and a timer.
    expect((await rehearsing(fixture("pyflink"))).operators).toMatchObject([
      { entries: 90 },
      { entries: 90 },
    ]);
  });

  test.each(["typed", "pickled"])("gets no salts in its %s key", async (uid) => {
    const options = salting(planWith({}, { keyType: "Row<String>" }), undefined, [uid]);
    await expect(migrateSavepoint(fixture("pyflink"), bench.newPath(), options)).rejects.toThrow(
      /it is a PyFlink operator/,
    );
  });
});
