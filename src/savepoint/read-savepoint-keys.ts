import { badValue, optionNamed } from "../core/errors.js";
import { checkName } from "../core/guards.js";
import { checkOptions } from "../core/options.js";
import { type FlinkKeyType, type Identity, identityOf, publish } from "../keys/key-type.js";
import { copyKey } from "../keys/values/copy-key.js";
import { weighedTypeOf, weighKeys } from "./keys/key-weights.js";
import {
  checkSnapshotRequest,
  SNAPSHOT_OPTIONS,
  type SnapshotOptions,
  usingSnapshot,
} from "./keys/snapshot-reader.js";
import { findKeyed } from "./state/operators.js";

/** The keys of one operator of a snapshot. It serves as the options of `planSalts` and `tuneMaxParallelism` as it is. */
export interface SavepointKeys {
  keyType: FlinkKeyType;
  parallelism: number;
  maxParallelism: number;
  /** Each key once, with the bytes of its state. State is not traffic: a busy key may hold little. */
  weights: [key: unknown, bytes: number][];
}

/** They are all held in memory. */
const MAX_KEYS = 2_000_000;

/**
 * Reads every key of an operator, and weighs it by its bytes of state.
 * @param path the folder of a canonical savepoint or of a snapshot of RocksDB, on this machine or on S3
 * @param options how to read it, and the operator's uid, name or start of id if several have keyed state
 * @throws Error, with the way out, if the keys cannot be read or there are over 2 million of them
 * @example
 * const { weights, ...placement } = await readSavepointKeys("savepoint-1a2b3c", { operator: "count" });
 * tuneMaxParallelism(weights, placement);
 */
export async function readSavepointKeys(
  path: string | URL,
  options: SnapshotOptions & { operator?: string | undefined } = {},
): Promise<SavepointKeys> {
  checkOptions("options", options, [...SNAPSHOT_OPTIONS, "operator"]);
  if (options.operator !== undefined) checkName("operator", options.operator);
  return usingSnapshot(checkSnapshotRequest(path, options), options.signal, async (reader) => {
    const state = await reader.keyedState(
      findKeyed(reader.snapshot.metadata, options.operator, optionNamed("operator")),
    );
    const type = weighedTypeOf(state);
    const weights = new Map<Identity | bigint, [unknown, number]>();
    await weighKeys(state, (key, bytes) => {
      const identity = type.quickIdentity?.(key) ?? identityOf(type, key);
      const known = weights.get(identity);
      if (known) known[1] += bytes;
      else if (weights.size < MAX_KEYS) weights.set(identity, [copyKey(key), bytes]);
      else
        throw badValue(
          "the operator has over the limit of 2,000,000 keys. The commands skew and tune take more",
        );
    });
    const { parallelism, maxParallelism } = state.operator;
    return { keyType: publish(type), parallelism, maxParallelism, weights: [...weights.values()] };
  });
}
