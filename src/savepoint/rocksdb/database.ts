import { mapConcurrently } from "../../core/concurrently.js";
import { damagedSnapshot, unsupported } from "../../core/errors.js";
import { sum } from "../../core/loads.js";
import { printable, show } from "../../core/show.js";
import { type ByteReader, viewOf } from "../format/byte-reader.js";
import { type ByteSource, loadRange } from "../format/byte-source.js";
import { notSupported, sequenceAt, userKeyOf } from "./fields.js";
import { LiveEntries } from "./live-entries.js";
import { familiesInLog } from "./log.js";
import { type ColumnFamily, readManifest, type TableInfo } from "./manifest.js";
import { openTable, type Table } from "./table.js";
import { ALL_KEYS, type PrefixRange, prefixOf, readIndex } from "./table-index.js";

/** All the cursors of a database share this much memory, and as much again for reading ahead. */
const WINDOWS = 16 << 20;
const LEAST_WINDOW = 32 << 10;
const MAX_MANIFEST_SIZE = 256 << 20;
const TABLES_AT_ONCE = 8;

/** Why a database with files of these names cannot be read, if that shows already. */
export function whyFilesUnreadable(names: readonly string[]): string | undefined {
  return names.some((name) => name.endsWith(".blob"))
    ? notSupported("RocksDB's blob files").message
    : undefined;
}

/**
 * The live entries of each column family that has tables, by its name. Each must be loaded before its first use.
 * @param files the database's files, by the names that it knows them by
 * @param mostWindow the most bytes of a table to fetch at once
 * @param range the keys that are wanted. Some others may come too, and those may be out of date
 */
export async function openDatabase(
  files: ReadonlyMap<string, ByteSource>,
  mostWindow: number,
  range: PrefixRange = ALL_KEYS,
): Promise<Map<string, LiveEntries>> {
  const runsOf = new Map<string, Table[][]>();
  for (const { name, tables: infos } of await readFamilies(files)) {
    const wanted = [...infos.values()].filter(
      ({ smallest, largest }) =>
        prefixOf(userKeyOf(largest)) >= range.from && prefixOf(userKeyOf(smallest)) < range.to,
    );
    const tables = await mapConcurrently(wanted, TABLES_AT_ONCE, (info) =>
      openTable(info, files.get(info.name)!),
    );
    if (tables.length > 0) runsOf.set(name, sortedRuns(tables));
  }
  const share = Math.floor(WINDOWS / sum(Array.from(runsOf.values(), (runs) => runs.length)));
  const windowSize = Math.max(LEAST_WINDOW, Math.min(mostWindow, share));
  return new Map(Array.from(runsOf, ([name, runs]) => [name, new LiveEntries(runs, windowSize, range)]));
}

/**
 * Tells where a database's bytes lie: for each stretch of it, the prefixes of its first and last key, and its size.
 * @param mostForOne a table of over this size is told block by block, which takes a look at its index
 */
export async function measureDatabase(
  files: ReadonlyMap<string, ByteSource>,
  mostForOne: number,
  onStretch: (first: number, last: number, size: number) => void,
): Promise<void> {
  const infos = (await readFamilies(files)).flatMap(({ tables }) => [...tables.values()]);
  await mapConcurrently(infos, TABLES_AT_ONCE, async (info) => {
    const [first, last] = [prefixOf(userKeyOf(info.smallest)), prefixOf(userKeyOf(info.largest))];
    if (info.size <= mostForOne) return onStretch(first, last, info.size);
    const { blocks } = await readIndex(await openTable(info, files.get(info.name)!), ALL_KEYS);
    for (const [i, { prefix, size }] of blocks.entries())
      onStretch(blocks[i - 1]?.prefix ?? first, Math.min(prefix, last), size);
  });
}

export async function readFamilies(files: ReadonlyMap<string, ByteSource>): Promise<ColumnFamily[]> {
  const unreadable = whyFilesUnreadable([...files.keys()]);
  if (unreadable) throw unsupported(unreadable);
  const current = (await loadFile(files, "CURRENT")).bytes.toString().trim();
  const manifest = await loadFile(files, current);
  const families = readManifest(
    manifest.bytes,
    (position) => `${manifest.place(position)}, in RocksDB's ${printable(current, 40)}`,
  );
  checkTables(
    [...families.values()].flatMap(({ tables }) => [...tables.values()]),
    files,
    manifest.place(0),
  );
  await checkLogs(families, files);
  return [...families.values()];
}

function loadFile(files: ReadonlyMap<string, ByteSource>, name: string): Promise<ByteReader> {
  const file = files.get(name);
  if (!file) {
    const namer = name === "CURRENT" ? "" : `${files.get("CURRENT")!.place(0)}: `;
    throw damagedSnapshot(
      `${namer}RocksDB's file ${show(name)} is not among those that _metadata lists. The snapshot is damaged`,
    );
  }
  if (file.size > MAX_MANIFEST_SIZE)
    throw unsupported(`${file.place(0)}: RocksDB's file ${show(name)} is over the limit of 256 MB`);
  return loadRange(file, 0, file.size);
}

/** The MANIFEST and the list of files each prove the other whole. A table that one of them lacked would lose its keys. */
function checkTables(
  tables: readonly TableInfo[],
  files: ReadonlyMap<string, ByteSource>,
  place: string,
): void {
  const names = new Set(tables.map(({ name }) => name));
  const wrong =
    tables.find(({ name, size }) => files.get(name)?.size !== size)?.name ??
    [...files.keys()].find((name) => name.endsWith(".sst") && !names.has(name));
  if (wrong !== undefined)
    throw damagedSnapshot(
      `${place}: RocksDB's MANIFEST and _metadata disagree on the table ${show(wrong)}. The snapshot is damaged`,
    );
}

/** A checkpoint flushes every family first, so a log that it still lists should hold nothing that the tables lack. */
async function checkLogs(
  families: ReadonlyMap<number, ColumnFamily>,
  files: ReadonlyMap<string, ByteSource>,
): Promise<void> {
  for (const name of [...files.keys()].filter((each) => each.endsWith(".log"))) {
    const { bytes, place } = await loadFile(files, name);
    const isFlushed = (family: number) =>
      (families.get(family)?.firstLog ?? Infinity) > Number.parseInt(name, 10);
    if (![...familiesInLog(bytes, place)].every(isFlushed))
      throw notSupported("a write-ahead log that was not flushed");
  }
}

/** The tables of level 0 may overlap, so each is a run by itself. Those of a deeper level make one run together. */
function sortedRuns(tables: readonly Table[]): Table[][] {
  const deeper = new Set(tables.map(({ info }) => info.level).filter((level) => level > 0));
  const inOrder = tables.toSorted(({ info: a }, { info: b }) => {
    const [first, second] = [userKeyOf(a.smallest), userKeyOf(b.smallest)];
    return (
      first.compare(second) ||
      sequenceAt(viewOf(b.smallest), second.length) - sequenceAt(viewOf(a.smallest), first.length)
    );
  });
  return [
    ...tables.filter(({ info }) => info.level === 0).map((table) => [table]),
    ...Array.from(deeper, (level) => inOrder.filter(({ info }) => info.level === level)),
  ];
}
