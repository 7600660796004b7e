// A savepoint whose operators all have uids, carried over to other ids.

import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { idOfUid } from "../../../src/core/operator-names.js";
import { planSalts, Types } from "../../../src/index.js";
import { migrateSavepoint, readSavepoint } from "../../../src/savepoint/index.js";
import { command } from "../../cli/in-process.js";
import { pairOf } from "../../job/descriptions.js";
import { fixture, metadataOf, withUid, workbench } from "../fixtures.js";
import { keysIn } from "../readings.js";

const bench = workbench();
const TENANTS = fixture("tenants");

describe("rename and drop", () => {
  test("file state under a new uid or id, swap two, and leave one out", async () => {
    const rename = { states: "sparse", sparse: "states", numbers: "zähler 😀" };
    const { path, carried, dropped } = await migrateSavepoint(TENANTS, bench.newPath(), {
      rename,
      drop: ["global"],
    });
    expect(carried).toContainEqual({
      from: idOfUid("states"),
      to: idOfUid("sparse"),
      name: expect.any(String),
    });
    expect([carried.length, dropped]).toEqual([3, [idOfUid("global")]]);
    expect(await keysIn(path, "sparse")).toEqual(await keysIn(TENANTS, "states"));
    const { operators } = await metadataOf(path);
    expect([withUid(operators, "zähler 😀").uid, withUid(operators, "global")]).toEqual([
      "zähler 😀",
      undefined,
    ]);
    expect(withUid(operators, "zähler 😀").coordinator.size).toBe(
      withUid((await metadataOf(TENANTS)).operators, "numbers").coordinator.size,
    );

    const again = await migrateSavepoint(path, bench.newPath(), {
      rename: { sparse: "AB".repeat(16) },
      maxParallelism: 720,
    });
    expect((await readSavepoint(again.path)).operators).toContainEqual(
      expect.objectContaining({ id: "ab".repeat(16), uid: null, maxParallelism: 720 }),
    );
  });

  test("parse no entry", async () => {
    const damaged = bench.patched("tenants", (bytes) =>
      bytes.fill(0xff, bytes.indexOf("tenant-13") - 6, bytes.indexOf("tenant-13")),
    );
    await expect(migrateSavepoint(damaged, null, { maxParallelism: 128, dryRun: true })).rejects.toThrow(
      /key group/,
    );
    expect((await migrateSavepoint(damaged, bench.newPath(), { rename: { states: "x" } })).operators).toEqual(
      [],
    );
  });

  test.each([
    ["--rename states=sparse", /would both be filed under the id/],
    ["--rename states=x --drop states", /must be named once/],
    ["--drop nothing", /--drop must name one of the operators/],
    ["--new-job plan.json", /--old-job must be given beside --new-job/],
  ])("%s is refused", async (flags, message) => {
    const out = bench.newPath();
    expect(await command(`migrate ${TENANTS} --out ${out} ${flags}`)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
    expect(existsSync(out)).toBe(false);
  });
});

test("with no descriptions, a drop is refused while state with no known uid stays, since ids would shift", async () => {
  // Flink 1 stores no uids.
  const { operators } = await readSavepoint(fixture("uuids-1.20"));
  const drop = (rename) =>
    migrateSavepoint(fixture("uuids-1.20"), null, { drop: ["pair"], rename, dryRun: true });
  await expect(drop({ uuid: "uuid" })).rejects.toMatchObject({ code: "ERR_UNSAFE", option: "oldJob" });
  const others = operators.filter(({ id }) => id !== idOfUid("pair"));
  expect((await drop(Object.fromEntries(others.map(({ id }) => [id, id])))).dropped).toEqual([
    idOfUid("pair"),
  ]);
});

describe("two descriptions", () => {
  // Flink's description of a source and a reduce, under the uids of two of the snapshot's operators.
  const [source, reduce] = pairOf("another uid").before.operators;
  const named = (operator, uid, more) => ({
    ...operator,
    uid,
    id: idOfUid(uid),
    vertex: idOfUid(uid),
    ...more,
  });
  const numbers = named(source, "numbers");
  const keyed = (uid, more) =>
    named(reduce, uid, { inputs: [{ ...reduce.inputs[0], from: numbers.id }], ...more });
  const jobOf = (...operators) => ({ ...pairOf("another uid").before, operators });

  const small = bench.edited("tenants", (operators) =>
    ["numbers", "states"].map((uid) => withUid(operators, uid)),
  );
  const oldJob = jobOf(numbers, keyed("states"));
  const carry = async (options) => migrateSavepoint(await small, null, { oldJob, dryRun: true, ...options });

  test("list whose state goes where, and who starts empty", async () => {
    const newJob = bench.write(
      "new.json",
      `\ufeff${JSON.stringify(jobOf(numbers, keyed("other", { name: "other" }), keyed("states")))}`,
    );
    const { carried, startEmpty } = await carry({ newJob });
    expect(carried.map(({ from, to }) => [from, to])).toEqual(
      ["numbers", "states"].map((uid) => [idOfUid(uid), idOfUid(uid)]),
    );
    expect(startEmpty).toEqual([{ id: idOfUid("other"), name: "other" }]);
  });

  test("refuse state that finds no operator, unless it is dropped", async () => {
    await expect(carry({ newJob: jobOf(numbers) })).rejects.toMatchObject({
      code: "ERR_UNSAFE",
      option: "drop",
    });
    expect((await carry({ newJob: jobOf(numbers), drop: ["states"] })).dropped).toEqual([idOfUid("states")]);
  });

  test("give a source's position to two scans", async () => {
    const newJob = jobOf(numbers, named(source, "again"), keyed("states"));
    const { path } = await migrateSavepoint(await small, bench.newPath(), {
      oldJob,
      newJob,
      rename: { numbers: ["numbers", "again"] },
    });
    const { operators } = await metadataOf(path);
    expect(withUid(operators, "again").coordinator.size).toBe(withUid(operators, "numbers").coordinator.size);
  });

  test("take a salted key for the same key, only in an operator that gets the salts", async () => {
    const plan = planSalts([["tenant-1", 1]], { parallelism: 3, keyType: Types.STRING });
    const keyedBy = (type) => jobOf(numbers, keyed("states", { key: [type] }));
    const jobs = { oldJob: keyedBy("String"), newJob: keyedBy("Tuple<String, Int>") };
    const salts = { plan, operators: ["states"] };
    expect((await carry({ ...jobs, salts })).operators[0].keyType).toBe("Tuple2<String,Integer>");
    await expect(carry(jobs)).rejects.toThrow(/its key's type changed/);
    await expect(carry({ ...jobs, newJob: jobs.oldJob, salts })).rejects.toThrow(/String with no salt/);
  });

  test.each([
    ["lacks an operator", jobOf(numbers), /lacks its operator "states"/],
    ["has one more", jobOf(numbers, keyed("states"), keyed("more")), /has "more", which the snapshot lacks/],
    [
      "has no key where the snapshot has",
      jobOf(numbers, keyed("states", { key: null })),
      /in place of its operator "states"/,
    ],
    [
      "has another name under the same id",
      jobOf(numbers, keyed("states", { uid: null })),
      /has "Keyed Reduce" in place of/,
    ],
  ])("refuse an old job that %s", (_, job, message) =>
    expect(carry({ oldJob: job, newJob: job })).rejects.toMatchObject({
      code: "ERR_BAD_INPUT",
      option: "oldJob",
      message: expect.stringMatching(message),
    }),
  );

  test("refuse state of an operator that was taken to have none", () => {
    const job = jobOf(numbers, keyed("states", { class: "org.apache.flink.StreamMap" }));
    return expect(carry({ oldJob: job, newJob: job })).rejects.toThrow(/has state in the snapshot/);
  });

  test.each([
    [{ parallelism: 200 }, /at parallelism 200, which is above its max parallelism of 128/],
    [{ maxParallelism: 720 }, /the max parallelism 720, and its state would have 128/],
    [{ uidHash: idOfUid("numbers") }, /by its setUidHash, "states" would get the state of "numbers"/],
    [{ key: ["Double"] }, /is broken: its key's type changed from Long to Double.*`drop: /],
  ])("refuse a new operator with %j", (change, message) =>
    expect(carry({ newJob: jobOf(numbers, keyed("states", change)) })).rejects.toThrow(message),
  );
});
