import { keyGroupOfHash, ownerOf } from "../core/arithmetic.js";
import { checkWeight, idleIn, imbalanceOf, peak, restAt, subtaskLoads, sum } from "../core/loads.js";
import type { HashedWeights } from "../keys/hashed-weights.js";
import { identityOf, type KeyType } from "../keys/key-type.js";
import { typeLikeFirst } from "../keys/selector.js";
import { copyKey } from "../keys/values/copy-key.js";
import { BALANCED, causeOfSkew } from "./cause.js";
import { HeavyKeys, stateLoadsOf } from "./heavy-keys.js";
import type { Findings, SkewReport } from "./report.js";

const TOP_KEYS = 10;

export interface TallySettings {
  parallelism: number;
  maxParallelism: number;
  /** Without it, the first key fixes the type. */
  type: KeyType | undefined;
  weighted: boolean;
  /** Gets every key too, for a caller that will deal them out in other ways. */
  hashes?: HashedWeights | undefined;
}

/** Adds up weighted keys in fixed memory, and reports on them. */
export class Tally {
  records = 0;
  private readonly keyGroupLoads: Float64Array;
  private readonly countedKeys: number;
  private readonly heavyKeys: HeavyKeys;
  private type: KeyType | undefined;
  private total = 0;

  constructor(readonly settings: TallySettings) {
    this.type = settings.type;
    this.keyGroupLoads = new Float64Array(settings.maxParallelism);
    // The more subtasks there are, the lighter the key that can overload one.
    this.countedKeys = Math.max(10_000, 4 * settings.parallelism);
    this.heavyKeys = new HeavyKeys(this.countedKeys);
  }

  add(key: unknown, weight: unknown, stateName?: string): void {
    const type = this.settings.type ?? typeLikeFirst(key, this.type);
    const hashCode = type.hashCode(key);
    const keyGroup = keyGroupOfHash(hashCode, this.settings.maxParallelism);
    const identity = type.quickIdentity?.(key) ?? identityOf(type, key);
    const load = checkWeight(weight, this.total);
    // Nothing changes above this line and nothing throws below it, so a refused key leaves no trace.
    this.type = type;
    this.records++;
    // A key with no weight loads nothing, so it must not count as one of the keys that share the load.
    if (load === 0) return;
    this.total += load;
    this.keyGroupLoads[keyGroup]! += load;
    this.settings.hashes?.add(hashCode, load);
    this.heavyKeys.add(identity, key, hashCode, load, stateName);
  }

  /**
   * Adds the weight of keys that are not known one by one.
   * @param error the most that a known key's weight can be short by
   */
  addRest(byKeyGroup: readonly number[], error: number): void {
    const weight = sum(byKeyGroup);
    if (weight === 0) return;
    for (const [group, load] of restAt(this.settings.maxParallelism, weight, byKeyGroup).entries())
      this.keyGroupLoads[group]! += load;
    this.total += weight;
    this.settings.hashes?.addRest(weight);
    this.heavyKeys.admitLoss(error);
  }

  /** Up to `maxImbalance`, the cause is "balanced". */
  findings(maxImbalance: number = BALANCED): Findings {
    const { parallelism, maxParallelism, weighted } = this.settings;
    const keyGroupLoads = Array.from(this.keyGroupLoads);
    const loads = subtaskLoads(keyGroupLoads, parallelism);
    const total = sum(loads);
    const imbalance = imbalanceOf(loads);
    const busiestLoad = peak(loads);
    const busiestSubtask = loads.indexOf(busiestLoad);
    const heaviestFirst = this.heavyKeys.heaviestFirst();
    const keys = heaviestFirst.map(({ key, weight, hashCode }) => ({
      key,
      weight,
      hashCode,
      subtask: ownerOf(keyGroupOfHash(hashCode, maxParallelism), parallelism, maxParallelism),
    }));
    const distinctKeys = this.heavyKeys.distinct;
    const evidence = {
      ...this.settings,
      total,
      busiestSubtask,
      busiestLoad,
      heaviestKey: keys.find(({ subtask }) => subtask === busiestSubtask)?.weight ?? 0,
      distinctKeys,
      limit: maxImbalance,
      countedKeys: this.countedKeys,
    };
    const report: SkewReport = {
      parallelism,
      maxParallelism,
      keyType: this.type?.name ?? null,
      total,
      loads,
      keyGroupLoads,
      idleSubtasks: idleIn(loads),
      imbalance,
      flinkSkewPercent: flinkSkewPercent(loads, total),
      topKeys: keys
        .slice(0, TOP_KEYS)
        .map(({ key, weight, subtask }) => ({ key: copyKey(key), weight, subtask })),
      topKeyError: this.heavyKeys.error,
      cause: imbalance <= maxImbalance ? "balanced" : causeOfSkew(evidence),
    };
    return {
      report,
      distinctKeys,
      weighted,
      type: this.type,
      keys,
      topKeyStates: heaviestFirst.slice(0, TOP_KEYS).map(stateLoadsOf),
    };
  }
}

/** The mean absolute deviation as a percentage of the mean, capped at 100. */
function flinkSkewPercent(loads: readonly number[], total: number): number {
  if (total === 0) return 0;
  const mean = total / loads.length;
  return Math.min(100, (100 * sum(loads.map((load) => Math.abs(load - mean)))) / total);
}
