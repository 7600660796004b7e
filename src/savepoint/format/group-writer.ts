import { BufferedWriter } from "./buffered-writer.js";
import { END_OF_GROUP } from "./entries.js";
import { MAX_PLAIN_SIZE, STREAM_MARKER, writeChunk } from "./snappy.js";

/**
 * Writes some key groups in a row, each as a Snappy stream of its own. Mirrors `FullSnapshotAsyncWriter` with compression.
 * Flink restores from such a stream several times as quickly, since it otherwise reads a local file with no buffer.
 */
export class GroupWriter {
  /** The bytes of each group that has any. */
  readonly sizes: Record<number, number> = {};
  /** Takes the plain bytes of the group that is open. */
  readonly plain: BufferedWriter;
  private open: number | undefined;
  private openedAt = 0;

  /** @param shrinks whether to compress the streams' chunks too, which takes time and makes a restore no quicker */
  constructor(
    private readonly file: BufferedWriter,
    shrinks: boolean,
  ) {
    this.plain = new BufferedWriter(Buffer.allocUnsafe(MAX_PLAIN_SIZE), (buffer, length) => {
      writeChunk(file, buffer.subarray(0, length), shrinks);
      return buffer;
    });
  }

  /** Entries of one state come next, the last of them with its flag set. Groups must come in order. */
  startState(group: number, state: number): void {
    if (group !== this.open) {
      this.endGroup();
      this.open = group;
      this.openedAt = this.file.position;
      this.file.write(STREAM_MARKER);
    }
    this.plain.unsigned(state, 2);
  }

  endGroup(): void {
    if (this.open === undefined) return;
    this.plain.unsigned(END_OF_GROUP, 2);
    this.plain.flush();
    this.sizes[this.open] = this.file.position - this.openedAt;
    this.open = undefined;
  }
}
