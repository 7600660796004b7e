import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { assignToKeyGroup, defineKeyType, parseKeyType, sqlKey, Types } from "../../src/index.js";
import { checkKeyType } from "../../src/keys/key-type.js";
import { keyFromJson, SEEDED, vectors } from "../helpers.js";

const rows = vectors("key-hashes").filter(({ type }) => type !== "Account");

function place({ type, key: json }) {
  const keyType = parseKeyType(type);
  const key = keyFromJson(keyType, json);
  return {
    type,
    key: json,
    hashCode: keyType.hashCode(key),
    keyGroup720: assignToKeyGroup(key, 720, keyType),
  };
}

describe("against Flink", () => {
  test.each([...new Set(rows.map((row) => row.type))])("%s", (type) => {
    const expected = rows.filter((row) => row.type === type);
    expect(expected.map(place)).toEqual(expected);
  });

  test("the vectors cover every scalar of Types", () => {
    const scalars = Object.values(Types).filter((type) => typeof type === "object");
    expect(rows.map((row) => row.type)).toEqual(expect.arrayContaining(scalars.map((type) => type.name)));
  });

  test.each(["Pacific/Kiritimati", "America/St_Johns"])("in the time zone %s", (zone) => {
    vi.stubEnv("TZ", zone);
    const times = rows.filter(({ type }) => /date|time|instant/i.test(type));
    expect(new Date(0).getTimezoneOffset()).not.toBe(0);
    expect(times.map(place)).toEqual(times);
    vi.unstubAllEnvs();
  });

  test("a key keeps its hash through our own JSON", () => {
    const rewritten = rows.map((row) => {
      const keyType = parseKeyType(row.type);
      const json = JSON.stringify(checkKeyType(keyType).toJson(keyFromJson(keyType, row.key)));
      return place({ ...row, key: JSON.parse(json) }).hashCode;
    });
    expect(rewritten).toEqual(rows.map((row) => row.hashCode));
  });

  const ofType = (pattern) => rows.filter(({ type, key }) => pattern.test(type) && [key].flat()[0] !== null);
  const hashAs =
    (convert) =>
    ({ type, key }) =>
      parseKeyType(type).hashCode(Array.isArray(key) ? key.map(convert) : convert(key));

  test("a safe integer hashes as the bigint does", () => {
    const safe = ofType(/^(Long|BigInteger|SQL\(BIGINT\))$/).filter(({ key }) =>
      Number.isSafeInteger(Number(key)),
    );
    expect(safe.length).toBeGreaterThan(20);
    expect(safe.map(hashAs(Number))).toEqual(safe.map((row) => row.hashCode));
  });

  test("a Date hashes as its text does", () => {
    const dates = ofType(/^(Date|SQL\(TIMESTAMP_LTZ\(3\)\))$/).filter(({ key }) => /^\d/.test(key));
    expect(dates.length).toBeGreaterThan(15);
    expect(dates.map(hashAs((text) => new Date(text)))).toEqual(dates.map((row) => row.hashCode));
  });

  test("with no keyType, a number is an Integer, a bigint a Long, and so on", () => {
    const plain = ofType(/^(Integer|Long|String|Boolean)$/);
    const groups = plain.map(({ type, key }) => assignToKeyGroup(type === "Long" ? BigInt(key) : key, 720));
    expect(groups).toEqual(plain.map((row) => row.keyGroup720));
  });

  test("a NaN with a sign or a payload is Java's one NaN", () => {
    const odd = new Float64Array(new BigUint64Array([0xfff8100000000001n]).buffer)[0];
    const nans = ofType(/^(Float|Double|SQL\((FLOAT|DOUBLE)\))$/).filter(({ key }) => `${key}` === "NaN");
    expect(nans).toHaveLength(4);
    expect(nans.map(hashAs(() => odd))).toEqual(nans.map((row) => row.hashCode));
  });

  test("a POJO with a generated hashCode", () => {
    const Account = defineKeyType({
      name: "Account",
      hashCode: ([bank, number]) =>
        (Math.imul(31, bank === null ? 0 : Types.STRING.hashCode(bank)) +
          Types.LONG.hashCode(BigInt(number))) |
        0,
      identity: JSON.stringify,
    });
    const accounts = vectors("key-hashes").filter(({ type }) => type === "Account");
    expect(accounts).toHaveLength(3);
    expect(accounts.map(({ key }) => Account.hashCode(key))).toEqual(accounts.map((row) => row.hashCode));
  });

  test("a refused SQL key leaves nothing behind for the next", () => {
    expect(() => sqlKey("STRING", "INT").hashCode(["x".repeat(5000), "no"])).toThrow();
    const strings = rows.filter(({ type }) => type === "SQL(STRING)");
    expect(strings.map(place)).toEqual(strings);
  });
});

test("a BigDecimal goes into JSON as Java's toString prints it", () => {
  const written = ["0.000001", "0.0000001", "1000", "10e2", "-0.00", "123e-10"].map(
    checkKeyType(Types.BIG_DEC).toJson,
  );
  expect(written).toEqual(["0.000001", "1E-7", "1000", "1.0E+3", "0.00", "1.23E-8"]);
});

test("a plain SQL key hashes as it does when it is laid out, which Flink's vectors check", () => {
  // A VARCHAR has the bytes of a STRING, and is never taken for plain.
  const [plain, laidOut] = ["STRING", "VARCHAR(99)"].map((text) => sqlKey(text, "BIGINT", text, "INT"));
  const text = fc.oneof(
    fc.string({ unit: "binary-ascii", maxLength: 20, size: "max" }),
    fc.string({ unit: "binary" }),
    fc.constant(null),
  );
  const key = fc.tuple(
    text,
    fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.integer()),
    text,
    fc.integer(),
  );
  const same = fc.property(key, (values) => plain.hashCode(values) === laidOut.hashCode(values));
  fc.assert(same, { ...SEEDED, numRuns: 3000 });
});
