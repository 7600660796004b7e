import { describe, expect, test } from "vitest";
import {
  analyzeSkew,
  createKeyAssigner,
  generateRebalanceKeys,
  loadSaltPlan,
  parseKeyType,
  planSalts,
  sqlKey,
  Types,
} from "../../src/index.js";
import { byMessage, keyFromJson, range, vectors } from "../helpers.js";

describe("against the real classes", () => {
  test.each(["scala-2.12", "scala-2.13", "scala-3", "lombok"])("%s", (name) => {
    const hashed = vectors(name).map(({ type, key }) => {
      const keyType = parseKeyType(type);
      return { type: keyType.name, key, hashCode: keyType.hashCode(keyFromJson(keyType, key)) };
    });
    expect(hashed).toEqual(vectors(name));
  });

  test.each(["process", "thread"])("a live PyFlink job in %s mode", (mode) => {
    const rows = vectors("pyflink").filter((row) => row.mode === mode);
    const placed = rows.map((row) => {
      const keyType = parseKeyType(row.type);
      return {
        ...row,
        subtask: createKeyAssigner({
          parallelism: row.parallelism,
          maxParallelism: row.maxParallelism,
          keyType,
        }).subtaskOf(keyFromJson(keyType, row.key)),
      };
    });
    expect([rows.length > 80, placed]).toEqual([true, rows]);
  });
});

const { STRING, LONG, INT } = Types;

test.each([
  [Types.PYFLINK(STRING), "PyFlink<String>"],
  [Types.PICKLED(Types.TUPLE(STRING, LONG)), "Pickled<Tuple2<String,Long>>"],
  [Types.PICKLED(LONG, { threadMode: true }), "PickledInThread<Long>"],
  [Types.SCALA_TUPLE("3", STRING, LONG), "ScalaTuple@3<String,Long>"],
  [Types.CASE_CLASS("2.13", "UserKey", STRING), "CaseClass@2.13:UserKey<String>"],
  [
    sqlKey("array<int not null>", "ROW(`a, b` DOUBLE PRECISION 'it''s', date DATE) NOT NULL"),
    "SQL(ARRAY<INT NOT NULL>, ROW<DOUBLE, DATE> NOT NULL)",
  ],
])("$name is built by Types or sqlKey, and its name parses back", (type, name) => {
  expect([type.name, parseKeyType(name).name]).toEqual([name, name]);
});

test.each([
  ["PyFlink<String>", (i) => `k${i}`, "PyFlink<Tuple2<String,Integer>>"],
  ["PyFlink<List<Long>>", (i) => [BigInt(i)], "PyFlink<Tuple2<List<Long>,Integer>>"],
  ["Pickled<String>", (i) => `k${i}`, "Pickled<Tuple2<String,Long>>"],
  [
    "PickledInThread<Tuple2<String,Long>>",
    (i) => ["k", BigInt(i)],
    "PickledInThread<Tuple2<Tuple2<String,Long>,Long>>",
  ],
  ["ScalaTuple@2.12<String,Long>", (i) => ["k", BigInt(i)], "Tuple2<ScalaTuple@2.12<String,Long>,Integer>"],
  ["CaseClass@3:Key<Integer>", (i) => [i], "Tuple2<CaseClass@3:Key<Integer>,Integer>"],
  ["Lombok<String,int>", (i) => [null, i], "Tuple2<Lombok<String,int>,Integer>"],
  [
    "SQL(ARRAY<STRING>, ROW<INT, STRING>)",
    (i) => [
      ["a long element", null],
      [i, "a long field"],
    ],
    "SQL(ARRAY<STRING>, ROW<INT, STRING>, INT)",
  ],
])("a stored plan for %s has the loads of its salted key", (name, keyOf, saltedName) => {
  const weights = range(60, (i) => [keyOf(i), i === 0 ? 40 : 1]);
  const made = planSalts(weights, { parallelism: 6, keyType: parseKeyType(name), splitHotKeys: true });
  const plan = loadSaltPlan(JSON.parse(JSON.stringify(made)));
  const parts = weights.flatMap(([key, weight]) =>
    plan
      .saltsOf(key)
      .map((salt, _, { length }) => [name.startsWith("SQL") ? [...key, salt] : [key, salt], weight / length]),
  );
  const options = {
    parallelism: 6,
    keyType: parseKeyType(saltedName),
    keySelector: ([key]) => key,
    weight: ([, weight]) => weight,
  };
  expect(analyzeSkew(parts, options).loads).toEqual(plan.loads.map((load) => expect.closeTo(load, 9)));
  expect(plan.imbalance).toBeLessThanOrEqual(1.02);
});

test.each([Types.PYFLINK(INT), Types.PYFLINK(LONG), Types.PYFLINK(STRING), Types.PICKLED(LONG)])(
  "rebalance key i of $name lands on subtask i",
  (keyType) => {
    const { subtaskOf } = createKeyAssigner({ parallelism: 12, keyType });
    expect(generateRebalanceKeys(12, { keyType }).map(subtaskOf)).toEqual(range(12));
  },
);

test.each(
  byMessage([
    ["Pickled<Tuple2<String,String>>", ["EU", "EU"], /repeats no string and no tuple.*back-reference/],
    ["Pickled<Tuple2<Tuple1<Long>,Tuple1<Long>>>", [[1], [1n]], /repeats no string and no tuple/],
    ["Pickled<Tuple2<String,Tuple1<String>>>", ["a", ["a"]], /no one hash/],
    ["Pickled<String>", "x".repeat(65_536), /under 64 KiB/],
    ["SQL(ROW<INT, DECIMAL(38,10)>)", [[1, null]], /^key\[0\]\[1\] .*no one hash/],
    ["SQL(ARRAY<ROW<TIMESTAMP(9)>>)", [[[null]]], /^key\[0\]\[0\]\[0\] .*no one hash/],
    ["SQL(ARRAY<INT NOT NULL>)", [[1, null]], /^key\[0\]\[1\] must be a value/],
    ["Lombok<String,long>", ["a", null], /^key\[1\] must be a value for long/],
    ["ScalaTuple@3<Long>", ["1"], /^key\[0\] must be a bigint/],
  ]),
)("a key is refused: %s", (_title, type, key, message) => {
  expect(() => parseKeyType(type).hashCode(key)).toThrow(message);
});

test.each(
  byMessage([
    ["scala.Tuple2<String, Long>", /Write ScalaTuple@2\.12<String,Long>/],
    ["scala.Tuple2(_1: String, _2: Long)", /ScalaTuple@2\.12<String,Long> for a Scala tuple/],
    ["(String, Long)", /ScalaTuple@2\.12<String,Long>.*Tuple2<String,Long>.*Pickled<Tuple2<String,Long>>/],
    ["Tuple2[String,Long]", /ScalaTuple@2\.12<String,Long>.*or Tuple2<String,Long>/],
    ["Types.STRING()", /Write PyFlink<String> .* or String/],
    ["Types.INT", /Write PyFlink<Integer>/],
    ["ScalaTuple<String>", /the Scala version must be one of "2\.12", "2\.13", "3"/],
    ["CaseClass@3:com.acme.Key<String>", /its simple name/],
    ["Pickled<Integer>", /Python's int is a Long/],
    ["Tuple1<PyFlink<String>>", /goes around the whole key/],
    ["SQL(ARRAY<MULTISET<INT>>)", /MULTISET keys have no one hash/],
  ]),
)("a name is refused: %s", (_title, name, message) => {
  expect(() => parseKeyType(name)).toThrow(message);
});
