import { expect, test } from "vitest";
import { planJob } from "../../src/topology/index.js";
import { sortedPlan } from "../flink/cases/job-cases.js";
import { byMessage, range, vectors } from "../helpers.js";

test.each(vectors("job-graphs"))(
  "$job.operators.length operators make Flink's $plan.tasks.length tasks in $plan.slots slots, in any order",
  ({ job, plan }) => {
    expect(sortedPlan(planJob(job))).toEqual(plan);
    expect(sortedPlan(planJob({ ...job, operators: job.operators.toReversed() }))).toEqual(plan);
  },
);

test("a chain of 50,000 operators, listed from its end, is one task", () => {
  const operators = range(50_000, (i) => ({
    name: `op${i}`,
    parallelism: 1,
    inputs: i ? [{ from: `op${i - 1}` }] : [],
  }));
  const { tasks } = planJob({ operators: operators.toReversed() });
  expect(tasks.map((task) => task.operators)).toEqual([operators.map((operator) => operator.name)]);
});

const source = { name: "source", parallelism: 2 };
const map = (more) => ({ name: "map", parallelism: 2, inputs: [{ from: "source" }], ...more });

test.each(
  byMessage([
    [[], /^operators must be at least one/],
    [[source, source], /operators\[1\]\.name must be unique.*"source"/],
    [[{ parallelism: 1 }], /operators\[0\]\.name must be a string/],
    [[source, map({ parallelism: 0 })], /^operator "map": parallelism must be/],
    [[source, map({ maxParallelism: 0 })], /^operator "map": maxParallelism must be/],
    [[source, map({ parallelism: 9, maxParallelism: 8 })], /^operator "map": parallelism must be at most/],
    [[source, map({ chaining: "never" })], /^operator "map": chaining must be one of/],
    [[source, map({ slotSharingGroup: 1 })], /^operator "map": slotSharingGroup/],
    [[source, map({ twoInput: true })], /^operator "map": inputs must be two or more/],
    [[source, map({ inputs: [{ from: "src" }] })], /^operator "map": inputs\[0\]\.from .*"src"/],
    [
      [source, map({ inputs: [{ from: "source", partitioner: "hash" }] })],
      /^operator "map": inputs\[0\]\.partitioner/,
    ],
    [
      [source, map({ parallelism: 3, inputs: [{ from: "source", partitioner: "forward" }] })],
      /^operator "map": .*forward/,
    ],
    [[{ ...source, inputs: [{ from: "map" }] }, map()], /^operator "source": .*cycle.*"map"/],
    [[map({ inputs: [{ from: "map" }] })], /^operator "map": .*cycle/],
  ]),
)("a bad job is refused: %s", (_title, operators, message) => {
  expect(() => planJob({ operators })).toThrow(message);
});
