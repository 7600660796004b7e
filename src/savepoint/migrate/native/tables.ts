// Writes some key groups of one subtask as RocksDB's tables, and reads those back.

import { ownerOf } from "../../../core/arithmetic.js";
import type { ByteSource } from "../../format/byte-source.js";
import { type Batch, groupAt, groupPrefixSize } from "../../format/entries.js";
import { isOfFlink2 } from "../../format/metadata.js";
import { compareWords } from "../../format/words.js";
import { type BlockChecksum, blockChecksum, CHECKSUM_TYPE } from "../../rocksdb/blocks.js";
import { FieldWriter } from "../../rocksdb/field-writer.js";
import { userKeyOf } from "../../rocksdb/fields.js";
import { RowCursor } from "../../rocksdb/row-cursor.js";
import { openTable } from "../../rocksdb/table.js";
import { ALL_KEYS } from "../../rocksdb/table-index.js";
import { type TableSummary, TableWriter } from "../../rocksdb/table-writer.js";
import { BatchBuilder } from "../../state/batch-builder.js";
import type { Rewriting } from "../key-rewrite.js";
import type { NewFiles } from "../output/new-files.js";
import type { OutputFile } from "../output/output-file.js";
import type { OrderedSink, RunCursor } from "../sort/by-key.js";
import { stateOf } from "../sort/runs.js";
import { differs } from "../tasks/checksum.js";
import type { Fragment } from "../tasks/fragments.js";

/** Flink's default for the tables that RocksDB writes itself. */
export const TABLE_SIZE: number = 64 << 20;

/** Each RocksDB gets the checksum that it writes itself. Flink 2's is three times as quick, and Flink 1 cannot read it. */
function checksumFor({ state }: Rewriting): Promise<BlockChecksum> {
  return blockChecksum(isOfFlink2(state.snapshot.metadata) ? CHECKSUM_TYPE.xxh3 : CHECKSUM_TYPE.crc32c);
}

export function summaryOf({ size, table }: Fragment): TableSummary {
  return {
    size,
    smallest: Buffer.from(table!.smallest, "base64"),
    largest: Buffer.from(table!.largest, "base64"),
  };
}

interface OpenTable {
  file: OutputFile;
  writer: TableWriter;
}

/** Each state is a column family with tables of its own, so one table is open for each state that has come. */
export class TableSink implements OrderedSink {
  readonly written: Fragment[] = [];
  /** By state id. */
  private readonly open: (OpenTable | undefined)[] = [];

  constructor(
    private readonly output: NewFiles,
    private readonly rewriting: Rewriting,
    private readonly firstGroup: number,
    private readonly tableSize: number,
  ) {}

  add(entry: RunCursor): boolean {
    const table = this.open[stateOf(entry.sortKey)];
    if (!table || table.file.isBehind || table.file.writer.position >= this.tableSize) return false;
    table.writer.add(entry);
    return true;
  }

  async makeRoom({ sortKey }: RunCursor): Promise<void> {
    const state = stateOf(sortKey);
    const table = this.open[state];
    if (table && table.file.writer.position < this.tableSize) return table.file.catchUp();
    await this.close(state);
    const checksum = await checksumFor(this.rewriting);
    const file = await this.output.begin(this.output.newName());
    this.open[state] = { file, writer: new TableWriter(file.writer, checksum) };
  }

  async finish(): Promise<void> {
    for (const state of this.open.keys()) await this.close(state);
  }

  async abandon(): Promise<void> {
    await Promise.allSettled(this.open.splice(0).map((table) => table?.file.abandon()));
  }

  private async close(state: number): Promise<void> {
    const table = this.open[state];
    if (!table) return;
    const { size, smallest, largest } = table.writer.finish();
    await this.output.end(table.file);
    this.open[state] = undefined;

    const { id, parallelism } = this.rewriting.state.operator;
    const subtask = ownerOf(this.firstGroup, parallelism, this.rewriting.maxParallelism);
    const { name } = table.file;
    const keys = { smallest: smallest.toString("base64"), largest: largest.toString("base64") };
    this.written.push({
      file: name,
      position: 0,
      name,
      size,
      crc: undefined,
      table: { operator: id, subtask, state, ...keys },
    });
  }
}

/**
 * A table's rows as entries. RocksDB would take rows that are out of order, or beyond the keys that its MANIFEST gives
 * the table, and then not find them. So both are checked here.
 */
export async function* entriesOfTable(
  source: ByteSource,
  fragment: Fragment,
  { maxParallelism, rewrite }: Rewriting,
  windowSize: number,
): AsyncGenerator<Batch> {
  const summary = summaryOf(fragment);
  const table = await openTable({ ...summary, name: fragment.name, level: 1, greatestSequence: 0 }, source);
  const rows = new RowCursor([table], windowSize, ALL_KEYS);
  const builder = new BatchBuilder(rewrite.header, maxParallelism, source.place(0));
  const prefixSize = groupPrefixSize(maxParallelism);
  const { state } = fragment.table!;
  const last = new FieldWriter();

  /** Copies rows for as long as they are at hand and fit. */
  function copyRows(): "full" | "starved" {
    do {
      const { key, keyLength, block, valueStart, valueEnd } = rows;
      const isInOrder =
        last.length === 0
          ? userKeyOf(summary.smallest).equals(key.bytes.subarray(0, keyLength))
          : compareWords(last.view, 0, last.length, key.view, 0, keyLength) < 0;
      if (!isInOrder || rows.sequence !== 0) throw differs("the order of a table's rows");
      const group = groupAt(key.bytes, 0, prefixSize);
      if (!builder.add(group, state, key.view, keyLength, block, valueStart, valueEnd)) return "full";
      last.length = 0;
      last.words(key.view, 0, keyLength);
    } while (rows.step());
    return "starved";
  }

  try {
    while (await rows.load()) while (copyRows() === "full") yield builder.take(rows.bytesRead);
    yield builder.take(rows.bytesRead);
    if (!userKeyOf(summary.largest).equals(last.written)) throw differs("a table's last key");
  } finally {
    await rows.close();
  }
}
