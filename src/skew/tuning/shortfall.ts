import { MAX_KEY_GROUPS } from "../../core/guards.js";
import { overMean, peak, sum } from "../../core/loads.js";
import type { Bystander } from "../../keys/bystanders.js";
import type { HashedLoad } from "../../keys/hashed-weights.js";
import { leastBusiestLoad } from "../cause.js";
import { type TuneSettings, type Tuning, tuneLoad } from "./tune.js";

/** Why a tuning missed its target. */
export type Shortfall =
  /** Whole keys cannot do better than `floor` wherever they go. `isOneKey` if the heaviest sets that alone. */
  | { reason: "keys"; floor: number; isOneKey: boolean }
  /** This one would meet it, but harms another operator, or lies beyond `upTo`. */
  | { reason: "others" | "upTo"; tuning: Tuning }
  /** The keys could be spread evenly, but no max parallelism happens to do it. */
  | { reason: "luck" };

/** The floor takes the heaviest keys, up to this many for each subtask. Lighter ones cannot raise it much. */
const KEYS_PER_SUBTASK = 32;

export function explainShortfall(
  load: HashedLoad,
  settings: TuneSettings,
  bystanders: readonly Bystander[],
  tuning: Tuning,
): Shortfall | undefined {
  const { parallelisms, maxImbalance, upTo } = settings;
  if (tuning.imbalance <= maxImbalance) return undefined;

  const total = sum(load.weights) + load.rest;
  const heaviestFirst = Array.from(
    load.weights
      .toSorted()
      .reverse()
      .subarray(0, KEYS_PER_SUBTASK * parallelisms.at(-1)!),
  );
  const floor = peak(
    parallelisms.map((parallelism) =>
      overMean(leastBusiestLoad(heaviestFirst, parallelism), total, parallelism),
    ),
  );
  if (floor > maxImbalance)
    return {
      reason: "keys",
      floor,
      isOneKey: floor === overMean(heaviestFirst[0]!, total, parallelisms.at(-1)!),
    };

  const alone = bystanders.length > 0 ? tuneLoad(load, settings, []) : tuning;
  if (alone.imbalance <= maxImbalance) return { reason: "others", tuning: alone };
  // Looking further is only for the sake of advice, so it is left out where it would take longer than a moment.
  const isQuick = load.hashes.length <= 20_000;
  const further =
    isQuick && upTo < MAX_KEY_GROUPS
      ? tuneLoad(load, { ...settings, upTo: MAX_KEY_GROUPS }, bystanders)
      : tuning;
  return further.imbalance <= maxImbalance ? { reason: "upTo", tuning: further } : { reason: "luck" };
}
