import { describe, expect, test } from "vitest";
import {
  createKeyAssigner,
  generateRebalanceKeys,
  loadSaltPlan,
  planSalts,
  sqlKey,
} from "../../src/index.js";
import { cli, cliJson, keyFromJson, output, range, tenants, total } from "../helpers.js";
import { dealtLoads, loadsFrom, useFlink } from "./harness/live.js";

const flink = useFlink();

/** Groups rows by all their columns, and returns the subtask of each row. */
async function subtasksOf(columns, rows, size) {
  const names = columns.map((_, i) => `c${i}`);
  const definitions = columns.map((type, i) => `${names[i]} ${type}`);
  const result = await flink.run("SqlJob", {
    ...size,
    tables: [{ name: "t", columns: `${definitions}, n INT`, rows: rows.map((row, n) => [...row, n]) }],
    query: `SELECT n, SUBTASK() FROM (SELECT MAX(n) AS n FROM t GROUP BY ${names})`,
  });
  expect(result.plan).toContain(`hash[${names.join(", ")}]`);
  return result.rows.sort((a, b) => a[0] - b[0]).map(([, subtask]) => subtask);
}

describe("GROUP BY", () => {
  test("keys of many columns arrive where subtaskOf says", async () => {
    const columns = [
      "STRING",
      "BIGINT",
      "DECIMAL(38,10)",
      "TIMESTAMP(9)",
      "TIMESTAMP_LTZ(3)",
      "DATE",
      "TINYINT",
      "BYTES",
      "DOUBLE",
    ];
    const rows = range(40, (i) =>
      [
        "😀é".repeat(i % 3) + i,
        `${(i - 20) * 1e15}`,
        `${i - 20}.5`,
        `19${i + 50}-12-31T23:59:59.123456789`,
        `19${i + 50}-01-01T00:00:00.5Z`,
        `19${i + 50}-02-28`,
        -i - 1,
        "f0".repeat(i % 10),
        i / 7,
      ].map((value, column) => (i % 13 === column ? null : value)),
    );
    const keyType = sqlKey(...columns);
    const { subtaskOf } = createKeyAssigner({ parallelism: 11, keyType });
    const expected = rows.map((row) => subtaskOf(keyFromJson(keyType, row)));
    expect(await subtasksOf(columns, rows, { parallelism: 11 })).toEqual(expected);
  });

  test.each(["INT", "BIGINT", "STRING"])("%s rebalance key i arrives at subtask i", async (column) => {
    const size = { parallelism: 12, maxParallelism: 720 };
    const keys = generateRebalanceKeys(12, { ...size, keyType: sqlKey(column) });
    expect(
      await subtasksOf(
        [column],
        keys.map(([key]) => [String(key)]),
        size,
      ),
    ).toEqual(range(12));
  });
});

/** The salt that the command prints for some weights, and the plan behind it. */
function emitSalt(weights, ...flags) {
  const args = ["plan", "-", "--key", "tenant", "--weight", "n", "--sql", "STRING", ...flags];
  const input = JSON.stringify(weights.map(([tenant, n]) => ({ tenant, n })));
  const salt = output(cli([...args, "--emit", "sql", "--split-by", "order_id"], input));
  return { salt, plan: cliJson(args, input) };
}

describe("salt plans", () => {
  test("record counts equal the plan's loads, and EXPLAIN shows the salt last", async () => {
    const weights = tenants(0.55).map(([key, weight]) => [key, Math.round(100 * weight)]);
    const plan = planSalts(
      weights.map(([key, n]) => [[key], n]),
      { parallelism: 12, keyType: sqlKey("STRING") },
    );
    const cases = plan.moved.map((key) => `WHEN '${key}' THEN ${plan.saltsOf(key)}`).join(" ");
    const result = await flink.run("SqlJob", {
      parallelism: 12,
      tables: [
        {
          name: "orders",
          columns: "tenant STRING",
          rows: weights.flatMap(([key, n]) => range(n, () => [key])),
        },
      ],
      query: `SELECT SUBTASK(), COUNT(*)
        FROM (SELECT tenant, CASE tenant ${cases} ELSE 0 END AS salt FROM orders) GROUP BY tenant, salt`,
    });
    expect(result.plan).toContain("hash[tenant, salt]");
    expect(loadsFrom(result.rows, 12)).toEqual(plan.loads);
    expect(plan.imbalance).toBeLessThanOrEqual(1.02);
  });

  test("a sum over an updating input, with a split key, equals the plain sum and starts evenly", async () => {
    const weights = [["hot", 600], ...range(30, (i) => [`tenant-${i}`, 10 + i])];
    const { salt, plan } = emitSalt(weights, "-p", "6", "--split-hot-keys");
    const orders = weights.flatMap(([tenant, n]) => range(n, () => tenant));
    // Every order is revised once, so that the sum must take back its first amount.
    const rows = [1, 5].flatMap((factor) => orders.map((tenant, id) => [id, tenant, factor * (id % 7)]));
    const query = (text) =>
      flink.run("SqlJob", {
        parallelism: 6,
        tables: [{ name: "revisions", columns: "order_id BIGINT, tenant STRING, amount INT", rows }],
        statements: [
          `CREATE VIEW orders AS SELECT order_id, LAST_VALUE(tenant) AS tenant, LAST_VALUE(amount) AS amount
            FROM revisions GROUP BY order_id`,
          `CREATE VIEW salted AS SELECT tenant, amount, ${salt} AS salt FROM orders`,
        ],
        query: text,
      });

    const plain = await query("SELECT tenant, SUM(amount) FROM orders GROUP BY tenant");
    const staged = await query(`
      SELECT tenant, SUM(part) AS total
      FROM (SELECT tenant, salt, SUM(amount) AS part FROM salted GROUP BY tenant, salt)
      GROUP BY tenant`);
    const firstStage = await query("SELECT SUBTASK(), COUNT(*) FROM salted GROUP BY tenant, salt");

    expect(Object.fromEntries(plain.rows).hot).toBe(total(range(600, (id) => 5 * (id % 7))));
    expect(Object.fromEntries(staged.rows)).toEqual(Object.fromEntries(plain.rows));
    expect(staged.plan).toContain("hash[tenant, salt]");
    expect(loadsFrom(firstStage.rows, 6)).toEqual(
      dealtLoads(
        loadSaltPlan(plan),
        orders.map((tenant) => [tenant]),
      ),
    );
    expect(plan.imbalance).toBeLessThanOrEqual(1.02);
  });
});
