// The key groups of a canonical stream as one run of plain bytes, whether or not they are compressed.

import { messageOf } from "../../core/errors.js";
import { borrow, giveBack } from "../buffer-pool.js";
import { type ByteSource, StreamReader } from "./byte-source.js";
import type { GroupSpan } from "./handles.js";
import { CHUNK_HEADER_SIZE, MAX_CHUNK_SIZE, MAX_PLAIN_SIZE, readChunk } from "./snappy.js";

export interface GroupBytes {
  reader: StreamReader;
  /** Where each span ends, as an `offset` of the reader. A compressed one is listed once its last bytes are loaded. */
  ends: number[];
  /** How far into the stored stream it has come. */
  done(): number;
}

/** Chunks are gathered up to this size, so that small key groups do not each cost a round. */
const CHUNK_SIZE = 256 << 10;

/** @param spans one or more that follow each other */
export function openGroups(source: ByteSource, spans: readonly GroupSpan[], compressed: boolean): GroupBytes {
  const stored = StreamReader.of(source, spans[0]!.start, spans.at(-1)!.end);
  const done = () => stored.offset;
  if (!compressed) return { reader: stored, ends: spans.map(({ end }) => end), done };

  const ends: number[] = [];
  // A plain byte has no place in the file, so an error names the start of its key group.
  const place = (offset: number) => {
    const passed = ends.filter((end) => end <= offset).length;
    return source.place(spans[Math.min(passed, spans.length - 1)]!.start);
  };
  return { reader: new StreamReader(uncompressGroups(stored, spans, ends), Infinity, place), ends, done };
}

async function* uncompressGroups(
  stored: StreamReader,
  spans: readonly GroupSpan[],
  ends: number[],
): AsyncGenerator<Buffer> {
  const gathered = borrow(CHUNK_SIZE + MAX_PLAIN_SIZE);
  let filled = 0;
  let total = 0;
  try {
    for (const { end } of spans) {
      while (stored.offset < end) {
        if (filled >= CHUNK_SIZE || (filled > 0 && stored.position === stored.end)) {
          yield gathered.subarray(0, filled);
          filled = 0;
        }
        const plain = await stored.whole(() => nextChunk(stored, end));
        gathered.set(plain, filled);
        filled += plain.length;
        total += plain.length;
      }
      ends.push(total);
    }
    yield gathered.subarray(0, filled);
  } finally {
    giveBack(gathered);
    await stored.close();
  }
}

/** Its bytes hold only until `stored` loads more. */
function nextChunk(stored: StreamReader, groupEnd: number): Uint8Array {
  const start = stored.position;
  const damaged = (problem: string) => stored.error(`${problem}. The file is damaged`, start);
  const room = groupEnd - stored.offset - CHUNK_HEADER_SIZE;
  const length = room < 0 ? 0 : stored.bytes.readUIntLE(stored.skip(CHUNK_HEADER_SIZE) + 1, 3);
  if (length > MAX_CHUNK_SIZE) throw damaged(`no Snappy chunk can have ${length} bytes`);
  if (length > room) throw damaged("a Snappy chunk runs past the end of its key group");
  const body = stored.bytes.subarray(stored.skip(length), stored.position);
  try {
    return readChunk(stored.bytes[start]!, body);
  } catch (error) {
    throw damaged(messageOf(error));
  }
}
