import { firstKeyGroupOf, ownerOf } from "../../../core/arithmetic.js";
import { sum } from "../../../core/loads.js";
import { type ByteSource, loadRange } from "../../format/byte-source.js";
import { readGroups } from "../../format/canonical.js";
import type { Batch } from "../../format/entries.js";
import { GroupWriter } from "../../format/group-writer.js";
import { writeHeader } from "../../format/header.js";
import { kryoVersionOf } from "../../format/java-values.js";
import { hashBatch } from "../../keys/hasher.js";
import type { IndexRange } from "../../state/parts.js";
import type { OnScanned } from "../../state/read-entries.js";
import { sourceAt } from "../../state/snapshot.js";
import type { Rewriting } from "../key-rewrite.js";
import { writeNative } from "../native/gather-native.js";
import { entriesOfRawTimers } from "../native/raw-timers.js";
import { entriesOfTable } from "../native/tables.js";
import { newFileName } from "../output/new-files.js";
import { OutputFile } from "../output/output-file.js";
import { beginStep, type OnTaskProgress } from "../progress.js";
import { type MergedRuns, merging, withFewerRuns } from "../sort/merge.js";
import { type RunPlace, removeRuns } from "../sort/runs.js";
import { fetchRuns } from "../sort/shards.js";
import { blamingOutput, Checksum, differs, type EntrySum } from "./checksum.js";
import type { TaskContext, TaskTarget } from "./context.js";
import { type Fragment, fragmentOf, keyedFileOf, spansIn } from "./fragments.js";

/** Merges sorted runs into files, and reads those back from the store. */
export interface GatherTask {
  kind: "gather";
  target: TaskTarget;
  portions: Portion[];
  /** The ids of the states that have any entries. */
  statesHeld: number[];
  /** Otherwise the runs are in the scratch folder. */
  areRunsInOutput: boolean;
}

/** Some new key groups that are merged in one go. */
export interface Portion {
  /** Those of each file, in order. Each range lies within one subtask. */
  ranges: IndexRange[];
  /** All that hold any of those. */
  runs: RunPlace[];
}

export interface Gathered {
  /** In the canonical format, one for each range, even an empty one: Flink would drop the keys of a subtask that had no file. */
  fragments: Fragment[];
  /** That of the entries as they were read back. */
  checksum: EntrySum;
}

export async function gather(
  context: TaskContext,
  task: GatherTask,
  listener: OnTaskProgress,
): Promise<Gathered> {
  const rewriting = await context.rewritingOf(task.target);
  const { output } = context;
  const isNative = context.work.format === "native";
  const fragments = await writePortions(context, task, rewriting, beginStep(listener, "writing", 0, 0.5));

  // The disk goes on flushing the files while they are checked.
  const onChecked = beginStep(listener, "checking", 0.5, 1);
  const fileBytes = sum(fragments.map(({ size }) => size));
  const checksum = new Checksum(rewriting.rewrite);
  let checked = 0;
  for (const written of output ? fragments : []) {
    const location = output!.locate(written.name);
    const file = sourceAt(location, written.size);
    const batches = !isNative
      ? entriesOfGroups(file, written, rewriting)
      : written.table
        ? entriesOfTable(file, written, rewriting, location.store.fetchSize)
        : entriesOfRawTimers(file, written, rewriting, kryoVersionOf(context.input.snapshot.metadata));
    await readBack(batches, rewriting, checksum, async (done) => {
      onChecked(checked + done, fileBytes);
      await context.input.snapshot.pause();
    });
    checked += file.size;
  }
  onChecked(fileBytes, fileBytes);
  return { fragments, checksum };
}

async function writePortions(
  context: TaskContext,
  { portions, statesHeld, areRunsInOutput }: GatherTask,
  rewriting: Rewriting,
  onWritten: OnScanned,
): Promise<Fragment[]> {
  const { scratch, work } = context;
  const isFetched = areRunsInOutput && work.scratch.path !== work.output!.path;
  const sizes = portions.map(({ runs }) => sum(runs.map(({ start, end }) => end - start)));
  const total = sum(sizes);
  const fragments: Fragment[] = [];
  for (const [i, { ranges, runs: stored }] of portions.entries()) {
    const runs = isFetched ? await fetchRuns(context, stored) : stored;
    const before = sum(sizes.slice(0, i));
    const onCopied = (bytes: number) => onWritten(before + bytes, total);
    const written =
      work.format === "native"
        ? await writeNative(context, rewriting, { ranges, statesHeld }, runs, onCopied)
        : await writeCanonical(context, rewriting, ranges, runs, onCopied);
    fragments.push(...written);
    // The next portion then gets their room, on the disk and in its cache. A shard in the output is shared with other tasks.
    if (isFetched || !areRunsInOutput) await removeRuns(scratch, runs);
  }
  return fragments;
}

function writeCanonical(
  { mergeTools, output }: TaskContext,
  rewriting: Rewriting,
  ranges: readonly IndexRange[],
  runs: readonly RunPlace[],
  onCopied: (bytes: number) => void,
): Promise<Fragment[]> {
  async function writeAll(sorted: MergedRuns): Promise<Fragment[]> {
    const fragments: Fragment[] = [];
    for (const groups of ranges) {
      const fill = (file: OutputFile) =>
        writeGroups(file, rewriting, groups, sorted, () => onCopied(sorted.copied));
      fragments.push(await (output ? output.write(output.newName(), fill) : fill(fileToNowhere())));
      await mergeTools.pause();
    }
    return fragments;
  }
  return withFewerRuns(mergeTools, runs, (fewer) => merging(mergeTools, fewer, writeAll));
}

/** A dry run gathers compressed state only to learn its size, which depends on the order of the entries. */
function fileToNowhere(): OutputFile {
  const nothing = async () => {};
  return new OutputFile(newFileName(""), {
    append: nothing,
    finish: nothing,
    close: nothing,
    abandon: nothing,
  });
}

async function writeGroups(
  file: OutputFile,
  { state: { operator }, maxParallelism, rewrite: { header, wasCompressed } }: Rewriting,
  { first, end }: IndexRange,
  sorted: MergedRuns,
  onCopied: () => void,
): Promise<Fragment> {
  const subtask = ownerOf(first, operator.parallelism, maxParallelism);
  const startsFile = first === firstKeyGroupOf(subtask, operator.parallelism, maxParallelism);
  const endsFile = end === firstKeyGroupOf(subtask + 1, operator.parallelism, maxParallelism);
  if (!startsFile || !endsFile) file.crc = 0;
  if (startsFile) file.writer.write(writeHeader(header));

  const groups = new GroupWriter(file.writer, wasCompressed);
  const startSegment = (group: number, stateId: number) => {
    groups.startState(group, stateId);
    return groups.plain;
  };
  await sorted.copyUpTo(end, { file, startSegment }, onCopied);
  groups.endGroup();
  const fragment = await fragmentOf(file, keyedFileOf(operator.id, subtask), first);
  return { ...fragment, groups: end - first, groupSizes: groups.sizes };
}

/** Reads a file as a restore would, by its offsets. */
async function* entriesOfGroups(
  file: ByteSource,
  fragment: Fragment,
  { maxParallelism, rewrite: { header } }: Rewriting,
): AsyncGenerator<Batch> {
  const spans = spansIn(fragment);
  const { bytes } = await loadRange(file, 0, spans[0]?.start ?? file.size);
  if (bytes.length > 0 && !bytes.equals(writeHeader(header))) throw differs("its header");
  yield* readGroups(file, spans, header, maxParallelism);
}

/** Adds the entries of a file that was written to a checksum. Each key must hash to its group. */
async function readBack(
  batches: AsyncIterable<Batch>,
  { maxParallelism, rewrite: { hasher, newSaltSize } }: Rewriting,
  checksum: Checksum,
  onRead: (done: number) => Promise<void>,
): Promise<void> {
  try {
    for await (const stored of batches) {
      for await (const batch of hashBatch(stored, hasher, maxParallelism)) {
        takeAsMoved(batch, newSaltSize);
        for await (const _ of checksum.add(batch, newSaltSize) ?? []) await onRead(batch.done);
      }
      await onRead(stored.done);
    }
  } catch (error) {
    throw blamingOutput(error);
  }
}

/** Sets what a checksum takes from an entry's move, for entries that have been moved already. */
function takeAsMoved({ reader, entries }: Batch, saltSize: number): void {
  for (const entry of entries) {
    entry.newState = entry.state;
    if (saltSize > 0) entry.newSalt = reader.view.getInt32(entry.keyEnd - saltSize);
  }
}
