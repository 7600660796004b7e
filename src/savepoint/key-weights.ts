import { located } from "../core/guards.js";
import { copyBytes } from "./format/buffered-writer.js";
import type { KeyReader } from "./format/scalar-keys.js";
import { type Scan, scanEntries } from "./scan.js";

/**
 * Passes on keys with the bytes of their entries, each entry counted as its two blobs once decompressed.
 * A key may come more than once: only its entries that lie side by side are added up first.
 */
export async function weighKeys(
  source: Pick<Scan, "snapshot" | "parts" | "maxParallelism" | "advance">,
  reader: KeyReader,
  add: (key: unknown, bytes: number) => void,
): Promise<void> {
  // The key in hand, and its bytes in the file to know it again by.
  let key: unknown;
  let weight = 0;
  let stored = Buffer.alloc(256);
  let storedLength = -1;

  const isStored = (bytes: Buffer, start: number, length: number) => {
    if (length !== storedLength) return false;
    // Neighbouring keys tend to differ at their ends.
    for (let i = length - 1; i >= 0; i--) if (stored[i] !== bytes[start + i]) return false;
    return true;
  };

  await scanEntries({ ...source, hash: reader.hash, keepsValues: false }, () => (entry, keyStart) => {
    const { bytes } = entry.key;
    const length = entry.key.position - keyStart;
    if (!isStored(bytes, keyStart, length)) {
      if (weight > 0) add(key, weight);
      if (length > stored.length) stored = Buffer.alloc(length);
      copyBytes(bytes, keyStart, keyStart + length, stored, 0);
      storedLength = length;
      weight = 0;
      entry.key.position = keyStart;
      try {
        key = reader.read(entry.key);
      } catch (error) {
        throw located(entry.key.error("a key cannot be read", keyStart).message, error);
      }
    }
    weight += entry.keyLength + entry.valueLength + 8;
  });
  if (weight > 0) add(key, weight);
}
