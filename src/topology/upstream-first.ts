import { show } from "../core/show.js";
import type { JobOperator } from "./job.js";

/** Orders operators so that each follows its inputs, keeping the given order where it already does. */
export function upstreamFirst(byName: ReadonlyMap<string, JobOperator>): JobOperator[] {
  const done = new Set<JobOperator>();
  const entered = new Set<JobOperator>();
  // A depth-first walk with a stack of its own, since a job can be deeper than the call stack.
  const path: { operator: JobOperator; nextInput: number }[] = [];
  const enter = (operator: JobOperator) => {
    if (done.has(operator)) return;
    if (entered.has(operator)) {
      const through = show(path.at(-1)!.operator.name);
      throw new RangeError(
        `operator ${show(operator.name)}: inputs must not form a cycle, got one through ${through}`,
      );
    }
    entered.add(operator);
    path.push({ operator, nextInput: 0 });
  };
  for (const operator of byName.values()) {
    enter(operator);
    for (let step = path.at(-1); step; step = path.at(-1)) {
      const input = step.operator.inputs?.[step.nextInput];
      step.nextInput++;
      if (input) enter(byName.get(input.from)!);
      else done.add(path.pop()!.operator);
    }
  }
  return [...done];
}
