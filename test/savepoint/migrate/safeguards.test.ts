// The mistakes that Flink would restore with no error, and what a copy of a company's state must not give away.

import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
} from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { migrateSavepoint, readSavepoint } from "../../../src/savepoint/index.js";
import { disk } from "../../../src/savepoint/io/disk.js";
import { command } from "../../cli/in-process.js";
import { cli, output, SLOW } from "../../helpers.js";
import {
  asDeletedOnCancel,
  checkpointIn,
  fixture,
  inline,
  keyedStateOf,
  metadataOf,
  planWith,
  salting,
  withUid,
  workbench,
} from "../fixtures.js";

const bench = workbench();
const M = { maxParallelism: 720 };
const TENANTS = fixture("tenants");
const flat = (text) => text.replace(/\s+/g, " ");
afterEach(() => vi.restoreAllMocks());

/** The error of a migration, which a dry run must give too, and after which nothing may be left. */
async function refusalOf(path, options) {
  const out = bench.newPath();
  const error = await migrateSavepoint(path, out, options).then(
    () => expect.fail("it was migrated"),
    (thrown) => thrown,
  );
  await expect(migrateSavepoint(path, null, { ...options, dryRun: true })).rejects.toThrow(error.message);
  expect(existsSync(out)).toBe(false);
  return error;
}

describe("an operator on the salted key that is not named", SLOW, async () => {
  const first = planWith({ "tenant-0": [4] });
  const { path } = await migrateSavepoint(
    TENANTS,
    bench.newPath(),
    salting(first, undefined, ["states", "sparse"]),
  );

  test.each([
    ["a later plan", (operators) => salting(planWith({ "tenant-0": [5] }), first, operators)],
    ["taking the salts out", (operators) => ({ unsalt: { previous: first, operators } })],
  ])("stops %s, until it is named or left", async (_, change) => {
    expect(await refusalOf(path, change(["states"]))).toMatchObject({
      code: "ERR_UNSAFE",
      option: "leave",
      message: expect.stringMatching(/1 other operator .*: "sparse"/),
    });
    const changed = async (options) =>
      (await migrateSavepoint(path, null, { ...options, dryRun: true })).operators.length;
    expect(await changed(change(["states", "sparse"]))).toBe(2);
    expect(await changed({ ...change(["states"]), leave: ["sparse"] })).toBe(1);
  });

  test("cannot be both named and left, nor left where no salt changes", async () => {
    expect((await refusalOf(TENANTS, { ...salting(first), leave: ["states"] })).message).toMatch(/got both/);
    expect((await refusalOf(TENANTS, { ...M, leave: ["states"] })).message).toMatch(
      /goes with a change of salts/,
    );
  });
});

describe("a key that has state", SLOW, () => {
  const unallowed = (...plans) => ({ salts: salting(...plans).salts });

  test("is not split unless that is allowed, and the error says when it is safe", async () => {
    expect(
      await refusalOf(TENANTS, unallowed(planWith({ "tenant-0": [4, 7], unseen: [1, 2] }))),
    ).toMatchObject({
      code: "ERR_UNSAFE",
      option: "allowSplitState",
      message: expect.stringMatching(/: "tenant-0"\. .*join's matches.*safe if/),
    });
  });

  test("does not stop a plan that splits only other keys", async () => {
    const { operators } = await migrateSavepoint(
      TENANTS,
      bench.newPath(),
      unallowed(planWith({ unseen: [1, 2] })),
    );
    expect(operators[0].splitKeys).toEqual([]);
  });

  test("is not split in another way either, though its parts may get other salts", async () => {
    const first = planWith({ "tenant-0": [4, 7] });
    const { path } = await migrateSavepoint(TENANTS, bench.newPath(), salting(first));
    for (const next of [
      planWith({ "tenant-0": [4, 7, 9] }),
      planWith({ "tenant-0": [7, 4] }),
      { ...first, version: 1 },
    ])
      expect((await refusalOf(path, unallowed(next, first))).option).toBe("allowSplitState");
    const moved = await migrateSavepoint(
      path,
      bench.newPath(),
      unallowed(planWith({ "tenant-0": [5, 7] }), first),
    );
    expect(moved.operators[0].splitKeys).toEqual([]);
  });
});

describe("a checkpoint that Flink deletes on a cancel", SLOW, () => {
  const retained = checkpointIn(fixture("incremental"));
  const deletedOnCancel = () =>
    checkpointIn(
      bench.patched("incremental", asDeletedOnCancel, join(retained.split("/").at(-1), "_metadata")),
    );

  test("is said to be one in the first line of a dry run, and a retained one is not", async () => {
    const dryRun = async (path) => output(await command(["migrate", path, "--dry-run", "-m", "720"]));
    expect(await dryRun(deletedOnCancel())).toMatch(
      /^Warning: Flink deletes this checkpoint when its job is cancelled/,
    );
    expect(await dryRun(retained)).not.toContain("cancelled");
  });

  test("and first of all in a dry run that fails", async () => {
    await expect(
      migrateSavepoint(deletedOnCancel(), null, { maxParallelism: 1, dryRun: true }),
    ).rejects.toThrow(/^Flink deletes this checkpoint .* largest stored parallelism/);
  });
});

test(
  "a checkpoint with a later one beside it is refused unless that is allowed, and a dry run says so",
  SLOW,
  async () => {
    const job = bench.copy("incremental");
    const path = checkpointIn(job);
    // One that is still being taken has no _metadata, and does not count.
    mkdirSync(join(job, "chk-11"));
    await migrateSavepoint(path, bench.newPath(), M);

    cpSync(path, join(job, "chk-10"), { recursive: true });
    const { status, stderr } = await command([
      "migrate",
      join(path, "_metadata"),
      "--out",
      bench.newPath(),
      "-m",
      "720",
    ]);
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/chk-10 lies beside chk-3.*--allow-older-checkpoint/),
    ]);
    expect((await migrateSavepoint(path, null, { ...M, dryRun: true })).warnings.join()).toMatch(
      /real run would refuse: chk-10/,
    );
    await migrateSavepoint(path, bench.newPath(), { ...M, allowOlderCheckpoint: true });
  },
);

test(
  "tune suggests only a dry run of the snapshot that it read, and migrate gives the whole restore",
  SLOW,
  async () => {
    const tuned = flat(
      output(await command(["tune", fixture("snappy-files"), "-p", "5"])).replaceAll("\\\n", ""),
    );
    expect(tuned.match(/migrate \S+ --[\w-]+/g)).toEqual([
      `migrate ${fixture("snappy-files")} --dry-run`,
      "migrate NEW_SAVEPOINT --out",
    ]);

    const out = `${bench.newPath()} $(x)`;
    const migrated = flat(
      output(await command(["migrate", TENANTS, "--out", out, "-m", "720"])).replaceAll("\\\n", ""),
    );
    expect(migrated).toContain(
      `flink run --detached -Dpipeline.max-parallelism=720 --fromSavepoint '${out}' JOB.jar`,
    );
  },
);

test("an operator with no state that may be chained to one with its own max parallelism is left out", async () => {
  const input = await bench.edited("tenants", (operators) => [
    ...operators,
    {
      ...withUid(operators, "states"),
      head: Buffer.concat([Buffer.alloc(4), Buffer.alloc(16, 7)]),
      subtasks: [],
    },
  ]);
  const hasSink = async (options) =>
    (await metadataOf((await migrateSavepoint(input, bench.newPath(), options)).path)).operators.some(
      ({ id }) => id.startsWith("0707"),
    );
  expect([await hasSink(M), await hasSink({ maxParallelismOf: { states: 720 } })]).toEqual([true, false]);
});

describe("modes", () => {
  const modeOf = (path) => statSync(path).mode & 0o777;
  const modesIn = (folder, start = "") =>
    new Set(
      readdirSync(folder)
        .filter((name) => name.startsWith(start))
        .map((name) => modeOf(join(folder, name))),
    );

  test.each([
    [0o700, 0o600, 0o600],
    [0o750, 0o640, 0o640],
    [0o755, 0o644, 0o644],
    [0o755, 0o600, 0o600],
    [0o700, 0o644, 0o600],
  ])(
    "an input folder of mode %i with files of %i gives files of %i",
    async (folderMode, fileMode, expected) => {
      const input = bench.copy("snappy-files");
      for (const name of readdirSync(input)) chmodSync(join(input, name), fileMode);
      chmodSync(input, folderMode);
      const { path } = await migrateSavepoint(input, bench.newPath(), M);
      const umask = process.umask();
      expect([modeOf(path), modesIn(path)]).toEqual([folderMode & ~umask, new Set([expected & ~umask])]);
    },
  );

  /** An input of these modes in a folder of its own, and its output's folder and files as "mode group". */
  async function migrated(outerMode, fileMode, group) {
    const outer = bench.newPath();
    const input = join(outer, "savepoint");
    cpSync(fixture("snappy-files"), input, { recursive: true });
    for (const path of readdirSync(input).map((name) => join(input, name))) {
      chmodSync(path, fileMode);
      if (group) chownSync(path, -1, group);
    }
    chmodSync(input, 0o755);
    chmodSync(outer, outerMode);
    const { path } = await migrateSavepoint(input, bench.newPath(), M);
    return new Set(
      readdirSync(path).map(
        (name) => `${modeOf(join(path, name)).toString(8)} ${statSync(join(path, name)).gid}`,
      ),
    );
  }

  test("an input that only a folder above it protects gives private files", async () => {
    expect(await migrated(0o700, 0o644)).toEqual(new Set([`600 ${process.getgid()}`]));
  });

  test("an input of another group is open to that group alone", async () => {
    // Only root may give a file to a group that it is not in.
    const group =
      process.getuid() === 0 ? 4242 : process.getgroups().find((each) => each !== process.getgid());
    expect(group, "this test needs root, or a user with a second group").toBeDefined();
    expect(await migrated(0o755, 0o640, group)).toEqual(new Set([`640 ${group}`]));
  });

  test("a page with keys is private, even over an open file", () => {
    const page = bench.write("page.html", "");
    chmodSync(page, 0o644);
    output(cli(["skew", "-", "--type", "String", "-p", "2", "--html", page], "a\nb\n"));
    expect(modeOf(page)).toBe(0o600);
  });

  test("what is sorted is private, in the output folder and in a scratch folder", async () => {
    const [out, scratch] = [bench.newPath(), bench.newPath()];
    const seen = [];
    const whileWriting =
      (look) =>
      ({ step }) =>
        step === "writing" && seen.push(...look());
    await migrateSavepoint(TENANTS, out, { ...M, onProgress: whileWriting(() => modesIn(out, "_sorting")) });
    expect(new Set(seen.splice(0))).toEqual(new Set([0o600]));

    const own = () => (existsSync(scratch) ? readdirSync(scratch) : []).map((name) => join(scratch, name));
    const onProgress = whileWriting(() => own().flatMap((folder) => [modeOf(folder), ...modesIn(folder)]));
    await migrateSavepoint(TENANTS, bench.newPath(), { ...M, scratch, onProgress });
    expect(new Set(seen)).toEqual(new Set([0o700, 0o600]));
  });
});

test("a cleanup that fails is mentioned, with the _metadata that it may have left", async () => {
  vi.spyOn(disk, "remove").mockImplementation(async (path) => {
    if (!path.includes("_sorting")) throw new Error("not allowed");
    rmSync(path);
  });
  await expect(migrateSavepoint(TENANTS, bench.newPath(), M)).rejects.toThrow(
    /cleanup failed too.*any _metadata in it/,
  );
});

test("a signal stops a migration whose onProgress never settles", async () => {
  const out = bench.newPath();
  const controller = new AbortController();
  const onProgress = ({ fraction }) => {
    if (fraction === 1) setTimeout(() => controller.abort(new Error("shutting down")), 300);
    return new Promise(() => {});
  };
  await expect(
    migrateSavepoint(TENANTS, out, { ...M, onProgress, signal: controller.signal }),
  ).rejects.toThrow("shutting down");
  expect(existsSync(out)).toBe(false);
});

describe("damage to one subtask's header", SLOW, () => {
  const withChanged = (from, to) =>
    bench.edited("tenants", (operators) => {
      const states = withUid(operators, "states");
      const { keyed } = states.subtasks[1];
      const text = keyed.stream.bytes.toString("latin1");
      expect(text).toContain(from);
      keyed.stream = inline(Buffer.from(text.replace(from, to), "latin1"));
      return [states];
    });

  test.each([
    ["LongSerializer$", "HongSerializer$", /subtask 1 alone names the class .*HongSerializer/],
    ["LongSerializer$", "XyzgSerializer$", /subtask 1 alone names the class .*XyzgSerializer/],
    [
      "\0\x05count",
      "\0\x05cnunt",
      /subtask 1 alone describes the state "cnunt" one bit differently .* "count"/,
    ],
  ])(
    "that makes %j into %j is refused, with the override and in a plain copy too",
    async (from, to, message) => {
      const path = await withChanged(from, to);
      for (const options of [M, { ...M, allowMixedSerializers: true }, { maxParallelism: 128 }]) {
        const error = await refusalOf(path, options);
        expect(error).toMatchObject({
          code: "ERR_DAMAGED_SNAPSHOT",
          message: expect.stringMatching(message),
        });
        expect(error.option).toBeUndefined();
      }
      expect((await readSavepoint(path)).operators[0].obstacle).toMatch(message);
    },
  );
});

test(
  "a SQL key whose snapshot has version 4, which adds its fields' names, is read and migrated",
  SLOW,
  async () => {
    const { operators: before } = await readSavepoint(fixture("sql"));
    const { id } = before.find(({ keyType }) => keyType);
    const { keyBytes } = (await keyedStateOf(fixture("sql"), id)).parts[0].header;
    const path = await bench.edited("sql", (operators) => {
      const operator = operators.find((each) => each.id === id);
      for (const { keyed } of operator.subtasks.filter((subtask) => subtask.keyed)) {
        const bytes = keyed.stream.bytes ?? readFileSync(join(fixture("sql"), keyed.stream.path));
        const version = bytes.indexOf("RowDataSerializerSnapshot") + "RowDataSerializerSnapshot".length;
        expect(bytes.readInt32BE(version)).toBe(3);
        // The key's snapshot starts at byte 9 of the header. After it come a flag for names, and one name.
        const end = 9 + keyBytes.length;
        const names = Buffer.from("\x01\0\x06tenant", "latin1");
        keyed.stream = inline(
          Buffer.concat([bytes.subarray(0, end), names, bytes.subarray(end)]).fill(
            4,
            version + 3,
            version + 4,
          ),
        );
        keyed.offsets = keyed.offsets.map((offset) => offset && offset + names.length);
      }
      return [operator];
    });
    const facts = ({ keyType, states, obstacle }) => ({ keyType, states, obstacle });
    expect(facts((await readSavepoint(path)).operators[0])).toEqual(
      facts(before.find((each) => each.id === id)),
    );
    const migrated = await migrateSavepoint(path, bench.newPath(), M);
    const files = readdirSync(migrated.path).map((name) => readFileSync(join(migrated.path, name)));
    expect(files.some((bytes) => bytes.includes("\x01\0\x06tenant"))).toBe(true);
  },
);
