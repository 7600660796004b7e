// The inverse of metadata.ts, for what a canonical savepoint can hold.

import { ByteWriter } from "./byte-writer.js";
import { CANONICAL_TAG, type GroupedHandle, STREAM_TAG, type Stream } from "./handles.js";
import type { Metadata, Operator, Subtask } from "./metadata.js";

/** Every file must be named relative to the folder, and all keyed state must be canonical. */
export function writeMetadata({ head, operators, tail }: Metadata): Buffer {
  const writer = new ByteWriter().bytes(head).int(operators.length);
  for (const operator of operators) writeOperator(writer, operator);
  return writer.bytes(tail).done();
}

function writeOperator(writer: ByteWriter, operator: Operator): void {
  writer.bytes(operator.head).int(operator.parallelism).int(operator.maxParallelism);
  writeStream(writer, operator.coordinator);
  writer.int(operator.subtasks?.length ?? -1);
  for (const subtask of operator.subtasks ?? []) writeSubtask(writer, subtask);
}

function writeSubtask(writer: ByteWriter, { index, finished, operatorState, keyed }: Subtask): void {
  writer.int(finished ? -index - 1 : index);
  if (finished) return;
  for (const handle of operatorState) {
    writer.int(handle ? 1 : 0);
    if (handle) writeStream(writer.bytes(handle.head), handle.stream);
  }
  if (keyed) {
    const { firstGroup, offsets, stream } = keyed as GroupedHandle;
    writeStream(writer.byte(CANONICAL_TAG).int(firstGroup).int(offsets.length).longs(offsets), stream);
  } else {
    writer.byte(0);
  }
  // No raw keyed state, and no data in flight either way.
  writer.byte(0).int(0).int(0);
}

function writeStream(writer: ByteWriter, stream: Stream | null): void {
  if (stream === null) writer.byte(STREAM_TAG.null);
  else if (stream.kind === "inline") writer.bytes(stream.handle);
  else writer.byte(STREAM_TAG.relative).utf(stream.path).longs([stream.size]);
}
