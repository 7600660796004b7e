import { formatAmount, wrap } from "../core/words.js";
import type { Operation } from "../keys/operation.js";
import type { Explanation, Remedy } from "../skew/report.js";
import { formatTable } from "./format.js";

const SPLITTING: Record<Operation, string> = {
  sink: "split keys",
  aggregate: "split keys, and merge their aggregates",
  join: "split keys, and copy the join's other side",
  rank: "split keys, and merge their rankings",
};

/** @param isNull whether the hot key is a NULL, whose records often need no second stage */
export function splitLabel(operation: Operation | null, isNull: boolean): string {
  return isNull ? "split keys, NULL among them" : SPLITTING[operation ?? "aggregate"];
}

const STATES: Record<Remedy["state"], string> = { kept: "kept", migrated: "migrate it", lost: "lost" };

export function formatFigure({
  imbalance,
  estimate,
  range,
}: Pick<Remedy, "imbalance" | "estimate" | "range">): string {
  if (range) return range.map((end) => end.toFixed(2)).join(" to ");
  return `${estimate ? "about " : ""}${imbalance.toFixed(2)}`;
}

export const IF_IT_IS_A_REDUCE = "If this operator is a sum, a count or another reduce,";

export function labelOfRemedy(
  { kind, parallelism, maxParallelism }: Pick<Remedy, "kind" | "parallelism" | "maxParallelism">,
  operation: Operation | null,
  isNull: boolean,
): string {
  return {
    "two-phase": "two phases, in an aggregate that can merge",
    "split-distinct": "Flink's split of DISTINCT",
    "bypass-nulls": "NULLs sent round the join",
    "fewer-subtasks": `fewer subtasks: parallelism ${parallelism}`,
    "more-subtasks": `more subtasks: parallelism ${parallelism}`,
    "max-parallelism": `tuning: max parallelism ${maxParallelism}`,
    "salt-plan": "a salt plan, with every key whole",
    "split-keys": splitLabel(operation, isNull),
  }[kind];
}

/** A row for each remedy, with what it would reach and what it does to the job's state. */
export function describeRemedies(
  remedies: readonly Remedy[],
  operation: Operation | null = null,
  isNull = false,
): string[] {
  const rows = remedies.map((remedy) => [
    `  ${labelOfRemedy(remedy, operation, isNull)}`,
    formatAmount(remedy.busiestLoad),
    formatFigure(remedy),
    STATES[remedy.state],
  ]);
  const heading = remedies.some(({ estimate }) => estimate)
    ? "Remedies, some as estimates:"
    : "Remedies, cheapest first:";
  return formatTable([[heading, "busiest", "imbalance", "state"], ...rows], [0, 3]);
}

export function describeHotNull({ hasHotNull }: Pick<Explanation, "hasHotNull">): string[] {
  if (!hasHotNull) return [];
  return wrap(
    "The hot key is NULL. Filter those records out before the shuffle, or send them round the operator: in a join on =, a NULL matches nothing.",
  );
}
