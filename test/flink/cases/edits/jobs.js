// Seeded jobs, as plain data that edits.js can change, and the request that has EditedJob.java build each.

import { range } from "../../../random.js";

const COLUMNS = ["id", "k", "j", "a", "b", "maybe"];
const TIMES = "ts TIMESTAMP(3), pt AS PROCTIME(), WATERMARK FOR ts AS ts - INTERVAL '1' SECOND";

const rowsOf = ({ table, least }) => (least ? `(SELECT * FROM ${table} WHERE a > ${least})` : table);
const aggregate = ({ key, call, argument, distinct }, from) =>
  `SELECT ${key} AS x, ${call}(${argument}) AS y, COUNT(${distinct ? "DISTINCT b" : "*"}) AS z FROM ${from} GROUP BY ${key}`;
const numbered = (query, order) =>
  `(SELECT *, ROW_NUMBER() OVER (PARTITION BY ${query.key} ORDER BY ${order}) AS place FROM ${rowsOf(query)})`;

/** Each gives the columns x, y and z, with the same result on every run. */
export const QUERIES = {
  aggregate: (query) => aggregate(query, rowsOf(query)),
  nested: (query) =>
    `SELECT MOD(z, 3) AS x, SUM(y) AS y, MAX(x) AS z FROM (${aggregate(query, rowsOf(query))}) GROUP BY MOD(z, 3)`,
  window: (query) =>
    `${aggregate(query, `TABLE(TUMBLE(TABLE ${query.table}, DESCRIPTOR(ts), INTERVAL '${query.size}' SECOND)) WHERE a > ${query.least}`)}, window_start, window_end`,
  over: (query) =>
    `SELECT ${query.key} AS x, id AS y, ${query.call}(${query.argument}) OVER (PARTITION BY ${query.key} ORDER BY ts ROWS BETWEEN ${query.size} PRECEDING AND CURRENT ROW) AS z FROM ${rowsOf(query)}`,
  join: (query) => {
    const sides = [`${rowsOf(query)} l`, `${query.others[0]} r`];
    const [left, right] = query.isMirrored ? sides.toReversed() : sides;
    return `SELECT l.id AS x, l.${query.argument} AS y, r.b AS z FROM ${left} ${query.join} JOIN ${right} ON l.a = r.a`;
  },
  deduplicate: (query) =>
    `SELECT j AS x, SUM(a) AS y, MAX(b) AS z FROM ${numbered({ ...query, key: "id % 50" }, query.order)} WHERE place = 1 GROUP BY j`,
  topN: (query) =>
    `SELECT ${query.key} AS x, id AS y, place AS z FROM ${numbered(query, `${query.argument} DESC, id`)} WHERE place <= ${query.places}`,
  changeLog: (query) => aggregate(query, rowsOf(query)),
  union: (query) =>
    aggregate(
      query,
      `(${[rowsOf(query), ...query.others].map((from) => `SELECT k, j, a, b FROM ${from}`).join(" UNION ALL ")})`,
    ),
  stream: (query) => `SELECT k AS x, ${query.call}(a) AS y, COUNT(*) AS z FROM ${rowsOf(query)} GROUP BY k`,
  filter: (query) => `SELECT id AS x, ${query.argument} AS y, ${query.key} AS z FROM ${rowsOf(query)}`,
};

export function makeQuery({ pick }, name, kind) {
  return {
    kind,
    sink: `out_${name}`,
    table: `${{ changeLog: "log", stream: "stream" }[kind] ?? "table"}_${name}`,
    others: kind === "join" || kind === "union" ? [`other_${name}`] : [],
    least: pick([0, 10, 30]),
    key: pick(["k", "k", "j"]),
    call: pick(["SUM", "MAX", "MIN", "AVG"]),
    argument: pick(["a", "b"]),
    distinct: pick([false, false, true]),
    size: pick([25, 50]),
    join: pick(["INNER", "LEFT"]),
    order: pick(["pt ASC", "pt DESC", "ts ASC", "ts DESC"]),
    places: pick([2, 3]),
    results: "x, y, z",
  };
}

/** @param kind that of its first query */
export function makeSqlJob(random, kind) {
  const kinds = [kind, ...range(random.pick([0, 0, 1, 2]), () => random.pick(Object.keys(QUERIES)))];
  const queries = kinds.map((each, i) => makeQuery(random, "abc"[i], each));
  const sharing = queries.filter(({ table }) => table.startsWith("table"));
  if (sharing.length > 1 && random.random() < 0.5) sharing[1].table = sharing[0].table;
  return {
    queries,
    columns: COLUMNS,
    projects: random.pick([true, false]),
    parallelism: 2,
    config: { "table.optimizer.agg-phase-strategy": "ONE_PHASE" },
  };
}

export const STATEFUL_STEPS = ["reduce", "sum", "max", "tumble", "count"];

export function makeBranch({ pick }, name, kind) {
  const before = pick([[], [{ kind: "filter" }], [{ kind: "double" }]]);
  const own = { kind, number: kind === "tumble" ? pick([25, 50]) : 1, name: `${kind} ${name}` };
  return {
    sources: [`source_${name}`],
    steps: [...before, own],
    sink: `out_${name}`,
    keepsLatest: kind !== "tumble",
  };
}

export function makeStreamJob(random, kind) {
  const kinds = [kind, ...range(random.pick([0, 1, 1]), () => random.pick(STATEFUL_STEPS))];
  const branches = kinds.map((each, i) => makeBranch(random, "ab"[i], each));
  if (branches.length > 1 && random.random() < 0.6) branches[1].sources = branches[0].sources;
  return { branches, parallelism: 2, config: {} };
}

function definitionOf(table, { columns, projects }) {
  const fields = columns.map((name) => `${name} BIGINT`).join(", ");
  const rest = table.startsWith("log") ? "pk BIGINT PRIMARY KEY NOT ENFORCED" : TIMES;
  return `CREATE TABLE ${table} (${fields}, ${rest}) WITH ('connector' = 'rows'${projects ? ", 'projects' = 'true'" : ""})`;
}

function sinkOf({ sink, results, upserts, connector = "'connector' = 'outputs'" }) {
  const fields = results
    .split(", ")
    .map((_, i) => `c${i} BIGINT${upserts && i === 0 ? " PRIMARY KEY NOT ENFORCED" : ""}`);
  return `CREATE TABLE ${sink} (${fields.join(", ")}) WITH (${connector})`;
}

export function requestOf(job) {
  const { queries, branches, parallelism, compiledAs } = job;
  const memory = { "taskmanager.memory.network.min": "8m", "taskmanager.memory.network.max": "8m" };
  const common = { parallelism, config: { "restart-strategy.type": "none", ...memory, ...job.config } };
  if (branches) return { ...common, branches };
  const tables = [...new Set(queries.flatMap(({ table, others }) => [table, ...others]))];
  const selectOf = (query) => {
    const own = query.text ?? QUERIES[query.kind](query);
    return `SELECT ${query.results} FROM (${own}) ${query.after ?? ""}`;
  };
  return {
    ...common,
    compiledAs,
    streams: tables.filter((table) => table.startsWith("stream")),
    statements: [
      ...tables.filter((table) => !table.startsWith("stream")).map((table) => definitionOf(table, job)),
      ...queries.map(sinkOf),
    ],
    inserts: queries.map((query) => `INSERT INTO ${query.sink} ${selectOf(query)}`),
  };
}
