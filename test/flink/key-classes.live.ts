// Keys whose type or hashCode a snapshot does not tell: UUIDs, stated types, and classes that are asked in a JVM.

import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
// The built entry, because only the build puts the Java helper where the library looks for it.
import { readSavepoint } from "../../dist/savepoint.js";
import { idOfUid } from "../../src/core/operator-names.js";
import { cli, cliJson, output, ROOT, range } from "../helpers.js";
import { keysIn, sorted } from "../savepoint/readings.js";
import { HEAP_TIMERS, INCREMENTAL, UUIDS } from "./cases/state-jobs.js";
import { flinkLib } from "./harness/jvm.js";
import { useFlink } from "./harness/live.js";
import { migrations, setting, sourcesOf } from "./harness/migrations.js";

const flink = useFlink();
const { save, finish, migrated, newFolder } = migrations(flink);
const CLASSPATH = ["--classpath", flink.classPath];

const own = (name, kind = "states") => ({
  kind,
  uid: name.toLowerCase(),
  type: `OwnKeys$${name}`,
  keys: range(30),
});
const FEW = {
  kind: "states",
  uid: "few",
  type: "Account",
  keys: [
    ["a", "1"],
    ["b", "2"],
  ],
};

test.each([
  ["a canonical savepoint", "canonical", {}],
  ["a checkpoint with timers on the heap", "checkpoint", { ...INCREMENTAL, ...HEAP_TIMERS }],
])(
  "UUIDs, alone and in a tuple and a POJO, and a stated type, move with no JVM from %s",
  async (_, kind, config) => {
    const operators = [
      { kind: "states", uid: "uuid", type: "UUID", keys: UUIDS },
      { kind: "states", uid: "pair", type: "Tuple2<UUID,Long>", keys: UUIDS.map((id, i) => [id, `${i}`]) },
      own("Device"),
      FEW,
    ];
    const saved = await save({ operators, config }, 300, kind);
    expect(sorted((await keysIn(saved.path, idOfUid("uuid"))).map(({ json }) => json))).toEqual(
      sorted(UUIDS),
    );
    const moved = migrated(saved, "-m", "720", "--type-of", "few=Record<String,Long>");
    expect(moved.report.warnings).toContainEqual(expect.stringMatching(/only 2 keys to check/));
    const expected = await finish({ operators, config }, saved);
    expect(sourcesOf(expected)).toHaveLength(operators.length);
    expect(await finish({ operators, config: setting(720) }, moved)).toEqual(expected);
  },
);

describe.each([
  ["a canonical savepoint", "canonical", {}],
  ["a checkpoint", "checkpoint", INCREMENTAL],
])("--classpath, on %s", (_, kind, config) => {
  const operators = [own("Frozen"), own("Noted"), own("Painted"), own("Device"), FEW];
  let saved = { path: "" };
  beforeAll(async () => {
    saved = await save({ operators, config }, 300, kind);
  });

  test("moves every class, where the refusal without it names the flag", async () => {
    expect(cli(["migrate", saved.path, "--dry-run", "-m", "720"]).stderr).toContain("--classpath");
    const expected = await finish({ operators, config }, saved);
    expect(sourcesOf(expected)).toHaveLength(operators.length);
    expect(
      await finish({ operators, config: setting(720) }, migrated(saved, "-m", "720", ...CLASSPATH)),
    ).toEqual(expected);
    if (kind === "canonical") return;
    const native = migrated(saved, "-m", "720", "--format", "native", ...CLASSPATH);
    expect(await finish({ operators, config: setting(720, config) }, native)).toEqual(expected);
  });

  test("serves savepoint, skew, sweep and tune, and promises no salt plan", async () => {
    const { operators: read } = await readSavepoint(saved.path, { classpath: flink.classPath });
    expect(read.map(({ obstacle }) => obstacle)).toEqual(read.map(() => null));
    const words = [saved.path, "--operator", "frozen", ...CLASSPATH];
    const { topKeys, loads, remedies } = cliJson(["skew", ...words]);
    // Key 0 gets a quarter of the numbers. Key 1 has the same text, and must not be added to it.
    expect(topKeys[0].key).toBe("Frozen(small)");
    expect(remedies.map(({ kind }) => kind).join()).not.toMatch(/salt|split/);
    if (kind === "canonical") {
      const { keys } = (await flink.run("SnapshotReading", saved))[idOfUid("frozen")];
      expect(topKeys[0].weight).toBe(Math.max(...keys.map(([, , , bytes]) => bytes)));
    }
    expect(cliJson(["sweep", ...words, "--parallelisms", "3"]).points[0].busiestLoad).toBe(
      Math.max(...loads),
    );
    const tuned = cliJson(["tune", ...words]);
    const moved = migrated(saved, "-m", `${tuned.maxParallelism}`, ...CLASSPATH);
    // At a max parallelism above 128, each entry has one more byte.
    expect(cliJson(["skew", moved.path, ...words.slice(1)]).imbalance).toBeCloseTo(tuned.imbalance, 1);
    expect(output(cli(["skew", ...words]))).toContain('"Frozen(small)"');
    expect(cli(["plan", ...words]).stderr).toMatch(/needs a key type that has a name/);
  });
});

test("--classpath moves more keys than the helper is asked about at once", async () => {
  const job = { operators: [{ ...own("Frozen"), keys: range(2000) }], records: 8000 };
  const saved = await save({ ...job, parallelism: 1 }, 4000);
  const moved = migrated(saved, "-m", "720", ...CLASSPATH);
  expect(moved.report.operators[0].entries).toBeGreaterThan(2 * 2048);
  expect(await finish({ ...job, config: setting(720) }, moved)).toEqual(await finish(job, saved));
});

test("an enum that is hashed by identity is refused", async () => {
  const { path } = await save({ operators: [own("Shaded")] });
  const out = newFolder();
  expect(cli(["migrate", path, "--out", out, "-m", "720", ...CLASSPATH]).stderr).toMatch(
    /key group \d+ hashes to another.*enum/,
  );
  expect(existsSync(out)).toBe(false);
});

describe("the helper", () => {
  const BINARY = join(ROOT, "dist/cli.cjs");
  const helpers = () =>
    execFileSync("ps", ["-eo", "args", "-ww"], { encoding: "utf8" })
      .split("\n")
      .filter(
        (line) =>
          line.startsWith("java") &&
          line.includes(`${ROOT}`) &&
          line.includes("KeyHelper.java") &&
          line.includes(flink.classPath),
      );
  let path = "";
  beforeAll(async () => {
    ({ path } = await save({ operators: [own("Moody", "count")] }));
  });
  const migrating = (out, classpath) => [
    BINARY,
    "migrate",
    path,
    "--out",
    out,
    "-m",
    "720",
    "--classpath",
    classpath,
  ];
  const run = (out, env, classpath = flink.classPath) =>
    spawnSync(process.execPath, migrating(out, classpath), {
      encoding: "utf8",
      env: { ...process.env, ...env },
    });

  test.each([
    ["no java", { PATH: join(ROOT, "no-such-folder") }, undefined, /no java on the PATH/],
    ["no compiler", { JDK_JAVA_OPTIONS: "--limit-modules java.base" }, undefined, /Use a JDK, not a JRE/],
    ["a java that prints", { JDK_JAVA_OPTIONS: "--show-version" }, undefined, /printed something of its own/],
    ["a missing class", {}, join(flinkLib(), "*"), /the class OwnKeys\$Moody is missing/],
    ["no Flink", {}, flink.classPath.split(delimiter)[0], /lacks Flink's own classes/],
    [
      "a hashCode that throws",
      { MOOD: "throw" },
      undefined,
      /hashCode\(\) threw java.lang.IllegalStateException: not today/,
    ],
    ["a process that dies", { MOOD: "die" }, undefined, /java ended with exit code 7/],
  ])("gives a clear error for %s, and leaves nothing", (_, env, classpath, message) => {
    const out = newFolder();
    expect(run(out, env, classpath)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
    expect([existsSync(out), helpers()]).toEqual([false, []]);
  });

  test.each([
    ["a class that prints", { MOOD: "chat" }],
    ["the JVM's own messages", { JDK_JAVA_OPTIONS: "-XX:+PrintCompilation" }],
  ])("is not put off by %s", (_, env) => {
    const out = newFolder();
    output(run(out, env));
    expect(readdirSync(out)).toContain("_metadata");
  });

  test.each(["SIGTERM", "SIGKILL"])("is gone after %s, even while a hashCode hangs", async (signal) => {
    const out = newFolder();
    const child = spawn(process.execPath, migrating(out, flink.classPath), {
      env: { ...process.env, MOOD: "hang" },
    });
    await vi.waitFor(() => expect(helpers()).toHaveLength(1), { timeout: 30_000 });
    await new Promise((resolve) => setTimeout(resolve, 4000));
    child.kill(signal);
    await once(child, "exit");
    await vi.waitFor(() => expect(helpers()).toEqual([]), { timeout: 30_000 });
    expect(existsSync(out)).toBe(false);
  });

  test("names its Flink's version if a Kryo key is of the other one", () => {
    const other = readdirSync(flinkLib()).some((name) => name.startsWith("flink-dist-1"))
      ? "uuids"
      : "uuids-1.20";
    const { stderr } = cli([
      "migrate",
      join(ROOT, "test/savepoint/fixtures", other),
      "--dry-run",
      "-m",
      "720",
      ...CLASSPATH,
    ]);
    expect(stderr).toMatch(/class path has (Flink \d|another version)/);
  });
});
