import { peak, sum } from "../core/loads.js";
import { canPack } from "./packing/pack.js";
import { ITEMS_PER_BIN, type Problem } from "./packing/problem.js";
import { cutIntoParts, type PlannedKey } from "./parts.js";

/**
 * Each try makes the largest part at least 4% smaller. Adding one part at a time would take thousands of tries
 * for a key with thousands of parts, and larger steps would cut keys finer than they need.
 */
const SHRINK = 0.96;

/**
 * How many parts each key needs for the loads to fit under the cap: first as few split keys as will do,
 * then parts as large as will do. Keys come heaviest first, and a key that is already split keeps its parts.
 */
export function countParts(
  allKeys: readonly PlannedKey[],
  target: Omit<Problem, "weights" | "homes">,
): number[] {
  const limit = ITEMS_PER_BIN * target.bins;
  const keys = allKeys.slice(0, limit).filter((key) => key.weight > target.slack);
  const present = keys.map((key) => key.homes.length);
  const fits = (counts: number[]) => canPack({ ...target, ...cutIntoParts(keys, counts) });
  const withLightKeys = (counts: number[]) => allKeys.map((key, i) => counts[i] ?? key.homes.length);
  if (fits(present)) return withLightKeys(present);

  // Small enough parts fill any gap, so it is enough to split keys until the remaining ones fit.
  const splitKeys = leastThat(keys.length, (count) =>
    fits(present.map((parts, i) => (i < count ? 0 : parts))),
  );
  const cut = (size: number) =>
    present.map((parts, i) => (i < splitKeys ? Math.max(parts, Math.ceil(keys[i]!.weight / size)) : parts));

  let counts = cut(target.cap);
  while (!fits(counts)) {
    const largestPart = peak(keys.slice(0, splitKeys).map((key, i) => key.weight / counts[i]!));
    const finer = cut(SHRINK * largestPart);
    if (sum(finer) - sum(present) > limit) break;
    counts = finer;
  }
  return withLightKeys(counts);
}

/** The least n from 1 to `max` that passes a test, given that `max` does. The answer is usually small. */
function leastThat(max: number, passes: (n: number) => boolean): number {
  let failing = 0;
  let passing = max;
  while (passing - failing > 1) {
    const n = Math.min(2 * failing + 1, (failing + passing) >> 1);
    if (passes(n)) passing = n;
    else failing = n;
  }
  return passing;
}
