// A migration as tasks that share only a folder. test/kubernetes has the same on a cluster, with tasks that are killed.

import {
  appendFileSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { migrateSavepoint } from "../../../src/savepoint/index.js";
import { disk } from "../../../src/savepoint/io/disk.js";
import { partsOfJoin } from "../../../src/savepoint/io/s3-join.js";
import { runClusterTask } from "../../../src/savepoint/migrate/cluster/cluster-task.js";
import { jobManifest, parsePodTemplate } from "../../../src/savepoint/migrate/cluster/manifest.js";
import { splitEvenly } from "../../../src/savepoint/migrate/splits.js";
import { filesOf } from "../../../src/savepoint/state/operators.js";
import { command, commandJson } from "../../cli/in-process.js";
import { cli, output, range, SEEDED, SLOW, total } from "../../helpers.js";
import { checkpointIn, fixture, metadataOf, planWith, readingOf, salting, workbench } from "../fixtures.js";
import { keysIn, sorted } from "../readings.js";

const bench = workbench();
const M = { maxParallelism: 100 };
afterEach(() => vi.restoreAllMocks());

const prepare = (input, options, out = bench.newPath()) =>
  migrateSavepoint(input, out, { tasks: 7, prepare: true, ...options });

async function runWaves({ path, waves }, run = runClusterTask) {
  for (const { name, tasks } of waves) for (const index of range(tasks)) await run(path, name, index);
  return path;
}

const before = ({ path, waves }, wave) => ({
  path,
  waves: waves.slice(
    0,
    waves.findIndex(({ name }) => name === wave),
  ),
});

async function expectOnlyASavepoint(path) {
  const named = (await metadataOf(path)).operators.flatMap(filesOf).map((file) => file.path);
  expect(readdirSync(path).sort()).toEqual([...named, "_metadata"].sort());
}

async function expectFlinksEntries(path, name) {
  await expectOnlyASavepoint(path);
  const keyed = Object.entries(readingOf(name)).filter(
    ([, { keys, maxParallelism }]) => keys?.length > 0 && maxParallelism > 1,
  );
  expect(keyed.length).toBeGreaterThan(0);
  for (const [id, { keys, maxParallelism }] of keyed) {
    // Beyond 128 key groups, each entry had a second byte for its group.
    const saved = Number(maxParallelism > 128);
    expect(sorted((await keysIn(path, id)).map(({ hashCode, bytes }) => [hashCode, bytes]))).toEqual(
      sorted(keys.map(([hashCode, , entries, bytes]) => [hashCode, bytes - saved * entries])),
    );
  }
}

describe("tasks", SLOW, () => {
  test.each([
    ["tenants", fixture("tenants"), M],
    ["key-types", fixture("key-types"), { ...M, tasks: 30 }],
    ["sql", fixture("sql"), { ...M, scratch: bench.newPath() }],
    ["snappy-files", fixture("snappy-files"), M],
    ["incremental", checkpointIn(fixture("incremental")), { ...M, tasks: 20 }],
    ["heap-timers", checkpointIn(fixture("heap-timers")), M],
  ])("keep the entries that Flink found in %s, and leave nothing else", async (name, input, options) => {
    await expectFlinksEntries(await runWaves(await prepare(input, options)), name);
    if (options.scratch) expect(readdirSync(options.scratch)).toEqual([]);
  });

  test("copy a large file in pieces", async () => {
    const small = await bench.withEntries([[Buffer.of(), Buffer.from(range(1 << 20, (i) => i % 251))]]);
    const { path: input } = await migrateSavepoint(small, bench.newPath(), M);
    const out = await runWaves(await prepare(input, { rename: { sparse: "other" } }));
    const contents = (folder) =>
      sorted(
        readdirSync(folder)
          .filter((name) => name !== "_metadata")
          .map((name) => readFileSync(join(folder, name), "base64")),
      );
    expect([contents(out), readdirSync(out).some((name) => name.endsWith("-joined"))]).toEqual([
      contents(input),
      true,
    ]);
  });

  test("move salts as one process does, after a survey, and refuse to split state", async () => {
    const first = planWith({ "tenant-0": [4, 7] });
    const { path: salted } = await migrateSavepoint(fixture("tenants"), bench.newPath(), salting(first));
    const options = salting(planWith({ "tenant-0": [5] }), first);
    const prepared = await prepare(salted, options);
    const { path } = await migrateSavepoint(salted, bench.newPath(), options);
    expect([prepared.waves[0].name, sorted(await keysIn(await runWaves(prepared), "states"))]).toEqual([
      "survey",
      sorted(await keysIn(path, "states")),
    ]);
    await expect(
      runWaves(await prepare(fixture("tenants"), { ...salting(first), allowSplitState: false })),
    ).rejects.toThrow(/splits keys that have state/);
  });

  test("may each run twice at once", async () => {
    const twice = (...task) => Promise.all([runClusterTask(...task), runClusterTask(...task)]);
    await expectFlinksEntries(
      await runWaves(await prepare(fixture("snappy-files"), M), twice),
      "snappy-files",
    );
  });

  test.each(["sort", "gather", "commit"])(
    "of the wave %s may outlive the migration, and change nothing",
    async (wave) => {
      const prepared = await prepare(fixture("snappy-files"), { ...M, tasks: 2 });
      await runWaves(before(prepared, wave));
      // It stalls just before it hands in its result, and all else goes on to the end meanwhile.
      const { putIfAbsent } = disk;
      let finished = {};
      const contents = () =>
        Object.fromEntries(
          readdirSync(prepared.path).map((name) => [name, readFileSync(join(prepared.path, name), "base64")]),
        );
      vi.spyOn(disk, "putIfAbsent").mockImplementationOnce(async (...args) => {
        await runWaves(prepared);
        finished = contents();
        return putIfAbsent(...args);
      });
      expect(await runClusterTask(prepared.path, wave, 0)).toMatchObject({ isComplete: true });
      expect(contents()).toEqual(finished);
      await expectFlinksEntries(prepared.path, "snappy-files");
    },
  );

  test("go on from the finished ones when the command is run again, but not with other options", async () => {
    const prepared = await prepare(fixture("tenants"), M);
    await runWaves(before(prepared, "gather"));
    const names = readdirSync(prepared.path);
    await runWaves(before(await prepare(fixture("tenants"), M, prepared.path), "gather"));
    expect(readdirSync(prepared.path)).toEqual(names);
    await expect(prepare(fixture("tenants"), { maxParallelism: 200 }, prepared.path)).rejects.toThrow(
      /unfinished migration with other options/,
    );
  });
});

describe("a migration that was begun goes on", SLOW, () => {
  const resultsIn = (path) => readdirSync(path).filter((name) => name.includes("-result-"));

  test("in another scratch folder, and from the same input by another path", async () => {
    const [full, other, link] = [bench.write("full", ""), bench.newPath(), bench.newPath()];
    const prepared = await prepare(fixture("snappy-files"), { ...M, scratch: join(full, "no-room") });
    await expect(runWaves(prepared)).rejects.toThrow(/ENOTDIR/);
    symlinkSync(fixture("snappy-files"), link);
    await runWaves(await prepare(join(link, "_metadata"), { ...M, scratch: other }, prepared.path));
    await expectFlinksEntries(prepared.path, "snappy-files");
    expect(readdirSync(other)).toEqual([]);
  });

  test("with the flag that a wave has asked for, from the tasks that have finished", async () => {
    const options = salting(planWith({ "tenant-0": [4, 7] }));
    const prepared = await prepare(fixture("tenants"), { ...options, allowSplitState: false });
    await expect(runWaves(prepared)).rejects.toThrow(/`allowSplitState`/);
    const finished = resultsIn(prepared.path);
    const again = await prepare(fixture("tenants"), options, prepared.path);
    expect([finished.length, resultsIn(prepared.path)]).toEqual([7, finished]);
    await expectOnlyASavepoint(await runWaves(again));
  });

  test("in a copy of its folder, and leaves the original alone", async () => {
    const prepared = await prepare(fixture("snappy-files"), M);
    await runWaves(before(prepared, "cut"));
    const [names, path] = [readdirSync(prepared.path), bench.newPath()];
    cpSync(prepared.path, path, { recursive: true });
    await expectFlinksEntries(await runWaves({ ...prepared, path }), "snappy-files");
    expect(readdirSync(prepared.path)).toEqual(names);
  });
});

test("a task on a snapshot that has no work plan claims nothing", async () => {
  expect(await command(`task ${fixture("tenants")} --wave commit --index 0`)).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(/has no work plan.*It is a snapshot already/),
  });
});

describe("there is no _metadata", SLOW, () => {
  const inFolder = (path, test) =>
    readdirSync(path)
      .filter(test)
      .map((name) => join(path, name));
  const spoil = (file) => {
    const bytes = readFileSync(file);
    writeFileSync(file, bytes.fill(bytes.at(-3) ^ 1, bytes.length - 3, bytes.length - 2));
  };

  test.each([
    [
      "if a wave starts before the last has ended",
      "sort",
      ({ waves }) => waves.shift(),
      /must wait until the wave sort has ended/,
    ],
    [
      "for another version's plan",
      "sort",
      ({ path }) => writeFileSync(join(path, "_migration-plan.json"), '{"version":"0.0.1"}'),
      /from flink-keygroups "0.0.1"/,
    ],
    [
      "without a work plan",
      "sort",
      ({ path }) => rmSync(join(path, "_migration-plan.json")),
      /has no work plan/,
    ],
    [
      "if _metadata has changed",
      "gather",
      (_, input) => utimesSync(join(input, "_metadata"), 1, 1),
      /_metadata has changed since/,
    ],
    [
      "if a state file has changed",
      "commit",
      (_, input) => inFolder(input, (name) => name !== "_metadata").map((file) => appendFileSync(file, "x")),
      /has changed since/,
    ],
  ])("%s", async (_, wave, change, message) => {
    const input = bench.newPath();
    cpSync(fixture("snappy-files"), input, { recursive: true });
    const prepared = await prepare(input, M);
    await runWaves(before(prepared, wave));
    change(prepared, input);
    await expect(runWaves(prepared)).rejects.toThrow(message);
    expect(existsSync(join(prepared.path, "_metadata"))).toBe(false);
  });

  test.each([
    [
      "a spoilt shard",
      "gather",
      (name) => name.startsWith("_sorting"),
      spoil,
      /differs from the input|damaged/,
    ],
    ["a lost shard", "gather", (name) => name.startsWith("_sorting"), (file) => rmSync(file), /ENOENT/],
    [
      "a lost assignment",
      "gather",
      (name) => name.includes("-assignment-"),
      (file) => rmSync(file),
      /is missing/,
    ],
    ["a spoilt joined file", "check", (name) => name.endsWith("-joined"), spoil, /differs from the input/],
  ])("after %s, until the same command does the work anew", async (_, wave, isHit, harm, message) => {
    const prepared = await prepare(fixture("snappy-files"), M);
    await runWaves(before(prepared, wave));
    inFolder(prepared.path, isHit).map(harm);
    const error = await runWaves(prepared).catch((each) => each);
    expect([error.message, existsSync(join(prepared.path, "_metadata"))]).toEqual([
      expect.stringMatching(message),
      false,
    ]);
    expect(error.message).toContain("Run its migrate command again");
    await expectFlinksEntries(
      await runWaves(await prepare(fixture("snappy-files"), M, prepared.path)),
      "snappy-files",
    );
  });

  test("if a later checkpoint has come since the work was planned, unless that is allowed", async () => {
    const job = bench.copy("incremental");
    const input = checkpointIn(job);
    const prepared = await prepare(input, M);
    await runWaves(before(prepared, "commit"));
    cpSync(input, join(job, "chk-9999"), { recursive: true });
    await expect(runWaves(prepared)).rejects.toThrow(/chk-9999 lies beside/);
    await expectFlinksEntries(
      await runWaves(await prepare(input, { ...M, allowOlderCheckpoint: true }, prepared.path)),
      "incremental",
    );
  });
});

describe("the command", SLOW, () => {
  test("prints the waves, and a task takes its index from Kubernetes' variable", async () => {
    const out = bench.newPath();
    const { waves } = await commandJson(
      `migrate ${fixture("tenants")} --out ${out} -m 100 --tasks 2 --prepare`,
    );
    expect(waves.map(({ name, tasks }) => `${name} ${tasks}`)).toEqual([
      "sort 2",
      "cut 1",
      "gather 2",
      "join 2",
      "check 2",
      "commit 1",
    ]);
    expect(
      output(cli(`task ${out} --wave sort`, "", { env: { ...process.env, JOB_COMPLETION_INDEX: "1" } })),
    ).toBe("Task 1 of the wave sort is done.\n");
    expect((await command(`task ${out} --wave sort --index 2`)).stderr).toMatch(
      /--index must be an integer from 0 to 1/,
    );
  });

  test.each([
    ["--tasks 4", /--tasks needs either --on kubernetes or --prepare/],
    ["--prepare", /--tasks must be an integer from 1 to 2048/],
    ["--tasks 4 --on kubernetes", /--image must name an image/],
    ["--tasks 4 --prepare --image x", /--image goes with --on kubernetes/],
    ["--tasks 4 --prepare --dry-run", /does not go with --tasks/],
  ])("refuses %s", async (flags, message) => {
    expect(
      (await command(`migrate ${fixture("tenants")} --out ${bench.newPath()} -m 100 ${flags}`)).stderr,
    ).toMatch(message);
  });
});

test("a manifest keeps the template's settings, and a path as text", () => {
  const template = parsePodTemplate(
    "spec:\n  serviceAccountName: flink\n  containers:\n    - name: own\n      envFrom: [{ secretRef: { name: s3 } }]\n",
  );
  expect(
    jobManifest({ name: "sort", tasks: 3 }, "run", {
      outPath: "/a/$(HOME)/$$x/$y",
      image: "image",
      template,
      scratchBytes: 2 ** 30,
    }).spec.template.spec,
  ).toMatchObject({
    serviceAccountName: "flink",
    containers: [
      {
        name: "own",
        envFrom: [{ secretRef: { name: "s3" } }],
        resources: { requests: { "ephemeral-storage": "1088Mi" } },
        args: ["task", "/a/$$(HOME)/$$$$x/$y", "--wave", "sort"],
      },
    ],
  });
  expect(() => parsePodTemplate("kind: Deployment\nspec: {}")).toThrow(/must be a Pod/);
  expect(() => parsePodTemplate("spec: { containers: [{ name: a }, { name: b }] }")).toThrow(
    /one container at most/,
  );
});

test("shares cover every key group once, and none is over 1.3 fair ones while the groups are small", () => {
  const things = fc.array(fc.array(fc.nat(1000), { minLength: 1, maxLength: 200, size: "max" }), {
    minLength: 1,
    maxLength: 5,
  });
  fc.assert(
    fc.property(things, fc.integer({ min: 1, max: 40 }), (lists, count) => {
      const shares = splitEvenly(
        lists.map((sizes, of) => ({ of, first: 0, sizes })),
        count,
      );
      const units = shares.map((cuts) => cuts.flatMap(({ of, first, end }) => lists[of].slice(first, end)));
      expect(units.flat()).toEqual(lists.flat());
      const fair = total(lists.flat()) / count;
      expect(Math.max(...units.map(total))).toBeLessThanOrEqual(Math.max(1.3 * fair, 1.01 * fair + 1001));
    }),
    SEEDED,
  );
});

test("the parts of a join on S3 keep to its limits, for an object of 5 TB from 2,048 tasks", () => {
  const sizes = range(2048, (i) => (i % 3 === 0 ? 1000 : 3.66e9));
  const lengths = partsOfJoin(sizes.map((size) => ({ size }))).map((ranges) =>
    total(ranges.map(({ length }) => length)),
  );
  expect([total(lengths), lengths.length <= 10_000, Math.min(...lengths.slice(0, -1)) >= 5 << 20]).toEqual([
    total(sizes),
    true,
    true,
  ]);
});
