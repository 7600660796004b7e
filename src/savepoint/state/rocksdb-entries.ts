// A live key and value of RocksDB are the canonical key blob and value blob, byte for byte. Each state is a column
// family, whose keys sort by key group. So going through the families group by group gives a savepoint's own order.

import { unsupported } from "../../core/errors.js";
import { computeKeyGroupRangeForOperatorIndex } from "../../core/key-groups.js";
import { sum } from "../../core/loads.js";
import { show } from "../../core/show.js";
import type { ByteSource } from "../format/byte-source.js";
import { groupPrefixSize } from "../format/entries.js";
import type { DatabaseHandle } from "../format/handles.js";
import type { Header } from "../format/header.js";
import { measureDatabase, openDatabase, readFamilies } from "../rocksdb/database.js";
import type { LiveEntries } from "../rocksdb/live-entries.js";
import type { PrefixRange } from "../rocksdb/table-index.js";
import { BatchBuilder } from "./batch-builder.js";
import { TimerGroups } from "./heap-timers.js";
import type { EntrySource, StoredState } from "./parts.js";
import type { Snapshot } from "./snapshot.js";

/** One state's entries. */
interface Family {
  state: number;
  entries: LiveEntries;
}

export const rocksdbEntries: EntrySource<"rocksdb"> = async function* (stored, part) {
  const { snapshot, operator } = stored;
  const { parallelism, maxParallelism } = operator;
  const prefixSize = groupPrefixSize(maxParallelism);
  const pause = () => snapshot.pause();
  const builder = new BatchBuilder(
    part.header,
    maxParallelism,
    `${snapshot.file.place(0)}, the state of subtask ${part.subtask}`,
  );
  const own = computeKeyGroupRangeForOperatorIndex(maxParallelism, parallelism, part.subtask);
  const { first = 0, end = maxParallelism } = stored.groups ?? {};
  const [startKeyGroup, endKeyGroup] = [
    Math.max(first, own.startKeyGroup),
    Math.min(end - 1, own.endKeyGroup),
  ];
  // Whoever reads a subtask's first or last group also reads what lies beyond it.
  const range = {
    from: first <= own.startKeyGroup ? 0 : first * prefixesPerGroup(maxParallelism),
    to: end > own.endKeyGroup ? Infinity : end * prefixesPerGroup(maxParallelism),
  };
  const families = part.handle ? await openFamilies(snapshot, part.handle, part.header, range) : [];
  const timers = part.timers && (await TimerGroups.open(stored, part.timers, part.header));
  const take = () => builder.take(sum(families.map(({ entries }) => entries.bytesRead)));

  try {
    for (const { entries } of families) await entries.load(pause);
    for (let group = startKeyGroup; group <= endKeyGroup; group++) {
      for (const family of families) {
        for (
          let stop = copyGroup(family, group, prefixSize, builder);
          stop !== "done";
          stop = copyGroup(family, group, prefixSize, builder)
        ) {
          if (stop === "full") yield take();
          else await family.entries.load(pause);
        }
      }
      for (const { state, blob } of (await timers?.read(group)) ?? []) {
        while (!builder.addTimer(group, state, blob)) yield take();
      }
    }
    if (!builder.isEmpty) yield take();
    // What is left lies beyond the subtask's groups. It is read all the same, so that every checksum is checked.
    for (const { entries } of families) {
      while (!entries.isAtEnd) if (!entries.step()) await entries.load(pause);
    }
  } finally {
    for (const { entries } of families) await entries.close();
  }
};

/** Copies a family's entries of one group, and says why it stopped. */
function copyGroup(
  { state, entries }: Family,
  group: number,
  prefixSize: number,
  builder: BatchBuilder,
): "done" | "full" | "starved" {
  while (!entries.isAtEnd) {
    const { key } = entries;
    const found = prefixSize === 1 ? key.view.getUint8(0) : key.view.getUint16(0);
    if (found > group) break;
    // After a rescale, tables still hold groups that now belong to an earlier subtask.
    if (found === group) {
      const fits = builder.add(
        group,
        state,
        key.view,
        key.length,
        entries.value,
        entries.valueStart,
        entries.valueEnd,
      );
      if (!fits) return "full";
    }
    const hasNext = entries.step();
    if (!hasNext) return "starved";
  }
  return "done";
}

const prefixesPerGroup = (maxParallelism: number) => (groupPrefixSize(maxParallelism) === 1 ? 256 : 1);

async function filesOfDatabase(snapshot: Snapshot, handle: DatabaseHandle): Promise<Map<string, ByteSource>> {
  const files = new Map<string, ByteSource>();
  // ForSt may list a file with its folder.
  for (const { name, stream } of handle.files)
    files.set(name.split("/").at(-1)!, await snapshot.bytesOf(stream));
  return files;
}

/** Checks that a database's MANIFEST lists just the tables that its handle does, with the same sizes. */
export async function checkDatabase(snapshot: Snapshot, handle: DatabaseHandle): Promise<void> {
  await readFamilies(await filesOfDatabase(snapshot, handle));
}

/**
 * Adds about how many stored bytes a subtask's database has for each key group.
 * @param precision a table that is smaller than this is taken to spread evenly over its groups
 */
export async function addDatabaseLoads(
  { snapshot, operator }: StoredState,
  handle: DatabaseHandle,
  precision: number,
  loads: number[],
): Promise<void> {
  const { firstGroup, groups } = handle;
  const groupOf = (prefix: number) =>
    Math.max(
      firstGroup,
      Math.min(firstGroup + groups - 1, Math.floor(prefix / prefixesPerGroup(operator.maxParallelism))),
    );
  await measureDatabase(
    await filesOfDatabase(snapshot, handle),
    precision,
    (firstPrefix, lastPrefix, size) => {
      const [first, last] = [groupOf(firstPrefix), groupOf(lastPrefix)];
      for (let group = first; group <= last; group++) loads[group]! += size / (last - first + 1);
    },
  );
}

async function openFamilies(
  snapshot: Snapshot,
  handle: DatabaseHandle,
  header: Header,
  range: PrefixRange,
): Promise<Family[]> {
  const database = await openDatabase(
    await filesOfDatabase(snapshot, handle),
    snapshot.folder.store.fetchSize,
    range,
  );
  const families = Array.from(database, ([name, entries]) => {
    const state = header.states.findIndex((each) => each.name === name);
    if (state !== -1) return { state, entries };
    throw unsupported(
      `${snapshot.file.place(handle.meta.at)}: RocksDB has tables in the column family ${show(name)}, which is no state's, so they would be lost. Restore it, and take a canonical savepoint`,
    );
  });
  return families.sort((a, b) => a.state - b.state);
}
