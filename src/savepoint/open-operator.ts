import { closeSync, openSync, readSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { isKeyed } from "./keyed-state.js";
import { findOperator } from "./operator-names.js";
import { type Inspection, inspect } from "./read-savepoint.js";
import { localPath, METADATA, Snapshot } from "./snapshot.js";
import type { StoredKey } from "./stored-key.js";

/** Whether a path is meant as a savepoint or a checkpoint, however damaged it may be. */
export function isSnapshot(path: string): boolean {
  const local = localPath("a path", path);
  const file = basename(local) === METADATA ? local : join(local, METADATA);
  let descriptor: number;
  try {
    if (!statSync(file).isFile()) return false;
    descriptor = openSync(file, "r");
  } catch {
    // Whoever reads the path in another way reports what is wrong with it.
    return false;
  }
  // A folder of Parquet files may have a _metadata too.
  const start = Buffer.alloc(4);
  readSync(descriptor, start, 0, start.length, 0);
  closeSync(descriptor);
  return start.toString("latin1") !== "PAR1";
}

export interface OpenOperator extends Inspection {
  snapshot: Snapshot;
  key: StoredKey;
}

/** The operator with keyed state that a user names, or the only one. */
export function openOperator(path: string, wanted: string | undefined): OpenOperator {
  const snapshot = new Snapshot(path);
  const keyed = snapshot.metadata.operators.filter(isKeyed);
  const inspection = inspect(
    snapshot,
    findOperator(keyed, wanted, "--operator", "operators with keyed state"),
  );
  return { ...inspection, snapshot, key: inspection.key! };
}
