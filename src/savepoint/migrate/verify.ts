// Reads a new savepoint back from the disk, and compares it with the old one.

import { isDeepStrictEqual } from "node:util";
import { imbalanceOf, sum } from "../../core/loads.js";
import { type GroupedHandle, spansOf } from "../format/handles.js";
import type { Operator } from "../format/metadata.js";
import { NO_SALT, SALT_SIZE } from "../format/moved-entry.js";
import { isCanonical, readKeyedParts } from "../keyed-state.js";
import { scanEntries } from "../scan.js";
import type { Snapshot } from "../snapshot.js";
import { Checksum, stateSeeds } from "./checksum.js";
import { copiedStreams, digestOf } from "./copy-state.js";
import type { Workspace } from "./move-state.js";
import type { Rewrite } from "./rewrites.js";

function differs(what: string): Error {
  return new Error(
    `what was written differs from the input in ${what}, so it was removed. Check the disk, and try again`,
  );
}

/** Checks what `_metadata` says of an operator, apart from the bytes of its state. */
export function verifyOutline(planned: Operator, written: Operator | undefined): asserts written is Operator {
  const outline = ({ head, parallelism, maxParallelism, subtasks }: Operator) => [
    head,
    parallelism,
    maxParallelism,
    subtasks?.map(({ index, finished, operatorState, keyed }) => [
      index,
      finished,
      operatorState.map((handle) => handle?.head),
      (keyed as GroupedHandle | null)?.offsets,
    ]),
  ];
  if (!written || !isDeepStrictEqual(outline(planned), outline(written)))
    throw differs("its entry in _metadata");
}

/** Checks the bytes that were to be copied as they are. */
export async function verifyCopy(
  { input, progress }: Workspace,
  output: Snapshot,
  old: Operator,
  written: Operator,
  isRewritten: boolean,
): Promise<void> {
  const streams = copiedStreams(old, isRewritten);
  const size = sum(streams.map((stream) => stream.size));
  const advance = progress.stage("checking", size, 2 * size);
  const before = await digestOf(input, streams, advance);
  const after = await digestOf(output, copiedStreams(written, isRewritten), advance);
  if (before !== after) throw differs("the state that was copied");
}

/** Checks rewritten state, key by key, against the checksum of the input's entries. Returns its imbalance. */
export async function verifyState(
  { maxParallelism, progress }: Workspace,
  output: Snapshot,
  written: Operator,
  rewrite: Rewrite,
  expected: Checksum,
): Promise<number> {
  const parts = readKeyedParts(output, written);
  if (!isCanonical(parts) || parts.length !== rewrite.operator.parallelism) throw differs("its subtasks");
  const headers = new Set(parts.map(({ header }) => header));
  if (headers.size > 1 || !isDeepStrictEqual(parts[0]!.header, rewrite.header)) throw differs("its header");

  const advance = progress.stage(
    "checking",
    rewrite.size,
    sum(parts.map(({ handle }) => handle.stream.size)),
  );
  const scan = { snapshot: output, parts, maxParallelism, hash: rewrite.newHash, keepsValues: true, advance };
  const seeds = stateSeeds(parts[0]!.header);
  const found = new Checksum();
  await scanEntries(scan, () => (entry) => {
    const { position, view } = entry.key;
    const keyEnd = rewrite.saltMoves ? position - SALT_SIZE : position;
    found.add(
      entry,
      seeds[entry.state]!,
      keyEnd,
      rewrite.saltMoves ? view.getInt32(keyEnd) : NO_SALT,
      position,
    );
  });
  if (found.entries !== expected.entries)
    throw differs(`its number of entries (${found.entries}, not ${expected.entries})`);
  if (found.sum !== expected.sum) throw differs("the checksum of its entries");
  return imbalanceOf(parts.map(({ handle }) => sum(spansOf(handle).map(({ start, end }) => end - start))));
}
