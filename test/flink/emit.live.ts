import { describe, expect, test } from "vitest";
import {
  loadSaltPlan,
  murmurHash,
  parseKeyType,
  RebalanceKeyCreator,
  sqlKey,
  Types,
} from "../../src/index.js";
import { cli, cliJson, keyFromJson, output, range, scratch } from "../helpers.js";
import { loadsFrom, useFlink } from "./harness/live.js";

const flink = useFlink();
const folder = scratch();

const AWKWARD = [
  ...[
    'say "hi"',
    "it's",
    "back\\slash\\",
    "*/ /* --",
    "\\u000a",
    "é\\u0022",
    "line\nbreak\r\n",
    "😀",
    "日本",
  ],
  ...["a", "a ", "", "\0", "1:2:3", "\u2028", "'); DROP TABLE t; --", "`$1`", "x".repeat(300)],
];
const EDGES = {
  Integer: [-(2 ** 31), 2 ** 31 - 1, -1],
  Long: [`${-(2n ** 63n)}`, `${2n ** 63n - 1n}`, "9007199254740993", "-1"],
};
const IDS = [...range(24, (i) => `${i - 12}`), ...EDGES.Long];

/**
 * Plans for keys that all have salts already, so that each must appear in the code.
 * Returns the plan, and a function that prints it in a language.
 */
function planWith(typeFlags, keyType, entries, parallelism, version = 2) {
  const wrap = (key) => (keyType.startsWith("SQL") ? [key] : key);
  const salts = entries.map(([key, salts]) => ({ key: wrap(key), salts }));
  const loads = range(parallelism, () => 0);
  const stored = {
    parallelism,
    maxParallelism: 128,
    keyType,
    version,
    salts,
    moved: [],
    loads,
    imbalance: 1,
    bestPossibleImbalance: 1,
  };
  const previous = folder.write("previous.json", JSON.stringify(stored));
  const args = [
    "plan",
    "-",
    "--key",
    "k",
    "--weight",
    "n",
    "-p",
    `${parallelism}`,
    "--previous",
    previous,
    "--no-guard",
    ...typeFlags,
  ];
  const input = JSON.stringify(entries.map(([k, salts]) => ({ k, n: salts.length })));
  const rows = entries.flatMap(([key, salts]) => salts.map((_, id) => [key, id - 2]));
  return {
    json: cliJson(args, input),
    rows,
    emit: (...flags) => output(cli([...args, "--emit", ...flags], input)),
  };
}

const withSalts = (keys) => keys.map((key, i) => [key, i === 0 ? [0, 3, 4, 9] : [i + 1]]);
const floorMod = (id, n) => ((id % n) + n) % n;

describe("--emit java", () => {
  test.each([
    ["keys 12 --type Integer", 12, 128],
    ["keys 12 -m 720 --type Long", 12, 720],
    ["keys 12 --type String", 12, 128],
    ["keys --buckets 24 -m 720 --type Integer", 12, 720],
    ["keys 32768 --type Long", 8, 32768],
  ])("%s has our keyFor, and loads the subtasks evenly", async (command, parallelism, maxParallelism) => {
    const source = output(cli(`${command} --emit java`));
    const list = cliJson(command);
    const options = { maxParallelism, keyType: parseKeyType(list.keyType) };
    const creator = list.parallelism
      ? new RebalanceKeyCreator(list.parallelism, options)
      : RebalanceKeyCreator.withBuckets(list.keys.length, options);
    const name = list.parallelism ? "RebalanceKeys" : "BucketKeys";
    const keyFor = (type, ids) =>
      flink.run("EmittedJava", {
        source,
        name,
        parallelism,
        maxParallelism,
        method: "keyFor",
        parameters: [type],
        calls: ids.map((id) => [id]),
      });

    expect((await keyFor("long", IDS)).keys.map(String)).toEqual(
      IDS.map((id) => `${creator.keyFor(BigInt(id))}`),
    );
    expect((await keyFor("String", AWKWARD)).keys.map(String)).toEqual(
      AWKWARD.map((id) => `${creator.keyFor(id)}`),
    );
    const { loads } = await keyFor("long", range(list.keys.length));
    expect(loads).toEqual(range(parallelism, () => list.keys.length / parallelism));
  });

  const saltedKey = (plan, parameters, calls, more) =>
    flink.run("EmittedJava", {
      source: plan.emit("java"),
      name: "SaltPlan",
      parallelism: 5,
      method: "saltedKey",
      keyType: `Tuple2<${parameters[0]},Integer>`,
      parameters,
      calls,
      ...more,
    });

  test.each([
    ["awkward String", "String", [...AWKWARD, "\ud800", "日".repeat(30_000)]],
    ["Integer", "Integer", EDGES.Integer],
    ["Long", "Long", EDGES.Long],
    [
      "tuple",
      "Tuple3<String,Long,Integer>",
      [...AWKWARD, null].map((text, i) => [text, EDGES.Long[i % 4], -i]),
    ],
    ["10,000 String", "String", range(10_000, (i) => `tenant-${i}-😀`)],
  ])("a plan of %s keys gives our salts and the promised loads", async (_, type, keys) => {
    const plan = planWith(["--type", type], type, withSalts(keys), 5);
    const { saltsOf, saltFor } = loadSaltPlan(plan.json);
    const result = await saltedKey(plan, [type, "long"], plan.rows);
    const rows = plan.rows.map(([key, id]) => [keyFromJson(parseKeyType(type), key), id]);
    expect(result.keys).toEqual(rows.map(([key, id]) => saltsOf(key)[floorMod(id, saltsOf(key).length)]));
    expect(rows.map(([key, id]) => saltFor(key, id))).toEqual(result.keys);
    expect(result.loads).toEqual(plan.json.loads);
  });

  test("in format 1, a String field picks a split key's salt as keyFor picks a key", async () => {
    const plan = planWith(["--type", "String"], "String", withSalts(["hot"]), 5, 1);
    const { salts } = plan.json.salts[0];
    const { keys } = await saltedKey(
      plan,
      ["String", "String"],
      AWKWARD.map((field) => ["hot", field]),
    );
    expect(keys).toEqual(AWKWARD.map((field) => salts[murmurHash(Types.STRING.hashCode(field)) % 4]));
    const { saltFor } = loadSaltPlan(plan.json);
    expect(AWKWARD.map((field) => saltFor("hot", field))).toEqual(keys);
    const ofLongs = await saltedKey(
      plan,
      ["String", "long"],
      IDS.map((id) => ["hot", id]),
    );
    expect(IDS.map((id) => saltFor("hot", BigInt(id)))).toEqual(ofLongs.keys);
  });

  test("its check fails a job whose max parallelism is another", async () => {
    const plan = planWith(["--type", "String"], "String", [["only", [0]]], 5);
    await expect(saltedKey(plan, ["String"], [["only"]], { maxParallelism: 256 })).rejects.toThrow(
      /balance only at max parallelism 128, but this operator has 256/,
    );
  });

  test("an empty plan needs no stable field, and salts every key with 0", async () => {
    const plan = planWith(["--type", "String"], "String", [["only", [0]]], 5);
    expect(await saltedKey(plan, ["String"], [["only"]])).toEqual({ keys: [0], loads: plan.json.loads });
  });
});

describe("--emit sql", () => {
  test.each([
    ["12", "INT"],
    ["12", "BIGINT"],
    ["12", "STRING"],
    ["--buckets 996 -m 32768", "BIGINT"],
  ])("keys %s --sql %s has our keyFor, and loads the subtasks evenly", async (count, column) => {
    const command = `keys ${count} --sql ${column}`;
    const { keys, maxParallelism, parallelism } = cliJson(command);
    const options = { maxParallelism, keyType: sqlKey(column) };
    const creator = parallelism
      ? new RebalanceKeyCreator(12, options)
      : RebalanceKeyCreator.withBuckets(996, options);
    const ids = range(keys.length, (i) => i - 5);
    const { rows } = await flink.run("SqlJob", {
      parallelism: 12,
      maxParallelism,
      tables: [{ name: "t", columns: "id BIGINT", rows: ids.map((id) => [id]) }],
      query: `SELECT SUBTASK(), COUNT(*), MAX(id), k FROM (SELECT id, ${output(cli(`${command} --emit sql`))} AS k FROM t) GROUP BY k`,
    });
    expect(loadsFrom(rows, 12)).toEqual(range(12, () => keys.length / 12));
    expect(rows.map(([, , , key]) => `${key}`)).toEqual(rows.map(([, , id]) => `${creator.keyFor(id)}`));
  });

  test("a NULL id takes the first key", async () => {
    const { rows } = await flink.run("SqlJob", {
      tables: [{ name: "t", columns: "id BIGINT", rows: [[null]] }],
      query: `SELECT ${output(cli("keys 5 --sql STRING --emit sql"))} FROM t`,
    });
    expect(rows).toEqual([cliJson("keys 5 --sql STRING").keys[0]]);
  });

  test("--all-salts of a plan with no salts still joins on the salt", async () => {
    const plan = planWith(["--sql", "STRING"], "SQL(STRING)", [["only", [0]]], 5);
    const result = await flink.run("SqlJob", {
      tables: [{ name: "t", columns: "k STRING, id BIGINT", rows: plan.rows }],
      query: `SELECT a.k FROM (SELECT k, ${plan.emit("sql")} AS salt FROM t) a
        JOIN (SELECT k, salt FROM t CROSS JOIN UNNEST(${plan.emit("sql", "--all-salts")}) AS s (salt)) b ON a.k = b.k AND a.salt = b.salt`,
    });
    expect([result.rows, result.plan]).toEqual([[["only"]], expect.stringContaining("hash[k, salt]")]);
  });

  const firstStage = (plan, column, idType = "BIGINT") =>
    flink.run("SqlJob", {
      parallelism: 5,
      tables: [{ name: "t", columns: `k ${column}, id ${idType}`, rows: plan.rows }],
      query: `SELECT SUBTASK(), COUNT(*), salt
        FROM (SELECT k, ${plan.emit("sql", "--split-by", "id")} AS salt FROM t) GROUP BY k, salt`,
    });

  test.each([
    ["awkward STRING", "STRING", withSalts([...AWKWARD, null, "日".repeat(10_000)])],
    ["INT", "INT", withSalts(EDGES.Integer)],
    ["BIGINT", "BIGINT", withSalts(EDGES.Long)],
    ["no salted", "STRING", [["only", [0]]]],
    ["the most", "STRING", range(200, (i) => [`tenant-${i}`, range(i < 20 ? 41 : 1, (part) => i + part)])],
  ])("a plan of %s keys gives our salts and the promised loads", async (_, column, entries) => {
    const plan = planWith(["--sql", column], `SQL(${column})`, entries, 5);
    const result = await firstStage(plan, column);
    const { saltsOf } = loadSaltPlan(plan.json);
    const salts = entries.flatMap(([key]) => saltsOf(keyFromJson(sqlKey(column), [key])));
    expect(result.plan).toContain("hash[k, salt]");
    expect(result.rows.map(([, , salt]) => salt).sort()).toEqual(salts.sort());
    expect(loadsFrom(result.rows, 5)).toEqual(plan.json.loads);
  });

  test("--split-by takes a text column with NULLs, and uses every salt", async () => {
    const plan = planWith(["--sql", "STRING"], "SQL(STRING)", withSalts(["hot"]), 5);
    plan.rows = [null, "polygenelubricants", ...range(100, (i) => `order-${i}`)].map((id) => ["hot", id]);
    const { rows } = await firstStage(plan, "STRING", "STRING");
    expect(rows.map(([, , salt]) => salt).sort()).toEqual(plan.json.salts[0].salts.sort());
  });

  describe.each([
    [
      "STRING",
      [
        null,
        "polygenelubricants",
        "12\n",
        " 12",
        "+12",
        "-0",
        "007",
        ...IDS,
        ...AWKWARD,
        ...range(200, (i) => `order-${i}`),
      ],
    ],
    // The expression hashes a number of 19 digits as text.
    ["BIGINT", [null, ...IDS, ...range(20, (i) => `${10n ** 18n + BigInt(i * i)}`)]],
  ])("a split key's salt for a %s id", (idType, ids) => {
    const ENTRIES = [["hot", [0, 3, 4, 9, 11, 12, 20]]];
    /** For each id, what the expression picks, and what some functions do. */
    async function picks(plan, ...classes) {
      const { rows } = await flink.run("SqlJob", {
        source: plan.emit("java"),
        statements: classes.map((name, i) => `CREATE FUNCTION salt${i} AS '${name}'`),
        tables: [
          { name: "t", columns: `k STRING, id ${idType}, n INT`, rows: ids.map((id, n) => ["hot", id, n]) },
        ],
        query: `SELECT n, ${plan.emit("sql", "--split-by", "id")}, ${classes.map((_, i) => `salt${i}(k, id)`)} FROM t`,
      });
      rows.sort(([a], [b]) => a - b);
      return range(1 + classes.length, (column) => rows.map((row) => row[1 + column]));
    }

    test("is the same in the expression, the function, a DataStream job and saltFor", async () => {
      const plan = planWith(["--sql", "STRING"], "SQL(STRING)", ENTRIES, 5);
      const [expression, ofFunction] = await picks(plan, "SaltPlan");
      expect(ofFunction).toEqual(expression);

      // The first id is a null, which only SQL has.
      const { saltFor } = loadSaltPlan(plan.json);
      expect(ids.slice(1).map((id) => saltFor(["hot"], idType === "STRING" ? id : BigInt(id)))).toEqual(
        expression.slice(1),
      );
      const ofStream = planWith(["--type", "String"], "String", ENTRIES, 5);
      const { keys } = await flink.run("EmittedJava", {
        source: ofStream.emit("java"),
        name: "SaltPlan",
        parallelism: 5,
        method: "saltedKey",
        keyType: "Tuple2<String,Integer>",
        parameters: ["String", idType === "STRING" ? "String" : "long"],
        calls: ids.slice(1).map((id) => ["hot", id]),
      });
      const places = (salts, { json }) => salts.map((salt) => json.salts[0].salts.indexOf(salt));
      expect(places(keys, ofStream)).toEqual(places(expression.slice(1), plan));
    });

    test("is in format 1 the expression's with AsExpression, and another with the usual function", async () => {
      const plan = planWith(["--sql", "STRING"], "SQL(STRING)", ENTRIES, 5, 1);
      const [expression, same, usual] = await picks(plan, "SaltPlan$AsExpression", "SaltPlan");
      expect(same).toEqual(expression);
      expect(usual).not.toEqual(expression);
    });
  });

  test("a plan of 10,000 keys is too large for SQL, and goes through a function or --emit jsonl", async () => {
    const keys = [...AWKWARD, ...range(10_000, (i) => `tenant-${i}`)];
    const plan = planWith(["--sql", "STRING"], "SQL(STRING)", withSalts(keys), 5);
    expect(() => plan.emit("sql", "--split-by", "id")).toThrow(/too large for a SQL expression.*Emit Java/);
    const viaFunction = await flink.run("SqlJob", {
      parallelism: 5,
      source: plan.emit("java"),
      statements: ["CREATE FUNCTION salt AS 'SaltPlan'"],
      tables: [{ name: "t", columns: "k STRING, id INT", rows: plan.rows }],
      query: "SELECT SUBTASK(), COUNT(*) FROM (SELECT k, salt(k, id) AS salt FROM t) GROUP BY k, salt",
    });
    expect(loadsFrom(viaFunction.rows, 5)).toEqual(plan.json.loads);

    const path = folder.write("salts.jsonl", plan.emit("jsonl"));
    const { rows } = await flink.run("SqlJob", {
      statements: [
        `CREATE TABLE salts (\`key\` ARRAY<STRING>, salts ARRAY<INT>)
          WITH ('connector' = 'filesystem', 'format' = 'json', 'path' = '${path}')`,
      ],
      query: "SELECT `key`[1], salts FROM salts",
    });
    expect(new Map(rows)).toEqual(new Map(plan.json.salts.map(({ key, salts }) => [key[0], salts])));
  });
});
