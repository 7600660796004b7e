// Decides what would mend a skewed operator. `skew`, `job` and `assertBalanced` only put the result into words.

import { MAX_KEY_GROUPS } from "../core/guards.js";
import { imbalanceOf, peak, subtaskLoads, sum } from "../core/loads.js";
import { PLANNED_IMBALANCE, unevenness } from "../core/parallelisms.js";
import { firstParallelismWithin } from "./parallelism-search.js";
import type { Findings } from "./report.js";
import { pointAt, type SweepPoint } from "./sweep.js";

/** One way out, with what it would reach. */
export interface Remedy extends SweepPoint {
  kind: "fewer-subtasks" | "more-subtasks" | "even-key-groups" | "salt-plan" | "split-keys";
  maxParallelism: number;
  /** Whether the job restores from its savepoint as it is, or only from a migrated one. */
  state: "kept" | "migrated";
}

/** "About the same" busiest load. It allows for the noise between subtasks that own equally many key groups. */
const ABOUT_THE_SAME = 1.05;
/** A tenth is the least that is worth a restart: as a cut in the busiest load, or as what key groups add to it. */
const A_TENTH = 0.1;

/** The least multiple of the parallelism that is not below the max parallelism, or else the largest that fits. */
export function evenMaxParallelism(parallelism: number, maxParallelism: number): number {
  const above = Math.ceil(maxParallelism / parallelism) * parallelism;
  return above <= MAX_KEY_GROUPS ? above : above - parallelism;
}

/** The remedies that apply, cheapest first. `limit` is the imbalance that the user accepts. */
export function findRemedies(findings: Findings, limit: number): Remedy[] {
  const { keyGroupLoads, parallelism, maxParallelism } = findings.report;
  return [
    ...parallelismRemedies(keyGroupLoads, parallelism),
    ...keyGroupRemedies(findings.evenLoads, maxParallelism, limit),
    saltRemedy(findings, limit),
  ];
}

/** The fewest subtasks that do about as well as today's, and the next number up that does a tenth better. */
export function parallelismRemedies(keyGroupLoads: readonly number[], parallelism: number): Remedy[] {
  const maxParallelism = keyGroupLoads.length;
  const busiest = peak(subtaskLoads(keyGroupLoads, parallelism));
  const search = (kind: Remedy["kind"], from: number, to: number, load: number): Remedy[] => {
    const found = firstParallelismWithin(keyGroupLoads, from, to, load);
    if (found === undefined) return [];
    return [{ kind, ...pointAt(keyGroupLoads, found), maxParallelism, state: "kept" }];
  };
  return [
    ...search("fewer-subtasks", 1, parallelism - 1, ABOUT_THE_SAME * busiest),
    ...search("more-subtasks", parallelism + 1, maxParallelism, (1 - A_TENTH) * busiest),
  ];
}

/** A max parallelism that the parallelism divides. `evenLoads` are the subtasks' loads under it. */
export function keyGroupRemedies(evenLoads: readonly number[], today: number, limit: number): Remedy[] {
  const parallelism = evenLoads.length;
  const added = unevenness(parallelism, today);
  if (added < 1 + A_TENTH && added <= limit) return [];
  return [
    {
      kind: "even-key-groups",
      parallelism,
      maxParallelism: evenMaxParallelism(parallelism, today),
      busiestLoad: peak(evenLoads),
      imbalance: imbalanceOf(evenLoads),
      state: "migrated",
    },
  ];
}

/** Salts alone if the heaviest keys leave the limit in reach, and otherwise salts that split keys. */
function saltRemedy({ report, heaviestWeights }: Findings, limit: number): Remedy {
  const { parallelism, maxParallelism, total } = report;
  const mean = total / parallelism;
  const floor = leastBusiestLoad(heaviestWeights, parallelism) / mean;
  const inReach = floor <= limit * (1 + 1e-9);
  const imbalance = Math.max(inReach ? floor : 1, Math.min(limit, PLANNED_IMBALANCE));
  const kind = inReach ? "salt-plan" : "split-keys";
  return { kind, parallelism, maxParallelism, busiestLoad: imbalance * mean, imbalance, state: "migrated" };
}

/**
 * A load that some subtask must carry if no key is split. Of the k·p + 1 heaviest keys, some subtask gets k + 1,
 * and at best those are the lightest of them. For k = 0 that is the heaviest key.
 */
function leastBusiestLoad(heaviestFirst: readonly number[], parallelism: number): number {
  let load = 0;
  for (let k = 0; k * parallelism < heaviestFirst.length; k++) {
    const last = k * parallelism;
    load = Math.max(load, sum(heaviestFirst.slice(last - k, last + 1)));
  }
  return load;
}

/** The cheapest remedy that both lowers the busiest load and meets the limit, or else the most thorough. */
export function firstChoice(remedies: readonly Remedy[], limit: number): Remedy | undefined {
  const mends = ({ kind, imbalance }: Remedy) => kind !== "fewer-subtasks" && imbalance <= limit;
  return remedies.find(mends) ?? remedies.at(-1);
}
