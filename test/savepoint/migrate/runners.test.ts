// A large migration is shared between two worker threads. These give them small snapshots, in many small runs.

import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, relative } from "node:path";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { migrateSavepoint } from "../../../src/savepoint/index.js";
import { disk } from "../../../src/savepoint/io/disk.js";
import { output, ROOT, range, SLOW, total } from "../../helpers.js";
import { userProject } from "../../package/project.js";
import {
  checkpointIn,
  fixture,
  migrate,
  planWith,
  readingOf,
  salting,
  WORKERS,
  workbench,
} from "../fixtures.js";
import { keysIn, sorted } from "../readings.js";

const bench = workbench();
const M = { maxParallelism: 100 };
const shared = (path, options, out = bench.newPath(), more = {}) =>
  migrate(path, out, { ...M, ...options }, { ...WORKERS, ...more });

let started = [];
const onWorker = (worker) => started.push(worker);
beforeEach(() => {
  started = [];
  process.on("worker", onWorker);
});
afterEach(() => {
  process.off("worker", onWorker);
  vi.restoreAllMocks();
});

/** A thread that has ended has the id -1. */
const expectTwoEndedWorkers = () => expect(started.map(({ threadId }) => threadId)).toEqual([-1, -1]);

describe("two workers", SLOW, () => {
  test.each([
    ["tenants", fixture("tenants")],
    ["key-types", fixture("key-types")],
    ["sql", fixture("sql")],
    ["incremental", checkpointIn(fixture("incremental"))],
    ["heap-timers", checkpointIn(fixture("heap-timers"))],
  ])("keep the entries that Flink found in %s, and report what one thread does", async (name, input) => {
    const { path, operators } = await shared(relative(".", input));
    expectTwoEndedWorkers();
    expect(operators.length).toBeGreaterThan(0);
    for (const { id, entries } of operators) {
      const { keys } = readingOf(name)[id];
      expect(entries).toBe(total(keys.map(([, , count]) => count)));
      expect(sorted((await keysIn(path, id)).map(({ hashCode, bytes }) => [hashCode, bytes]))).toEqual(
        sorted(keys.map(([hashCode, , , bytes]) => [hashCode, bytes])),
      );
    }
    expect(operators).toEqual((await migrateSavepoint(input, null, { ...M, dryRun: true })).operators);
    expect(readdirSync(path).filter((file) => file.startsWith("_"))).toEqual(["_metadata"]);
  });

  test("rehearse a compressed savepoint just as they then write it", async () => {
    const out = bench.newPath();
    const { bytesNeeded, ...rehearsed } = await shared(fixture("snappy-files"), { dryRun: true }, out);
    expectTwoEndedWorkers();
    expect(rehearsed).toEqual(await shared(fixture("snappy-files"), {}, out));
    const written = total(readdirSync(out).map((name) => readFileSync(join(out, name)).length));
    expect(bytesNeeded.output).toBeGreaterThanOrEqual(written);
  });

  test("are told of a stated type", async () => {
    const uid = "few\x1b[2J";
    const typeOf = { [uid]: "Record<String,Long>" };
    const { path } = await shared(await bench.only("awkward", uid), { typeOf });
    expectTwoEndedWorkers();
    // This refuses any key that does not hash to the group that it is now in.
    const { operators } = await migrateSavepoint(path, null, { maxParallelism: 720, typeOf, dryRun: true });
    expect(operators).toMatchObject([{ keyType: "Record<String,Long>", entries: 2 }]);
  });

  test("are told of another folder with a checkpoint's files", async () => {
    const job = bench.copy("incremental");
    const elsewhere = bench.newPath();
    renameSync(join(job, "shared"), elsewhere);
    const { operators } = await shared(checkpointIn(job), { filesIn: relative(".", elsewhere) });
    expectTwoEndedWorkers();
    expect(operators).toEqual((await shared(checkpointIn(fixture("incremental")))).operators);
  });
});

describe("the installed package starts them for 32 MB, given two cores", SLOW, () => {
  const project = userProject();
  const COUNTING = `let count = 0; process.on("worker", () => count++).on("exit", () => console.error(count));`;

  test("and they keep to the paths of the call, though the program then changes its folder", async () => {
    const [first, second] = [bench.newPath(), bench.newPath()];
    for (const [folder, count] of [
      [first, 1],
      [second, 2],
    ]) {
      mkdirSync(folder);
      renameSync(
        await bench.withEntries(range(count, (i) => [Buffer.of(i), Buffer.alloc(32 << 20)])),
        join(folder, "in"),
      );
    }
    const program = project.write(
      "chdir.cjs",
      `process.chdir(process.argv[2]);
      const migrating = require("flink-keygroups/savepoint").migrateSavepoint("in", "out", { maxParallelism: 720, scratch: "tmp" });
      process.chdir(process.argv[3]);
      migrating.then(({ operators }) => console.log(operators[0].entries));`,
    );
    expect(output(project.node(program, first, second))).toBe("1\n");
    expect([readdirSync(first), readdirSync(second)]).toEqual([["in", "out"], ["in"]]);
  });

  test.each([
    ["mjs", `const { migrateSavepoint } = await import("flink-keygroups/savepoint");`],
    ["cjs", `const { migrateSavepoint } = require("flink-keygroups/savepoint");`],
  ])("in a .%s program", async (extension, loading) => {
    const input = await bench.withEntries([[Buffer.of(), Buffer.alloc(32 << 20)]]);
    const migrating = `migrateSavepoint(...process.argv.slice(2), { maxParallelism: 720 })
      .then(({ operators }) => console.log(operators[0].entries));`;
    const program = project.write(`program.${extension}`, COUNTING + loading + migrating);
    const ran = project.node(program, input, bench.newPath());
    expect([output(ran), ran.stderr]).toEqual(["1\n", availableParallelism() > 1 ? "2\n" : "0\n"]);
  });
});

describe("one thread does it all", () => {
  test.each([
    ["for little state", M, { leastForWorkers: 1 << 20 }],
    ["for salts", salting(planWith({ "tenant-0": [4, 7] })), {}],
    ["if a bundler has left the worker's file behind", M, { workerFile: join(ROOT, "dist/none.cjs") }],
  ])("%s", async (_, options, settings) => {
    const { path } = await migrate(fixture("tenants"), bench.newPath(), options, { ...WORKERS, ...settings });
    expect([started, (await keysIn(path, "states")).length]).toEqual([
      [],
      (await keysIn(fixture("tenants"), "states")).length,
    ]);
  });
});

describe("both workers end, and nothing is left", SLOW, () => {
  async function expectFailure(input, optionsFor, expected, settings = {}) {
    const [out, scratch] = [bench.newPath(), bench.newPath()];
    await expect(shared(input, { scratch, ...optionsFor(out) }, out, settings)).rejects.toThrow(expected);
    expectTwoEndedWorkers();
    expect([existsSync(out), existsSync(scratch)]).toEqual([false, false]);
  }

  test("after damage, which is named as in one thread", async () => {
    const path = bench.patched("tenants", (bytes) =>
      Buffer.from(bytes.toString("latin1").replace("tenant-13", "tenant-99"), "latin1"),
    );
    const { message } = await migrateSavepoint(path, bench.newPath(), M).catch((error) => error);
    expect(message).toMatch(/a key is stored under key group/);
    await expectFailure(path, () => ({}), message);
  });

  /** A worker's file that first runs some code, in which `file` is each output file that is made. */
  function workerWith(code) {
    const workerFile = `${bench.newPath()}.cjs`;
    writeFileSync(
      workerFile,
      `const fs = require("node:fs");
      const { open } = fs.promises;
      const { writeSync } = fs;
      const fail = () => { throw new Error("EIO: i/o error"); };
      let outputs = 0;
      fs.promises.open = async (path, flags, mode) => {
        const file = await open(path, flags, mode);
        if (flags === "wx" && !path.includes("_sorting-")) { ${code} }
        return file;
      };
      require(${JSON.stringify(WORKERS.workerFile)});`,
    );
    return { workerFile };
  }

  test("after the disk has changed a value", async () => {
    const tampering = workerWith(`fs.writeSync = (fd, bytes) => {
      const isValue = bytes.includes("a value");
      return writeSync(fd, isValue ? bytes.with(-3, bytes.at(-3) ^ 1) : bytes);
    };`);
    const input = await bench.withEntries([[Buffer.of(), Buffer.from("a value")]]);
    await expectFailure(input, () => ({}), /cannot be read back/, tampering);
  });

  // One worker writes two of the three subtasks. No later file would bring a failure of the second to light.
  test.each([
    ["written", "fs.writeSync = fail"],
    ["flushed", "file.sync = async () => fail()"],
  ])("after a worker's last file could not be %s", async (_, breakIt) => {
    const settings = workerWith(`if (++outputs === 2) ${breakIt};`);
    await expectFailure(await bench.only("tenants", "states"), () => ({}), /EIO/, settings);
  });

  test("after a signal that came just before they were started", async () => {
    const controller = new AbortController();
    const { stat } = disk;
    // To look for the worker's file is the last thing that a migration waits for before it starts them.
    vi.spyOn(disk, "stat").mockImplementation((path) => {
      if (path === WORKERS.workerFile) controller.abort(new Error("shutting down"));
      return stat(path);
    });
    await expectFailure(fixture("tenants"), () => ({ signal: controller.signal }), /^shutting down$/);
  });

  test.each(["reading", "writing", "checking"])("after a signal while %s", async (at) => {
    const controller = new AbortController();
    const onProgress = ({ step }) => step === at && controller.abort(new Error("shutting down"));
    const options = () => ({ onProgress, signal: controller.signal });
    await expectFailure(fixture("snappy-files"), options, /^shutting down$/);
  });
});
