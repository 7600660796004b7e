import { isDeepStrictEqual } from "node:util";
import { mapConcurrently } from "../../../core/concurrently.js";
import type { Named } from "../../../core/operator-names.js";
import type { Operator } from "../../format/metadata.js";
import type { NewKeyedState } from "../../format/metadata-writer.js";
import type { FileStream } from "../../format/streams.js";
import { inFlightFilesOf, inOperator, streamsOf } from "../../state/operators.js";
import { checkDatabase } from "../../state/rocksdb-entries.js";
import { METADATA, SIDE_BY_SIDE, Snapshot } from "../../state/snapshot.js";
import { nativeSubtasks } from "../native/databases.js";
import { beginStep, type OnTaskProgress } from "../progress.js";
import { differs, type EntrySum } from "./checksum.js";
import type { TaskContext, TaskTarget } from "./context.js";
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
  type CopiedState,
  copiedFiles,
  type FinishedOperator,
  finishedOperator,
  identityOfFile,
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
    copied: CopiedState;
    /** What the new job knows it as, if that may be something else. Two scans may share one source's position. */
    as?: Named[] | undefined;
    /** If its entries moved: their sums as they were sorted, and as they were read back. */
    sums?: { sorted: EntrySum; gathered: EntrySum } | undefined;
    target?: TaskTarget | undefined;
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
  const isNative = context.work.format === "native";
  const files = byFile(task.fragments);
  const operators: NewOperator[] = [];
  const copies = new Map<string, FileStream>();
  for (const { id, maxParallelism, copied, as, sums, target } of task.operators) {
    const operator = context.operatorOf(id);
    if (sums) await inOperator(operator, async () => checkSums(sums.sorted, sums.gathered));
    let moved: NewKeyedState[] | undefined;
    if (sums && isNative) moved = nativeSubtasks(await context.rewritingOf(target!), task.fragments);
    else if (sums)
      moved = Array.from({ length: operator.parallelism }, (_, subtask) => ({
        keyed: joinedGroups(files.get(keyedFileOf(id, subtask))!, true),
        rawKeyed: null,
      }));
    for (const [index, stream] of copiedFiles(operator, copied).entries())
      copies.set(identityOfFile(stream), joinedStream(files.get(copiedFileOf(id, index))!));
    for (const renamed of renamedAs(operator, as, input.metadata.version))
      operators.push({ operator: renamed, maxParallelism, copied, moved });
  }
  for (const each of task.finished) {
    const { maxParallelism } = task.operators.find(({ id }) => id === each.like)!;
    operators.push({
      operator: finishedOperator(each, maxParallelism, input.metadata.version),
      maxParallelism,
      copied: "no more",
      moved: undefined,
    });
  }

  const name = `${METADATA}.unchecked-${output.newName()}`;
  const sealed = await output.write(name, async (file) => {
    file.crc = 0;
    for await (const chunk of metadataChunks(input, context.work.format, operators, copies)) {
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
  { operator, maxParallelism, copied, moved = [] }: NewOperator,
): Promise<void> {
  const outline = ({ head, parallelism, coordinator, subtasks }: Operator) => [
    head,
    parallelism,
    coordinator?.size,
    // A subtask with no state may have been missing before.
    subtasks
      ?.filter(({ finished, operatorState }) => copied === "all" || finished || operatorState.some(Boolean))
      .map(({ index, finished, operatorState, keyed, rawKeyed, inFlight }) => [
        copied === "all" &&
          [keyed, rawKeyed].map((handle) => [handle?.kind, streamsOf(handle).map(({ size }) => size)]),
        inFlight.map(({ stream, ...channel }) => [channel, stream?.size]),
        index,
        finished,
        operatorState.map((handle) => [handle?.table, handle?.stream?.size]),
      ]),
  ];
  if (entry?.maxParallelism !== maxParallelism || !isDeepStrictEqual(outline(operator), outline(entry)))
    throw differs("its entry in _metadata");

  // The gather tasks read their files back by these very offsets.
  await written.checkFiles(entry);
  for (const file of inFlightFilesOf(entry)) await written.files.find(file);
  for (const [subtask, state] of moved.entries()) {
    for (const kind of ["keyed", "rawKeyed"] as const) {
      const [wanted, found] = [state[kind], entry.subtasks?.[subtask]?.[kind]];
      if (found?.kind !== wanted?.kind) throw differs("its subtasks");
      if (found?.kind !== "grouped" || wanted?.kind !== "grouped") continue;
      const isSameFile = isDeepStrictEqual({ ...found.stream, at: 0 }, wanted.stream);
      if (!isSameFile || !isDeepStrictEqual(await written.offsetsOf(found), wanted.offsets))
        throw differs("its subtasks");
    }
    await written.pause();
  }
  await mapConcurrently(entry.subtasks ?? [], SIDE_BY_SIDE, async ({ keyed }) => {
    if (keyed?.kind === "database") await checkDatabase(written, keyed);
  });
}
