import { setImmediate } from "node:timers/promises";
import { keyGroupOfHash } from "../core/arithmetic.js";
import { located } from "../core/guards.js";
import { EntryReader } from "./format/entries.js";
import { spansOf } from "./format/handles.js";
import type { KeyReader } from "./format/scalar-keys.js";
import type { CanonicalPart } from "./keyed-state.js";
import type { Snapshot } from "./snapshot.js";

/** Files are read synchronously, which is quickest. After this many bytes the event loop gets a turn. */
export const BYTES_PER_TURN: number = 4 << 20;

export interface Scan {
  snapshot: Snapshot;
  parts: readonly CanonicalPart[];
  maxParallelism: number;
  hash: KeyReader["hash"];
  /** Whether `visit` looks at values. */
  keepsValues: boolean;
  /** Hears of stored bytes as they are done with. If it throws, the scan stops. */
  advance: (bytes: number) => void;
}

/** Takes an entry. Its key began at `keyStart`, and `entry.key` now stands at the key's end. */
export type Visit = (entry: EntryReader, keyStart: number, hashCode: number) => void;

/** Walks all the entries of an operator. Each key must hash to the group that it is stored under. */
export async function scanEntries(scan: Scan, visitorOf: (part: CanonicalPart) => Visit): Promise<void> {
  for (const part of scan.parts) {
    const stream = scan.snapshot.open(part.handle.stream);
    try {
      const entries = new EntryReader(stream, part.header, scan.maxParallelism, scan.keepsValues);
      const visit = visitorOf(part);
      let reported = 0;
      const report = (position: number) => {
        scan.advance(position - reported);
        reported = position;
        return setImmediate();
      };
      for (const span of spansOf(part.handle)) {
        entries.enter(span);
        let ended = false;
        while (!ended) {
          ended = visitSome(scan, entries, visit, reported + BYTES_PER_TURN);
          if (!ended) await report(entries.position);
        }
      }
      await report(stream.size);
    } finally {
      stream.close();
    }
  }
}

/** Visits entries until the group ends, which gives true, or the stream has been read up to `pause`. */
function visitSome(scan: Scan, entries: EntryReader, visit: Visit, pause: number): boolean {
  const { key, group } = entries;
  while (entries.position < pause) {
    const found = entries.next();
    if (!found) return true;
    const keyStart = key.position;
    const hashCode = hashKey(scan, entries);
    const hashedGroup = keyGroupOfHash(hashCode, scan.maxParallelism);
    if (hashedGroup !== group) {
      const causes = "The file is damaged, or the key's hashCode is not the one that its type suggests";
      throw key.error(
        `a key is stored under key group ${group}, but hashes to ${hashedGroup}. ${causes}`,
        keyStart,
      );
    }
    visit(entries, keyStart, hashCode);
  }
  return false;
}

function hashKey({ hash }: Scan, { key, group }: EntryReader): number {
  const start = key.position;
  try {
    return hash(key);
  } catch (error) {
    throw located(key.error(`a key in key group ${group} cannot be read`, start).message, error);
  }
}
