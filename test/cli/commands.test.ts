import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, truncateSync } from "node:fs";
import { PassThrough } from "node:stream";
import { afterEach, describe, expect, test, vi } from "vitest";
import { clearStatus, drawColouredLoads, TO_TERMINAL } from "../../src/cli/terminal.js";
import {
  analyzeSkew,
  generateRebalanceKeys,
  loadSaltPlan,
  planSalts,
  recommendMaxParallelism,
  Types,
} from "../../src/index.js";
import { byMessage, CLI, cli, output, range, run, SLOW, scratch, tenants, vectors } from "../helpers.js";
import { command, commandJson } from "./in-process.js";

const folder = scratch();
const USERS = range(100, (i) => i + 1).join("\n");
const WEIGHTS = `k,n\n${tenants(1).join("\n")}`;
const PLAN = "plan - --key k --weight n -p 12";

describe("keys", SLOW, () => {
  test("prints the published keys, from the built file", async () => {
    expect(cli("keys 10")).toMatchObject({
      status: 0,
      stdout: "4, 6, 14, 9, 41, 10, 1, 0, 3, 2\n",
      stderr: "",
    });
    expect(output(await command("keys 5 --json --type long"))).toBe(
      '{"parallelism":5,"maxParallelism":128,"keyType":"Long","keys":["4","9","10","0","2"]}\n',
    );
  });

  test("prints Flink's bucket keys, with a null parallelism", async () => {
    const { keys } = vectors("key-lists").find(({ type, buckets }) => type === "SQL(INT)" && buckets);
    expect(await commandJson("keys --buckets 120 -m 128 --sql INT")).toEqual({
      ...{ parallelism: null, maxParallelism: 128, keyType: "SQL(INT)" },
      keys: keys.map((key) => [key]),
    });
  });

  test("prints Java whose constants stay under 64 KB", async () => {
    const table = /parse\(\n(.*?)\);/s.exec(output(await command("keys 32768 --emit java")))[1];
    const constants = table.split(",\n").map((constant) => constant.replace(/" \+\s+"/g, ""));
    expect(table.match(/\d+/g)).toHaveLength(32768);
    expect(Math.max(...constants.map((constant) => constant.length))).toBeLessThan(65_536);
  });

  test("prints SQL that takes a floorMod into an array that starts at 1", async () => {
    expect(output(await command("keys 5 --sql INT --emit sql"))).toContain("[MOD(MOD(`id`, 5) + 5, 5) + 1]");
  });

  test("ends quietly when its reader leaves", async () => {
    const child = spawn(process.execPath, [CLI, "keys", "32768", "--emit", "java"]);
    child.stdout.destroy();
    const [[status], stderr] = await Promise.all([once(child, "close"), child.stderr.toArray()]);
    expect([status, stderr]).toEqual([0, []]);
  });
});

describe("where", SLOW, () => {
  test("prints the published placement of key 0", async () => {
    expect(output(await command("where 0 -p 5 --type int --json"))).toBe(
      '{"parallelism":5,"maxParallelism":128,"keyType":"Integer","placements":[{"key":0,"hashCode":0,"keyGroup":94,"subtask":3}]}\n',
    );
  });

  test("takes a composite key that starts with a minus sign, wherever it stands", async () => {
    const { placements } = await commandJson("where -1,5 --type Tuple2<int,int> -p 4 -2,-3");
    expect(placements.map(({ key }) => key)).toEqual([
      [-1, 5],
      [-2, -3],
    ]);
  });

  test.each(["Long", "Integer", "SQL(BIGINT)", "SQL(INT NOT NULL, STRING NOT NULL)"])(
    "agrees with Flink on %s",
    async (type) => {
      const rows = vectors("key-hashes").filter((row) => row.type === type);
      const args = rows.map(({ key }) => (key[0] === null ? "[null]" : String(key)));
      const { placements } = await commandJson(["where", ...args, "--type", type, "-p", "720", "-m", "720"]);
      expect(placements).toEqual(
        rows.map(({ key, hashCode, keyGroup720: keyGroup }) => ({
          key,
          hashCode,
          keyGroup,
          subtask: keyGroup,
        })),
      );
    },
  );
});

describe("skew", SLOW, () => {
  test("prints the library's report as JSON, with Longs as strings", async () => {
    const report = analyzeSkew(
      range(100, (i) => BigInt(i + 1)),
      { parallelism: 10 },
    );
    const topKeys = report.topKeys.map((top) => ({ ...top, key: String(top.key) }));
    expect(await commandJson("skew - --type Long -p 10", USERS)).toMatchObject({ ...report, topKeys });
  });

  test("exits with 1 only above --fail-above, from the built file", () => {
    const statusAt = (limit) => cli(`skew - --type int -p 10 --fail-above ${limit}`, USERS).status;
    expect([statusAt(1.5), statusAt(1.49)]).toEqual([0, 1]);
  });

  test("advises against the user's limit, and gives the JSON the same cause", async () => {
    const input = `k,n\n${generateRebalanceKeys(4)
      .map((key, i) => `${key},${[108, 100, 96, 96][i]}`)
      .join("\n")}`;
    const args = "skew - --key k --weight n --type int -p 4 --fail-above";
    const strict = await command(`${args} 1.05`, input);
    expect([strict.status, strict.stdout.includes("Nothing to fix")]).toEqual([1, false]);
    expect(strict.stdout).toMatch(/Cause: too-few-keys.*split keys, and/s);
    expect(JSON.parse((await command(`${args} 1.05 --json`, input)).stdout).cause).toBe("too-few-keys");
    expect(output(await command("skew - --type int -p 10 --fail-above 2", USERS))).toMatch(
      /within --fail-above 2\.\n$/,
    );
  });

  test("fits one screen at parallelism 4096, and prints no control code from a key", async () => {
    const input = range(9000, (i) => JSON.stringify({ k: `\x1b[2J\x9b${"x".repeat(99)}${i}` })).join("\n");
    const text = output(await command("skew - --key k --type String -p 4096", input));
    expect(text.split("\n").length).toBeLessThanOrEqual(24);
    expect(text.split("\n").filter((line) => line.length > 80 || /\p{Cc}/u.test(line))).toEqual([]);
    expect(output(await command("skew - --key k --type String -p 4 --json", input)).trim()).not.toMatch(
      /\p{Cc}/u,
    );
  });

  test("lists parallelisms in both directions, and tries the one that cuts the busiest load", async () => {
    const text = output(await command("skew - --type int -p 40", range(200_000).join("\n")));
    expect(text).toMatch(
      /fewer subtasks: parallelism 32 .* kept\n {2}more subtasks: parallelism 43 .* kept\n {2}tuning: max parallelism \d+ .*\n {2}a salt plan.*\n.*\n {2}flink-keygroups skew - --type int -p 43 -m 128\n$/,
    );
  });

  test("gives a next command that a shell runs as it is meant", async () => {
    const column = "it's $(exit 3)\x1b";
    const file = folder.write("my `file`.csv", WEIGHTS.replace("k", column));
    const text = output(
      await command(["skew", file, "--key", column, "--weight", "n", "--type", "String", "-p", "12"]),
    );
    const script = text
      .slice(text.indexOf("  flink-keygroups plan"))
      .replace("flink-keygroups", `"${process.execPath}" "${CLI}"`);
    expect(text).not.toContain("\x1b");
    expect(output(run("bash", ["-c", script]))).toContain("Split: 2 keys");
  });
});

describe("plan", SLOW, () => {
  test("prints the library's plan, which loadSaltPlan and --previous read", async () => {
    const json = await commandJson(`${PLAN} --type String --split-hot-keys`, WEIGHTS);
    const options = { parallelism: 12, keyType: Types.STRING, splitHotKeys: true };
    expect(loadSaltPlan(json).toJSON()).toEqual(planSalts(tenants(1), options).toJSON());
    const previous = folder.write("plan.json", Buffer.from(`\ufeff${JSON.stringify(json)}`, "utf16le"));
    expect(
      await commandJson([...PLAN.split(" "), "--type", "String", "--previous", previous], WEIGHTS),
    ).toMatchObject({
      salts: json.salts,
      moved: [],
    });
  });

  test("says on stderr when the code that it prints misses the target", async () => {
    expect((await command(`${PLAN} --type String --emit java`, WEIGHTS)).stderr).toMatch(
      /2\.24 misses the target.*\s--split-hot-keys/,
    );
    expect((await command(`${PLAN} --type String --emit java --max-imbalance 3`, WEIGHTS)).stderr).toBe("");
  });

  test("writes one entry of the plan a line for --emit jsonl", async () => {
    const lines = output(await command(`${PLAN} --sql STRING --emit jsonl`, WEIGHTS))
      .trim()
      .split("\n");
    expect(lines.map((line) => JSON.parse(line))).toEqual(
      (await commandJson(`${PLAN} --sql STRING`, WEIGHTS)).salts,
    );
  });

  test("keeps users' text inside literals in the code that it prints", async () => {
    const input = JSON.stringify({ "a`b": { c: "'\"\\u000a\n😀" } });
    const emit = async (flags) =>
      output(await command(`plan - --key a\`b.c -p 2 --split-hot-keys --emit ${flags}`, input));
    expect(await emit("java --type String")).toContain(String.raw`:11:'\042\134u000a\012\ud83d\ude00"`);
    expect(await emit("sql --sql STRING --split-by id")).toContain(
      `WHEN \`a\`\`b\`.\`c\` = U&'''"\\005cu000a\\000a\\d83d\\de00' THEN`,
    );
  });

  test("never prints a constant as the SQL salt", async () => {
    expect(output(await command("plan - --sql INT -p 1 --emit sql", "1"))).toMatch(/^MOD\(.*`key`.*, 1\)$/m);
  });
});

describe("plans in production", SLOW, async () => {
  const MILD = `k,n\n${tenants(0.55).join("\n")}`;
  const stored = folder.write(
    "stored.json",
    output(await command(`${PLAN} --type String --split-hot-keys --json`, WEIGHTS)),
  );
  const SKEW = ["skew", "-", "--key", "k", "--weight", "n", "--plan", stored];
  const unwrapped = (result) => output(result).replaceAll("\n", " ");

  test("skew --plan gives the plan's own loads for its own data, split keys shared equally", async () => {
    const { loads } = JSON.parse(readFileSync(stored, "utf8"));
    const report = await commandJson(SKEW, WEIGHTS);
    expect(report).toMatchObject({
      keyType: "String",
      parallelism: 12,
      loads: loads.map((load) => expect.closeTo(load, 9)),
    });
    expect(report.topKeys[0]).toMatchObject({ key: "tenant-3", salt: expect.any(Number) });
  });

  test("skew --plan trips --fail-above on a stale plan, and its next command repairs it", async () => {
    const { status, stdout } = await command([...SKEW, "--fail-above", "1.1"], MILD);
    expect(status).toBe(1);
    const next = stdout
      .slice(stdout.indexOf("flink-keygroups plan"))
      .replaceAll("\\\n", "")
      .trim()
      .split(/ +/)
      .slice(1);
    expect((await commandJson(next, MILD)).imbalance).toBeLessThanOrEqual(1.02);
  });

  test("skew --plan says that a plan is void at another max parallelism", async () => {
    expect((await command([...SKEW, "-m", "256"], WEIGHTS)).stderr).toContain("void at 256");
  });

  test("plan --previous takes a higher max parallelism that suits when a key moves, and warns under --no-guard", async () => {
    const again = (flags, input) =>
      command(`${PLAN} --json --split-hot-keys --previous ${stored}${flags}`, input);
    const maxParallelismOf = async (flags) => JSON.parse(output(await again(flags, MILD))).maxParallelism;
    expect((await again("", WEIGHTS)).stderr).toBe("");
    expect((await again(" --no-guard", MILD)).stderr).toMatch(
      /Warning: \d+ keys moved, and the plan has no guard/,
    );
    expect((await again("", MILD)).stderr).toMatch(/^Guarded: the max parallelism goes from 128 to \d+/);
    const found = [];
    for (const flags of ["", " --guard", " -m 128", " -p 40", " --no-guard"])
      found.push(await maxParallelismOf(flags));
    const [guarded, , , at40] = found;
    expect(found).toEqual([guarded, guarded, guarded, at40, 128]);
    expect(guarded).toBeGreaterThan(128);
    expect((Math.ceil(at40 / 40) * 40) / at40).toBeLessThanOrEqual(1.02);
  });

  test("plan --prune names the split keys that lose a salt", async () => {
    const { stderr } = await command(
      `${PLAN} --json --prune --previous ${stored}`,
      `k,n\n${tenants(0).join("\n")}`,
    );
    expect(stderr.replaceAll("\n", " ")).toMatch(/migrate refuses this plan if .*: "tenant-1", "tenant-2"\./);
  });

  test("plan says when the max parallelism is what stands in the way", async () => {
    expect(unwrapped(await command(`${PLAN} --type String --parallelisms 8-40 -m 128`, MILD))).toMatch(
      /Max parallelism 128 stands in the way.*--max-parallelism 720/,
    );
  });

  test.each([
    ["--type String", "--emit java"],
    ["--type Row<String>", "--emit jsonl"],
    ["--sql STRING", "--emit sql"],
    ["--sql STRING --split-hot-keys", "--emit sql --split-by COLUMN"],
    ["--sql STRING --split-hot-keys -p 500", "--emit java"],
  ])("plan %s suggests %s, which then works", async (flags, suggested) => {
    const text = unwrapped(await command(`${PLAN} ${flags}`, WEIGHTS));
    expect(text).toMatch(new RegExp(`Set pipeline.max-parallelism to \\d+.*add ${suggested} for`));
    expect((await command(`${PLAN} ${flags} ${suggested}`, WEIGHTS)).status).toBe(0);
  });

  test("SQL spells a column as the file does", async () => {
    expect(output(await command(`${PLAN} --sql STRING --emit sql`, WEIGHTS.replace("k", "K")))).toContain(
      "WHEN `K` = ",
    );
  });

  test("sweep, with no file, counts key groups at the largest parallelism's default", async () => {
    expect(await commandJson("sweep --parallelisms 100,64")).toEqual({
      maxParallelism: 256,
      points: [
        { parallelism: 64, busiestLoad: 4, imbalance: 1 },
        { parallelism: 100, busiestLoad: 3, imbalance: 300 / 256 },
      ],
      recommendedMaxParallelism: recommendMaxParallelism([64, 100]),
      keyType: null,
      source: null,
    });
  });

  test("sweep of a file has the published loads of 100 users on 10 subtasks", async () => {
    expect((await commandJson("sweep - --type int --parallelisms 10", USERS)).points).toEqual([
      { parallelism: 10, busiestLoad: 15, imbalance: 1.5 },
    ]);
  });
});

describe("bad input exits with 2 and one line", SLOW, () => {
  const hugeArray = folder.write("huge.json", `[${'{"k":1},'.repeat(10_000)}`);
  truncateSync(hugeArray, 257 << 20);

  test.each(
    byMessage([
      ["keys 1.5", /parallelism must be an integer from 1 to 32768, got 1\.5/],
      ["keys 0x10", /got "0x10"/],
      ["keys 200 -m 128", /at most maxParallelism/],
      ["keys", /give either a parallelism/],
      ["keys 4 --buckets 4 -m 8", /give either a parallelism/],
      ["keys --buckets 4", /--buckets needs --max-parallelism/],
      ["keys 4 --type Double", /must be Integer, Long or String/],
      ["keys 4 --type STRING", /--type: .*ambiguous/],
      ["keys 4 --type int --sql INT", /cannot be used with/],
      ["keys 4 --emit sql", /SQL needs the type of a SQL key/],
      ["keys 4 --emit java --sql INT", /Java need the type of a DataStream key/],
      ["keys 4 --emit java --json", /cannot be used with/],
      ["keys 1001 --emit sql --sql INT", /too large for a SQL expression/],
      ["keys 4 --\x1b[2J", /unknown option '--\\u001b/],
      ["where a -p 4", /name the key's type/],
      ["where a --type String", /--parallelism must be the number of subtasks/],
      ["where a -p 4 --type Long", /argument "a": key must be a whole number/],
      ["where a -p 4 --sql STRING,INT", /2 values separated by commas/],
      ['where a,"b -p 4 --sql STRING,STRING', /every quote closed/],
      ["where 1 -p -4 --type int", /--parallelism must be .* got -4/],
      ["sweep --parallelisms 40-8", /a rising range or a list/],
      ["sweep --parallelisms 8-200 -m 128", /each of --parallelisms must be at most maxParallelism/],
      [`${PLAN} --type String --parallelisms 8-40`, /needs a maxParallelism or a previous/],
      [`${PLAN} --type String --all-salts`, /--all-salts goes with --emit sql/],
      [`${PLAN} --type Double --emit java`, /or a tuple of them.*JSON has the salts/],
      ["skew nowhere.csv --type int -p 4", /nowhere\.csv: there is no such file/],
      [["skew", scratch().path, "--type", "int", "-p", "4"], /it is a directory with no files to read/],
      ["skew - --type int -p 4 --fail-above x", /--fail-above must be/],
      ["skew - --type int -p 4 --weight n", /--weight needs --key/],
      [
        ["skew", hugeArray, "--key", "k", "--type", "int", "-p", "4"],
        /JSON array is over the limit of 256 MB/,
      ],
      [`${PLAN} --type String --previous package.json`, /--previous package\.json: .*version must be 1/],
      [`${PLAN} --sql STRING --split-hot-keys --emit sql`, /needs --split-by/],
      [`${PLAN} --type String --split-by id`, /--split-by goes with --emit sql/],
      [
        "plan - --key k --weight n -p 500 --sql STRING --split-hot-keys --emit sql",
        /too large .*Emit Java instead/,
      ],
    ]),
  )("%s", async (_title, args, message) => {
    const { status, stdout, stderr } = await command(args, WEIGHTS);
    expect({ status, stdout }).toEqual({ status: 2, stdout: "" });
    expect(stderr).toMatch(/^error: [^\n]*\n$/);
    expect(stderr).toMatch(message);
  });

  test("for plan, at the key after two million", async () => {
    const { status, stderr } = await command("plan - --type int -p 4", range(2_000_001).join("\n"));
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/line 2000001: plan takes at most 2,000,000/),
    ]);
  });
});

test.each(["keys", "where", "skew", "tune", "plan", "sweep", "job", "kafka", "savepoint", "migrate"])(
  "%s --help has an example",
  async (name) => {
    expect(output(await command(`${name} --help`))).toContain(`Example:\n  flink-keygroups ${name} `);
  },
);

describe("a terminal", () => {
  const pretend = (name, stream) => vi.spyOn(process, name, "get").mockReturnValue(stream);
  afterEach(() => {
    vi.restoreAllMocks();
    vi.unstubAllEnvs();
    vi.useRealTimers();
  });

  test.each([
    [true, "", true],
    [true, "1", false],
    [false, "", false],
  ])("(%s) with NO_COLOR=%j gets colour: %s", (isTTY, noColor, coloured) => {
    pretend("stdout", Object.assign(new PassThrough(), { isTTY, getColorDepth: () => 4 }));
    vi.stubEnv("TERM", "xterm").stubEnv("NO_COLOR", noColor);
    expect(drawColouredLoads([2, 1])[0].includes("\x1b[31m")).toBe(coloured);
  });

  test.each([
    [true, ["\rReading: 2 of 8 MB", expect.stringMatching(/^\r +\r$/)]],
    [false, []],
  ])("(%s) gets progress after half a second", async (isTTY, expected) => {
    const written = [];
    pretend("stderr", { isTTY, write: (text) => written.push(text) });
    vi.useFakeTimers();
    clearStatus();
    TO_TERMINAL.onProgress({ step: "reading", done: 1 << 20, total: 8 << 20 });
    vi.advanceTimersByTime(600);
    TO_TERMINAL.onProgress({ step: "reading", done: 2 << 20, total: 8 << 20 });
    clearStatus();
    expect(written).toEqual(expected);
  });
});
