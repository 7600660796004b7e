// For an operator of which only the subtasks' loads are known, as from Flink's REST API.

import { firstKeyGroupOf, ownerOf } from "../../core/arithmetic.js";
import { peak, sum } from "../../core/loads.js";
import { evenLoad } from "../../keys/bystanders.js";
import type { Remedy } from "../report.js";
import { type Advice, cheapestThatMends } from "./advice.js";
import { parallelismRemedies } from "./parallelism.js";
import { tuningRemedy } from "./tuning.js";

function groupsOwned(parallelism: number, maxParallelism: number): number[] {
  const firstOf = (subtask: number) => firstKeyGroupOf(subtask, parallelism, maxParallelism);
  return Array.from({ length: parallelism }, (_, subtask) => firstOf(subtask + 1) - firstOf(subtask));
}

/**
 * Whether the loads follow the number of key groups that each subtask owns: that explains at least half of the
 * busiest subtask's excess, and on average a subtask is within a quarter of a group of what its groups would give it.
 */
export function followsKeyGroups(loads: readonly number[], maxParallelism: number): boolean {
  const total = sum(loads);
  if (total === 0 || maxParallelism % loads.length === 0) return false;
  const groupLoad = total / maxParallelism;
  const expected = groupsOwned(loads.length, maxParallelism).map((groups) => groups * groupLoad);
  const mean = total / loads.length;
  const busiest = peak(loads);
  const meanMiss = sum(loads.map((load, i) => Math.abs(load - expected[i]!))) / loads.length;
  return expected[loads.indexOf(busiest)]! - mean >= (busiest - mean) / 2 && meanMiss <= groupLoad / 4;
}

/** The remedies for such loads. Their figures take a subtask's load to be spread evenly over its key groups. */
export function adviseOnKeyGroups(loads: readonly number[], maxParallelism: number, limit: number): Advice {
  const parallelism = loads.length;
  const owned = groupsOwned(parallelism, maxParallelism);
  const keyGroupLoads = Array.from({ length: maxParallelism }, (_, group) => {
    const subtask = ownerOf(group, parallelism, maxParallelism);
    return loads[subtask]! / owned[subtask]!;
  });
  const load = { ...evenLoad(sum(loads)), restToday: keyGroupLoads };
  const tuning = tuningRemedy(load, { parallelism, keyGroupLoads }, limit);
  const found = [...parallelismRemedies(keyGroupLoads, parallelism), ...(tuning ? [tuning] : [])];
  const remedies = found.map((remedy): Remedy => ({ ...remedy, estimate: true }));
  return { remedies, first: cheapestThatMends(remedies, limit) };
}
