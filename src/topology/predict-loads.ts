import { checkAtLeast, checkOneOf, checkParallelism } from "../core/guards.js";
import { sum } from "../core/loads.js";
import { checkSizeOptions } from "../core/options.js";
import { checkUpstream, fixedTargets, NAMED_PARTITIONERS, type NamedPartitioner } from "./wiring.js";

/** The edge whose loads to predict. For a keyBy, which depends on the keys, see `analyzeSkew`. */
export interface PredictOptions {
  partitioner: NamedPartitioner;
  /** The parallelism of the receiving operator. */
  parallelism: number;
}

/**
 * The load that each subtask can expect, from the number of records that each upstream subtask sends.
 * Rebalance and shuffle give the mean. Rescale deals a whole count out exactly, and shares any other load evenly.
 * @param upstreamLoads the load of each sending subtask
 * @param options the partitioner, and the parallelism of the receiver
 * @throws TypeError or RangeError for a negative load, or an edge that Flink refuses
 * @example predictLoads([900, 100], { partitioner: "rescale", parallelism: 4 }) // [450, 450, 50, 50]
 */
export function predictLoads(upstreamLoads: readonly number[], options: PredictOptions): number[] {
  checkUpstream("upstreamLoads", upstreamLoads);
  for (const [sender, load] of upstreamLoads.entries()) checkAtLeast(`upstreamLoads[${sender}]`, load, 0);
  checkSizeOptions("options", options, ["partitioner", "parallelism"]);
  const { partitioner, parallelism } = options;
  checkOneOf("partitioner", partitioner, NAMED_PARTITIONERS);
  const loads = new Array<number>(checkParallelism("parallelism", parallelism));
  if (partitioner === "broadcast") return loads.fill(sum(upstreamLoads));
  if (partitioner === "rebalance" || partitioner === "shuffle")
    return loads.fill(sum(upstreamLoads) / parallelism);

  loads.fill(0);
  for (const [sender, load] of upstreamLoads.entries()) {
    const targets = fixedTargets(partitioner, sender, upstreamLoads.length, parallelism);
    for (const [turn, target] of targets.entries()) {
      loads[target]! += Number.isInteger(load)
        ? Math.ceil((load - turn) / targets.length)
        : load / targets.length;
    }
  }
  return loads;
}
