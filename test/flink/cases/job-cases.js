// Random jobs for Flink to plan, in the form that planJob takes.

import { range, seeded } from "../../random.js";

const PARTITIONERS = ["rebalance", "rescale", "shuffle", "broadcast", "global", "keyBy", "partitionCustom"];

export function jobCases(seed = 1, count = 80) {
  const { random, between, pick } = seeded(seed);
  const sometimes = (odds, choices) => (random() < odds ? pick(choices) : undefined);

  function addOperator(operators) {
    const upstream = range(operators.length === 0 ? 0 : pick([0, 1, 1, 1, 1, 1, 1, 2, 2, 3]), () =>
      pick(operators.slice(-3)),
    );
    const parallelism = (random() < 0.7 && upstream[0]?.parallelism) || pick([1, 2, 3, 8, 86, 172]);
    const inputs = upstream.map((input) => ({
      from: input.name,
      partitioner:
        sometimes(0.25, PARTITIONERS) ?? sometimes(input.parallelism === parallelism ? 0.2 : 0, ["forward"]),
    }));
    operators.push({
      name: `op${operators.length}`,
      parallelism,
      maxParallelism: sometimes(0.2, [172, 200, 720]),
      inputs: inputs.length > 0 ? inputs : undefined,
      twoInput: sometimes(inputs.length === 2 ? 0.5 : 0, [true]),
      chaining: sometimes(0.15, ["startNewChain", "disableChaining"]),
      slotSharingGroup: sometimes(0.2, ["a", "b", "default"]),
    });
  }

  const lowMaxInChain = [
    { name: "op0", parallelism: 8 },
    { name: "op1", parallelism: 8, maxParallelism: 4, inputs: [{ from: "op0" }] },
  ];
  return [
    { operators: lowMaxInChain },
    ...range(count, () => {
      const operators = [];
      for (let n = between(2, 10); n > 0; n--) addOperator(operators);
      return { chaining: sometimes(0.1, [false]), operators };
    }),
  ];
}

/** Puts a plan's tasks and operators in one order, since Flink's own varies from run to run. */
export function sortedPlan({ slots, tasks }) {
  const sorted = tasks.map(({ operators: [head, ...rest], ...task }) => ({
    operators: [head, ...rest.sort()],
    ...task,
  }));
  return { slots, tasks: sorted.sort((a, b) => (a.operators[0] < b.operators[0] ? -1 : 1)) };
}
