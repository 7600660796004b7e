// The recipe of docs/traffic.md for SQL. test/kafka has that for a topic, and counter.live.ts that for the counter.

import { describe, expect, test } from "vitest";
import { analyzeSkew, sqlKey } from "../../src/index.js";
import { followBlocks } from "../docs.js";
import { range, scratch } from "../helpers.js";
import { useFlink } from "./harness/live.js";

const flink = useFlink();
const folder = scratch();
const TENANTS = range(500, (i) => `tenant ${(i * i) % 23}`);

describe("a recipe gives each key's count", () => {
  test("in SQL", async () => {
    const [setting, table, insert] = `
      SET 'execution.runtime-mode' = 'batch';
      CREATE TABLE counts (tenant STRING, n BIGINT) WITH ('connector' = 'filesystem', 'format' = 'json', 'path' = 'counts');
      INSERT INTO counts SELECT tenant, COUNT(*) FROM orders GROUP BY tenant;`.split(";");
    const [, option, , value] = setting.split("'");
    await flink.run("SqlJob", {
      config: { [option]: value },
      tables: [{ name: "orders", columns: "tenant STRING", rows: TENANTS.map((tenant) => [tenant]) }],
      statements: [table.replace("'counts'", `'${folder.path}/counts'`)],
      execute: insert,
    });
    const { loads } = analyzeSkew(
      TENANTS.map((tenant) => [tenant]),
      { parallelism: 6, keyType: sqlKey("STRING") },
    );
    expect(JSON.parse(followBlocks("docs/traffic.md", "SQL", folder.path, { json: true })).loads).toEqual(
      loads,
    );
  });
});
