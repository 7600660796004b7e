// Edits that people make to a job. Each changes the job's first query or branch, and says of which kinds that may be.
// "isHarmless" is what its author would expect: that the job goes on as if it had always been so.

import { seeded } from "../../../random.js";
import { makeBranch, makeQuery, makeSqlJob, makeStreamJob, QUERIES, STATEFUL_STEPS } from "./jobs.js";

const ANY_QUERY = Object.keys(QUERIES);
const WITH_CALL = ["aggregate", "nested", "window", "over", "changeLog", "union"];

export const MINI_BATCH = {
  "table.exec.mini-batch.enabled": "true",
  "table.exec.mini-batch.allow-latency": "5 s",
  "table.exec.mini-batch.size": "50",
};
export const TWO_PHASES = { ...MINI_BATCH, "table.optimizer.agg-phase-strategy": "TWO_PHASE" };

const harmless = (kinds, apply, prepare) => ({ isHarmless: true, kinds, apply, prepare });
const risky = (kinds, apply, prepare) => ({ isHarmless: false, kinds, apply, prepare });
const setting = (config) => (job) => Object.assign(job.config, config);
const inFirst = (change) => (job) => Object.assign(job.queries[0], change(job.queries[0]));
const inLastStep = (change) => (job) =>
  Object.assign(job.branches[0].steps.at(-1), change(job.branches[0].steps.at(-1)));
const withTwin = (job) => {
  job.queries = [job.queries[0], { ...job.queries[0], sink: "out_twin", least: job.queries[0].least + 25 }];
};

export const EDITS = {
  "nothing in SQL": harmless(ANY_QUERY, () => {}),
  "a parallelism": harmless(ANY_QUERY, (job) => Object.assign(job, { parallelism: 3 })),
  "no chains": harmless(ANY_QUERY, setting({ "pipeline.operator-chaining.enabled": "false" })),
  "mini-batch": harmless(ANY_QUERY, setting(MINI_BATCH)),
  "two phases": harmless([...WITH_CALL, "stream", "deduplicate"], setting(TWO_PHASES)),
  "one phase again": harmless(
    WITH_CALL,
    setting({ "table.exec.mini-batch.enabled": "false", "table.optimizer.agg-phase-strategy": "ONE_PHASE" }),
    setting(TWO_PHASES),
  ),
  "a longer TTL": harmless(
    ANY_QUERY,
    setting({ "table.exec.state.ttl": "2 d" }),
    setting({ "table.exec.state.ttl": "1 d" }),
  ),
  "a second INSERT, before the first": harmless(ANY_QUERY, (job, random) => {
    job.queries.unshift(makeQuery(random, "z", random.pick(ANY_QUERY)));
  }),
  "a second INSERT that reads other columns of the table": harmless(
    ["aggregate", "nested", "union"],
    (job, random) => job.queries.push({ ...makeQuery(random, "z", "filter"), table: job.queries[0].table }),
    (job) => Object.assign(job, { projects: true }),
  ),
  "a second fromDataStream, before the first": harmless(["stream"], (job) => {
    job.queries.unshift({ ...job.queries[0], table: "stream_z", sink: "out_z" });
  }),
  "a second sink that takes retractions": harmless(
    ["aggregate"],
    (job) => job.queries.push({ ...job.queries[0], sink: "out_z", upserts: false }),
    inFirst(() => ({ upserts: true })),
  ),
  "like queries change places": harmless(WITH_CALL, (job) => job.queries.reverse(), withTwin),
  "a column computed after the last operator": harmless(
    ANY_QUERY,
    inFirst(() => ({ results: "x, y, z, y + z" })),
  ),
  "a new compiled plan in two phases": harmless(
    ["aggregate", "nested", "join", "topN"],
    (job) => Object.assign(job, { compiledAs: `${job.compiledAs} again`, config: TWO_PHASES }),
    (job, random) =>
      Object.assign(job, { compiledAs: `${random.random()}`, queries: job.queries.slice(0, 1) }),
  ),

  "two columns change places in the DDL": risky(
    [...WITH_CALL, "deduplicate", "changeLog", "topN", "join"],
    (job) => {
      job.columns = ["id", "k", "j", "b", "a", "maybe"];
    },
  ),
  "a filter's constant": risky(
    ANY_QUERY,
    inFirst(({ least }) => ({ least: least + 20 })),
  ),
  "another function": risky(
    [...WITH_CALL, "stream"],
    inFirst(({ call }) => ({ call: call === "MAX" ? "MIN" : "MAX" })),
  ),
  "another argument": risky(
    [...WITH_CALL, "join", "topN"],
    inFirst(({ argument }) => ({ argument: argument === "a" ? "b" : "a" })),
  ),
  "a factor in an argument": risky(
    WITH_CALL,
    inFirst(({ argument }) => ({ argument: `${argument} * 2` })),
  ),
  "another key": risky(
    [...WITH_CALL, "topN"],
    inFirst(({ key }) => ({ key: key === "k" ? "j" : "k" })),
  ),
  "another size": risky(
    ["window", "over", "topN"],
    inFirst(({ size, places }) => ({ size: size + 20, places: places + 1 })),
  ),
  "a HAVING": risky(
    ["aggregate", "window", "changeLog"],
    inFirst(() => ({ after: "WHERE x > 1 OR y < 0" })),
  ),
  "another formula for the sink": risky(
    ["aggregate", "window", "join"],
    inFirst(() => ({ results: "x, y * 2, z" })),
  ),
  "an aggregate after the last operator": risky(
    ["aggregate", "topN", "changeLog"],
    inFirst(() => ({ results: "x % 2, SUM(y), MAX(z)", after: "GROUP BY x % 2", sink: "out_z" })),
  ),
  "like queries change sinks": risky(
    WITH_CALL,
    ({ queries }) => {
      [queries[0].sink, queries[1].sink] = [queries[1].sink, queries[0].sink];
    },
    withTwin,
  ),
  "a union gets another table": risky(
    ["union"],
    inFirst(({ others }) => ({ others: [...others, "other_z"] })),
  ),
  "a union loses a table": risky(
    ["union"],
    inFirst(() => ({ others: [] })),
  ),
  "another table": risky(
    ["aggregate", "join", "filter"],
    inFirst(() => ({ table: "table_z" })),
  ),
  "another kind of join": risky(
    ["join"],
    inFirst(({ join }) => ({ join: join === "LEFT" ? "INNER" : "LEFT" })),
  ),
  "a join's sides change places": risky(
    ["join"],
    inFirst(() => ({ isMirrored: true })),
  ),
  "the other row is kept": risky(
    ["deduplicate"],
    inFirst(({ order }) => ({ order: order.replace(/ASC|DESC/, (way) => (way === "ASC" ? "DESC" : "ASC")) })),
  ),
  "a first TTL": risky(["aggregate", "join", "topN"], setting({ "table.exec.state.ttl": "1 d" })),
  "no more TTL": risky(
    ["aggregate", "join", "topN"],
    setting({ "table.exec.state.ttl": "0 s" }),
    setting({ "table.exec.state.ttl": "1 d", "state.backend.type": "rocksdb" }),
  ),
  "a split COUNT DISTINCT": risky(
    ["aggregate"],
    setting({ ...TWO_PHASES, "table.optimizer.distinct-agg.split.enabled": "true" }),
    inFirst(() => ({ distinct: true })),
  ),

  "nothing in DataStream": harmless(STATEFUL_STEPS, () => {}),
  "a sinkTo before a sibling branch": harmless(STATEFUL_STEPS, ({ branches }) => {
    branches.unshift({ sources: branches[0].sources, steps: [], sink: "out_z" });
  }),
  "a new branch": harmless(STATEFUL_STEPS, ({ branches }, random) => {
    branches.unshift(makeBranch(random, "z", random.pick(STATEFUL_STEPS)));
  }),
  "branches change places": harmless(
    STATEFUL_STEPS,
    ({ branches }) => branches.reverse(),
    ({ branches }) => {
      const steps = [{ kind: "double" }, ...branches[0].steps];
      branches.splice(1, 1, { ...branches[0], steps, sink: "out_twin" });
    },
  ),
  "a combiner": harmless(["reduce", "tumble"], ({ branches: [{ steps }] }) => {
    steps.splice(-1, 0, {
      kind: "combiner",
      number: steps.at(-1).kind === "tumble" ? steps.at(-1).number : 0,
    });
  }),
  "a first uid": harmless(
    STATEFUL_STEPS,
    inLastStep(() => ({ uid: "first" })),
  ),
  "a new name beside a uid": harmless(
    STATEFUL_STEPS,
    inLastStep(() => ({ name: "renamed" })),
    inLastStep(() => ({ uid: "first" })),
  ),
  "a rebalance": harmless(["sum", "count", "reduce"], ({ branches }) =>
    branches[0].steps.unshift({ kind: "rebalance" }),
  ),

  "a new filter": risky(STATEFUL_STEPS, ({ branches }) =>
    branches[0].steps.unshift({ kind: "double" }, { kind: "filter" }),
  ),
  "max becomes min": risky(
    ["max"],
    inLastStep(() => ({ kind: "min" })),
  ),
  "another field or size": risky(
    ["sum", "tumble"],
    inLastStep(({ number }) => ({ number: number + 1 })),
  ),
  "another class of function": risky(
    ["count"],
    inLastStep(() => ({ kind: "total" })),
  ),
  "a second source": risky(["sum", "count"], ({ branches }) => {
    branches[0].sources = [...branches[0].sources, "source_z"];
  }),
  "a combiner for another window": risky(["tumble"], ({ branches }) =>
    branches[0].steps.splice(-1, 0, { kind: "combiner", number: 0 }),
  ),
};

/** A job before and after an edit. The same arguments give the same pair. */
export function makePair(seed, edit, kind, narrow) {
  const random = seeded(Math.imul(seed + 1, 0x9e3779b1) >>> 0);
  const { kinds, prepare, apply, isHarmless } = EDITS[edit];
  const first = kind ?? random.pick(kinds);
  const before = (first in QUERIES ? makeSqlJob : makeStreamJob)(random, first);
  narrow?.(before);
  prepare?.(before, random);
  const after = JSON.parse(JSON.stringify(before));
  apply(after, random);
  return { title: `${edit} (${first}, seed ${seed})`, isHarmless, before, after };
}

/** A pair with one query or branch before the edit. A query gets these settings. */
export function makeSinglePair(edit, kind, settings = {}) {
  return makePair(1, edit, kind, (job) => {
    job.queries &&= [{ ...job.queries[0], ...settings }];
    job.branches &&= job.branches.slice(0, 1);
  });
}

/** Goes through the edits in turn. */
export function pairAt(seed) {
  const edits = Object.keys(EDITS);
  return makePair(seed, edits[seed % edits.length]);
}
