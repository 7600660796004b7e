// Holds our reader of RocksDB's files to RocksDB's own iterator. A job's checkpoints reach too few of the corners.

import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { bytesIn } from "../../src/savepoint/format/byte-reader.js";
import { disk } from "../../src/savepoint/io/disk.js";
import { openDatabase } from "../../src/savepoint/rocksdb/database.js";
import { sourceAt } from "../../src/savepoint/state/snapshot.js";
import { range, scratch } from "../helpers.js";
import { flinkVersion } from "./harness/jvm.js";
import { useFlink } from "./harness/live.js";

const flink = useFlink();
const work = scratch();
let seeds = 0;

async function ourRows(folder) {
  const source = (path) => sourceAt({ store: disk, path }, statSync(path).size);
  const files = new Map(readdirSync(folder).map((name) => [name, source(join(folder, name))]));
  const rows = {};
  for (const [name, entries] of await openDatabase(files, 256 << 10)) {
    rows[name] = [];
    await entries.load(async () => {});
    while (!entries.isAtEnd) {
      const { key, value, valueStart, valueEnd } = entries;
      rows[name].push(`${key.written}=${bytesIn(value, valueStart, valueEnd)}`);
      if (!entries.step()) await entries.load(async () => {});
    }
    await entries.close();
  }
  return rows;
}

async function made(options) {
  const folder = join(work.path, `database-${++seeds}`);
  return { folder, rows: await flink.run("RandomDatabase", { seed: seeds, folder, ...options }) };
}

const CODECS = ["NO", "SNAPPY", "ZLIB", "LZ4", "LZ4HC", "ZSTD"].map((name) => ({
  compression: `${name}_COMPRESSION`,
}));

test.each([
  ...CODECS,
  { index: "kTwoLevelIndexSearch" },
  { index: "kTwoLevelIndexSearch", restartInterval: 4 },
  { index: "kBinarySearchWithFirstKey", restartInterval: 4 },
  { dataIndex: "kDataBlockBinaryAndHash" },
  { compaction: "UNIVERSAL" },
  { checksum: "kCRC32c" },
  { checksum: "kNoChecksum" },
  { ingest: true },
  ...[2, 3, 4].map((version) => ({ version })),
  ...(flinkVersion() === "1.20" ? [] : [{ version: 6 }, { version: 6, index: "kTwoLevelIndexSearch" }]),
])("random databases with %j", async (options) => {
  for (const _ of range(4)) {
    const { folder, rows } = await made(options);
    expect(rows.one.length).toBeGreaterThan(100);
    expect(await ourRows(folder)).toEqual(rows);
  }
});

test.each([
  [{ compression: "BZLIB2_COMPRESSION" }, /bzip2/],
  [{ checksum: "kxxHash64" }, /checksums of type 3/],
  [{ compression: "ZSTD_COMPRESSION", dictionary: true }, /a compression dictionary/],
  [{ logged: "put" }, /a write-ahead log with writes in it/],
  [{ logged: "deleteRange" }, /a write-ahead log that was not flushed/],
  [{ merge: "max" }, /the merge operator "MaxOperator"/],
])("a database with %j is refused by name", async (options, message) => {
  await expect(ourRows((await made(options)).folder)).rejects.toThrow(message);
});
