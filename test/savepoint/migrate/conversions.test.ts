// That Flink restores a migrated savepoint is tested in test/flink/migrate.live.ts. These need no Java.

import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { assignKeyToParallelOperator, planSalts, sqlKey, Types } from "../../../src/index.js";
import { migrateSavepoint, readSavepoint } from "../../../src/savepoint/index.js";
import { CLI, range, run, SLOW, total } from "../../helpers.js";
import {
  editable,
  fixture,
  inline,
  keyedStateOf,
  metadataOf,
  migrate,
  planWith,
  readingOf,
  resealed,
  salting,
  withUid,
  workbench,
} from "../fixtures.js";
import { keysIn, sorted } from "../readings.js";

const bench = workbench();
const contentsOf = (path) =>
  readdirSync(path).map((name) => [name, readFileSync(join(path, name)).toString("hex")]);
const operatorsOf = async (path) => (await metadataOf(path)).operators;

async function migrated(path, options) {
  const report = await migrateSavepoint(path, bench.newPath(), options);
  return { ...report, first: report.operators[0] };
}

/** Checks that a migration is refused and leaves nothing, and that a dry run is refused too. */
async function expectRefusal(path, options, message) {
  const parent = bench.newPath();
  await expect(migrateSavepoint(path, join(parent, "out"), options)).rejects.toThrow(message);
  expect(existsSync(parent)).toBe(false);
  await expect(migrateSavepoint(path, null, { ...options, dryRun: true })).rejects.toThrow(message);
}

describe("a new max parallelism", SLOW, () => {
  test.each([
    ["tenants", 3],
    ["tenants", 32768],
    ["snappy-files", 128],
    ["key-types", 129],
    ["sql", 720],
  ])(
    "of %s, %i, keeps the entries that Flink found, with the input untouched",
    async (name, maxParallelism) => {
      const input = bench.copy(name);
      const { path, operators } = await migrated(input, { maxParallelism });
      expect(contentsOf(input)).toEqual(contentsOf(fixture(name)));
      rmSync(input, { recursive: true });
      const moved = bench.newPath();
      renameSync(path, moved);

      expect(operators.length).toBeGreaterThan(0);
      const growth = (maxParallelism > 128 ? 2 : 1) - (name === "snappy-files" ? 2 : 1);
      for (const { id, entries } of operators) {
        const { keys } = readingOf(name)[id];
        expect(entries).toBe(total(keys.map(([, , count]) => count)));
        expect(sorted((await keysIn(moved, id)).map(({ hashCode, bytes }) => [hashCode, bytes]))).toEqual(
          sorted(keys.map(([hashCode, , count, bytes]) => [hashCode, bytes + growth * count])),
        );
      }
    },
  );

  test("counts the keys that change subtask", async () => {
    const { keys, parallelism } = withUid(
      Object.entries(readingOf("tenants")).map(([id, rest]) => ({ id, ...rest })),
      "states",
    );
    const changed = keys.filter(
      ([hash]) =>
        assignKeyToParallelOperator(hash, 128, parallelism) !==
        assignKeyToParallelOperator(hash, 720, parallelism),
    );
    const { operators } = await migrated(fixture("tenants"), { maxParallelism: 720 });
    expect(withUid(operators, "states").keysMoved).toBe(changed.length);
  });

  test.each([40, 300, 5000])("gives the same keys when sorted in runs of %i bytes", async (runSize) => {
    const { path } = await migrate(
      fixture("snappy-files"),
      bench.newPath(),
      { maxParallelism: 130 },
      { runSize },
    );
    expect(sorted(await keysIn(path))).toEqual(sorted(await keysIn(fixture("snappy-files"))));
    expect(
      readFileSync(
        join(path, withUid(await operatorsOf(path), "states").subtasks[0].keyed.stream.path),
      ).includes("sNaPpY"),
    ).toBe(true);
  });

  test("gives every subtask a handle, even one that had no entry in _metadata", async () => {
    const input = await bench.edited("tenants", (operators) => {
      const sparse = withUid(operators, "sparse");
      sparse.subtasks = sparse.subtasks.filter(({ keyed }) => keyed);
      expect(sparse.subtasks).toHaveLength(1);
    });
    const { subtasks } = withUid(
      await operatorsOf((await migrated(input, { maxParallelism: 720 })).path),
      "sparse",
    );
    expect(subtasks.map(({ index, keyed }) => [index, keyed.firstGroup])).toEqual([
      [0, 0],
      [1, 240],
      [2, 480],
    ]);
  });

  test("is set on every operator but a non-parallel one, which is left out if it holds nothing", async () => {
    const input = await bench.edited("tenants", (operators) => {
      withUid(operators, "numbers").subtasks = null;
      withUid(operators, "sparse").subtasks = [{ index: 1, finished: true, operatorState: [] }];
    });
    const { path, warnings } = await migrated(input, { maxParallelism: 720 });
    const operators = await operatorsOf(path);
    expect(sorted(operators.map(({ uid, maxParallelism }) => [uid, maxParallelism]))).toEqual(
      sorted([
        ["numbers", 720],
        ["states", 720],
        ["sparse", 720],
        ["global", 1],
      ]),
    );
    expect(withUid(operators, "numbers").subtasks).toBeNull();
    expect(withUid(operators, "sparse").subtasks).toMatchObject([{ index: 1, finished: true }]);
    expect(warnings).toEqual([
      expect.stringMatching(/"states" also has operator state.*as in a rescale/),
      expect.stringMatching(/"global" .* stays at max parallelism 1/),
    ]);
  });

  test("keeps a non-parallel operator that has nothing but its coordinator's state", async () => {
    const input = await bench.edited("tenants", (operators) => {
      const source = withUid(operators, "numbers");
      expect(source.coordinator.size).toBeGreaterThan(0);
      return [{ ...source, maxParallelism: 1, subtasks: [] }];
    });
    const { path } = await migrated(input, { maxParallelism: 720 });
    const coordinatorOf = async (folder) =>
      (await editable(folder)).operators.map(({ coordinator }) => coordinator.bytes);
    expect(await coordinatorOf(path)).toEqual(await coordinatorOf(input));
  });

  test("reports progress that only rises, up to 1", async () => {
    const seen = [];
    await migrated(fixture("snappy-files"), {
      maxParallelism: 720,
      onProgress: (progress) => seen.push(progress),
    });
    const fractions = seen.map(({ fraction }) => fraction);
    expect([fractions, fractions.at(-1)]).toEqual([fractions.toSorted((a, b) => a - b), 1]);
    expect([...new Set(seen.map(({ step }) => step))].sort()).toEqual(["checking", "reading", "writing"]);
  });
});

describe("salts", SLOW, () => {
  const saltsOf = async (path, key) =>
    (await keysIn(path, "states")).filter(({ json }) => json[0] === key).map(({ json }) => json[1]);
  const first = planWith({ "tenant-0": [4, 7, 9], "tenant-1": [2], unseen: [1, 2] });

  test("send a key to its first salt, list it if it is newly split, and warn of operators left out", async () => {
    const { path, first: operator, warnings } = await migrated(fixture("tenants"), salting(first));
    expect(await Promise.all(["tenant-0", "tenant-1", "tenant-2"].map((key) => saltsOf(path, key)))).toEqual([
      [4],
      [2],
      [0],
    ]);
    expect(operator).toMatchObject({ keyType: "Tuple2<String,Integer>", splitKeys: ["tenant-0"] });
    expect(warnings.join()).toMatch(/"sparse" has the same key type/);
    expect(withUid((await readSavepoint(path)).operators, "sparse").keyType).toBe("String");
  });

  test("come out again, and leave the very header and keys that Flink wrote", async () => {
    const { path } = await migrated(fixture("tenants"), salting(first));
    const undone = await migrated(path, { unsalt: { previous: first, operators: ["states"] } });
    const headerOf = async (folder) => (await keyedStateOf(folder, "states")).parts[0].header;
    const [before, after] = [await headerOf(fixture("tenants")), await headerOf(undone.path)];
    expect(after.keyBytes).toEqual(before.keyBytes);
    expect(after.states).toEqual(expect.arrayContaining(before.states));
    expect(sorted(await keysIn(undone.path, "states"))).toEqual(
      sorted(await keysIn(fixture("tenants"), "states")),
    );
    expect(undone.first.keyType).toBe("String");
  });

  test("go into the key's serializer inside each timer state too", async () => {
    const { path } = await migrated(fixture("tenants"), salting(first));
    const { keyBytes, states } = (await keyedStateOf(path, "states")).parts[0].header;
    const timers = states.filter(({ isTimer }) => isTimer);
    expect(keyBytes.includes("Tuple2")).toBe(true);
    expect(timers.map(({ bytes }) => bytes.includes(keyBytes))).toEqual([true, true]);
  });

  test.each([
    ["stays under a salt that the key keeps", [1, 4], 4],
    ["moves to the salt in its place", [5, 7, 9], 5],
    ["moves to a kept salt that holds none", [9], 9],
    ["goes back to 0 for a key that the plan drops", undefined, 0],
  ])("of a second plan: state %s", async (_, salts, expected) => {
    const { path } = await migrated(fixture("tenants"), salting(first));
    const second = await migrated(path, salting(planWith(salts ? { "tenant-0": salts } : {}), first));
    expect(await saltsOf(second.path, "tenant-0")).toEqual([expected]);
    expect(second.first.splitKeys).toEqual(salts?.length === 2 ? ["tenant-0"] : []);
  });

  test("that would merge two states are refused, naming the key", async () => {
    const input = await withTwoSalts();
    const previous = planWith(
      { "tenant-0": [0, 1], ...PAIRS },
      { maxParallelism: 2, parallelism: 2, loads: [0, 0] },
    );
    const joined = { ...previous, salts: [] };
    await expectRefusal(input, salting(joined, previous, ["pairs"]), /cannot be merged: "tenant-0"\./);
    await expectRefusal(
      input,
      { unsalt: { previous, operators: ["pairs"] } },
      /state under several salts.*: "tenant-0"\./,
    );
    const kept = await migrated(
      input,
      salting({ ...previous, salts: [{ key: "tenant-0", salts: [8, 0] }] }, previous, ["pairs"]),
    );
    expect(
      (await keysIn(kept.path))
        .filter(({ json }) => json[0] === "tenant-0")
        .map(({ json }) => json[1])
        .sort(),
    ).toEqual([0, 8]);
  });

  const PAIRS = Object.fromEntries(range(8, (i) => [`tenant-${i + 1}`, [(i + 1) % 3]]));
  /** The fixture's keys are (tenant-i, i mod 3). One with a 1 is renamed within its key group, so tenant-0 has two salts. */
  async function withTwoSalts() {
    const type = Types.TUPLE(Types.STRING, Types.INT);
    const groupOf = (key, max) => assignKeyToParallelOperator([key, 1], max, max, type);
    const twin = ["tenant-1", "tenant-4", "tenant-7"].find(
      (key) => groupOf(key, 2) === groupOf("tenant-0", 2),
    );
    const { path } = await migrated(await bench.only("awkward", "pairs"), { maxParallelism: 2 });
    for (const name of readdirSync(path)) {
      const edited = readFileSync(join(path, name), "latin1").replace(twin, "tenant-0");
      writeFileSync(join(path, name), resealed(Buffer.from(edited, "latin1")));
    }
    return path;
  }

  const sqlPlan = planSalts([], { parallelism: 1, keyType: sqlKey("STRING") });
  const sqlOperator = async () =>
    (await readSavepoint(fixture("sql"))).operators.find(({ keyType }) => keyType).id;

  test.each([
    [
      "another key type",
      () => [fixture("tenants"), salting(planWith({}, { keyType: "Long" }))],
      /"states": its keys are String, but the plan is for Long/,
    ],
    [
      "another max parallelism",
      () => [fixture("tenants"), { ...salting(first), maxParallelism: 720 }],
      /that of the plan \(128\), got 720/,
    ],
    [
      "a SQL operator",
      async () => [fixture("sql"), salting(sqlPlan, undefined, [await sqlOperator()])],
      /it is a SQL operator/,
    ],
    [
      "a non-parallel operator",
      () => [fixture("tenants"), salting(first, undefined, ["global"])],
      /"global": it is not parallel/,
    ],
    [
      "an unknown operator",
      () => [fixture("tenants"), salting(first, undefined, ["x"])],
      /got "x".*Choose from .*"states"/,
    ],
    ["no operator", () => [fixture("tenants"), salting(first, undefined, [])], /at least one operator/],
    [
      "a previous plan for another key type",
      async () => [
        await bench.only("awkward", "pairs"),
        salting(first, planWith({}, { keyType: "Long" }), ["pairs"]),
      ],
      /the previous plan's key type must be that of the plan \(String\), got "Long"/,
    ],
    [
      "keys with no salt to take out",
      () => [fixture("tenants"), { unsalt: { previous: first, operators: ["states"] } }],
      /nothing to take out/,
    ],
    [
      "a second field that is no salt to take out",
      async () => [
        await bench.only("awkward", "pairs"),
        { unsalt: { previous: planWith({}), operators: ["pairs"] } },
      ],
      /has state under the salt [12], but the previous plan gives it 0/,
    ],
    [
      "an operator with another max parallelism of its own",
      () => [fixture("tenants"), { ...salting(first), maxParallelismOf: { states: 200 } }],
      /that of the plan \(128\), got 200/,
    ],
    ["a previous plan that never ran", () => [fixture("tenants"), salting(first, first)], /no salt yet/],
    [
      "a custom namespace",
      async () => [await bench.only("awkward", "namespaced"), salting(first, undefined, ["namespaced"])],
      /"last" has a custom namespace/,
    ],
    [
      "a key that looks salted",
      async () => [await bench.only("awkward", "pairs"), salting(first, undefined, ["pairs"])],
      /look salted already.*`previous`/,
    ],
    [
      "a second field that is no salt",
      async () => [await bench.only("awkward", "pairs"), salting(first, planWith({}), ["pairs"])],
      /has state under the salt [12], but the previous plan gives it 0/,
    ],
  ])("are refused for %s", async (_, make, message) => {
    await expectRefusal(...(await make()), message);
  });
});

describe("what cannot move is refused, with the operator and the way out", () => {
  const M = { maxParallelism: 720 };
  const finishOne = (operators) => {
    withUid(operators, "states").subtasks[1].finished = true;
  };

  test.each([
    ["a native savepoint", () => fixture("heap-native"), /"count": .*Take a canonical savepoint/],
    ["raw keyed state", () => fixture("awkward"), /"raw": it has raw keyed state/],
    [
      "a partly finished operator",
      () => bench.edited("tenants", finishOne),
      /"states": some of its subtasks have finished/,
    ],
    [
      "mixed serializers",
      () => bench.only("awkward", "mixed"),
      /"mixed": subtasks 0 and 1 .* the state "count".*damaged.*`allowMixedSerializers`/,
    ],
    ["an unproven POJO", () => bench.only("awkward", "odd"), /"odd": .*Pojos\$Odd.*`classpath`/],
  ])("%s", async (_, path, message) => {
    await expectRefusal(await path(), M, message);
  });

  test("in-flight data", async () => {
    const { tail } = await metadataOf(fixture("tenants"));
    const channel = Buffer.from(`0000000103${"00".repeat(12)}1000000000`, "hex");
    const path = await bench.only("tenants", "numbers");
    const bytes = readFileSync(join(path, "_metadata"));
    writeFileSync(
      join(path, "_metadata"),
      Buffer.concat([bytes.subarray(0, -tail.length - 4), channel, tail]),
    );
    await expectRefusal(path, M, /"numbers": it has in-flight data/);
  });

  /** The operator "states" alone, with some text in the header of its second subtask changed. */
  const withSecondHeader = (change) =>
    bench.edited("tenants", (operators) => {
      const states = withUid(operators, "states");
      const { keyed } = states.subtasks[1];
      const before = keyed.stream.bytes.toString("latin1");
      keyed.stream = inline(Buffer.from(change(before), "latin1"));
      keyed.offsets = keyed.offsets.map(
        (offset) => offset && offset + keyed.stream.bytes.length - before.length,
      );
      return [states];
    });

  test("subtasks with different key serializers", async () => {
    // The version of the key's snapshot, which comes first.
    const path = await withSecondHeader((text) =>
      text.replace(/(StringSerializerSnapshot\0\0\0)./s, "$1\x00"),
    );
    await expectRefusal(path, M, /subtasks 0 and 1 have different serializers for the key/);
  });

  test("one name for timers and for other state, even with the override", async () => {
    const timers = "_timer_state/event_user-timers";
    const named = (name) => `\0${String.fromCharCode(name.length)}${name}`;
    const path = await withSecondHeader((text) =>
      text.replace(named(timers), named("other")).replace(named("count"), named(timers)),
    );
    await expectRefusal(
      path,
      { ...M, allowMixedSerializers: true },
      /holds timers on one of the subtasks 0 and 1, and other state/,
    );
  });

  test("mixed serializers pass with the override", async () => {
    const { first } = await migrated(await bench.only("awkward", "mixed"), {
      ...M,
      allowMixedSerializers: true,
    });
    expect(first.entries).toBe(30);
  });

  test("a key under the wrong key group", async () => {
    const path = bench.patched("tenants", (bytes) =>
      Buffer.from(bytes.toString("latin1").replace("tenant-13", "tenant-99"), "latin1"),
    );
    await expectRefusal(
      path,
      M,
      /_metadata, byte \d+: a key is stored under key group \d+, but hashes to \d+/,
    );
  });

  test.each([
    [{}, /must have maxParallelism or salts/],
    [{ maxParallelism: 2 }, /at least the largest stored parallelism \(3\), got 2/],
    [{ maxParallelism: 32769 }, /from 1 to 32768/],
    [{ max_parallelism: 720 }, /one of maxParallelism.*got "max_parallelism"/],
    [{ ...M, dry: true }, /dryRun.*got "dry"/],
    // It has a max parallelism, but to migrate to that alone would get round its guard.
    [planSalts([], { parallelism: 3, keyType: Types.STRING }), /got "parallelism"/],
  ])("the options %j", async (options, message) => {
    await expectRefusal(fixture("tenants"), options, message);
  });
});

describe("the output folder", SLOW, () => {
  const M = { maxParallelism: 720 };

  test("must be new or empty, and outside the input, through a link too", async () => {
    const input = bench.copy("tenants");
    const link = bench.newPath();
    symlinkSync(input, link);
    for (const out of [input, join(input, "a/b"), join(link, "a")]) {
      await expect(migrateSavepoint(input, out, M)).rejects.toThrow(/outside the savepoint/);
    }
    for (const out of [bench.path, bench.write("file", "")])
      await expect(migrateSavepoint(input, out, M)).rejects.toThrow(/new or empty/);
    expect(readdirSync(input)).toEqual(["_metadata"]);
  });

  test.each(["reading", "writing", "checking"])(
    "has no _metadata while %s, and is empty again after a failure there",
    async (at) => {
      const out = bench.newPath();
      mkdirSync(out);
      const onProgress = ({ step }) => {
        expect(readdirSync(out)).not.toContain("_metadata");
        if (step === at) throw new Error("stop");
      };
      await expect(migrateSavepoint(fixture("snappy-files"), out, { ...M, onProgress })).rejects.toThrow(
        /stop$/,
      );
      expect(readdirSync(out)).toEqual([]);
    },
  );

  test.each([
    [
      "a value",
      "tenants",
      "states",
      (bytes) => bytes.includes("tenant-0") && bytes.length - 3,
      /checksum of its entries/,
    ],
    [
      "a chunk's checksum",
      "tenants",
      "states",
      (bytes) => bytes.includes("tenant-0") && bytes.indexOf("sNaPpY") + 10,
      /what was written cannot be read back.*Check the disk.*Snappy checksum/,
    ],
    ["a header", "tenants", "states", (bytes) => bytes.includes("tenant-0") && 600, /its header/],
    [
      "operator state",
      "snappy-files",
      "numbers",
      (bytes, name) => !name.startsWith("_") && bytes.length - 1,
      /state that was copied/,
    ],
    // No reader could tell that the checkpoint's id is wrong.
    ["_metadata", "tenants", "states", (_, name) => name.startsWith("_metadata") && 15, /in its _metadata/],
  ])("is removed if the disk changes %s before it is checked", async (what, name, uid, placeIn, message) => {
    const out = bench.newPath();
    const input = await bench.only(name, uid);
    let changed = false;
    const onProgress = ({ step }) => {
      if (step !== "checking" || changed) return;
      for (const file of readdirSync(out).filter((name) => !name.startsWith("_sorting"))) {
        const bytes = readFileSync(join(out, file));
        const at = placeIn(bytes, file);
        if (!at) continue;
        changed = true;
        bytes[at] ^= 1;
        writeFileSync(join(out, file), what === "a value" ? resealed(bytes) : bytes);
      }
    };
    await expect(migrateSavepoint(input, out, { ...M, onProgress })).rejects.toThrow(message);
    expect(existsSync(out)).toBe(false);
  });

  test("is removed when the disk takes no more", () => {
    const out = bench.newPath();
    const command = `ulimit -f 2; "${process.execPath}" "${CLI}" migrate "${fixture("tenants")}" --out "${out}" -m 720`;
    expect(run("bash", ["-c", command])).toMatchObject({ status: 2, stderr: expect.stringMatching(/EFBIG/) });
    expect(existsSync(out)).toBe(false);
  });

  test.each([
    ["SIGINT", "nothing", 2],
    ["SIGKILL", "no _metadata", null],
  ])("after %s holds %s", async (signal, _, expected) => {
    // A file for each of many subtasks, each flushed to disk, takes long enough to be interrupted.
    const input = await bench.edited("tenants", (operators) => {
      const { keyed, ...subtask } = withUid(operators, "sparse").subtasks.find((each) => each.keyed);
      const header = keyed.stream.bytes.subarray(
        0,
        keyed.offsets.find((offset) => offset > 0),
      );
      const empty = { firstGroup: 0, offsets: [0], stream: inline(header) };
      return [
        {
          ...withUid(operators, "sparse"),
          parallelism: 20_000,
          maxParallelism: 20_000,
          subtasks: [{ ...subtask, index: 0, keyed: empty }],
        },
      ];
    });
    const out = bench.newPath();
    const child = spawn(process.execPath, [CLI, "migrate", input, "--out", out, "-m", "32768"]);
    const closed = once(child, "close");
    await expect
      .poll(() => existsSync(out) && readdirSync(out).length, { interval: 5, timeout: 60_000 })
      .toBeGreaterThan(4);
    child.kill(signal);
    expect((await closed)[0]).toBe(expected);
    expect(existsSync(signal === "SIGINT" ? out : join(out, "_metadata"))).toBe(false);
    if (signal === "SIGKILL")
      await expect(migrateSavepoint(input, out, M)).rejects.toThrow(/unfinished migration.*safe to delete/);
  });
});
