import { isDeepStrictEqual } from "node:util";
import type { Named } from "../../../core/operator-names.js";
import type { Operator } from "../../format/metadata.js";
import type { FileStream, Stream } from "../../format/streams.js";
import { inOperator } from "../../state/operators.js";
import { METADATA, Snapshot } from "../../state/snapshot.js";
import { beginStep, type OnTaskProgress } from "../progress.js";
import { differs, type EntrySum } from "./checksum.js";
import type { TaskContext } from "./context.js";
import {
  byFile,
  checkRanges,
  copiedFileOf,
  type Fragment,
  fragmentOf,
  joinedGroups,
  joinedStream,
  keyedFileOf,
} from "./fragments.js";
import {
  copiedFiles,
  type FinishedOperator,
  finishedOperator,
  metadataChunks,
  type NewOperator,
  renamedAs,
} from "./new-metadata.js";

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
  fragments: Fragment[];
}

/** Returns the name that `_metadata` has for now. */
export async function commit(
  context: TaskContext,
  task: CommitTask,
  listener: OnTaskProgress,
): Promise<string> {
  const input = context.input.snapshot;
  const output = context.output!;
  const files = byFile(task.fragments);
  const operators: NewOperator[] = [];
  const copies = new Map<Stream, FileStream>();
  for (const { id, maxParallelism, as, sums } of task.operators) {
    const operator = context.operatorOf(id);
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
    for await (const chunk of metadataChunks(input, operators, copies)) {
      for await (const bytes of Buffer.isBuffer(chunk)
        ? [chunk]
        : (await input.bytesOf(chunk)).chunks(0, chunk.size)) {
        await file.write(bytes);
        await input.pause();
      }
    }
    return fragmentOf(file, name, 0);
  });
  await checkRanges(context, [{ ...sealed, start: 0 }], beginStep(listener, "checking", 0, 1));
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
