// The files that make a database of some tables: the MANIFEST that lists them, and CURRENT, which names that.

import { sum } from "../../core/loads.js";
import { FieldWriter } from "./field-writer.js";
import { logOf } from "./log.js";
import { EDIT_TAG, LAST_FIELD, tableName } from "./manifest.js";
import type { TableSummary } from "./table-writer.js";

export interface NewFamily<T> {
  name: string;
  /** In order of their keys, and with no overlap. */
  tables: readonly (TableSummary & { file: T })[];
}

const MANIFEST = "MANIFEST-000001";
const FIRST_TABLE_NUMBER = 2;
/** By default level 1 holds 256 MB, and each further one ten times as much, down to level 6. */
const LEVELS = { firstSize: 256 << 20, growth: 10, last: 6 } as const;

/**
 * The first level that holds so many bytes. In a level that is too small, RocksDB would compact at once. In one that is
 * too deep, compaction would not reach the tables, and overwritten and expired rows would stay for good.
 */
function levelFor(bytes: number): number {
  let level = 1;
  while (level < LEVELS.last && bytes > LEVELS.firstSize * LEVELS.growth ** (level - 1)) level++;
  return level;
}

/** Each file under the name that RocksDB knows it by: a table as it was given, and any other as its bytes. */
export function filesOfNewDatabase<T>(families: readonly NewFamily<T>[]): Map<string, T | Buffer> {
  const files = new Map<string, T | Buffer>();
  const edits: Buffer[] = [];
  let fileNumber = FIRST_TABLE_NUMBER;
  for (const [i, { name, tables }] of families.entries()) {
    // Family 0 is RocksDB's default one, which Flink leaves empty.
    const edit = () => new FieldWriter().varint(EDIT_TAG.family).varint(i + 1);
    edits.push(edit().varint(EDIT_TAG.createFamily).slice(Buffer.from(name)).written);
    const level = levelFor(sum(tables.map(({ size }) => size)));
    for (const { size, smallest, largest, file } of tables) {
      const adding = edit().varint(EDIT_TAG.addTable).varint(level).varint(fileNumber).varint(size);
      // The two zeros are its least and its greatest sequence number.
      edits.push(adding.slice(smallest).slice(largest).varint(0).varint(0).varint(LAST_FIELD).written);
      files.set(tableName(fileNumber++), file);
    }
  }
  const last = new FieldWriter().varint(EDIT_TAG.firstLog).varint(0);
  edits.push(
    last.varint(EDIT_TAG.nextFile).varint(fileNumber).varint(EDIT_TAG.lastSequence).varint(0).written,
  );
  return files.set(MANIFEST, logOf(edits)).set("CURRENT", Buffer.from(`${MANIFEST}\n`));
}
