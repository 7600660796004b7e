// RocksDB itself reads these tables in test/flink/native.live.ts.

import { expect, test } from "vitest";
import { bytesIn } from "../../src/savepoint/format/byte-reader.js";
import { blockChecksum, CHECKSUM_TYPE } from "../../src/savepoint/rocksdb/blocks.js";
import { LiveEntries } from "../../src/savepoint/rocksdb/live-entries.js";
import { openTable } from "../../src/savepoint/rocksdb/table.js";
import { ALL_KEYS } from "../../src/savepoint/rocksdb/table-index.js";
import { range, seeded } from "../random.js";
import { tableOf } from "./tables.js";

test("a value at the end of a window is kept while its buffer takes the next", async () => {
  const { between } = seeded(45);
  const rows = range(4000, (i) => [
    Buffer.from(`key-${1000 + i}`),
    Buffer.from(range(100, () => between(0, 255))),
  ]);
  const { file, ...summary } = tableOf(rows, await blockChecksum(CHECKSUM_TYPE.crc32c));
  const source = {
    size: file.length,
    place: String,
    read: async (target, position) => target.set(file.subarray(position, position + target.length)),
  };
  const table = await openTable({ ...summary, name: "1.sst", level: 1, greatestSequence: 0 }, source);

  const entries = new LiveEntries([[table]], 40_000, ALL_KEYS);
  const found = [];
  const load = () => entries.load(async () => {});
  await load();
  while (!entries.isAtEnd) {
    found.push(bytesIn(entries.value, entries.valueStart, entries.valueEnd).toString("hex"));
    if (!entries.step()) await load();
  }
  expect(found).toEqual(rows.map(([, value]) => value.toString("hex")));
});
