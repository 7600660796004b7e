import { expect, test } from "vitest";
import { parseKeyType, sqlKey, Types } from "../../src/index.js";
import { KEY_TYPES } from "../../src/keys/table.js";
import { byMessage, range, vectors } from "../helpers.js";

test.each([
  ["int", "Integer"],
  [" long ", "Long"],
  ["LONG", "Long"],
  ["char", "Character"],
  ["java.lang.String", "String"],
  ["java.sql.Timestamp", "Timestamp"],
  ["org.apache.flink.api.java.tuple.Tuple2<String, Long>", "Tuple2<String,Long>"],
  ["tuple2 <\n string ,java.util.list< INT > >", "Tuple2<String,List<Integer>>"],
  ["Java Tuple2<GenericType<java.util.UUID>, Long>", "Tuple2<UUID,Long>"],
  ["org.apache.flink.types.Row<objects.hash<record<byte>>>", "Row<Objects.hash<Record<Byte>>>"],
  ["Row(f0: String, first name: Java Tuple1<Row(f0: Long)>)", "Row<String,Tuple1<Row<Long>>>"],
  ["NullableList<String>", "List<String>"],
  ["sql ( varchar , numeric ( 10 , 2 ) not null,integer null)", "SQL(STRING, DECIMAL(10,2) NOT NULL, INT)"],
  ["SQL(timestamp(3) with local time zone NOT NULL)", "SQL(TIMESTAMP_LTZ(3) NOT NULL)"],
  ["SQL(TIMESTAMP WITH LOCAL TIME ZONE, VARCHAR(2147483647))", "SQL(TIMESTAMP_LTZ(6), STRING)"],
  [
    "SQL(DECIMAL, CHAR, BINARY, VARBINARY, TIME, TIMESTAMP)",
    "SQL(DECIMAL(10,0), CHAR(1), BINARY(1), BYTES, TIME(0), TIMESTAMP(6))",
  ],
])("%j reads as %s", (text, name) => {
  expect(parseKeyType(text).name).toBe(name);
});

test("Types and sqlKey build the types that their names parse to", () => {
  const { STRING, LONG } = Types;
  const built = [Types.TUPLE, Types.ROW, Types.RECORD, Types.OBJECTS_HASH].map((make) => make(STRING, LONG));
  built.push(sqlKey("STRING", "BIGINT"));
  expect([...built, Types.LIST(LONG)].map((type) => type.name)).toEqual([
    ...["Tuple2<String,Long>", "Row<String,Long>", "Record<String,Long>", "Objects.hash<String,Long>"],
    ...["SQL(STRING, BIGINT)", "List<Long>"],
  ]);
  for (const type of built)
    expect(type.hashCode(["a", 5n])).toBe(parseKeyType(type.name).hashCode(["a", 5n]));
});

test("a type's name parses back to the same name", () => {
  const types = new Set(vectors("key-hashes").map((row) => row.type));
  types.delete("Account");
  const names = [...types].map((type) => parseKeyType(type).name);
  expect(names.map((name) => parseKeyType(name).name)).toEqual(names);
});

test.each(Object.entries(KEY_TYPES))(
  "the table's %s parses its own name back, and errors list it",
  (_, { example }) => {
    expect(parseKeyType(example).name).toBe(example);
    expect(() => parseKeyType("Unheard")).toThrow(example);
  },
);

const nested = (depth) => `${"List<".repeat(depth)}Long${">".repeat(depth)}`;

test.each(
  byMessage([
    ["STRING", /ambiguous.*"String".*"SQL\(STRING\)"/],
    ["INT", /"Integer".*"SQL\(INT\)"/],
    ["BIGINT", /"Long".*"SQL\(BIGINT\)"/],
    ["varchar(20)", /"String".*"SQL\(VARCHAR\(20\)\)"/],
    ["byte[]", /array's hashCode is its identity.*Key by/],
    ["List<Enum>", /enum's hashCode is its identity.*name\(\)/],
    ["com.google.protobuf.Message", /Protobuf message's hashCode.*Key by/],
    ["com.acme.Date", /known key type.*defineKeyType/],
    ["java.sql.Date", /known key type/],
    ["constructor", /known key type/],
    ["Tuple3<String,Long>", /type arguments of Tuple3 must be 3, got 2/],
    [`Tuple26<${range(26, () => "Long")}>`, /at most 25/],
    ["List<Long,Long>", /1 for a List/],
    ["Row", /at least 1/],
    ["String<Long>", /must be 0, got 1/],
    ["List<Long", /well formed/],
    ["List<Long>>", /well formed/],
    ["Row<Long,>", /well formed/],
    ["", /not empty/],
    [5, /must be a string/],
    [nested(33), /nested at most 32 deep/],
    [`Row<${range(2001, () => "Long")}>`, /at most 10,000 characters/],
    ["SQL()", /column 0/],
    ["SQL(INT, ARRAY)", /column 1 must be one SQL type/],
    ["SQL(MAP<INT, INT>)", /got "MAP<INT, INT>"\. MAP keys/],
    ["com.acme.PhoneNumber", /known key type(?!.*enum)/],
    ["MessageKey", /known key type(?!.*Protobuf)/],
    ["EnumTypeInfo<com.acme.Color>", /enum's hashCode/],
    ["PojoType<Account, fields = [bank: String, number: Long]>", /not their order.*Record<\.\.\.>/],
    ["Row(String)", /well formed/],
    ["SQL(ROW<a TEXT>)", /one SQL type, got "a TEXT"/],
    ["SQL(TEXT)", /one SQL type, got "TEXT"/],
    ["SQL(INT(11))", /one SQL type/],
    ["SQL(TIME(1,2))", /one SQL type/],
    ["SQL(TIMESTAMP WITH TIME ZONE)", /one SQL type/],
    ["SQL(TIMESTAMP(10))", /precision of TIMESTAMP must be an integer from 0 to 9/],
    ["SQL(DECIMAL(39,0))", /precision of DECIMAL/],
    ["SQL(DECIMAL(4,5))", /scale of DECIMAL/],
    ["SQL(VARCHAR(0))", /length of VARCHAR/],
  ]),
)("a bad name is refused: %s", (_title, name, message) => {
  expect(() => parseKeyType(name)).toThrow(message);
});

test("32 levels are allowed, in a name and in code alike", () => {
  expect(() => Types.LIST(parseKeyType(nested(32)))).toThrow(/nested at most 32 deep/);
  expect(Types.LIST(parseKeyType(nested(31))).name).toBe(nested(32));
});

test("composites take Java key types only", () => {
  expect(() => Types.TUPLE(Types.INT, "Long")).toThrow(/^field type 1 must be a key type/);
  expect(() => Types.ROW(sqlKey("INT"))).toThrow(/not a SQL key/);
  expect(() => sqlKey()).toThrow(/at least 1/);
});
