// Which remedies suit an operator, and which to take first. Every command, page and assertion gets its advice here.

import type { OnSearch } from "../../core/concurrently.js";
import type { Computation } from "../../keys/operation.js";
import type { PlanData } from "../../salts/salt-plan.js";
import { hasHotNull } from "../cause.js";
import type { HashedFindings, Remedy } from "../report.js";
import { bypassNullsRemedy, splitDistinctRemedy, twoPhaseRemedy } from "./hot-key.js";
import { parallelismRemedies } from "./parallelism.js";
import { saltRemedy } from "./salts.js";
import { tuningRemedy } from "./tuning.js";

/** What is known of the job besides its keys. With none of it, the advice is what holds for any operator. */
export interface Circumstances {
  computation?: Computation | undefined;
  /** Why two phases are no remedy here, if they are none. */
  whyOnePhase?: string | undefined;
  /** The salts that the job has already. Tuning would void them, so it is then left out. */
  plan?: PlanData | undefined;
  hasNoUseForSalts?: boolean;
}

export interface Advice {
  /** Those that suit the operator's kind come first. The others follow from the cheapest on. */
  remedies: Remedy[];
  /** The one to take. Undefined if none mends it. */
  first: Remedy | undefined;
}

/**
 * Another parallelism costs a restart, another max parallelism a migration too, and salts also a change to the job's code.
 * @param limit the imbalance that the user accepts, which the keys are above
 */
export function advise(
  findings: HashedFindings,
  limit: number,
  circumstances: Circumstances = {},
  onSearch?: OnSearch,
): Advice {
  const { plan } = circumstances;
  const { report, load } = findings;
  const own = adviseByKind(findings, circumstances);
  const tuning = plan ? undefined : tuningRemedy(load, report, limit, onSearch);
  const placing = [
    ...parallelismRemedies(report.keyGroupLoads, report.parallelism),
    ...(tuning ? [tuning] : []),
  ];

  const salts = adviseSalts(findings, limit, circumstances, plan?.parallelisms, onSearch);
  return {
    remedies: [...own.remedies, ...placing, ...(salts ? [salts] : [])],
    // A job that has a plan already is best served by the next one.
    first: own.first ?? (plan ? undefined : cheapestThatMends(placing, limit)) ?? salts,
  };
}

/** Fewer subtasks only save slots, and never lower the busiest load. */
export function cheapestThatMends(remedies: readonly Remedy[], limit: number): Remedy | undefined {
  return remedies.find(({ kind, imbalance }) => kind !== "fewer-subtasks" && imbalance <= limit);
}

/** @param parallelisms others to hold at */
export function adviseSalts(
  findings: HashedFindings,
  limit: number,
  { computation, plan, hasNoUseForSalts }: Circumstances,
  parallelisms: number[] | undefined,
  onSearch?: OnSearch,
): Remedy | undefined {
  if (hasNoUseForSalts) return undefined;
  const salts = saltRemedy(findings, limit, plan, parallelisms, onSearch);
  // The parts of a split key would reach a sink by different ways, and so a row's updates out of order.
  return salts.kind === "split-keys" && computation?.operation === "sink" ? undefined : salts;
}

/** The remedies for a hot key that only some kinds of operator have. */
export function adviseByKind(
  findings: HashedFindings,
  { computation, whyOnePhase, plan }: Circumstances,
): Advice {
  if (computation?.isOuterJoin && !plan && hasHotNull(findings)) {
    const bypass = bypassNullsRemedy(findings);
    return { remedies: [bypass], first: bypass };
  }
  if (findings.report.cause !== "hot-key") return { remedies: [], first: undefined };

  const twoPhase =
    whyOnePhase || findings.type?.python
      ? undefined
      : twoPhaseRemedy(findings, computation?.hasDistinct === true);
  const remedies = twoPhase ? [twoPhase] : [];
  if (computation?.canSplitDistinct && (twoPhase || computation.isSecondPhase)) {
    const split = splitDistinctRemedy(findings);
    return { remedies: [...remedies, split], first: split };
  }
  // Where only the job's code tells whether two phases serve, the first remedy is one that is sure to.
  return { remedies, first: computation && !computation.hasDistinct ? twoPhase : undefined };
}
