// The keys that Flink is asked to hash, as JSON: every type at its edges, and composites drawn from those.

import { range, seeded } from "../../random.js";

const signed = (bits) => [0, 1, -1, 42, 2 ** (bits - 1) - 1, -(2 ** (bits - 1))];
const powers = (...exponents) => exponents.flatMap((n) => [2n ** n - 1n, -(2n ** n)].map(String));
const LONGS = ["0", "1", "-1", "4294967296", "9007199254740993", ...powers(31n, 32n, 53n, 63n)];
const FLOATS = [
  0,
  "-0.0",
  "NaN",
  "Infinity",
  "-Infinity",
  1,
  -1.5,
  0.1,
  1e-45,
  5e-324,
  3.4028235e38,
  1e300,
  16777217,
];
const TEXTS = [
  ...["", "a", "Aa", "BB", " a ", "\0", "é", "e\u0301", "日本a", "日本ab", "😀", "😀😀", "a😀bcdefg"],
  ...["\ud800", "a\udc00b", "\ude00\ud83d", "\ufffd", "\x7f\x80", "1234567", "12345678", "123456789"],
  ...["1234567890123456", "12345678901234567", "polygenelubricants"],
];
const BYTES = ["", "00", "ff", "80ff7f", "01020304050607", "f1f2f3f4f5f6f7f8", "010203040506070809"];
const DATES = [
  "1970-01-01",
  "1969-12-31",
  "2024-02-29",
  "1900-03-01",
  "1582-10-10",
  "0000-01-01",
  "0099-12-31",
  "9999-12-31",
];
const FAR_DATES = ["-0001-12-31", "+10000-01-01", "-2049-02-03", "+275761-01-01"];
const clock = (digits) =>
  ["00:00:00", "12:34:56.123456789", "23:59:59.999999999", "03:14:08.000000001"].map((time) =>
    time.slice(0, digits ? 9 + digits : 8),
  );
const locals = (digits, dates = DATES) => dates.map((date, i) => `${date}T${clock(digits)[(i + 1) % 4]}`);
const instants = (digits, dates) => [
  ...locals(digits, dates).map((local) => `${local}Z`),
  ...["1970-01-01T00:30:00+01:00", "2026-12-31T23:00-05:30"],
];

const JAVA = {
  Byte: signed(8),
  Short: signed(16),
  Integer: [...signed(32), -2089875627],
  Long: LONGS,
  Float: FLOATS,
  Double: FLOATS,
  Boolean: [true, false],
  Character: ["a", "\0", "é", "\uffff", "\ud800"],
  String: TEXTS,
  UUID: [
    "00000000-0000-0000-0000-000000000000",
    "ffffffff-ffff-ffff-ffff-ffffffffffff",
    "123E4567-e89b-12d3-a456-426614174000",
  ],
  BigInteger: [...LONGS, "2147483648", ...powers(64n, 96n, 200n)],
  BigDecimal: [
    "0",
    "0.00",
    "-0.0",
    "1.0",
    "1.00",
    "-1.5",
    "1E+3",
    "1000",
    "1e-10",
    ".5",
    "5.",
    "+007.10",
    "1E+999999999",
    ...powers(63n, 100n).map((n) => `${n}.25`),
  ],
  Date: instants(3, [...DATES, ...FAR_DATES]),
  Timestamp: instants(9, [...DATES, ...FAR_DATES]),
  Instant: instants(9, [...DATES, ...FAR_DATES, "+999999999-12-30", "-999999999-01-02"]),
  LocalDate: [...DATES, ...FAR_DATES, "+999999999-12-31", "-999999999-01-01"],
  LocalTime: [...clock(9), "12:30"],
  LocalDateTime: locals(9, [...DATES, ...FAR_DATES]),
};

const SQL = {
  BOOLEAN: JAVA.Boolean,
  TINYINT: JAVA.Byte,
  SMALLINT: JAVA.Short,
  INT: JAVA.Integer,
  BIGINT: LONGS,
  FLOAT: FLOATS,
  DOUBLE: FLOATS,
  STRING: TEXTS,
  "VARCHAR(3)": ["", "abc", "😀😀😀"],
  "CHAR(2)": ["ab", "a ", "😀😀"],
  BYTES,
  "BINARY(8)": ["f1f2f3f4f5f6f7f8"],
  "VARBINARY(9)": BYTES,
  "DECIMAL(10,2)": ["0", "1.5", "-0.01", "1.500", "99999999.99", "-99999999.99", "1E+3"],
  "DECIMAL(18,0)": ["-1", "999999999999999999", "-999999999999999999"],
  "DECIMAL(19,0)": ["0", "127", "128", "-128", "-129", "32768", ...powers(63n), "9999999999999999999"],
  "DECIMAL(38,10)": ["0", "-0.0000000001", `${"9".repeat(28)}.9999999999`, `-${"9".repeat(28)}.9999999999`],
  DATE: DATES,
  "TIME(0)": clock(0),
  "TIME(3)": clock(3),
  ...Object.fromEntries([0, 3, 4, 9].map((digits) => [`TIMESTAMP(${digits})`, locals(digits)])),
  ...Object.fromEntries([3, 6].map((digits) => [`TIMESTAMP_LTZ(${digits})`, instants(digits)])),
};

/** Other spellings, which Flink's own parser resolves. */
const SPELLINGS = {
  INTEGER: [-7],
  VARCHAR: ["longer than one"],
  VARBINARY: ["0102"],
  NUMERIC: ["9999999999"],
  "DEC(20)": ["-5"],
  "DOUBLE PRECISION": [0.1],
  "CHARACTER VARYING(5)": ["abc"],
  CHAR: ["x"],
  TIME: clock(0),
  TIMESTAMP: locals(6),
  TIMESTAMP_LTZ: instants(6),
  "TIMESTAMP(3) WITH LOCAL TIME ZONE": instants(3),
  "TIMESTAMP(3) WITHOUT TIME ZONE": locals(3),
};

export function keyCases(seed = 1, composites = 40) {
  const { random, between, pick } = seeded(seed);
  const orNull = (draw) => (random() < 0.15 ? null : draw());

  function javaType(depth) {
    if (depth === 0) {
      const name = pick(Object.keys(JAVA));
      return { name, draw: () => pick(JAVA[name]) };
    }
    const kind = pick(["Tuple", "Row", "Row", "List", "List", "Record", "Objects.hash"]);
    const fields = range({ List: 1, Record: 2 }[kind] ?? between(1, 3), () =>
      javaType(between(0, depth - 1)),
    );
    return {
      name: `${kind}${kind === "Tuple" ? fields.length : ""}<${fields.map((field) => field.name).join(",")}>`,
      draw: () =>
        (kind === "List" ? range(between(0, 3), () => fields[0]) : fields).map((field) => orNull(field.draw)),
    };
  }

  const javaCase = ({ name, draw }) => ({ type: name, keys: range(5, draw) });
  const sqlCase = (columns, count = 5) => ({
    type: `SQL(${columns.join(", ")})`,
    keys: range(count, () => columns.map((column) => orNull(() => pick(SQL[column])))),
  });
  return [
    ...Object.entries(JAVA).map(([type, keys]) => ({ type, keys })),
    {
      type: "Account",
      keys: [
        ["acme", "9007199254740993"],
        [null, "-1"],
        ["", "0"],
      ],
    },
    { type: `Tuple25<${range(25, () => "Integer")}>`, keys: [range(25)] },
    { type: "Row<List<List<Long>>,Tuple1<List<Long>>>", keys: [[[["1", null], [], null], [["2"]]]] },
    ...range(composites, () => javaCase(javaType(3))),
    ...Object.entries({ ...SQL, ...SPELLINGS }).map(([column, values]) => ({
      type: `SQL(${column})`,
      keys: [...values, null].map((value) => [value]),
    })),
    { type: "SQL(INT NOT NULL, STRING NOT NULL)", keys: [[1, "a"]] },
    // Longer than the buffer that rows share, and then short again.
    {
      type: "SQL(STRING, BYTES, STRING)",
      keys: [
        ["abcdefgh", "ab".repeat(4200), "é".repeat(1400)],
        ["a", "01", "b"],
      ],
    },
    { type: "SQL(STRING)", keys: [["日".repeat(1500)]] },
    // The header grows after 56 and 120 columns.
    ...[56, 57, 120, 121].map((width) =>
      sqlCase(
        range(width, () => pick(["INT", "BOOLEAN", "VARCHAR(3)"])),
        2,
      ),
    ),
    ...range(composites / 2, () => sqlCase(range(between(2, 6), () => pick(Object.keys(SQL))))),
    ...Object.entries(SQL).map(([column, values]) => ({
      type: `SQL(ARRAY<${column}>)`,
      keys: [[[...values.slice(0, 5), null, values.at(-1)]]],
    })),
    // An array's null bits grow after 32 elements.
    {
      type: "SQL(ARRAY<TINYINT>, INT)",
      keys: [[], range(32), [...range(32), null], null].map((array) => [array, 1]),
    },
    { type: "SQL(ARRAY<BIGINT>)", keys: [[[null, ...range(32, String)]]] },
    {
      type: "SQL(STRING, ROW<a STRING, b ARRAY<STRING>, c ROW<d DECIMAL(38,10), e TIMESTAMP(9)>>, ARRAY<ROW<f INT, g STRING>>)",
      keys: [
        [
          "a long string",
          ["another long one", ["short", null, "a long element"], ["-1.5", "2024-02-29T12:00:00.123456789"]],
          [[1, "in a row in an array"], null],
        ],
        [null, [null, null, null], []],
        ["", null, null],
      ],
    },
    { type: "SQL(ARRAY<ARRAY<STRING>>)", keys: [[[["a", "x".repeat(4200)], null, []]]] },
  ];
}
