import { expect, test } from "vitest";
import { defineKeyType, parseKeyType, Types } from "../../src/index.js";
import { byMessage, thrownBy } from "../helpers.js";

test.each(
  byMessage([
    ["Integer", "1", TypeError, /^key must be a whole number .* for Integer, got "1"$/],
    ["Integer", 1n, TypeError, /got 1n/],
    ["Byte", 128, RangeError, /from -128 to 127 for Byte, got 128/],
    ["Short", -32769, RangeError, /from -32768 to 32767 for Short/],
    ["Long", 1.5, RangeError, /safe integer for Long, got 1\.5$/],
    ["Long", 2 ** 53, RangeError, /lost digits/],
    ["Long", -(2n ** 63n) - 1n, RangeError, /from -2\^63/],
    ["Long", "5", TypeError, /got "5"/],
    ["Double", "1.5", TypeError, /a number for Double/],
    ["Boolean", 1, TypeError, /true or false/],
    ["String", 7, TypeError, /a string for String, got 7/],
    ["String", null, TypeError, /got null/],
    ["Character", "😀", RangeError, /one UTF-16 unit/],
    ["UUID", "1-1-1-1-1", RangeError, /8-4-4-4-12/],
    ["BigInteger", -(10n ** 10_000n), RangeError, /10,000 digits/],
    ["BigDecimal", "1".repeat(10_001), RangeError, /10,000 digits/],
    ["BigDecimal", 1.5, TypeError, /decimal text/],
    ["BigDecimal", ".", RangeError, /decimal text/],
    ["BigDecimal", "1e-2147483648", RangeError, /scale/],
    ["LocalDate", "2024-02-30", RangeError, /a date that exists for LocalDate, got "2024-02-30"/],
    ["LocalDate", "1900-02-29", RangeError, /a date that exists/],
    ["LocalDate", "2024-13-01", RangeError, /a date that exists/],
    ["LocalDate", "2024-01-00", RangeError, /a date that exists/],
    ["LocalDate", new Date(0), TypeError, /ISO 8601/],
    ["LocalTime", "24:00:00", RangeError, /a time of day that exists/],
    ["LocalTime", "12:60:00", RangeError, /a time of day that exists/],
    ["LocalTime", "23:59:60", RangeError, /a time of day that exists/],
    ["LocalTime", "12:00:00.1234567891", RangeError, /ISO 8601/],
    ["LocalDateTime", "2024-01-01T00:00:00Z", RangeError, /without an offset/],
    ["Instant", "2024-01-01T00:00:00", RangeError, /with an offset/],
    ["Instant", "2024-01-01T00:00:00+18:01", RangeError, /at most 18 hours/],
    ["Instant", new Date(Number.NaN), RangeError, /a valid Date/],
    ["Date", "2024-01-01T00:00:00.0001Z", RangeError, /whole milliseconds/],
    ["Date", "+999999999-01-01T00:00:00Z", RangeError, /2\^63 ms/],
    ["Tuple2<String,Long>", ["a"], RangeError, /an array of 2 fields for Tuple2<String,Long>, got \["a"\]/],
    ["Tuple2<String,Long>", "ab", TypeError, /an array/],
    ["Tuple2<String,Long>", ["a", 0.5], RangeError, /^key\[1\] must be .* for Long, got 0\.5/],
    ["Tuple2<String,Long>", ["a", undefined], TypeError, /^key\[1\] .*got undefined/],
    ["Row<Long,List<Byte>>", [1, [1, 2, 300]], RangeError, /^key\[1\]\[2\] must be .* for Byte, got 300/],
    ["SQL(STRING)", "a", TypeError, /an array for SQL\(STRING\)/],
    ["SQL(INT)", [1, 2], RangeError, /an array of 1 field for/],
    ["SQL(STRING, TINYINT)", ["a", 200], RangeError, /^key\[1\] must be .* for TINYINT, got 200/],
    ["SQL(INT NOT NULL)", [null], TypeError, /^key\[0\] .* INT NOT NULL, got null/],
    ["SQL(BIGINT)", [2n ** 63n], RangeError, /for BIGINT/],
    ["SQL(VARCHAR(2))", ["abc"], RangeError, /at most 2 characters/],
    ["SQL(CHAR(3))", ["ab"], RangeError, /exactly 3 characters.*Pad it/],
    ["SQL(BINARY(2))", [new Uint8Array(1)], RangeError, /exactly 2 bytes/],
    ["SQL(BYTES)", [[1]], TypeError, /a Uint8Array/],
    ["SQL(DECIMAL(4,2))", ["1.005"], RangeError, /2 digits before the point and 2 after/],
    ["SQL(DECIMAL(4,2))", ["100"], RangeError, /DECIMAL\(4,2\), got "100"/],
    ["SQL(DECIMAL(4,2))", ["1e999999999"], RangeError, /before the point/],
    ["SQL(DECIMAL(4,2))", ["1e-999999999"], RangeError, /before the point/],
    ["SQL(DATE)", ["+10000-01-01"], RangeError, /years 0000 to 9999/],
    ["SQL(DATE)", ["-0001-12-31"], RangeError, /years 0000 to 9999/],
    ["SQL(TIME)", ["12:00:00.5"], RangeError, /at most 0 digits/],
    ["SQL(TIME(6))", ["12:00:00.0001"], RangeError, /at most 3 digits/],
    ["SQL(TIMESTAMP(3))", ["2024-01-01T00:00:00.0001"], RangeError, /at most 3 digits/],
    ["SQL(TIMESTAMP(3))", ["2024-01-01T00:00:00+01:00"], RangeError, /without an offset/],
    ["SQL(TIMESTAMP_LTZ(3))", ["2024-01-01T00:00:00"], RangeError, /with an offset/],
  ]),
)("%s, as a key of %s", (_title, type, key, kind, message) => {
  const error = thrownBy(() => parseKeyType(type).hashCode(key));
  expect(error).toBeInstanceOf(kind);
  expect(error.message).toMatch(message);
});

test("a number of 10,000 digits is still a key", () => {
  const digits = "9".repeat(10_000);
  expect(Types.BIG_DEC.hashCode(digits)).toBe(Math.imul(31, Types.BIG_INT.hashCode(BigInt(digits))));
});

test("defineKeyType checks its definition, and what the hashCode returns", () => {
  const definition = { name: "Mine", hashCode: (key) => key * 31, identity: String };
  expect(() => defineKeyType({ ...definition, identity: undefined })).toThrow(/^identity must be a function/);
  expect(() => defineKeyType({ ...definition, name: "" })).toThrow(/^name must be/);
  expect(() => defineKeyType(definition).hashCode(2 ** 30)).toThrow(/hashCode of a Mine .* Math\.imul/);
  expect(() => defineKeyType(definition).hashCode(null)).toThrow(/of type Mine, got null/);
});
