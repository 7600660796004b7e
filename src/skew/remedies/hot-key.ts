// No placement mends a key that is too much for any subtask. These remedies change what the operator is sent instead,
// and each suits one kind of operator.

import { keyGroupOfHash } from "../../core/arithmetic.js";
import { imbalanceOf, peak, subtaskLoads, sum } from "../../core/loads.js";
import { keyGroupLoadsAt } from "../../keys/hashed-weights.js";
import { BATCH_SIZE } from "../../keys/operation.js";
import type { HashedFindings, Remedy } from "../report.js";
import { outcomeWith } from "./estimate.js";

/**
 * What a local aggregate before the shuffle would leave: of each batch, one partial result for each key in it.
 * @param hasDistinct whether a partial result holds each distinct value of its batch. The hot key's are then small if it
 * has few values, and as large as its records if those all differ
 */
export function twoPhaseRemedy({ report, load }: HashedFindings, hasDistinct: boolean): Remedy {
  const { parallelism, maxParallelism, total } = report;
  // A key that is not known one by one is too rare to meet itself in a batch, and so keeps its load.
  const spared = load.weights.map((weight) => {
    const chanceInABatch = 1 - Math.exp((-BATCH_SIZE * weight) / total);
    return weight - (chanceInABatch * total) / BATCH_SIZE;
  });
  const sparedByGroup = keyGroupLoadsAt({ hashes: load.hashes, weights: spared, rest: 0 }, maxParallelism);
  const loads = subtaskLoads(
    report.keyGroupLoads.map((today, group) => today - sparedByGroup[group]!),
    parallelism,
  );
  const remedy: Remedy = {
    kind: "two-phase",
    parallelism,
    maxParallelism,
    busiestLoad: peak(loads),
    imbalance: imbalanceOf(loads),
    state: "migrated",
    estimate: true,
  };
  if (!hasDistinct) return remedy;
  const worst = Math.max(report.imbalance, remedy.imbalance);
  return { ...remedy, busiestLoad: peak(report.loads), imbalance: worst, range: [remedy.imbalance, worst] };
}

/** Flink's default for table.optimizer.distinct-agg.split.bucket-num. */
const DISTINCT_BUCKETS = 1024;

/** Flink can add a bucket of the distinct value to the key, which cuts each key into that many parts. */
export function splitDistinctRemedy({ report, load }: HashedFindings): Remedy {
  const { parallelism, maxParallelism, total } = report;
  const squares = sum(load.weights.map((weight) => weight ** 2)) / DISTINCT_BUCKETS;
  const outcome = outcomeWith(
    new Array<number>(parallelism).fill(0),
    { weight: total, squares },
    maxParallelism,
  );
  return { kind: "split-distinct", parallelism, maxParallelism, ...outcome, state: "lost" };
}

/** For an outer join whose heaviest key is NULL. Those rows match nothing, and so need not pass through it. */
export function bypassNullsRemedy({ report, keys }: HashedFindings): Remedy {
  const { parallelism, maxParallelism } = report;
  const groupLoads = [...report.keyGroupLoads];
  groupLoads[keyGroupOfHash(keys[0]!.hashCode, maxParallelism)]! -= keys[0]!.weight;
  const loads = subtaskLoads(groupLoads, parallelism);
  return {
    kind: "bypass-nulls",
    parallelism,
    maxParallelism,
    busiestLoad: peak(loads),
    imbalance: imbalanceOf(loads),
    state: "migrated",
  };
}
