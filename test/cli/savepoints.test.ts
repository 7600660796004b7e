import { describe, expect, test } from "vitest";
import { idOfUid } from "../../src/core/operator-names.js";
import { generateRebalanceKeys, Types } from "../../src/index.js";
import { readSavepoint } from "../../src/savepoint/index.js";
import { KEY_TYPES } from "../flink/cases/state-jobs.js";
import { byMessage, output, SLOW, total } from "../helpers.js";
import { fixture, readingOf, withUid, workbench } from "../savepoint/fixtures.js";
import { command, commandJson } from "./in-process.js";

const bench = workbench();
const TENANTS = fixture("tenants");
const FILES = fixture("snappy-files");
const flinksKeys = (name) => readingOf(name)[idOfUid("states")].keys;

describe("savepoint", SLOW, () => {
  test("prints the library's result as JSON", async () => {
    expect(await commandJson(["savepoint", TENANTS])).toEqual(await readSavepoint(TENANTS));
  });

  test("shows each keyed operator, and how its state would fall at another parallelism", async () => {
    const text = output(await command(["savepoint", TENANTS, "-p", "4"]));
    expect(text).toMatch(
      /"The states", uid "states".*Parallelism 3, max parallelism 128\n {2}Key: String\n {2}States: .*"count".*At parallelism 4:/s,
    );
    expect(text).toContain("It cannot run at parallelism 4");
    const { rescaled, loads } = withUid(
      (await commandJson(["savepoint", TENANTS, "-p", "4"])).operators,
      "states",
    );
    expect([rescaled.loads.length, total(rescaled.loads)]).toEqual([4, total(loads)]);
  });

  test("says of each operator whether it can be migrated", async () => {
    const text = output(await command(["savepoint", fixture("awkward")])).replace(/\n */g, " ");
    expect(text).toMatch(/uid "pairs"((?!Operator).)*It can be migrated/);
    expect(text).toMatch(/uid "odd"((?!Operator).)*It cannot be migrated: its keys cannot be moved/);
  });

  test("prints no control code from a name", async () => {
    for (const flags of [[], ["--json"]]) {
      expect(output(await command(["savepoint", fixture("awkward"), ...flags]))).toMatch(
        /^[^\p{Cc}]*(\n[^\p{Cc}]*)*$/u,
      );
    }
  });
});

describe("a savepoint as input", SLOW, () => {
  test("gives skew the bytes that Flink's classes count for each key, with no other flag", async () => {
    const { stdout, stderr } = await command(["skew", FILES, "--json"]);
    const report = JSON.parse(stdout);
    const weights = flinksKeys("snappy-files")
      .map(([, , , bytes]) => bytes)
      .sort((a, b) => b - a);
    expect(report).toMatchObject({
      keyType: "String",
      parallelism: 2,
      maxParallelism: 200,
      total: total(weights),
    });
    expect(report.topKeys.map(({ weight }) => weight)).toEqual(weights.slice(0, 10));
    expect(report.topKeys[0].key).toBe("tenant-0");
    expect(stderr).toContain("state is not traffic");
  });

  test.each(["states", "The states", idOfUid("states").slice(0, 5)])(
    "has its operator named as %s",
    async (name) => {
      expect((await commandJson(["skew", TENANTS, "--operator", name])).total).toBe(
        total(flinksKeys("tenants").map(([, , , bytes]) => bytes)),
      );
    },
  );

  test("goes through plan and migrate, and then counts as unsalted with --previous", async () => {
    const plan = await commandJson(["plan", FILES, "-p", "5"]);
    const file = bench.write("plan.json", JSON.stringify(plan));
    const out = bench.newPath();
    const text = output(
      await command(["migrate", FILES, "--out", out, "--plan", file, "--operator", "states"]),
    );
    expect(text).toMatch(
      /entries kept; \d+ keys moved.*before, .* after.*pipeline\.max-parallelism to 200.*setMaxParallelism.*SaltPlan.keyBy/s,
    );
    expect((await commandJson(["skew", out])).topKeys[0].key[0]).toBe("tenant-0");
    expect(await commandJson(["skew", out, "--previous", file])).toMatchObject({
      keyType: "String",
      topKeys: { 0: { key: "tenant-0" } },
    });
    expect(
      await commandJson(["plan", out, "--previous", file, "-p", "5", "--max-imbalance", "2"]),
    ).toMatchObject({
      salts: plan.salts,
      moved: [],
    });
  });

  test.each(["snappy-files", "heap-native"])("is swept by the bytes of %s", async (name) => {
    const { maxParallelism, points } = await commandJson(["sweep", fixture(name), "--parallelisms", "1-2"]);
    const { keys, groupSizes, ...stored } = Object.values(readingOf(name)).find(
      ({ states }) => states.length > 0,
    );
    const sizes = Object.values(groupSizes);
    const bytes =
      keys.length > 0 ? total(keys.map((key) => key[3])) : total(sizes) - sizes.length * Math.min(...sizes);
    expect([maxParallelism, points[0].busiestLoad]).toEqual([stored.maxParallelism, bytes]);
  });

  test("keyed by a Row of one field may be a PyFlink job's, which plan says and migrate refuses", async () => {
    const operator = ["--operator", KEY_TYPES.find(({ type }) => type === "Row<String>").uid];
    const args = ["plan", fixture("key-types"), ...operator, "--json"];
    expect((await command(args)).stderr).toContain("--type 'PyFlink<String>'");
    const file = bench.write("python.json", output(await command([...args, "--type", "PyFlink<String>"])));
    expect(
      (
        await command([
          "migrate",
          fixture("key-types"),
          "--out",
          bench.newPath(),
          "--plan",
          file,
          ...operator,
        ])
      ).stderr,
    ).toMatch(/PyFlink salts inside/);
  });

  test("is read as another type if a flag says so", async () => {
    const { stdout, stderr } = await command(["skew", FILES, "--sql", "STRING", "--json"]);
    expect(JSON.parse(stdout).topKeys[0].key).toEqual(["tenant-0"]);
    expect(stderr).toContain("using --sql SQL(STRING), where the savepoint has String");
  });
});

describe("migrate", SLOW, () => {
  test("--dry-run needs no --out, and tells the room that the real run needs", async () => {
    expect(output(await command(["migrate", TENANTS, "-m", "720", "--dry-run"]))).toMatch(
      /Nothing was written.*entries kept.*needs room for [\d.]+ kB of output/s,
    );
  });

  test("--max-parallelism-of raises one operator, and says what the job must set", async () => {
    const out = bench.newPath();
    const text = output(
      await command(["migrate", TENANTS, "--out", out, "--max-parallelism-of", "global=7"]),
    );
    expect(text).toMatch(/pipeline.max-parallelism to 128.*"global" its own setMaxParallelism\(7\)/s);
    expect(withUid((await readSavepoint(out)).operators, "global").maxParallelism).toBe(7);
  });

  test("--unsalt gives back the keys and the bytes from before the plan", async () => {
    const file = bench.write("undone.json", JSON.stringify(await commandJson(["plan", FILES, "-p", "5"])));
    const [salted, unsalted] = [bench.newPath(), bench.newPath()];
    output(await command(["migrate", FILES, "--out", salted, "--plan", file, "--operator", "states"]));
    const text = output(
      await command([
        "migrate",
        salted,
        "--out",
        unsalted,
        "--unsalt",
        "--previous",
        file,
        "--operator",
        "states",
      ]),
    );
    expect(text).toContain("original jar");
    expect((await commandJson(["skew", unsalted])).keyGroupLoads).toEqual(
      (await commandJson(["skew", FILES])).keyGroupLoads,
    );
  });
});

describe("--from", SLOW, () => {
  const placement = { keyType: "String", parallelism: 2, maxParallelism: 200 };

  test.each(["keys", "where a", "skew -", "plan -"])("gives %s its key type and sizes", async (words) => {
    expect(await commandJson([...words.split(" "), "--from", FILES], "a\nb\n")).toMatchObject(placement);
  });

  test("gives way to a flag, with a note only where they differ", async () => {
    const { stdout, stderr } = await command(["keys", "7", "-m", "200", "--from", FILES, "--json"]);
    expect(JSON.parse(stdout).keys).toEqual(
      generateRebalanceKeys(7, { maxParallelism: 200, keyType: Types.STRING }),
    );
    expect(stderr).toBe("note: using --parallelism 7, where the savepoint has 2\n");
  });
});

test.each(
  byMessage([
    [["savepoint", "hdfs://namenode/savepoint"], /Copy the folder here first/],
    [["skew", "hdfs://cluster/savepoint"], /Copy the folder here first/],
    [["savepoint", FILES, "-p", "201"], /at most the savepoint's max parallelism \(200\)/],
    [["skew", TENANTS], /--operator must name one of .*"states"/],
    [["skew", fixture("heap-native")], /heap backend's own format.*Take a canonical savepoint/],
    [["skew", fixture("awkward"), "--operator", "odd"], /keys cannot be read: .*none of the usual ones fits/],
    [["skew", FILES, "--key", "k"], /no columns for --key/],
    [
      ["where", "1", "--from", fixture("awkward"), "--operator", "few\x1b[2J"],
      /too few keys to prove one\. So name the key's type/,
    ],
    [["where", "1", "--type", "int", "-p", "2", "--operator", "x"], /--operator goes with --from/],
    [["migrate", FILES, "--out", bench.newPath()], /say what to change/],
    [["migrate", FILES, "--out", bench.newPath(), "-m", "720", "--operator", "x"], /go with --plan/],
    [["migrate", FILES, "--dry-run", "--unsalt", "--operator", "states"], /--unsalt needs --previous/],
    [["migrate", FILES, "--dry-run", "--max-parallelism-of", "states"], /must be an operator, = and its M/],
    [
      ["migrate", FILES, "--dry-run", "--max-parallelism-of", "states=1"],
      /at least its stored parallelism \(2\), got 1/,
    ],
    [["migrate", FILES, "-m", "720"], /--out must be a folder/],
  ]),
)("bad input exits with 2: %s", async (_title, args, message) => {
  expect(await command(args)).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringMatching(message),
  });
});
