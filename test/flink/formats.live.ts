// Flink's own formats read a file, and a GROUP BY gets its rows. `skew` must give the same loads for that file.

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cliJson, range, scratch } from "../helpers.js";
import { archivedLoads, archiving, useFlink } from "./harness/live.js";

const flink = useFlink();
const folder = scratch();
const lines = (records) => records.map((record) => JSON.stringify(record)).join("\n");

async function flinksLoads(path, format, columns, key) {
  const { jobId } = await flink.run("SqlJob", {
    parallelism: 7,
    config: archiving(folder.path),
    statements: [
      `CREATE TABLE t (${columns}) WITH ('connector' = 'filesystem', 'path' = '${path}', ${format})`,
      "CREATE TABLE sink (n BIGINT) WITH ('connector' = 'blackhole')",
    ],
    insert: `INSERT INTO sink SELECT COUNT(*) FROM t GROUP BY ${key}`,
  });
  return (await archivedLoads(folder.path, jobId))[0];
}

const ourLoads = (path, flags) => cliJson(["skew", path, "-p", "7", ...flags.split(" ")]).loads;
const row = (id, v = 0) => (id % 9 === 0 ? { v } : { id, v });

const DEBEZIUM = range(60, (i) => [
  { before: null, after: row(i), op: i % 2 ? "c" : "r" },
  ...(i % 3 === 0 ? [{ before: row(i), after: row(i + (i % 2) * 100, 1), op: "u" }] : []),
  ...(i % 3 === 1 ? [{ before: row(i), after: null, op: "d" }] : []),
]).flat();

test.each([
  ["bare", DEBEZIUM, "false"],
  ["with their schema", DEBEZIUM.map((payload) => ({ schema: {}, payload })), "true"],
])("Debezium's events, %s", async (_, events, included) => {
  const path = folder.write(`debezium-${included}`, lines(events));
  const format = `'format' = 'debezium-json', 'debezium-json.schema-include' = '${included}'`;
  expect(ourLoads(path, "--format debezium --key id --sql INT")).toEqual(
    await flinksLoads(path, format, "id INT, v INT", "id"),
  );
});

test("Canal's messages", async () => {
  const rows = (ids) => ids.map((id) => ({ id: `${id}`, v: "1" }));
  const messages = [
    { type: "CREATE", isDdl: true, data: null, old: null },
    { type: "INSERT", data: rows(range(40)), old: null },
    { type: "UPDATE", data: rows([1, 2]), old: [{ v: "0" }, { v: "0" }] },
    { type: "UPDATE", data: rows([103, 104]), old: [{ id: "3" }, { id: "4" }] },
    { type: "DELETE", data: rows([5, 6, 7]), old: null },
  ];
  const path = folder.write("canal", lines(messages));
  expect(ourLoads(path, "--format canal --key id --sql INT")).toEqual(
    await flinksLoads(path, "'format' = 'canal-json'", "id INT, v INT", "id"),
  );
});

test.each([
  ["csv", "--no-header --key 1,2,3"],
  ["json", "--key s,i,b"],
])("a folder of part files that Flink's %s format wrote", async (format, columns) => {
  const path = join(folder.path, `written-${format}`);
  const schema = "s STRING, i INT, b BYTES";
  const rows = range(60, (i) => [
    ["", null, 'a "b", c', "\\N", `é${i}`][i % 5],
    i % 4 ? i : null,
    i % 3 ? "ff".repeat(1 + (i % 5)) : null,
  ]);
  // Without this option, Flink's file reader fails on the empty INT that its own csv writer left for a NULL.
  const more = {
    csv: "'csv.ignore-parse-errors' = 'true'",
    json: "'json.encode.ignore-null-fields' = 'true'",
  };
  const options = `'format' = '${format}', ${more[format]}`;
  await flink.run("SqlJob", {
    parallelism: 3,
    tables: [{ name: "source", columns: schema, rows }],
    statements: [
      `CREATE TABLE sink (${schema}) WITH ('connector' = 'filesystem', 'path' = '${path}', ${options})`,
    ],
    execute: "INSERT INTO sink SELECT * FROM source",
  });
  expect(readdirSync(path).length).toBeGreaterThan(0);
  expect(ourLoads(path, `--dialect flink ${columns} --sql STRING,INT,BYTES`)).toEqual(
    await flinksLoads(path, options, schema, "s, i, b"),
  );
});
