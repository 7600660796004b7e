// The only place where a task writes. It creates every file anew, so it can overwrite nothing.

import { randomUUID } from "node:crypto";
import { failingLater } from "../../../core/concurrently.js";
import { type Location, type Protection, pathIn, type Store } from "../../io/store.js";
import { OutputFile } from "./output-file.js";

/** Starts the name of a file that is no part of the result. */
export const TEMPORARY = "_sorting-";

/** A folder that a migration has claimed. It is plain data, so that tasks anywhere can write to it. */
export interface Destination {
  path: string;
  protection: Protection;
  /** Every file that we make there has this in its name, so that a cleanup finds those of a task that died, and no others. */
  runId: string;
}

/** Flink names a state file by a UUID. Ours look the same, and start with the id of the run. */
export const newFileName = (runId: string): string => runId + randomUUID().slice(runId.length);

/** How many finished files may wait for the disk. Each is still open, and a job may have thousands. */
const MOST_UNFLUSHED = 16;

/** The files that one task makes in a folder. */
export class NewFiles {
  /** Flushing is slow, so it goes on while the task does, one file after another. These are its turns, oldest first. */
  private readonly flushes: Promise<void>[] = [];

  /** @param areDurable whether the files must survive a loss of power, which temporary ones need not */
  constructor(
    private readonly store: Store,
    private readonly folder: Destination,
    private readonly areDurable: boolean,
  ) {}

  /** @param isTemporary whether it is no part of the result, which its name then shows */
  newName(isTemporary: boolean = !this.areDurable): string {
    return (isTemporary ? TEMPORARY : "") + newFileName(this.folder.runId);
  }

  locate(name: string): Location {
    return { store: this.store, path: pathIn(this.folder.path, name) };
  }

  /** Makes a file and has a step fill it. Once this resolves the file can be read, though it may not be flushed yet. */
  async write<T>(name: string, fill: (file: OutputFile) => Promise<T>): Promise<T> {
    const file = await this.begin(name);
    try {
      const result = await fill(file);
      await this.end(file);
      return result;
    } catch (error) {
      await Promise.allSettled([file.abandon()]);
      throw error;
    }
  }

  /** For a caller with several files open at once. It must end each, or else abandon it. */
  async begin(name: string): Promise<OutputFile> {
    if (this.flushes.length >= MOST_UNFLUSHED) await this.flushes.shift();
    return new OutputFile(name, await this.store.create(this.locate(name).path, this.folder.protection));
  }

  async end(file: OutputFile): Promise<void> {
    await file.finish();
    const turn = Promise.allSettled(this.flushes.slice(-1));
    this.flushes.push(failingLater(turn.then(() => file.target.close(this.areDurable))));
  }

  /** Has the store copy a whole file of its own, and returns the new one's name. */
  async copy({ path, size }: { path: string; size: number }): Promise<string> {
    const name = this.newName();
    await this.store.copy(path, size, this.locate(name).path, this.folder.protection);
    return name;
  }

  remove(name: string): Promise<void> {
    return this.store.remove(this.locate(name).path);
  }

  /** Waits until every file is closed, and then throws if one could not be flushed. */
  async settle(): Promise<void> {
    await Promise.allSettled(this.flushes);
    await Promise.all(this.flushes.splice(0));
  }
}
