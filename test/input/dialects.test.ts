// Exports as databases, Kafka and Flink write them. What each means is from that tool's documentation.

import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import Papa from "papaparse";
import { describe, expect, test } from "vitest";
import { Splitter } from "../../src/input/delimited/splitter.js";
import { command, commandJson } from "../cli/in-process.js";
import { CLI, range, run, SEEDED, SLOW, scratch } from "../helpers.js";
import { fileReader } from "./reading.js";

const { read, keysOf } = fileReader();

const folder = scratch();
const lines = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");
const bytes = (...values) => new Uint8Array(values);

describe("--dialect", () => {
  test.each([
    ["postgres", "a bare empty cell in CSV as NULL", 'k,n\n,1\n"",1\n\\N,1\n', [null, "", "\\N"]],
    [
      "postgres",
      "a tab file's NULL, escapes and quotes",
      'k\tn\n\\N\t1\n\t1\n\\\\N\t1\n"a\\tb\\n\t1\n\\303\\251\\x41\t1\n',
      [null, "", "\\N", '"a\tb\n', "éA"],
    ],
    ["postgres", "one column of CSV", 'k\na\n\n""\n', ["a", null, ""]],
    ["postgres", "one column of text", "k\na\n\n\\N\n", ["a", "", null]],
    [
      "mysql",
      "both its NULLs, and its escapes",
      "k\tn\nNULL\t1\n\\N\t1\na\\0\\Z\\\tb\\\nc\t1\n",
      [null, null, "a\0\x1a\tb\nc"],
    ],
    [
      "mysql",
      "quoted CSV",
      'k,n\n"NULL",1\n\\N,1\n"a\\"b\\\\",1\nc\\,d,1\n,1\n',
      ["NULL", null, 'a"b\\', "c,d", ""],
    ],
    ["clickhouse", "a tab file", "k\tn\n\\N\t1\nit\\'s\\01\t1\n", [null, "it's\x001"]],
    ["clickhouse", "CSV, which has no escapes", 'k,n\n\\N,1\n"\\N",1\n"a\\n",1\n', [null, "\\N", "a\\n"]],
    [
      "hive",
      "its own delimiter, with no quoting",
      'k\x01n\n\\N\x011\n"a,b\x011\n\x011\n',
      [null, '"a,b', ""],
    ],
    ["flink", "an empty STRING as empty text", 'k,n\n,1\n"",1\n\\N,1\n', ["", "", "\\N"]],
    ["flink", "a missing JSON field as NULL", lines({ k: "a" }, {}), ["a", null]],
  ])("%s reads %s", async (dialect, _, content, keys) => {
    expect(await keysOf(content, { dialect, key: "k", sql: "STRING" })).toEqual(keys.map((key) => [key]));
  });

  test.each([
    ["postgres", "bytea in CSV", "k,n\n\\x00ff,1\n", { sql: "BYTES" }, [[bytes(0, 255)]]],
    ["postgres", "bytea in a tab file", "k\tn\n\\\\x00ff\t1\n", { sql: "BYTES" }, [[bytes(0, 255)]]],
    [
      "postgres",
      "a row of NULLs as a record",
      "k,n\n,\n\n",
      { key: "k,n", sql: "STRING, INT" },
      [[null, null]],
    ],
    ["postgres", "empty text as a DataStream key", 'k,n\n"",1\n', {}, [""]],
    ["flink", "an empty INT as NULL", "k,n\n,1\n", { sql: "INT" }, [[null]]],
    ["flink", "an empty BYTES as no bytes", "k,n\n,1\n", { sql: "BYTES" }, [[bytes()]]],
    ["postgres", "bytea as escapes", "k,n\nab\\377\\\\,1\n", { sql: "BYTES" }, [[bytes(97, 98, 255, 92)]]],
    ["hive", "bytes as base64", "k\x01n\nYWJj\x011\n", { sql: "BYTES" }, [[bytes(97, 98, 99)]]],
    [
      "clickhouse",
      "bytes as they are",
      "k\tn\nabcd\t1\n é\\0\\xff\t1\n",
      { sql: "BYTES" },
      [[bytes(97, 98, 99, 100)], [bytes(32, 0xc3, 0xa9, 0, 255)]],
    ],
    ["clickhouse", "bytes in JSON as they are", '{"k":"ab"}', { sql: "BYTES" }, [[bytes(97, 98)]]],
    [
      "mysql",
      "bytes that are not UTF-8",
      Buffer.from("k\tn\n\x80\x81\xff\\0\\n\t1\n", "latin1"),
      { sql: "BYTES", encoding: "latin1" },
      [[bytes(0x80, 0x81, 255, 0, 10)]],
    ],
    ["mysql", "what --binary-as-hex writes", "k\tn\n0x00FF\t1\n", { sql: "BYTES" }, [[bytes(0, 255)]]],
    ["flink", "bytes as base64", "k,n\nAP8=,1\n", { sql: "BYTES" }, [[bytes(0, 255)]]],
  ])("%s reads %s", async (dialect, _, content, flags, keys) => {
    expect(await keysOf(content, { dialect, key: "k", ...flags })).toEqual(keys);
  });

  test("hive hashes the word NULL as text, with a note", async () => {
    expect(
      await read("NULL\x011\n", { dialect: "hive", header: false, key: "1", sql: "STRING" }),
    ).toMatchObject({
      keys: [["NULL"]],
      notes: expect.stringContaining("it may be a NULL"),
    });
  });

  test.each([
    ["the word NULL", "k,n\nNULL,1\n"],
    ["an empty STRING", "k,n\n,1\n"],
    ["a backslash escape", "k\tn\nCORP\\\\bob\t1\n"],
    ["a quoted cell that spans lines in a tab file", 'k\tt\na\t"Best of\nb\t12"\n'],
  ])("is named in a note on %s, if it is missing", async (_, content) => {
    expect((await read(content, { key: "k", sql: "STRING" })).notes).toContain("--dialect");
  });
});

describe("change logs", () => {
  const change = (op, before, after) => ({
    before: before && { id: before },
    after: after && { id: after },
    op,
  });
  const DEBEZIUM = [change("r", null, 6), change("c", null, 7), change("u", 7, 8), change("d", 9, null)];

  test.each([
    ["bare", DEBEZIUM, "null"],
    [
      "with their schema",
      DEBEZIUM.map((payload) => ({ schema: {}, payload })),
      '{"schema":null,"payload":null}',
    ],
  ])(
    "Debezium's events, %s, count an update twice and a delete by its old row",
    async (_, events, tombstone) => {
      const { keys, notes } = await read(`${lines(...events)}${tombstone}\n`, {
        format: "debezium",
        key: "id",
        type: "int",
      });
      expect([keys, notes]).toEqual([[6, 7, 7, 8, 9], "note: skipped 1 tombstone\n"]);
    },
  );

  test("Canal's messages count every row, and an update by its old values too", async () => {
    const content = lines(
      { type: "CREATE", isDdl: true, data: null },
      { type: "INSERT", data: [{ id: "1" }, { id: "2" }] },
      { type: "UPDATE", data: [{ id: "3", v: "b" }, { id: "5" }], old: [{ v: "a" }, { id: "4" }] },
      { type: "DELETE", data: [{ id: "9007199254740993" }] },
    );
    expect(await keysOf(content, { format: "canal", key: "id", type: "Long" })).toEqual([
      1n,
      2n,
      3n,
      3n,
      4n,
      5n,
      9007199254740993n,
    ]);
  });
});

test.each([
  [
    "--skip-empty in CSV",
    "k,n\n,1\na,1\n,1\n",
    { key: "k", skipEmpty: true },
    [["a", 1]],
    /skipped 2 records whose key/,
  ],
  [
    "--skip-empty in JSON",
    lines({}, { k: null }, { k: "" }, { k: "a" }),
    { key: "k", skipEmpty: true },
    [["a", 1]],
    /skipped 3 records/,
  ],
  [
    "sort | uniq -c",
    "   9000 acme\n     10  two words\n",
    { format: "counts" },
    [
      ["acme", 9000],
      [" two words", 10],
    ],
    /spaces/,
  ],
  [
    "one column whose keys hold delimiters",
    "k\na|1\nb,2|3\n",
    { key: "k" },
    [
      ["a|1", 1],
      ["b,2|3", 1],
    ],
    /^$/,
  ],
  [
    "a title that is just the key's name",
    "k\nk,n\na,1\n",
    { key: "k" },
    [["a", 1]],
    /1 row above the header/,
  ],
  ["quoted cells with CR line ends", '"k"\t"n"\r"a"\t"2"\r', { key: "k", weight: "n" }, [["a", 2]], /^$/],
  [
    "a first row over 64 KB",
    `a,${"x".repeat(200_000)}\nb,y\n`,
    { key: "1", header: false },
    [
      ["a", 1],
      ["b", 1],
    ],
    /^$/,
  ],
  [
    "a quoted first row over 64 KB",
    `a,"${"x\n".repeat(99_000)}"\nb,y\n`,
    { key: "1", header: false },
    [
      ["a", 1],
      ["b", 1],
    ],
    /^$/,
  ],
  [
    "a Long beside another field of its name",
    '{"a":{"k":1},"k":9007199254740993}',
    { key: "k", type: "Long" },
    [[9007199254740993n, 1]],
    /^$/,
  ],
  [
    "a Long in a nested field",
    '{"a":{"k":9007199254740993},"ak":2}',
    { key: "a.k", type: "Long" },
    [[9007199254740993n, 1]],
    /^$/,
  ],
  [
    "a heaviest row that may be a total",
    "k,n\nTotal,3\na,1\nb,2\n",
    { key: "k", weight: "n" },
    [
      ["Total", 3],
      ["a", 1],
      ["b", 2],
    ],
    /as much as all the others/,
  ],
  ["Windows' Shift_JIS", Buffer.from("8740", "hex"), { encoding: "shift_jis" }, [["①", 1]], /^$/],
  ["GBK", Buffer.from("8140", "hex"), { encoding: "gbk" }, [["丂", 1]], /^$/],
  [
    "Windows' EUC-KR, to its first and last extended syllable",
    Buffer.from("81418c63b0a1c652", "hex"),
    { encoding: "euc-kr" },
    [["갂똠가힣", 1]],
    /^$/,
  ],
])("reads %s", async (_, content, flags, pairs, notes) => {
  expect(await read(content, flags)).toMatchObject({ pairs, notes: expect.stringMatching(notes) });
});

const MANY_ROWS = range(20_000, (i) => `key-${i},1\n`).join("");

test.each([
  ["\\N with no dialect", "k\tn\n\\N\t1\n", {}, /line 2, column "k": .*--dialect/],
  [
    "one column that may be CSV or a tab file",
    'k\n"a"\n\\N\n',
    { dialect: "postgres" },
    /--format csv or --format tsv/,
  ],
  ["a NULL as a DataStream key", "k,n\n,1\n", { dialect: "postgres" }, /the key is null.*--skip-empty/],
  [
    "a field that no record has, under a dialect",
    lines({ a: 1 }),
    { dialect: "flink", sql: "INT" },
    /no record has the field "k"/,
  ],
  ["hex where Flink writes base64", "k,n\n0x0,1\n", { dialect: "flink", sql: "BYTES" }, /must be base64/],
  [
    "a stray quote that is never closed in a tab file",
    'k\tn\n"a\t1\n',
    {},
    /line 2: .*no quoting.*--dialect/,
  ],
  [
    "a path into Debezium's events",
    lines({ after: { id: "a" }, op: "c" }, { after: null, op: "d" }),
    { key: "after.id" },
    /line 2: .*--format debezium/,
  ],
  [
    "a path into Canal's",
    lines({ data: [{ id: "a" }], type: "UPDATE" }),
    { key: "data.0.id" },
    /line 1: .*--format canal/,
  ],
  [
    "an update with no old row",
    lines({ before: null, after: { k: "a" }, op: "u" }),
    { format: "debezium" },
    /REPLICA IDENTITY/,
  ],
  [
    "a record that is no change event",
    lines({ k: "a" }),
    { format: "debezium" },
    /"op" of a Debezium event must be/,
  ],
  ["two delimiters and no header", "a;1,5\nb;2,5\n", { key: "1", header: false }, /"," or ";".*--delimiter/],
  [
    "two JSON values on a line",
    '{"k":"a"}\n{"k":"b"}\t{"k":"b"}\n',
    {},
    /line 2: more follows the JSON record/,
  ],
  ["uniq -c, not named", "   9000 acme\n     10 globex\n", { key: undefined }, /--format counts/],
  [
    "a line that uniq -c did not write",
    "acme\n",
    { key: undefined, format: "counts" },
    /line 1: a line must be a count/,
  ],
  [
    "a total with its label in any cell",
    "r,k,n\neu,a,5\neu,b,4\n,Total,9\n",
    { weight: "n" },
    /line 4: this row holds the total/,
  ],
  [
    "a total with no label",
    "k,n\na,5\nb,4\n,9\n",
    { weight: "n", sql: "STRING" },
    /line 4: this row holds the total/,
  ],
  [
    "a total past 64 KB, by its line",
    `k,n\n${MANY_ROWS}Total,20000\n\n`,
    { weight: "n" },
    /line 20002: this row holds the total/,
  ],
  ["a header repeated in one column", "k\na\nk\n", {}, /line 3: the header is repeated/],
  ["psql's footer", "k\na\n(1 row)\n", {}, /line 3: .*footer/],
  ["mysql's footer under bare keys", "a\n1 row in set (0.00 sec)\n", { key: undefined }, /line 2: .*footer/],
  [
    "the table of mysql, Spark or Flink's client",
    "+---+\n| k |\n+---+\n| a |\n+---+\n",
    {},
    /line 1: .*drawn for people.*Export it as CSV/,
  ],
  ["psql's table of one column", " k \n---\n a\n", {}, /line 2: .*drawn for people/],
  [
    "a pair that EUC-KR lacks",
    Buffer.from("6b0a8120", "hex"),
    { encoding: "euc-kr" },
    /line \d on: .*not valid EUC-KR/,
  ],
])("refuses %s", async (_, content, flags, message) => {
  await expect(read(content, { key: "k", ...flags })).rejects.toThrow(message);
});

test("ordinary CSV is cut as papaparse cuts it", () => {
  const text = fc.string({ unit: fc.constantFrom("a", ",", '"', '""', "\n", " ", "\\"), maxLength: 30 });
  const same = fc.property(text, (start) => {
    const csv = `${start}\n`;
    const theirs = Papa.parse(csv, { delimiter: ",", newline: "\n" });
    const splitter = new Splitter(csv, { delimiter: ",", newline: "\n", quotes: true, escapes: false });
    const rows = [];
    let offset = 0;
    for (let end = splitter.read(0); end !== -1 && !splitter.malformed; end = splitter.read(end)) {
      rows.push([...splitter.cells]);
      offset = end;
    }
    expect(offset === csv.length).toBe(theirs.errors.length === 0);
    if (theirs.errors.length === 0) expect(rows).toEqual(theirs.data.slice(0, -1));
  });
  fc.assert(same, { ...SEEDED, numRuns: 3000 });
});

describe("the command", SLOW, () => {
  const SKEW = ["--key", "k", "--type", "String", "-p", "2"];
  const weightsOf = async (...paths) =>
    (await commandJson(["skew", ...paths, ...SKEW])).topKeys.map(({ key, weight }) => [key, weight]);

  test("reads part files at any depth, each with its own header, and several paths", async () => {
    const parts = {
      "dt=1/part-0": "k,n\na,1\n",
      "dt=2/hour=3/part-1.csv.gz": gzipSync("n,k\n1,a\n1,b\n"),
      "dt=2/part-2": "",
      "dt=2/part-3.gz": gzipSync(""),
      "dt=2/.part-4.inprogress": "k,n\nz,1\n",
      "_temporary/part-5": "k,n\nz,1\n",
      _SUCCESS: "{}",
      _metadata: "PAR1",
    };
    for (const [name, content] of Object.entries(parts)) {
      mkdirSync(dirname(join(folder.path, "table", name)), { recursive: true });
      writeFileSync(join(folder.path, "table", name), content);
    }
    expect(await weightsOf(join(folder.path, "table"))).toEqual([
      ["a", 2],
      ["b", 1],
    ]);
    expect(
      await weightsOf(join(folder.path, "table"), folder.write("more.jsonl", lines({ k: "a" }))),
    ).toEqual([
      ["a", 3],
      ["b", 1],
    ]);
  });

  test("rounds a Float's text once, as Float.parseFloat does", async () => {
    const { placements } = await commandJson("where 7.038531E-26 -7.038531E-26 --type Float -p 2");
    expect(placements.map(({ hashCode }) => hashCode)).toEqual([363742205, 363742205 - 2 ** 31]);
  });

  test("fails when its output is cut short", () => {
    const script = `ulimit -f 1; "${process.execPath}" "${CLI}" keys 2000 > "${join(folder.path, "keys")}"`;
    expect(run("bash", ["-c", script])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("cut short"),
    });
  });

  const inSmallHeap = (megabytes, args, input) =>
    run(process.execPath, [`--max-old-space-size=${megabytes}`, CLI, ...args], { input });

  test.each([
    ["k,n\na,1\n", 3],
    ["", 1],
  ])("refuses 15 MB of commas after %j by its line, in a heap of 100 MB", (start, line) => {
    const { status, stderr } = inSmallHeap(100, ["skew", "-", ...SKEW], `${start}${",".repeat(15e6)}\n`);
    expect([status, stderr]).toEqual([
      2,
      expect.stringContaining(`line ${line}: the row has over 100,000 columns`),
    ]);
  });

  test("plans three million fractional weights in a heap too small to hold them", () => {
    const input = `k,n\n${"a,0.1\nb,0.7\n".repeat(1_500_000)}`;
    const { stdout } = inSmallHeap(20, ["plan", "-", ...SKEW, "--weight", "n", "--json"], input);
    expect(JSON.parse(stdout).loads.toSorted((a, b) => a - b)).toEqual([150_000, 1_050_000]);
  });

  test("refuses a --previous over 256 MB", async () => {
    const huge = folder.write(
      "plan.json.gz",
      Buffer.concat(new Array(257).fill(gzipSync(" ".repeat(1 << 20)))),
    );
    expect((await command(["plan", "-", ...SKEW, "--previous", huge], "k\na\n")).stderr).toMatch(
      /--previous .*over the limit of 256 MB/,
    );
  });
});
