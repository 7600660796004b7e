// What keeps an operator from being migrated. Each reason comes with the way out.

import { show } from "../../core/show.js";
import type { Operator } from "../format/metadata.js";
import { whyHeaderDamaged } from "../state/header-damage.js";
import { whyNotMergeable } from "../state/merge-headers.js";
import { filesOf, hasInFlightData, isKeyed, isNonParallel } from "../state/operators.js";
import { type ReadablePart, whyNoEntries } from "../state/parts.js";
import { NOT_BESIDE } from "../state/snapshot.js";
import type { SnapshotReader } from "./snapshot-reader.js";
import { type KeyedState, whyNoReader } from "./stored-key.js";

const TAKE_CANONICAL = "Take a canonical savepoint, as with `flink stop --type canonical`";

/** Why a canonical savepoint cannot hold an operator's state, whatever is to change. */
export async function whyNotWritable(
  reader: SnapshotReader,
  operator: Operator,
): Promise<string | undefined> {
  if (reader.snapshot.isAlone && filesOf(operator).length > 0)
    return `${NOT_BESIDE}. Name the whole snapshot`;
  const state = isKeyed(operator) ? await reader.keyedState(operator) : undefined;
  const unreadable = state && whyNoEntries(state);
  if (unreadable) return unreadable;
  if (hasInFlightData(operator))
    return `it has in-flight data, from an unaligned checkpoint. ${TAKE_CANONICAL}, or use an aligned checkpoint`;
  return state && (whyAsync(state) ?? state.whyRawStays);
}

function whyAsync({ parts }: KeyedState): string | undefined {
  const asyncState = parts.flatMap(({ header }) => header?.states ?? []).find(({ isAsync }) => isAsync);
  return (
    asyncState &&
    `its state ${show(asyncState.name)} is async state, which Flink cannot restore from a canonical savepoint. Rescale the job as it is, or move it to synchronous state first`
  );
}

/** Why an operator's files cannot be copied into a native savepoint as they are. */
export async function whyNotCopyable(
  reader: SnapshotReader,
  operator: Operator,
): Promise<string | undefined> {
  if (reader.snapshot.isAlone && filesOf(operator).length > 0)
    return `${NOT_BESIDE}. Name the whole snapshot`;
  if (!isKeyed(operator)) return undefined;
  const state = await reader.keyedState(operator);
  if (state.parts.some(({ format }) => format === "changelog")) return whyNoEntries(state);
  return whyAsync(state);
}

export function whyHalfFinished({ subtasks }: Operator): string | undefined {
  if (!subtasks?.some(({ finished }) => finished)) return undefined;
  return "some of its subtasks have finished, and keys that moved to those would be lost. Take a savepoint while all of them run, or once all have finished";
}

export function whyKeysStay({ key }: KeyedState): string | undefined {
  return key.hasher ? undefined : `its keys cannot be moved: ${whyNoReader(key)}`;
}

/** Why a migration to another max parallelism would refuse an operator, as far as its headers tell. */
export async function findObstacle(reader: SnapshotReader, operator: Operator): Promise<string | undefined> {
  const notWritable = await whyNotWritable(reader, operator);
  if (notWritable || !isKeyed(operator)) return notWritable;
  const state = await reader.keyedState(operator);
  const damage = whyHeaderDamaged(state.parts);
  if (damage || state.parts.length === 0 || isNonParallel(operator)) return damage;
  return (
    whyHalfFinished(operator) ?? whyKeysStay(state) ?? whyNotMergeable(state.parts as ReadablePart[], false)
  );
}
