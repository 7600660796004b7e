// The entries of an operator, whichever format its subtasks have.

import { sparingly } from "../format/byte-source.js";
import { readGroups } from "../format/canonical.js";
import type { Batch } from "../format/entries.js";
import { spansOf } from "../format/handles.js";
import {
  type EntrySource,
  type ReadableFormat,
  type ReadablePart,
  type StoredState,
  storedSize,
} from "./parts.js";
import { rocksdbEntries } from "./rocksdb-entries.js";

/** A sample has the first entries of each key group, so that one huge key cannot fill it. */
const SAMPLE_CHUNK = 64 << 10;

const canonicalEntries: EntrySource<"canonical"> = async function* (
  { snapshot, operator, groups },
  { handle, header },
  isSample,
) {
  const source = await snapshot.bytesOf(handle.stream);
  const spans = spansOf(handle, await snapshot.offsetsOf(handle), true).filter(
    ({ group }) => !groups || (group >= groups.first && group < groups.end),
  );
  if (!isSample) {
    yield* readGroups(source, spans, header, operator.maxParallelism);
    return;
  }
  for (const span of spans) {
    for await (const batch of readGroups(
      sparingly(source, SAMPLE_CHUNK),
      [span],
      header,
      operator.maxParallelism,
    )) {
      yield batch;
      break;
    }
  }
};

/** Each format whose entries can be read has one source of them, and a line in this table. */
const SOURCES: { [F in ReadableFormat]: EntrySource<F> } = {
  canonical: canonicalEntries,
  rocksdb: rocksdbEntries,
};

/** Hears how many stored bytes are done with, and of how many. If it throws, the work stops. */
export type OnScanned = (done: number, total: number) => void;

/** The state must have entries. Each batch comes with the subtask that it is from. */
export async function* readEntries(
  state: StoredState,
  onScanned: OnScanned | undefined,
  isSample = false,
): AsyncGenerator<[Batch, ReadablePart]> {
  const total = storedSize(state);
  let done = 0;
  for (const part of state.parts as ReadablePart[]) {
    const before = done;
    for await (const batch of entriesOf(state, part, isSample)) {
      yield [batch, part];
      // The count starts again for a subtask's timers, and progress must only rise.
      done = Math.max(done, before + Math.min(batch.done, part.size));
      onScanned?.(done, total);
      await state.snapshot.pause();
    }
    done = before + part.size;
    await state.snapshot.pause();
  }
  onScanned?.(total, total);
}

async function* entriesOf(state: StoredState, part: ReadablePart, isSample: boolean): AsyncGenerator<Batch> {
  yield* (SOURCES[part.format] as EntrySource<ReadableFormat>)(state, part, isSample);
  // RocksDB once wrote the canonical format with timers on the heap beside it.
  if (part.timers && part.format === "canonical")
    yield* rocksdbEntries(state, { ...part, format: "rocksdb", handle: null }, isSample);
}
