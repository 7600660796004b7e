import { firstKeyGroupOf } from "../core/arithmetic.js";
import { checkArray, checkParallelism, wrongValue } from "../core/guards.js";

export const NAMED_PARTITIONERS = [
  "forward",
  "rebalance",
  "rescale",
  "shuffle",
  "broadcast",
  "global",
] as const;

/** The partitioners that do not look at a record. */
export type NamedPartitioner = (typeof NAMED_PARTITIONERS)[number];

/** Checks an array with an entry for each upstream subtask. */
export function checkUpstream(name: string, upstream: unknown): void {
  checkArray(name, upstream);
  checkParallelism(`the number of subtasks in ${name}`, upstream.length);
}

export function checkForward(upstream: number, downstream: number): void {
  if (upstream === downstream) return;
  const advice = "Flink refuses a forward edge that changes parallelism: use rebalance or rescale";
  throw wrongValue("parallelism", `equal to the upstream's (${upstream}) for forward`, downstream, advice);
}

/** The subtasks that one upstream subtask deals its records to in turn, for a partitioner that leaves nothing to chance. */
export function fixedTargets(
  partitioner: "forward" | "rescale" | "global",
  sender: number,
  upstream: number,
  downstream: number,
): number[] {
  if (partitioner === "global") return [0];
  if (partitioner === "forward") checkForward(upstream, downstream);
  // The rest is the wiring of `EdgeManagerBuildUtil.connectPointwise`.
  if (upstream >= downstream) return [Math.floor(((sender + 1) * downstream - 1) / upstream)];
  // Senders share out their receivers as subtasks share out key groups.
  const start = firstKeyGroupOf(sender, upstream, downstream);
  const count = firstKeyGroupOf(sender + 1, upstream, downstream) - start;
  const targets = new Array<number>(count);
  for (let target = start; target < start + count; target++) targets[target % count] = target;
  return targets;
}
