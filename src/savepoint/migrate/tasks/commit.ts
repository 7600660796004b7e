import { isDeepStrictEqual } from "node:util";
import type { Named } from "../../../core/operator-names.js";
import type { Operator } from "../../format/metadata.js";
import type { FileStream, Stream } from "../../format/streams.js";
import { inOperator } from "../../state/operators.js";
import { METADATA, Snapshot } from "../../state/snapshot.js";
import { beginStep, type OnTaskProgress } from "../progress.js";
import { differs, type EntrySum } from "./checksum.js";
import {
  copiedFiles,
  type FinishedOperator,
  finishedOperator,
  metadataPieces,
  type NewOperator,
  renamedAs,
} from "./new-metadata.js";
import {
  byFile,
  checkRanges,
  copiedFileOf,
  joinedGroups,
  joinedStream,
  keyedFileOf,
  type Piece,
  pieceOf,
} from "./pieces.js";
import type { Workshop } from "./work.js";

/** Makes a whole savepoint of what the gather tasks wrote, and checks it. All but the name of its `_metadata` is then in place. */
export interface CommitTask {
  kind: "commit";
  operators: {
    id: string;
    maxParallelism: number;
    /** What the new job knows it as, if that may be something else. Two scans may share one source's position. */
    as?: Named[] | undefined;
    /** If its entries moved: their sums as they were sorted, and as they were read back. */
    sums?: { sorted: EntrySum; gathered: EntrySum } | undefined;
  }[];
  finished: FinishedOperator[];
  /** All that was written for them. */
  pieces: Piece[];
}

/** Returns the name that `_metadata` has for now. */
export async function commit(shop: Workshop, task: CommitTask, listener: OnTaskProgress): Promise<string> {
  const input = shop.input.snapshot;
  const output = shop.output!;
  const files = byFile(task.pieces);
  const operators: NewOperator[] = [];
  const copies = new Map<Stream, FileStream>();
  for (const { id, maxParallelism, as, sums } of task.operators) {
    const operator = shop.operatorOf(id);
    if (sums) await inOperator(operator, async () => checkSums(sums.sorted, sums.gathered));
    const moved =
      sums &&
      Array.from({ length: operator.parallelism }, (_, subtask) =>
        joinedGroups(files.get(keyedFileOf(id, subtask))!),
      );
    for (const [index, stream] of copiedFiles(operator, sums !== undefined).entries())
      copies.set(stream, joinedStream(files.get(copiedFileOf(id, index))!));
    for (const renamed of renamedAs(operator, as, input.metadata.version))
      operators.push({ operator: renamed, maxParallelism, moved });
  }
  for (const each of task.finished) {
    const { maxParallelism } = task.operators.find(({ id }) => id === each.like)!;
    operators.push({
      operator: finishedOperator(each, maxParallelism, input.metadata.version),
      maxParallelism,
      moved: undefined,
    });
  }

  const name = `${METADATA}.unchecked-${output.newName()}`;
  const sealed = await output.write(name, async (file) => {
    file.crc = 0;
    for await (const piece of metadataPieces(input, operators, copies)) {
      for await (const bytes of Buffer.isBuffer(piece)
        ? [piece]
        : (await input.bytesOf(piece)).pieces(0, piece.size)) {
        await file.write(bytes);
        await input.pause();
      }
    }
    return pieceOf(file, name, 0);
  });
  await checkRanges(shop, [{ ...sealed, start: 0 }], beginStep(listener, "checking", 0, 1));
  const written = await Snapshot.open(output.locate(name), [], input.signal);
  for (const [i, each] of operators.entries())
    await inOperator(each.operator, () => checkEntry(written, written.metadata.operators[i], each));
  return name;
}

function checkSums(expected: EntrySum, found: EntrySum): void {
  if (found.entries !== expected.entries)
    throw differs(`its number of entries (${found.entries}, not ${expected.entries})`);
  if (found.sum !== expected.sum) throw differs("the checksum of its entries");
}

/** Checks that the new `_metadata`, as our reader understands it, says of an operator what it must. */
async function checkEntry(
  written: Snapshot,
  entry: Operator | undefined,
  { operator, maxParallelism, moved = [] }: NewOperator,
): Promise<void> {
  const outline = ({ head, parallelism, coordinator, subtasks }: Operator) => [
    head,
    parallelism,
    coordinator?.size,
    // A subtask with no state may have been missing before.
    subtasks
      ?.filter(({ finished, operatorState }) => finished || operatorState.some(Boolean))
      .map(({ index, finished, operatorState }) => [
        index,
        finished,
        operatorState.map((handle) => [handle?.table, handle?.stream?.size]),
      ]),
  ];
  if (entry?.maxParallelism !== maxParallelism || !isDeepStrictEqual(outline(operator), outline(entry)))
    throw differs("its entry in _metadata");

  // The gather tasks read their files back by these very offsets.
  await written.checkFiles(entry);
  for (const [subtask, { offsets, stream }] of moved.entries()) {
    const handle = entry.subtasks?.[subtask]?.keyed;
    const isSameFile = handle?.kind === "grouped" && isDeepStrictEqual({ ...handle.stream, at: 0 }, stream);
    if (!isSameFile || !isDeepStrictEqual(await written.offsetsOf(handle), offsets))
      throw differs("its subtasks");
    await written.pause();
  }
}
