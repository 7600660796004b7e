// The state that a migration does not look into: all that is not keyed, and the keyed state that stays in place.

import { createHash, randomUUID } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import type { GroupedHandle, Stream } from "../format/handles.js";
import { emptySubtask, type Operator, type Subtask } from "../format/metadata.js";
import { BYTES_PER_TURN } from "../scan.js";
import type { Snapshot } from "../snapshot.js";
import type { Workspace } from "./move-state.js";
import { isNonParallel } from "./rewrites.js";

type Advance = (bytes: number) => void;

/** An operator's streams that are copied, in a fixed order. */
export function copiedStreams({ coordinator, subtasks }: Operator, isRewritten: boolean): Stream[] {
  const streams = (subtasks ?? []).flatMap(({ operatorState, keyed }) => [
    ...operatorState.map((handle) => handle?.stream),
    isRewritten ? null : (keyed as GroupedHandle | null)?.stream,
  ]);
  return [coordinator, ...streams].flatMap((stream) => stream ?? []);
}

async function eachPiece(
  snapshot: Snapshot,
  stream: Stream,
  advance: Advance,
  take: (piece: Buffer) => void,
): Promise<void> {
  const bytes = snapshot.open(stream);
  try {
    const buffer = Buffer.allocUnsafe(Math.min(BYTES_PER_TURN, bytes.size));
    for (let position = 0; position < bytes.size; position += buffer.length) {
      const piece = buffer.subarray(0, Math.min(buffer.length, bytes.size - position));
      bytes.read(piece, position);
      take(piece);
      advance(piece.length);
      await setImmediate();
    }
  } finally {
    bytes.close();
  }
}

export async function digestOf(
  snapshot: Snapshot,
  streams: readonly Stream[],
  advance: Advance,
): Promise<string> {
  const hash = createHash("sha256");
  for (const stream of streams) {
    hash.update(`${stream.size}:`);
    await eachPiece(snapshot, stream, advance, (piece) => hash.update(piece));
  }
  return hash.digest("hex");
}

/**
 * An operator that is not parallel and has nothing stored may only have been chained to one that is not parallel.
 * Its max parallelism of 1 could then clash with the restored job's, and leaving it out loses nothing.
 */
export function isLeftOut(operator: Operator): boolean {
  const isEmpty = ({ finished, operatorState, keyed }: Subtask) =>
    !finished && !keyed && !operatorState.some(Boolean);
  return (
    isNonParallel(operator) && operator.coordinator === null && operator.subtasks?.every(isEmpty) === true
  );
}

/** The operator as the new `_metadata` has it. `handles` are its new keyed state, if that was rewritten. */
export async function copyOperator(
  { input, output, maxParallelism }: Workspace,
  operator: Operator,
  handles: readonly GroupedHandle[] | undefined,
  advance: Advance,
): Promise<Operator> {
  const copies = new Map<Stream | null, Stream>();
  for (const stream of copiedStreams(operator, handles !== undefined)) {
    if (stream.kind === "inline") {
      advance(stream.size);
      continue;
    }
    const file = output.create(randomUUID());
    await eachPiece(input, stream, advance, (piece) => file.writer.write(piece));
    file.finish();
    copies.set(stream, { ...stream, path: file.name, relative: true, start: 0 });
  }
  const withCopy = <H extends { stream: Stream | null }>(handle: H | null): H | null =>
    handle && { ...handle, stream: copies.get(handle.stream) ?? handle.stream };

  const stored = new Map(operator.subtasks?.map((subtask) => [subtask.index, subtask]));
  const subtasks = handles?.map((_, index) => stored.get(index) ?? emptySubtask(index)) ?? operator.subtasks;
  const copySubtask = (subtask: Subtask): Subtask => ({
    ...subtask,
    operatorState: [withCopy(subtask.operatorState[0]), withCopy(subtask.operatorState[1])],
    keyed: handles?.[subtask.index] ?? withCopy(subtask.keyed as GroupedHandle | null),
  });
  return {
    ...operator,
    maxParallelism: isNonParallel(operator) ? 1 : maxParallelism,
    coordinator: copies.get(operator.coordinator) ?? operator.coordinator,
    subtasks: subtasks?.map(copySubtask) ?? null,
  };
}
