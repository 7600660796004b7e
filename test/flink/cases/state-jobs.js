// The jobs that savepoints are taken of, as requests for java/StateJob.java.

import { range } from "../../random.js";

export const TENANTS = range(30, (i) => (i === 7 ? "Zürich 東京 😀" : `tenant-${i}`));

/** The key that java/StateOperators.java gives a number. */
export const keyOfNumber = (n, keys) => keys[n % 4 === 0 ? 0 : (n - Math.floor(n / 4)) % keys.length];

export const onTenants = (kinds, more) =>
  kinds.map((kind) => ({ kind, type: "String", keys: TENANTS, ...more }));

const BIG = "123456789012345678901234567890";

/** Keys of every serializer that we read, in our JSON. `name` is ours for the type, where Java's differs. */
export const KEY_TYPES = [
  { type: "Integer", keys: [0, -1, 2147483647] },
  { type: "Long", keys: ["0", "-1", "9007199254740993"] },
  { type: "Short", keys: [-32768, 7] },
  { type: "Byte", keys: [-128, 7] },
  { type: "Boolean", keys: [true, false] },
  { type: "Character", keys: ["a", "東"] },
  { type: "Float", keys: [1.5, "NaN", "-0.0"] },
  { type: "Double", keys: [0.1, "-Infinity"] },
  { type: "String", keys: ["", "a", "é😀\ud800", "x".repeat(300)] },
  { type: "BigInteger", keys: ["0", "10", "-129", BIG] },
  { type: "BigDecimal", keys: ["0", "1", "1.00", "-1.5", "1E+3", `${BIG}.5`] },
  { type: "LocalDate", keys: ["2024-02-29", "-0001-12-31"] },
  { type: "LocalTime", keys: ["00:00:00", "23:59:59.999999999"] },
  { type: "LocalDateTime", keys: ["1969-12-31T12:30:00.5"] },
  { type: "Instant", keys: ["1969-12-31T23:59:59.000000001Z", "2026-03-04T12:00:00Z"] },
  { type: "Date", keys: ["1969-12-31T23:59:59.001Z"] },
  { type: "Timestamp", keys: ["1969-12-31T23:59:59.123456789Z"] },
  {
    type: "Tuple2<String,Tuple1<Long>>",
    keys: [
      ["a", ["1"]],
      [null, ["-2"]],
    ],
  },
  // What Flink 2 extracts for a List. Flink 1.20 leaves that to Kryo.
  { type: "NullableList<String>", name: "List<String>", keys: [[], ["a", null]], since: 2 },
  { type: "List<String>", keys: [[], ["a", "b"]] },
  {
    type: "Row<String,Long,List<Integer>>",
    keys: [
      ["a", null, [1, 2]],
      [null, "5", null],
    ],
  },
  { type: `Row<${range(7, () => "Integer")}>`, keys: [range(7), [...range(6), null]] },
  {
    type: "Pojos$Visit",
    name: "Record<String,Integer,Long>",
    keys: range(12, (i) => [i ? `site-${i}` : null, i * i, `${-i}`]),
  },
  {
    type: "Pojos$Order",
    name: "Objects.hash<String,Boolean,Long>",
    keys: range(12, (i) => [`r${i % 3}`, i % 2 === 0, `${i}`]),
  },
  {
    type: "Pojos$Tagged",
    name: "Lombok<int,boolean,Long,String>",
    keys: range(12, (i) => [i, i % 3 === 0, i ? `${7 * i}` : null, `tag-${i}`]),
  },
  { type: "Row<String>", keys: [["a"], ["b"]] },
  {
    type: "Tuple2<Account,Byte>",
    name: "Tuple2<Record<String,Long>,Byte>",
    keys: range(12, (i) => [[`bank-${i % 4}`, `${i}`], i]),
  },
].map((each, i) => ({ kind: "count", uid: `type-${i}`, name: each.type, ...each }));

export const keyTypesOf = (version) => KEY_TYPES.filter(({ since = 1 }) => Number(version) >= since);

/** The smallest and the largest halves take the fewest and the most bytes in Kryo 2. */
export const UUIDS = [
  "00000000-0000-0000-0000-000000000000",
  "ffffffff-ffff-ffff-0000-000000000040",
  "80000000-0000-0000-7fff-ffffffffffff",
  ...range(9, (i) => `123e456${i}-e89b-12d3-a456-42661417${i}000`),
];

/** Operators that can be read, but not moved or not salted. */
export const AWKWARD = [
  ...onTenants(["mixed", "raw", "namespaced"]),
  { kind: "count", uid: "uuid", type: "UUID", keys: ["123e4567-e89b-12d3-a456-426614174000"] },
  { kind: "count", uid: "odd", type: "Pojos$Odd", keys: range(20, (i) => [i]) },
  {
    kind: "count",
    uid: "few\x1b[2J",
    type: "Account",
    keys: [
      ["a", "1"],
      ["b", "2"],
    ],
  },
  {
    kind: "count",
    uid: "pairs",
    type: "Tuple2<String,Integer>",
    keys: range(9, (i) => [`tenant-${i}`, i % 3]),
  },
];

/** SQL expressions over k, and the column that a savepoint makes of each. */
export const SQL_COLUMNS = [
  ["k > 3", "BOOLEAN"],
  ["CAST(k AS TINYINT)", "TINYINT"],
  ["CAST(-k AS SMALLINT)", "SMALLINT"],
  ["COALESCE(k, 0)", "INT NOT NULL"],
  ["CAST(k AS BIGINT) - 5", "BIGINT"],
  ["CAST(k AS FLOAT) / 4", "FLOAT"],
  ["CAST(k AS DOUBLE) / 8", "DOUBLE"],
  ["CAST(k * 1.25 - 3 AS DECIMAL(10,2))", "DECIMAL(10,2)"],
  ["CAST(NULLIF(k, 2) * 1.25 - 3 AS DECIMAL(30,4))", "DECIMAL(30,4)"],
  ["CAST(tenant AS VARCHAR(40))", "STRING"],
  ["ENCODE(tenant, 'UTF-8')", "BYTES"],
  ["TIMESTAMPADD(DAY, k, DATE '1969-12-20')", "DATE"],
  ["TIMESTAMPADD(SECOND, k, TIME '10:00:00')", "TIME(3)"],
  ["TIMESTAMPADD(SECOND, k, TIMESTAMP '1969-12-31 23:59:50.123')", "TIMESTAMP(3)"],
  [
    "CAST(TIMESTAMPADD(SECOND, NULLIF(k, 3), TIMESTAMP '2024-02-20 10:00:00.123') AS TIMESTAMP(9))",
    "TIMESTAMP(9)",
  ],
  ["TO_TIMESTAMP_LTZ(k * 1001, 3)", "TIMESTAMP_LTZ(3)"],
  ["ARRAY[k, NULLIF(k, 1)]", "ARRAY<INT> NOT NULL"],
  ["ARRAY[ROW(k, tenant)]", "ARRAY<ROW<INT, STRING> NOT NULL> NOT NULL"],
];

export function groupedBy(columns) {
  const selected = columns.map(([expression], i) => `${expression} AS c${i}`);
  return `SELECT COUNT(*) FROM (SELECT ${selected} FROM t) GROUP BY ${columns.map((_, i) => `c${i}`)}`;
}

export const QUERIES = {
  aggregate: "SELECT tenant, COUNT(DISTINCT MOD(n, 7)), SUM(n) FROM t GROUP BY tenant",
  global: "SELECT COUNT(*) FROM t",
  join: "SELECT a.n, b.n FROM t a JOIN t b ON a.k = b.k AND a.tenant = b.tenant AND a.n > b.n AND MOD(b.n, 11) = 1",
  window: `SELECT tenant, window_start, SUM(n) FROM TABLE(HOP(TABLE t, DESCRIPTOR(ts), INTERVAL '1' MINUTE, INTERVAL '3' MINUTE))
    GROUP BY tenant, window_start, window_end`,
  top: "SELECT k, n FROM (SELECT k, n, ROW_NUMBER() OVER (PARTITION BY k ORDER BY MOD(n * 37, 601)) AS r FROM t) WHERE r <= 3",
  types: groupedBy(SQL_COLUMNS),
};

export const ROCKSDB = { "state.backend.type": "rocksdb" };
export const INCREMENTAL = { ...ROCKSDB, "execution.checkpointing.incremental": "true" };
export const HEAP_TIMERS = { "state.backend.rocksdb.timer-service.factory": "HEAP" };
export const SNAPPY = { "execution.checkpointing.snapshot-compression": "true" };
export const IN_FILES = { "execution.checkpointing.data-inline-threshold": "0" };
export const MERGED = { "execution.checkpointing.file-merging.enabled": "true", ...IN_FILES };

/** The request for a snapshot of a job in a folder. The kind is "canonical", "native" or "checkpoint". */
export function saving(job, folder, kind = "canonical", after = 300) {
  const checkpointing = {
    "execution.checkpointing.interval": "200ms",
    "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
  };
  // Without a checkpoint folder, Flink ignores the threshold for keeping state in files.
  const config = {
    "execution.checkpointing.dir": `file://${folder}`,
    ...(kind === "checkpoint" ? checkpointing : {}),
    ...job.config,
  };
  return { ...job, config, save: { kind, folder, after } };
}
