// Flink refuses a chain in which only some operators have finished, and a finished chain with an input that runs. So
// where a bounded source had ended, the operators around it that get no state must be marked as finished too.

import { unsafe } from "../../core/errors.js";
import { labelOf } from "../../core/operator-names.js";
import type { DescribedJob, DescribedOperator } from "../../job/changes/description.js";
import type { Operator } from "../format/metadata.js";
import type { FinishedOperator } from "./tasks/new-metadata.js";

type Finishing = Omit<FinishedOperator, "as">;

/** @param kept the old operators, each with the new ones that get its state */
export function markFinished(
  job: DescribedJob,
  kept: ReadonlyMap<Operator, DescribedOperator[]>,
): FinishedOperator[] {
  const byChain = new Map<string, Finishing>();
  const receivers = new Set<DescribedOperator>();
  for (const [{ id, parallelism, subtasks }, list] of kept) {
    const finished = subtasks?.filter((subtask) => subtask.finished).map(({ index }) => index) ?? null;
    for (const now of list) {
      const others = byChain.get(now.vertex);
      if (others && (others.subtasks === null) !== (finished === null))
        throw unsafe(
          `the new job has ${labelOf(now)} in one chain with another operator, and only one of the two had finished, which Flink refuses. Start a new chain between them`,
        );
      byChain.set(now.vertex, { like: id, parallelism, subtasks: finished });
      receivers.add(now);
    }
  }

  const marked: FinishedOperator[] = [];
  for (const now of job.operators.filter((each) => !receivers.has(each))) {
    const inputs = now.inputs.map(({ from }) => byChain.get(from.vertex));
    const hasNoMoreInput = inputs.length > 0 && inputs.every((input) => input?.subtasks === null);
    if (hasNoMoreInput && !byChain.has(now.vertex)) byChain.set(now.vertex, inputs[0]!);
    const finishing = byChain.get(now.vertex);
    if (finishing && finishing.subtasks?.length !== 0)
      marked.push({ as: { id: now.id, uid: now.uid, name: now.name }, ...finishing });
  }
  return marked;
}
