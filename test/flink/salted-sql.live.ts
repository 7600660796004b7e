// Each form of a plan's SQL runs on Flink. Both the results and the records that each stage gets must be right.

import { describe, expect, test } from "vitest";
import { analyzeSkew, loadSaltPlan, sqlKey } from "../../src/index.js";
import { cli, cliJson, output, range, scratch, total } from "../helpers.js";
import { sorted } from "../savepoint/readings.js";
import { archivedLoads, archiving, useFlink } from "./harness/live.js";

const flink = useFlink();
const folder = scratch();

const KEYS = [["hot", "1"], [null, "1"], ["it's", null], ...range(20, (i) => [`tenant-${i}`, `${i % 3}`])];
const WEIGHTS = KEYS.map((key, i) => [key, [720, 90, 60][i] ?? 8 + i]);
const ARGS =
  "plan - --key tenant,region --weight n --sql STRING,BIGINT -p 6 --split-hot-keys --max-imbalance 1.1".split(
    " ",
  );
const INPUT = JSON.stringify(WEIGHTS.map(([[tenant, region], n]) => ({ tenant, region, n })));
const emit = (...flags) => output(cli([...ARGS, "--emit", ...flags], INPUT));

const plan = loadSaltPlan(cliJson(ARGS, INPUT));
const typed = ([tenant, region]) => [tenant, region === null ? null : BigInt(region)];
const saltsOf = (key) => plan.saltsOf(typed(key));
const ORDERS = WEIGHTS.flatMap(([key, n]) => range(n, (id) => [...key, id, 1 + (id % 5)]));
const tables = [
  { name: "orders", columns: "tenant STRING, region BIGINT, id BIGINT, amount INT", rows: ORDERS },
  {
    name: "names",
    columns: "tenant STRING, region BIGINT, name INT",
    rows: KEYS.map((key, i) => [...key, i]),
  },
];

const loadsOf = (keys, ...columns) =>
  analyzeSkew(keys, { parallelism: 6, keyType: sqlKey(...columns) }).loads;
const saltedLoads = (rows) => loadsOf(rows, "STRING", "BIGINT", "INT");
const saltedOrders = ORDERS.map(([tenant, region, id]) => {
  const salts = saltsOf([tenant, region]);
  return [...typed([tenant, region]), salts[id % salts.length]];
});
const SUMS = sorted(
  KEYS.map(([tenant, region]) => [
    tenant,
    region && Number(region),
    total(ORDERS.filter((row) => row[0] === tenant && row[1] === region).map((row) => row[3])),
  ]),
);

const FORMS = [
  ["an expression", () => ({ salt: emit("sql", "--split-by", "id"), allSalts: emit("sql", "--all-salts") })],
  [
    "a scalar function",
    () => ({
      source: emit("java"),
      functions: ["CREATE FUNCTION salt AS 'SaltPlan'", "CREATE FUNCTION all_salts AS 'SaltPlan$AllSalts'"],
      salt: "salt(tenant, region, id)",
      allSalts: "all_salts(tenant, region)",
    }),
  ],
];

describe.each(FORMS)("a salt from %s", (_, make) => {
  const { source, functions = [], salt, allSalts } = make();
  async function run(query, ...statements) {
    const views = [
      `CREATE VIEW salted AS SELECT tenant, region, id, amount, ${salt} AS salt FROM orders`,
      `CREATE VIEW copied AS SELECT tenant, region, name, salt FROM names CROSS JOIN UNNEST(${allSalts}) AS s (salt)`,
    ];
    const result = await flink.run("SqlJob", {
      parallelism: 6,
      config: archiving(folder.path),
      source,
      tables,
      statements: [...functions, ...views, ...statements],
      query,
    });
    return { ...result, stages: await archivedLoads(folder.path, result.jobId) };
  }

  const TWO_STAGES = `
    SELECT tenant, region, SUM(part) AS total
    FROM (SELECT tenant, region, salt, SUM(amount) AS part FROM salted GROUP BY tenant, region, salt)
    GROUP BY tenant, region`;

  test("loads the first stage as planned, and without mini-batch doubles the hot key's records in the second", async () => {
    const { rows, stages } = await run(TWO_STAGES);
    expect(saltsOf(KEYS[0]).length).toBeGreaterThan(1);
    expect(sorted(rows)).toEqual(SUMS);
    expect(stages[0]).toEqual(saltedLoads(saltedOrders));
    expect(Math.max(...stages[0]) / (ORDERS.length / 6)).toBeLessThan(1.12);
    // Each row but a part's first takes back the old sum and sends the new one.
    const updates = WEIGHTS.flatMap(([key, n]) => range(2 * n - saltsOf(key).length, () => typed(key)));
    expect(stages[1]).toEqual(loadsOf(updates, "STRING", "BIGINT"));
  });

  test("with mini-batch sends the second stage a few records for each part", async () => {
    const settings = `
      SET 'table.exec.mini-batch.enabled' = 'true';
      SET 'table.exec.mini-batch.allow-latency' = '5 s';
      SET 'table.exec.mini-batch.size' = '5000';`;
    const { rows, stages } = await run(TWO_STAGES, ...settings.trim().split(/;\s*/).filter(Boolean));
    const parts = total(KEYS.map((key) => saltsOf(key).length));
    expect(sorted(rows)).toEqual(SUMS);
    expect(stages).toHaveLength(2);
    // A batch may end once or twice while the rows come, and each part is then sent again.
    for (const loads of stages) expect(total(loads)).toBeLessThanOrEqual(6 * 3 * parts);
    expect(Math.max(...stages[1])).toBeLessThan(720 / 4);
  });

  test("joins every order to its name, with the other side copied to each salt", async () => {
    const {
      rows,
      stages,
      plan: explained,
    } = await run(`
      SELECT o.id, n.name FROM salted o JOIN copied n
      ON o.tenant IS NOT DISTINCT FROM n.tenant AND o.region IS NOT DISTINCT FROM n.region AND o.salt = n.salt`);
    const copies = KEYS.flatMap((key) => saltsOf(key).map((each) => [...typed(key), each]));
    expect(explained).toContain("hash[tenant, region, salt]");
    expect(sorted(rows)).toEqual(sorted(WEIGHTS.flatMap(([, n], name) => range(n, (id) => [id, name]))));
    expect(stages).toEqual([saltedLoads([...saltedOrders, ...copies])]);
  });
});

describe("the manual's whole examples give the rows of the plain query", () => {
  const SETUP = `
    CREATE FUNCTION salt AS 'SaltPlan';
    CREATE FUNCTION all_salts AS 'SaltPlan$AllSalts';
    CREATE VIEW salted AS SELECT *, salt(tenant, region, id) AS salt FROM orders;`;

  test.each([
    [
      "a join",
      "SELECT o.id, n.name FROM orders o JOIN names n ON o.tenant = n.tenant AND o.region = n.region",
      `SELECT o.id, n.name FROM salted o
       JOIN (SELECT * FROM names CROSS JOIN UNNEST(all_salts(tenant, region)) AS s (salt)) n
       ON o.tenant = n.tenant AND o.region = n.region AND o.salt = n.salt`,
    ],
    [
      "a Top-N",
      "SELECT tenant, region, id FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY tenant, region ORDER BY id DESC) AS r FROM orders) WHERE r <= 3",
      `SELECT tenant, region, id FROM (
         SELECT tenant, region, id, ROW_NUMBER() OVER (PARTITION BY tenant, region ORDER BY id DESC) AS overall FROM (
           SELECT *, ROW_NUMBER() OVER (PARTITION BY tenant, region, salt ORDER BY id DESC) AS in_part FROM salted)
         WHERE in_part <= 3)
       WHERE overall <= 3`,
    ],
  ])("%s", async (_, plain, query) => {
    const job = { parallelism: 6, tables, source: emit("java"), statements: SETUP.split(";").slice(0, -1) };
    const salted = await flink.run("SqlJob", { ...job, query });
    // A Top-N's plan gives the salt a name of its own.
    expect(salted.plan).toMatch(/hash\[tenant, region, (salt|\$\d)\]/);
    expect(salted.rows.length).toBeGreaterThan(60);
    expect(sorted(salted.rows)).toEqual(sorted((await flink.run("SqlJob", { ...job, query: plain })).rows));
  });
});
