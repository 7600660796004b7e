import { scramble } from "../../core/arithmetic.js";
import type { OnSearch } from "../../core/concurrently.js";
import { imbalanceOf, peak, sum } from "../../core/loads.js";
import { TUNED_IMBALANCE } from "../../core/parallelisms.js";
import type { HashedLoad } from "../../keys/hashed-weights.js";
import { BATCH_SIZE } from "../../keys/operation.js";
import type { PlanData } from "../../salts/salt-plan.js";
import type { Findings, Remedy } from "../report.js";
import { checkTuneOptions, tuneLoad } from "../tuning/tune.js";
import { parallelismRemedies } from "./parallelism.js";
import { saltRemedy } from "./salts.js";

/**
 * The remedies that apply, cheapest first: another parallelism costs a restart, another max parallelism a migration
 * too, and salts also a change to the job's code.
 * @param limit the imbalance that the user accepts
 * @param plan the salts that the job has already. Tuning would void them, so it is then left out
 */
export function findRemedies(
  findings: Findings,
  limit: number,
  plan?: PlanData,
  onSearch?: OnSearch,
): Remedy[] {
  const { keyGroupLoads, parallelism } = findings.report;
  const remedies = parallelismRemedies(keyGroupLoads, parallelism);
  const tuning = plan ? undefined : tuningRemedy(knownLoad(findings), findings.report, limit, onSearch);
  if (tuning) remedies.push(tuning);
  remedies.push(saltRemedy(findings, limit, plan, plan?.parallelisms, onSearch));
  return remedies;
}

/** The cheapest remedy that both lowers the busiest load and meets the limit, or else the most thorough. */
export function firstChoice(remedies: readonly Remedy[], limit: number): Remedy | undefined {
  const mends = ({ kind, imbalance }: Remedy) => kind !== "fewer-subtasks" && imbalance <= limit;
  return remedies.find(mends) ?? remedies.at(-1);
}

/** The max parallelism that a tuning gives, unless that is today's. */
export function tuningRemedy(
  load: HashedLoad,
  { parallelism, maxParallelism: today }: Pick<Remedy, "parallelism" | "maxParallelism">,
  limit: number,
  onSearch?: OnSearch,
): Remedy | undefined {
  const maxImbalance = Math.min(limit, TUNED_IMBALANCE);
  const settings = checkTuneOptions({ parallelism, maxParallelism: today, maxImbalance });
  const { maxParallelism, loads, imbalance } = tuneLoad(load, { ...settings, onSearch }, []);
  if (maxParallelism === today) return undefined;
  return {
    kind: "max-parallelism",
    parallelism,
    maxParallelism,
    busiestLoad: peak(loads),
    imbalance,
    state: "migrated",
    ...(load.rest > 0 && { estimate: true }),
  };
}

/** The keys that were counted, and the weight of those that were let go. */
function knownLoad({ report, keys, distinctKeys }: Findings): HashedLoad {
  // Once keys are let go, those that are within the error are only a chance pick of the light ones.
  const known = keys.filter(({ weight }) => weight > report.topKeyError);
  const weights = Float64Array.from(known, ({ weight }) => weight);
  return {
    hashes: Int32Array.from(known, ({ hashCode }) => scramble(hashCode)),
    weights,
    rest: distinctKeys === Infinity ? Math.max(0, report.total - sum(weights)) : 0,
  };
}

/** What a local aggregate before the shuffle would leave: of each batch, one partial result for each key in it. */
export function twoPhaseRemedy({ report, keys }: Findings): Remedy {
  const { parallelism, maxParallelism, total } = report;
  const loads = [...report.loads];
  for (const { weight, subtask } of keys) {
    const chanceInABatch = 1 - Math.exp((-BATCH_SIZE * weight) / total);
    loads[subtask]! -= weight - (chanceInABatch * total) / BATCH_SIZE;
  }
  return {
    kind: "two-phase",
    parallelism,
    maxParallelism,
    busiestLoad: peak(loads),
    imbalance: imbalanceOf(loads),
    state: "migrated",
    estimate: true,
  };
}
