// That Flink restores these is tested in test/flink/native.live.ts. Here they are held to what Flink read from the input.

import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { readSavepointKeys } from "../../../src/savepoint/index.js";
import { disk } from "../../../src/savepoint/io/disk.js";
import { runClusterTask } from "../../../src/savepoint/migrate/cluster/cluster-task.js";
import { TableWriter } from "../../../src/savepoint/rocksdb/table-writer.js";
import { cli, cliJson, output, range, SLOW, total } from "../../helpers.js";
import { checkpointIn, fixture, metadataOf, migrate, WORKERS, workbench } from "../fixtures.js";

const { newPath } = workbench();
const NATIVE = { format: "native", maxParallelism: 720 };
const INPUTS = ["incremental", "heap-timers"].map((name) => [name, checkpointIn(fixture(name))]);
afterEach(() => vi.restoreAllMocks());

/** Each key with its bytes, as a canonical savepoint at max parallelism 128 would have them. */
async function keysOf(path) {
  const canonical = newPath();
  await migrate(path, canonical, { maxParallelism: 128 });
  return new Map((await readSavepointKeys(canonical, { operator: "states" })).weights);
}

describe.each(INPUTS)("the checkpoint %s", SLOW, (_, path) => {
  test.each([
    ["one thread", {}],
    ["two threads with many runs", WORKERS],
  ])("keeps every key through %s, within the room that a dry run tells", async (_, runners) => {
    const out = newPath();
    const { bytesNeeded } = await migrate(path, null, { ...NATIVE, dryRun: true });
    await migrate(path, out, NATIVE, runners);
    expect((await metadataOf(out)).kind).toBe("native savepoint");
    expect(await keysOf(out)).toEqual(await keysOf(path));
    if (runners !== WORKERS)
      expect(total(readdirSync(out).map((name) => statSync(join(out, name)).size))).toBeLessThanOrEqual(
        bytesNeeded.output,
      );
  });

  test.each([[["-m", "720"]], [["-m", "128"]]])("keeps every key as tasks, with %j", async (flags) => {
    const out = newPath();
    const { waves } = cliJson([
      "migrate",
      path,
      "--out",
      out,
      ...flags,
      ..."--format native --tasks 5 --prepare".split(" "),
    ]);
    for (const { name, tasks } of waves)
      for (const index of range(tasks)) await runClusterTask(out, name, index);
    expect(await keysOf(out)).toEqual(await keysOf(path));
  });
});

test("rows that are written out of order are found, and nothing is left", async () => {
  const { add } = TableWriter.prototype;
  // The first row comes again after the second.
  const rows = [];
  vi.spyOn(TableWriter.prototype, "add").mockImplementation(function (row) {
    add.call(this, row);
    if (rows.push([this, { ...row }]) === 2) add.call(...rows[0]);
  });
  const out = newPath();
  await expect(migrate(INPUTS[0][1], out, NATIVE)).rejects.toThrow(/the order of a table's rows/);
  expect(existsSync(out)).toBe(false);
});

test("a canonical savepoint is refused, and so are the heap's keys that would move", () => {
  const refusal = (name) =>
    cli(["migrate", fixture(name), "--dry-run", "-m", "720", "--format", "native"]).stderr;
  expect(refusal("tenants")).toMatch(/in the canonical format.*Leave out --format/);
  expect(refusal("heap-native")).toMatch(/heap backend's own format/);
  expect(
    output(cli(["migrate", fixture("heap-native"), "--dry-run", "-m", "128", "--format", "native"])),
  ).toContain("every check passed");
});

test("the sorted runs of one portion of the key groups are removed before the next is written", async () => {
  const steps = [];
  const { create, remove } = disk;
  vi.spyOn(disk, "create").mockImplementation((path, protection) => {
    steps.push(path.includes("_sorting") ? "sort" : "write");
    return create(path, protection);
  });
  vi.spyOn(disk, "remove").mockImplementation((path) => {
    steps.push("remove");
    return remove(path);
  });
  await migrate(INPUTS[0][1], newPath(), NATIVE, { runSize: 512 });
  expect(steps.join(" ")).toMatch(/((write )+remove ){4}/);
});
