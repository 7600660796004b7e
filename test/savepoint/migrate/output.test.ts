// A migration goes on while its files are flushed. These give it a store that is slow to finish a file, or to flush it.

import { existsSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { afterEach, expect, test, vi } from "vitest";
import { disk } from "../../../src/savepoint/io/disk.js";
import { NewFiles } from "../../../src/savepoint/migrate/output/new-files.js";
import { range, SLOW } from "../../helpers.js";
import { fixture, migrate, WORKERS, workbench } from "../fixtures.js";

const bench = workbench();
const { create, publish } = disk;
const migrateTo = (out, runners = {}) => migrate(fixture("tenants"), out, { maxParallelism: 720 }, runners);
afterEach(() => vi.restoreAllMocks());

/** Replaces some methods of every file that is made. */
function changeFiles(change) {
  vi.spyOn(disk, "create").mockImplementation(async (path, protection) => {
    const file = await create(path, protection);
    return { ...file, ...change(file, path) };
  });
}

test("no file is read back before it is whole", SLOW, async () => {
  // Like an object on S3, it shows none of its bytes until it is finished.
  changeFiles((file) => {
    const chunks = [];
    return {
      append: async (chunk) => void chunks.push(Buffer.from(chunk)),
      finish: () => setTimeout(10).then(() => file.append(Buffer.concat(chunks))),
    };
  });
  await expect(migrateTo(bench.newPath())).resolves.toMatchObject({ maxParallelism: 720 });
});

test("_metadata gets its name only once every file is flushed", SLOW, async () => {
  const unflushed = new Set();
  changeFiles((file, path) => {
    if (!path.includes("_sorting-")) unflushed.add(path);
    return {
      async close(durable) {
        await setTimeout(path.includes("_metadata") ? 200 : 0);
        await file.close(durable);
        if (durable) unflushed.delete(path);
      },
    };
  });
  const atPublishing = [];
  vi.spyOn(disk, "publish").mockImplementation((...paths) => {
    atPublishing.push([...unflushed]);
    return publish(...paths);
  });
  await migrateTo(bench.newPath());
  expect(atPublishing).toEqual([[]]);
});

test.each([
  ["in one thread", {}],
  ["beside workers", WORKERS],
])(
  "a flush that fails after the check fails the migration, and leaves nothing: %s",
  SLOW,
  async (_, runners) => {
    const failLate = () => setTimeout(400).then(() => Promise.reject(new Error("EIO: i/o error, fsync")));
    changeFiles((_, path) => (path.includes("_metadata") ? { close: failLate } : {}));
    const out = bench.newPath();
    await expect(migrateTo(out, runners)).rejects.toThrow("EIO");
    expect(existsSync(out)).toBe(false);
  },
);

test("only a few files stay open while the disk is behind", async () => {
  let open = 0;
  let mostOpen = 0;
  const nothing = async () => {};
  const close = () => setTimeout(1).then(() => open--);
  vi.spyOn(disk, "create").mockImplementation(async () => {
    mostOpen = Math.max(mostOpen, ++open);
    return { append: nothing, finish: nothing, close };
  });
  const files = new NewFiles(disk, { path: bench.newPath() }, true);
  for (const i of range(100)) await files.write(`${i}`, nothing);
  await files.settle();
  expect([mostOpen, open]).toEqual([16, 0]);
});
