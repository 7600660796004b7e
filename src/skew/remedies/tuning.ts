import type { OnSearch } from "../../core/concurrently.js";
import { imbalanceOf, subtaskLoads } from "../../core/loads.js";
import { TUNED_IMBALANCE } from "../../core/parallelisms.js";
import { type HashedLoad, keyGroupLoadsAt } from "../../keys/hashed-weights.js";
import type { Remedy, SkewReport } from "../report.js";
import { checkTuneOptions, tuneLoad } from "../tuning/tune.js";
import { outcomeWith, unknownKeysOf } from "./estimate.js";

type Today = Pick<SkewReport, "parallelism" | "keyGroupLoads">;

/** The max parallelism that a tuning gives, unless that does no better than today's. */
export function tuningRemedy(
  load: HashedLoad,
  today: Today,
  limit: number,
  onSearch?: OnSearch,
): Remedy | undefined {
  const { parallelism, keyGroupLoads } = today;
  const maxImbalance = Math.min(limit, TUNED_IMBALANCE);
  const settings = checkTuneOptions({ parallelism, maxParallelism: keyGroupLoads.length, maxImbalance });
  const { maxParallelism } = tuneLoad(load, { ...settings, onSearch }, []);
  if (maxParallelism === keyGroupLoads.length) return undefined;

  const known = keyGroupLoadsAt({ ...load, rest: 0, restToday: undefined }, maxParallelism);
  const unknown = unknownKeysOf(load, parallelism);
  const outcome = outcomeWith(subtaskLoads(known, parallelism), unknown, maxParallelism);
  if (outcome.imbalance >= imbalanceOf(subtaskLoads(keyGroupLoads, parallelism))) return undefined;
  return { kind: "max-parallelism", parallelism, maxParallelism, ...outcome, state: "migrated" };
}
