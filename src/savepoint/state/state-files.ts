// Finds the files that `_metadata` names. A path in it is data, so it must not lead anywhere that the user did not name.

import { damagedSnapshot, unavailable } from "../../core/errors.js";
import { printable, show } from "../../core/show.js";
import { type Place, placeIn } from "../format/byte-reader.js";
import type { FileStream } from "../format/streams.js";
import { inSameBucket } from "../io/s3.js";
import { isInside, type Location, type PathInfo, parentOf, pathIn } from "../io/store.js";

/** Where a checkpoint keeps the files that it shares with others, beside its own folder. */
const SIBLINGS = ["shared", "taskowned"];
const OUTSIDE = "leads out of the snapshot's folders";

export type FoundFile = Location & PathInfo;

export class StateFiles {
  /** By the path that `_metadata` has. Many streams may lie in one merged file. */
  private readonly found = new Map<string, FoundFile>();

  /**
   * @param more other folders that the user named
   * @param place names a byte of `_metadata`
   */
  constructor(
    private readonly folder: Location,
    private readonly more: readonly Location[],
    private readonly place: Place,
  ) {}

  /** The folders that the user named. */
  get folders(): Location[] {
    return [this.folder, ...this.more];
  }

  /** Those that have been found so far. */
  get all(): FoundFile[] {
    return [...this.found.values()];
  }

  /** Finds a stream's file, and checks that it is long enough. */
  async find(stream: FileStream): Promise<FoundFile> {
    const file = this.found.get(stream.path) ?? (await this.search(stream));
    if (!file) throw unavailable(`${this.place(stream.at)}: ${describeMissing(stream)}`, "filesIn");
    this.found.set(stream.path, file);
    const needed = (stream.start ?? 0) + stream.size;
    if (file.size >= needed) return file;
    throw damagedSnapshot(
      `${placeIn(printable(file.path, 300))(file.size)}: the file ends here, but _metadata gives it ${needed} bytes. It is cut off`,
    );
  }

  async isMissing(stream: FileStream): Promise<boolean> {
    return !this.found.has(stream.path) && (await this.search(stream)) === undefined;
  }

  private async search(stream: FileStream): Promise<FoundFile | undefined> {
    const refusal = (problem: string) =>
      damagedSnapshot(`${this.place(stream.at)}: the state file ${show(stream.path, 200)} ${problem}`);
    const steps = stream.path.split(/[/\\]/);
    const isRooted = stream.relative && /^([/\\]|\w+:)/.test(stream.path);
    if (isRooted || steps.includes("..") || stream.path.includes("\0")) throw refusal(OUTSIDE);

    for (const folder of this.folders) {
      const { store } = folder;
      const job = parentOf(folder.path);
      const allowed = [folder.path, ...SIBLINGS.map((name) => pathIn(job, name))];
      const inCopy = stream.relative
        ? [pathIn(folder.path, ...steps)]
        : placesInCopy(folder.path, steps, folder === this.folder);
      // On S3 a file may also be read where it was written. A copy's own files come first, or it could not be checked.
      const written = stream.relative ? undefined : inSameBucket(stream.path, folder.path);
      const isInJob = written !== undefined && isInside(written, job);
      for (const candidate of new Set(isInJob ? [written, ...inCopy] : [...inCopy, written])) {
        const info = candidate && (await store.stat(candidate));
        if (!info) continue;
        const path = await store.resolve(candidate);
        if (path !== written && !allowed.some((each) => isInside(path, each))) throw refusal(OUTSIDE);
        if (info.kind !== "file") throw refusal("is not a file");
        return { store, path, ...info };
      }
    }
    return undefined;
  }
}

function describeMissing({ path, relative }: FileStream): string {
  const name = path.split(/[/\\]/).at(-1)!;
  if (relative)
    return `the state file ${show(path, 200)} is missing. Copy the whole folder, or name the one that has it with \`filesIn\``;
  return (
    `the state file ${show(name, 100)} is missing. The checkpoint expected it in ${show(path.slice(0, -name.length - 1), 300)}. ` +
    "Copy shared/ and taskowned/ beside the checkpoint's folder, or name the folder that has it with `filesIn`. A job that runs on deletes old files, so use a retained or copied checkpoint"
  );
}

/**
 * An absolute path is where the file was written. In a copy, only its end still holds.
 * @param isOwn whether the folder is the checkpoint's. One that the user named may also be the job's, one level up
 */
function placesInCopy(folder: string, steps: readonly string[], isOwn: boolean): string[] {
  const name = steps.at(-1)!;
  // Merged files and ForSt's lie in folders of their own, below shared/ or taskowned/.
  const sibling = steps.findLastIndex((step) => SIBLINGS.includes(step));
  const inJobFolder = (job: string) => [
    ...(sibling === -1 ? [] : [pathIn(job, ...steps.slice(sibling))]),
    ...SIBLINGS.map((each) => pathIn(job, each, name)),
  ];
  const own = [pathIn(folder, name), ...inJobFolder(parentOf(folder))];
  return [...new Set(isOwn ? own : [...own, ...inJobFolder(folder)])];
}
