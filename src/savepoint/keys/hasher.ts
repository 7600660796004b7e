import { keyGroupOfHash } from "../../core/arithmetic.js";
import { failingLater } from "../../core/concurrently.js";
import { located } from "../../core/errors.js";
import type { ByteReader } from "../format/byte-reader.js";
import type { Batch, Entry } from "../format/entries.js";
import type { ReadablePart, StoredState } from "../state/parts.js";
import { type OnScanned, readEntries } from "../state/read-entries.js";
import type { KeyReader } from "./scalar-keys.js";

/** Finds where the stored keys of a batch end, and their hashCodes. */
export interface KeyHasher {
  /** Sets `keyEnd` and `hashCode` on each entry. */
  hashAll(batch: Batch): void | Promise<void>;
  /**
   * Set by a hasher that works in another process. It is handed a batch in chunks, all at once, so that it hashes the
   * later ones while this process works on the first.
   */
  entriesPerChunk?: number;
  /** What it means if a key does not hash to the group that it is stored under. */
  whyWrong: string;
}

export function hasherOf(hash: KeyReader["hash"]): KeyHasher {
  return {
    whyWrong:
      "The file is damaged, or the key's hashCode is not the one that its type suggests. In that case pass `classpath`",
    hashAll({ reader, entries }) {
      for (const entry of entries) {
        reader.position = entry.keyStart;
        reader.end = entry.blobEnd;
        try {
          entry.hashCode = hash(reader);
        } catch (error) {
          throw unreadableKey(reader, entry, error);
        }
        entry.keyEnd = reader.position;
      }
    },
  };
}

export function readKey(keys: KeyReader, { reader }: Batch, entry: Entry): unknown {
  reader.position = entry.keyStart;
  reader.end = entry.keyEnd;
  try {
    return keys.read(reader);
  } catch (error) {
    throw unreadableKey(reader, entry, error);
  }
}

function unreadableKey(reader: ByteReader, { group, keyStart }: Entry, error: unknown): Error {
  return located(
    reader.error(`a key in key group ${group} cannot be read`, keyStart).message,
    error,
    "ERR_DAMAGED_SNAPSHOT",
  );
}

/** Walks all the entries of an operator, and hashes their keys if there is a hasher. */
export async function* scanEntries(
  state: StoredState,
  hasher: KeyHasher | undefined,
  onScanned: OnScanned | undefined,
): AsyncGenerator<[Batch, ReadablePart]> {
  for await (const [batch, part] of readEntries(state, onScanned)) {
    for await (const chunk of hashBatch(batch, hasher, state.operator.maxParallelism)) yield [chunk, part];
  }
}

/** Each key must hash to the group that it is stored under, which is what proves that we hash it as Flink does. */
export async function* hashBatch(
  batch: Batch,
  hasher: KeyHasher | undefined,
  maxParallelism: number,
): AsyncGenerator<Batch> {
  if (!hasher) return yield batch;
  const chunks = hasher.entriesPerChunk ? inChunks(batch, hasher.entriesPerChunk) : [batch];
  const hashed = chunks.map(async (chunk) => hasher.hashAll(chunk)).map(failingLater);
  for (const [i, chunk] of chunks.entries()) {
    await hashed[i];
    checkGroups(chunk, maxParallelism, hasher);
    yield chunk;
  }
}

function inChunks(batch: Batch, size: number): Batch[] {
  const chunks: Batch[] = [];
  for (let start = 0; start < batch.entries.length; start += size)
    chunks.push({ ...batch, entries: batch.entries.slice(start, start + size) });
  return chunks;
}

function checkGroups({ reader, entries }: Batch, maxParallelism: number, { whyWrong }: KeyHasher): void {
  for (const { hashCode, group, keyStart } of entries) {
    const hashed = keyGroupOfHash(hashCode, maxParallelism);
    if (hashed !== group)
      throw reader.error(
        `a key is stored under key group ${group}, but hashes to ${hashed}. ${whyWrong}`,
        keyStart,
      );
  }
}
