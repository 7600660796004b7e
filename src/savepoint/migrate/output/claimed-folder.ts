// A folder that a migration owns, from its claim until it is a savepoint or is gone again.

import { mapConcurrently } from "../../../core/concurrently.js";
import { wrongValue } from "../../../core/guards.js";
import { isInside, type Location, pathIn, type Store } from "../../io/store.js";
import { METADATA, SIDE_BY_SIDE, type Snapshot } from "../../state/snapshot.js";
import type { Destination } from "./new-files.js";

/** A file that is made first and removed last. Whoever made it owns the folder. */
export const CLAIM = "_migration-in-progress";

/** Checks that a folder is outside the input, and returns it in its one spelling. */
export async function checkOutside(
  what: string,
  { store, path }: Location,
  input: Snapshot,
): Promise<Location> {
  const resolved = await store.resolve(path);
  if (isInside(resolved, input.folder.path))
    throw wrongValue(what, "outside the savepoint that is read", path);
  return { store, path: resolved };
}

export async function checkEmpty({ store, path }: Location): Promise<void> {
  const info = await store.stat(path);
  const names = info?.kind === "folder" ? await store.list(path) : [];
  if (names.includes(CLAIM) && !names.includes(METADATA)) throw unfinished(path);
  if (names.length > 0 || (info && info.kind !== "folder")) throw notEmpty(path);
}

const notEmpty = (path: string) =>
  wrongValue("the output folder", "new or empty", path, "Nothing is ever overwritten");

function unfinished(path: string): Error {
  const advice =
    "It holds an unfinished migration. Unless that is still running it was killed, and the folder is safe to delete";
  return wrongValue("the output folder", "new or empty", path, advice);
}

export class ClaimedFolder {
  private mayHaveMetadata = false;

  private constructor(
    private readonly store: Store,
    readonly destination: Destination,
    private readonly release: () => Promise<void>,
  ) {}

  /** Takes a folder that is new or empty. Of two runs that try at once, one fails and leaves the other's files alone. */
  static async claim(store: Store, destination: Destination): Promise<ClaimedFolder> {
    const { path, protection } = destination;
    const release = await store.claim(pathIn(path, CLAIM), protection);
    if (!release) throw unfinished(path);
    try {
      // Another run may have begun and ended since the folder was last seen empty.
      if ((await store.list(path)).length > 1) throw notEmpty(path);
    } catch (error) {
      await release();
      throw error;
    }
    return new ClaimedFolder(store, destination, release);
  }

  /** Gives the checked `_metadata` its name, which is what makes the folder a savepoint. */
  async publish(unchecked: string): Promise<void> {
    const { path, protection } = this.destination;
    this.mayHaveMetadata = true;
    await this.store.publish(pathIn(path, unchecked), pathIn(path, METADATA), protection);
    await this.release();
  }

  /** Takes away all that we made, and nothing else. No task may be at work any more. */
  async discard(): Promise<void> {
    const { path, runId } = this.destination;
    const remove = (name: string) => this.store.remove(pathIn(path, name));
    // The folder must stop being a savepoint first, and stay claimed to the last.
    if (this.mayHaveMetadata) await remove(METADATA);
    const ours = (await this.store.list(path)).filter((name) => name.includes(runId));
    await mapConcurrently(ours, SIDE_BY_SIDE, remove);
    await this.release();
  }
}
