// Flink restores a savepoint that nobody migrated into a job with new salts, and the keys that moved find no state. But
// it refuses one with another max parallelism. So a plan that changes a salt gets a max parallelism of its own, its guard.
//
// Several plans may be made from one previous plan, and a job built from one must refuse a savepoint that was migrated
// for another. So the guard is drawn from many that would do, by a digest of all that the plan is made from.

import { scramble } from "../../core/arithmetic.js";
import { unsafe } from "../../core/errors.js";
import { MAX_KEY_GROUPS } from "../../core/guards.js";
import { peak } from "../../core/loads.js";
import { IMBALANCE_WHEN_RESCALING, isFair, TUNED_IMBALANCE } from "../../core/parallelisms.js";
import { sparing } from "../../keys/bystanders.js";
import { hashString } from "../../keys/java/hash.js";
import type { PlanSettings } from "./options.js";
import type { RankedKeys } from "./weight-table.js";

/** With more, two plans would meet more seldom, but a job's max parallelism would grow faster from plan to plan. */
const CANDIDATES = 256;
/** Once it has found any, the search goes no further above today's than this, since many key groups cost throughput. */
const REACH = 2048;

/** @param keys undefined for an estimate */
export function guardedMaxParallelism(settings: PlanSettings, keys: RankedKeys | undefined): number {
  const { maxParallelism, guardedAgainst, bystanders, parallelisms = [settings.parallelism] } = settings;
  if (!guardedAgainst.includes(maxParallelism)) return maxParallelism;

  const limit = settings.parallelisms
    ? IMBALANCE_WHEN_RESCALING
    : Math.min(IMBALANCE_WHEN_RESCALING, settings.maxImbalance);
  const sparesOthers = sparing(bystanders, TUNED_IMBALANCE);
  const today = peak(guardedAgainst);
  const candidates: number[] = [];
  function search(step: 1 | -1, last: number): void {
    for (
      let each = today + step;
      step * each <= step * last && candidates.length < CANDIDATES;
      each += step
    ) {
      if (candidates.length > 0 && Math.abs(each - today) > REACH) return;
      if (!guardedAgainst.includes(each) && isFair(each, parallelisms, limit) && sparesOthers(each))
        candidates.push(each);
    }
  }
  search(1, MAX_KEY_GROUPS);
  // At Flink's limit there is no room above, and any other number guards as well.
  if (candidates.length === 0) search(-1, peak(parallelisms));
  if (candidates.length > 0) return candidates[digestOf(settings, keys) % candidates.length]!;
  throw unsafe(
    `no max parallelism but ${today} suits these parallelisms${bystanders.length > 0 ? " and the job's other operators" : ""}, so the plan cannot be guarded. Plan for fewer, or pass \`guard: false\` and be sure to migrate the savepoint`,
    "guard",
  );
}

function digestOf(settings: PlanSettings, keys: RankedKeys | undefined): number {
  const { parallelism, parallelisms, maxImbalance, splitHotKeys, prune, previous, type } = settings;
  const salts = [...(previous?.table.values() ?? [])];
  let digest = hashString(
    JSON.stringify([parallelism, parallelisms, maxImbalance, splitHotKeys, prune, salts]),
  );
  // A float's few bits hide the rounding by which two ways of adding up the same weights may differ.
  const bits = new Int32Array(Float32Array.from(keys?.weights ?? []).buffer);
  for (const [rank, weight] of bits.entries())
    digest = (digest + scramble(scramble(type.hashCode(keys!.keyAt(rank))) ^ weight)) | 0;
  return scramble(digest);
}
