import { BufferedWriter } from "../../src/savepoint/format/buffered-writer.js";
import { viewOf } from "../../src/savepoint/format/byte-reader.js";
import { TableWriter } from "../../src/savepoint/rocksdb/table-writer.js";

/** Some keys and values, in order, as a table of ours with what a MANIFEST says of it. */
export function tableOf(rows, checksum) {
  const chunks = [];
  const file = new BufferedWriter(
    Buffer.alloc(4096),
    (buffer, length) => chunks.push(Buffer.from(buffer.subarray(0, length))) && buffer,
  );
  const writer = new TableWriter(file, checksum);
  for (const [key, value] of rows) {
    const view = viewOf(Buffer.concat([key, value]));
    writer.add({ view, keyStart: 0, keyEnd: key.length, valueStart: key.length, valueEnd: view.byteLength });
  }
  const summary = writer.finish();
  file.flush();
  return { ...summary, file: Buffer.concat(chunks) };
}
