// What Kafka's and Flink's own tools print.

import { describe, expect, test } from "vitest";
import { byMessage } from "../helpers.js";
import { fileReader } from "./reading.js";

const { read, keysOf } = fileReader();
const lines = (...texts) => `${texts.join("\n")}\n`;
const kcat = (...payloads) =>
  lines(...payloads.map((payload, offset) => JSON.stringify({ topic: "t", offset, key: null, payload })));

describe("a dotted path goes on into JSON", () => {
  test("in a string, at any depth, and keeps a long number's digits", async () => {
    const inner = JSON.stringify({ order: '{"id":9007199254740993}' });
    expect(await keysOf(kcat(inner), { key: "payload.order.id", type: "Long" })).toEqual([9007199254740993n]);
  });

  test("and finds a tombstone's field null", async () => {
    expect(await keysOf(kcat('{"shop":"a"}', null), { key: "payload.shop", sql: "STRING" })).toEqual([
      ["a"],
      [null],
    ]);
  });

  test("as a change log's format does", async () => {
    const update = JSON.stringify({ payload: { op: "u", before: { id: 1 }, after: { id: 2 } } });
    expect(await keysOf(kcat(update, null), { key: "id", type: "Integer", format: "debezium" })).toEqual([
      1, 2,
    ]);
  });

  test.each([
    [
      "after a timestamp and a key",
      lines('CreateTime:1\tk\t{"shop":"a","n":2}', 'CreateTime:2\tnull\t{"shop":"b","n":3}'),
      { header: false, key: "3.shop", weight: "3.n" },
    ],
    [
      "after a key that is JSON too",
      lines('{"id":1}\t{"shop":"a","n":2}', '{"id":2}\t{"shop":"b","n":3}'),
      { header: false, key: "2.shop", weight: "2.n" },
    ],
    [
      "whose own commas are as regular as the tabs",
      lines("a\t[1,2]", "b\t[1,3]"),
      { header: false, key: "1", weight: "2.1" },
    ],
    [
      "of CSV, under a header",
      lines("n,value", '2,"{""shop"":""a""}"', '3,"{""shop"":""b""}"'),
      { key: "value.shop", weight: "n" },
    ],
    [
      "of the only column",
      lines("value", '"{""shop"":""a"",""n"":2}"', '"{""shop"":""b"",""n"":3}"'),
      { key: "value.shop", weight: "value.n" },
    ],
  ])("in a cell %s", async (_, text, flags) => {
    expect((await read(text, flags)).pairs).toEqual([
      ["a", 2],
      ["b", 3],
    ]);
  });

  test.each(
    byMessage([
      [kcat('{"shop":'), { key: "payload.shop", skipEmpty: true }, /line 1: the record is not valid JSON/],
      [
        lines("n,value", "1,plain"),
        { key: "value.shop" },
        /line 2, column "value.shop": the cell must hold a JSON object/,
      ],
      [
        lines("n\tvalue", '1\t{"store":"a"}'),
        { key: "value.shop" },
        /the field is missing. The record's fields are "store"/,
      ],
      [lines("n\tvalue", '1\t{"shop":7}'), { key: "value.shop" }, /something other than a JSON number/],
    ]),
  )("or else: %s", (_, text, flags, message) => expect(read(text, flags)).rejects.toThrow(message));
});

test("spaces around a key in JSON get a note", async () => {
  expect(await read('{"k":" a"}', { key: "k" })).toMatchObject({
    keys: [" a"],
    notes: expect.stringContaining("with their spaces"),
  });
});

describe("the SQL client's table", () => {
  const BORDER = "+----+--------+----+";
  const log = (...rows) =>
    lines(BORDER, "| op |   shop |  n |", BORDER, ...rows, BORDER, `Received a total of ${rows.length} rows`);
  const COUNTS = { key: "shop", weight: "n", sql: "STRING" };

  test("counts the rows that stand at its end", async () => {
    const table = log(
      "| +I |      a |  1 |",
      "| +I |  b | c |  1 |",
      "| -U |      a |  1 |",
      "| +U |      a |  2 |",
      "| +I |   東京 |  5 |",
      "| +I | <NULL> |  4 |",
      "| +I | <NULL> |  4 |",
      "| +I |      d |  1 |",
      "| -D |      d |  1 |",
    );
    const { pairs } = await read(
      `Flink SQL> SELECT shop, n\r\n> FROM t;\r\n${table.replaceAll("\n", "\r\n")}`,
      COUNTS,
    );
    expect(pairs).toEqual([
      [["b | c"], 1],
      [["a"], 2],
      [["東京"], 5],
      [[null], 8],
    ]);
  });

  test.each(["  \n", "\r"])("is read with lines that end in %j", async (ending) => {
    const table = log("| +I |      a |  1 |").replaceAll("\n", ending);
    expect((await read(table, COUNTS)).pairs).toEqual([[["a"], 1]]);
  });

  test("is read in batch mode, and without a key if it has one column", async () => {
    expect(
      await keysOf(
        lines(
          "+--------+",
          "|   shop |",
          "+--------+",
          "|      a |",
          "| longer |",
          "+--------+",
          "2 rows in set",
        ),
      ),
    ).toEqual(["a", "longer"]);
  });

  test.each(
    byMessage([
      [log("| +I | abc... |  1 |"), /line 4, column "shop": "abc..." was cut short.*max-column-width/],
      [log("| +I |  東... |  1 |"), /"東..." was cut short/],
      [log("| -D |      a |  1 |"), /takes back a row that is not there/],
      [log("| +I |      a |  1 |", "| +U |      a |  2 |"), /takes no row back/],
      [log("| +I |      a |  1 |", "| -U |      a |  1 |"), /ends between an update's -U and its \+U/],
      [log("| +I |      a |  x |"), /line 4: column "n": weight must be a number/],
      [log("| +X |      a |  1 |"), /"op" must be \+I, -U, \+U or -D, got "\+X"/],
      [log("| +I |      a |"), /the row must have 3 cells/],
      [log("| +I |      a |  1 |").repeat(2), /a second table begins here/],
    ]),
  )("is refused: %s", (_, text, message) => expect(read(text, COUNTS)).rejects.toThrow(message));

  test("needs a key if it has several columns", () =>
    expect(read(log("| +I |      a |  1 |"), {})).rejects.toThrow(/name the key's column.*"shop", "n"/));

  test("must be there if it is asked for", () =>
    expect(read("shop,n\na,1\n", { ...COUNTS, format: "sql-client" })).rejects.toThrow(
      /no table of Flink's SQL client/,
    ));
});
