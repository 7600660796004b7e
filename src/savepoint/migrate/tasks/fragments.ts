// Each subtask's keyed state must end up as one file, and so must each file that is copied. But the work is cut by
// bytes, so several tasks may each write a fragment of one. Here are the tasks that copy bytes and put fragments together.

import { crc32 } from "node:zlib";
import { mapConcurrently } from "../../../core/concurrently.js";
import { sum } from "../../../core/loads.js";
import type { GroupSpan } from "../../format/handles.js";
import { newFileStream, type WrittenGroups } from "../../format/metadata-writer.js";
import type { FileStream } from "../../format/streams.js";
import { chunksOf } from "../../io/store.js";
import type { IndexRange } from "../../state/parts.js";
import type { OnScanned } from "../../state/read-entries.js";
import { METADATA } from "../../state/snapshot.js";
import type { OutputFile } from "../output/output-file.js";
import { beginStep, type OnTaskProgress } from "../progress.js";
import { differs } from "./checksum.js";
import type { TaskContext } from "./context.js";
import { type CopiedState, copiedFiles } from "./new-metadata.js";

/** A file that a task has written, which is all of a file of the new savepoint or a fragment of one. */
export interface Fragment {
  /** Tells the file that it belongs to from all others. */
  file: string;
  /** Its first key group, or for a copy its first byte. */
  position: number;
  name: string;
  size: number;
  /** It may be missing if the fragment is a whole file. */
  crc: number | undefined;
  /** For keyed state: how many key groups it has, and the bytes of those that are not empty. A subtask's first fragment has a header before them. */
  groups?: number;
  groupSizes?: Record<number, number>;
  /** Set for a table of RocksDB, which is always whole. */
  table?: TablePlace;
}

/** Where a table belongs. Its first and last key are base64, which passes between threads and tasks unchanged. */
interface TablePlace {
  operator: string;
  subtask: number;
  /** An index into the states of the operator's new header. */
  state: number;
  smallest: string;
  largest: string;
}

export const keyedFileOf = (id: string, subtask: number): string => `${id} subtask ${subtask}`;
/** @param index among the operator's `copiedFiles` */
export const copiedFileOf = (id: string, index: number): string => `${id} copy ${index}`;

export async function fragmentOf(written: OutputFile, file: string, position: number): Promise<Fragment> {
  written.writer.flush();
  await written.catchUp(0);
  return { file, position, name: written.name, size: written.writer.position, crc: written.crc };
}

/** Where the key groups that are not empty lie within a fragment. */
export function spansIn({ size, groupSizes = {} }: Fragment): GroupSpan[] {
  const spans: GroupSpan[] = [];
  let start = size - sum(Object.values(groupSizes));
  // The keys of an object come in rising order if they are whole numbers.
  for (const [group, groupSize] of Object.entries(groupSizes)) {
    spans.push({ group: Number(group), start, end: start + groupSize });
    start += groupSize;
  }
  return spans;
}

/** The fragments of each file, in order. */
export function byFile(fragments: readonly Fragment[]): Map<string, Fragment[]> {
  const files = new Map<string, Fragment[]>();
  for (const fragment of fragments.toSorted((a, b) => a.position - b.position)) {
    if (!files.has(fragment.file)) files.set(fragment.file, []);
    files.get(fragment.file)!.push(fragment);
  }
  return files;
}

/** The file that some fragments make. Its name follows from theirs, so that all who join them write to the same. */
export function joinedStream(fragments: readonly Fragment[]): FileStream {
  const { name } = fragments[0]!;
  return newFileStream(
    fragments.length === 1 ? name : `${name}-joined`,
    sum(fragments.map(({ size }) => size)),
  );
}

export function joinedGroups(fragments: readonly Fragment[], isSavepoint: boolean): WrittenGroups {
  return {
    kind: "grouped",
    isSavepoint,
    firstGroup: fragments[0]!.position,
    // The offsets of a whole job can take hundreds of megabytes, so they are worked out whenever they are needed.
    get offsets() {
      return offsetsIn(fragments);
    },
    stream: joinedStream(fragments),
  };
}

function offsetsIn(fragments: readonly Fragment[]): number[] {
  const offsets = new Array<number>(sum(fragments.map(({ groups }) => groups!))).fill(0);
  let before = 0;
  for (const fragment of fragments) {
    for (const { group, start } of spansIn(fragment))
      offsets[group - fragments[0]!.position] = before + start;
    before += fragment.size;
  }
  return offsets;
}

/** Copies ranges of an operator's files as they are. It reads them back, unless the store has copied them itself. */
export interface CopyTask {
  kind: "copy";
  id: string;
  copied: CopiedState;
  /** Each is of one of its `copiedFiles`. */
  ranges: (IndexRange & { index: number })[];
}

const COPIES_AT_ONCE = 4;

export async function copy(
  context: TaskContext,
  { id, copied, ranges }: CopyTask,
  listener: OnTaskProgress,
): Promise<Fragment[]> {
  const { snapshot } = context.input;
  const output = context.output!;
  const files = copiedFiles(context.operatorOf(id), copied);
  const total = sum(ranges.map(({ first, end }) => end - first));
  const onWritten = beginStep(listener, "writing", 0, 0.5);
  let done = 0;

  const fragments: Fragment[] = [];
  const throughUs: typeof ranges = [];
  await mapConcurrently(ranges, COPIES_AT_ONCE, async (range) => {
    const { index, first, end } = range;
    const found = await snapshot.files.find(files[index]!);
    const { store } = output.locate("");
    // Each address of S3 gets a store of its own, and all of those speak to the same service.
    const isInSameStore = found.store.constructor === store.constructor;
    if (copied !== "all" || !isInSameStore || end - first !== found.size) return void throughUs.push(range);
    const name = await output.copy(found);
    if ((await store.stat(output.locate(name).path))?.size !== found.size)
      throw differs("the size of a file that was copied");
    fragments.push({ file: copiedFileOf(id, index), position: 0, name, size: found.size, crc: undefined });
    done += found.size;
    onWritten(done, total);
    await snapshot.pause();
  });

  for (const { index, first, end } of throughUs) {
    const source = await snapshot.bytesOf(files[index]!);
    const fill = async (file: OutputFile) => {
      file.crc = 0;
      for await (const bytes of source.chunks(first, end)) {
        await file.write(bytes);
        done += bytes.length;
        onWritten(done, total);
        await snapshot.pause();
      }
      return fragmentOf(file, copiedFileOf(id, index), first);
    };
    fragments.push(await output.write(output.newName(), fill));
  }
  await checkRanges(
    context,
    fragments.filter(({ crc }) => crc !== undefined).map((fragment) => ({ ...fragment, start: 0 })),
    beginStep(listener, "checking", 0.5, 1),
  );
  return fragments;
}

/** Puts some fragments into their files. */
export interface JoinTask {
  kind: "join";
  /** Those of its own, and all that share a file with one. */
  own: Fragment[];
  all: Fragment[];
}

/** Some bytes of a file of the output, with the CRC-32 that they must have. */
export type SealedRange = Pick<Fragment, "name" | "size" | "crc"> & { start: number };

export async function joinFragments(
  { work, output }: TaskContext,
  { own, all }: JoinTask,
): Promise<SealedRange[]> {
  const files = byFile(all);
  const ranges: SealedRange[] = [];
  for (const { file, name, size, crc } of own) {
    const fragments = files.get(file)!;
    if (fragments.length === 1) continue;
    const index = fragments.findIndex((fragment) => fragment.name === name);
    const joined = joinedStream(fragments).path;
    const { store, path } = output!.locate(joined);
    await store.join(
      path,
      fragments.map((fragment) => ({ path: output!.locate(fragment.name).path, size: fragment.size })),
      index,
      work.output!.protection,
    );
    ranges.push({
      name: joined,
      start: sum(fragments.slice(0, index).map((fragment) => fragment.size)),
      size,
      crc,
    });
  }
  return ranges;
}

export interface CheckTask {
  kind: "check";
  ranges: SealedRange[];
}

export async function checkRanges(
  { input, output }: TaskContext,
  ranges: readonly SealedRange[],
  onChecked?: OnScanned,
): Promise<void> {
  const total = sum(ranges.map(({ size }) => size));
  let done = 0;
  for (const { name, start, size, crc } of ranges) {
    let found = 0;
    for await (const bytes of chunksOf(output!.locate(name), start, start + size)) {
      found = crc32(bytes, found);
      done += bytes.length;
      onChecked?.(done, total);
      await input.snapshot.pause();
    }
    if (found !== crc)
      throw differs(name.startsWith(METADATA) ? "its _metadata" : "the state that was copied");
  }
}
