// The third of a workflow's four steps: it gives every key of the input to all who need them, in one pass.

import { checkWeight, type KeySink } from "../../core/loads.js";
import { type Identity, identityOf, type KeyType } from "../../keys/key-type.js";
import type { Operation } from "../../keys/operation.js";
import { copyKey } from "../../keys/values/copy-key.js";
import type { Call } from "../call.js";
import type { CounterSummary } from "../inputs/counted-keys.js";
import type { InputSummary, ReadRequest } from "../inputs/key-input.js";
import type { Settings } from "../settings/settings.js";

/** What a result's keys came from. */
export interface KeySource {
  records: number;
  /** What a key's load is: its number of records, the weights that came with them, or its bytes of state. Behind a local aggregate each key weighs 1. */
  weighedBy: "records" | "weights" | "state" | "keys";
  /** The option `from`, with no password in it. */
  from: string[];
  /** What the operator does, where a job, a snapshot or a compiled plan tells. */
  operation: Operation | null;
  /** Set if the input is a job's key counter. Its records are then those of the recent past. */
  counter?: CounterSummary;
}

export interface KeysRead extends Omit<InputSummary, "records" | "counter"> {
  source: KeySource;
}

/**
 * An input of Flink's own making has the operator's real load. Any other has the records from before a local aggregate,
 * which still weigh on the operator only if its partial results hold their distinct values.
 */
export function weighedBy({ input, facts }: Settings): KeySource["weighedBy"] {
  const { isSecondPhase, hasDistinct } = facts?.computation ?? {};
  return !input.facts && isSecondPhase && !hasDistinct ? "keys" : input.weighedBy;
}

export async function readInto(
  call: Call,
  settings: Settings,
  request: Omit<ReadRequest, "keyNames">,
  sinks: readonly KeySink[],
): Promise<KeysRead> {
  const { input, facts, from } = settings;
  const all = sinks.reduce(both);
  const isOnce = weighedBy(settings) === "keys";
  const sink = isOnce ? eachKeyOnce(request.type, all) : all;
  const { records, counter, ...summary } = await input.read({ ...request, keyNames: facts?.key.names }, sink);
  if (isOnce) call.note(BEHIND_A_LOCAL_AGGREGATE);
  const operation = facts?.computation?.operation ?? null;
  return {
    ...summary,
    source: { records, weighedBy: weighedBy(settings), from, operation, ...(counter && { counter }) },
  };
}

const BEHIND_A_LOCAL_AGGREGATE =
  "this operator has a local aggregate before it, which sends one partial result for each key of a batch, however many records that had. " +
  "So a hot key is no load here, and each key is counted once. That is an estimate: rare keys weigh less";

/** The keys that come later than so many are rare ones, which seldom share a batch with themselves. */
const REMEMBERED_KEYS = 1_000_000;

function eachKeyOnce(type: KeyType, sink: KeySink): KeySink {
  const seen = new Set<Identity>();
  return {
    add(key, weight) {
      const identity = identityOf(type, key);
      if (checkWeight(weight, 0) === 0 || seen.has(identity)) return;
      if (seen.size < REMEMBERED_KEYS) seen.add(copyKey(identity));
      sink.add(key, 1);
    },
  };
}

function both(first: KeySink, second: KeySink): KeySink {
  return {
    add(key, weight, stateName) {
      first.add(key, weight, stateName);
      second.add(key, weight, stateName);
    },
  };
}
