// The folder for savepoints. Besides those, it holds a mend's journal and its lock for as long as the mend lasts.

import { mkdir, rmdir, statfs } from "node:fs/promises";
import { hostname, tmpdir } from "node:os";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { mapConcurrently } from "../../core/concurrently.js";
import { optionNamed, unsafe } from "../../core/errors.js";
import { printable } from "../../core/show.js";
import { disk } from "../../savepoint/io/disk.js";
import { anchored, locate } from "../../savepoint/io/locate.js";
import { type Location, PRIVATE, pathIn, readAt } from "../../savepoint/io/store.js";
import { METADATA, SIDE_BY_SIDE } from "../../savepoint/state/snapshot.js";

export class SavepointsFolder {
  /** @param address as Flink must be given it. On S3, its scheme chooses one of Flink's file systems */
  private constructor(
    private readonly location: Location,
    private readonly address: string,
  ) {}

  static async open(given: unknown): Promise<SavepointsFolder> {
    const text = anchored(optionNamed("savepoints"), given);
    const location = await locate(optionNamed("savepoints"), text);
    // Flink does not undo the escapes of a URL in a path.
    const address = location.store === disk ? decodeURIComponent(pathToFileURL(location.path).href) : text;
    return new SavepointsFolder(location, address.replace(/\/+$/, ""));
  }

  static ofThisMachine = (): SavepointsFolder => new SavepointsFolder({ store: disk, path: tmpdir() }, "");

  /** For us, and for Flink. */
  pathOf = (name: string): string => pathIn(this.location.path, name);
  addressOf = (name: string): string => `${this.address}/${name}`;

  /** Makes the folder if it is missing, and returns the function that removes it again if it is then empty. */
  async make(): Promise<() => Promise<unknown>> {
    const { store, path } = this.location;
    const made = store === disk ? await mkdir(path, { recursive: true }) : undefined;
    return () => Promise.allSettled(made === undefined ? [] : [rmdir(path)]);
  }

  /** Undefined for a store that has no limit. */
  async freeBytes(): Promise<number | undefined> {
    return this.location.store === disk ? freeBytesIn(this.location.path) : undefined;
  }

  list(name = ""): Promise<string[]> {
    return this.location.store.list(name === "" ? this.location.path : this.pathOf(name));
  }

  async read<T>(name: string): Promise<T | undefined> {
    const { store } = this.location;
    const info = await store.stat(this.pathOf(name));
    if (info?.kind !== "file") return undefined;
    const bytes = Buffer.alloc(info.size);
    await readAt({ store, path: this.pathOf(name) }, bytes, 0);
    return JSON.parse(bytes.toString());
  }

  /** It is whole and flushed once this resolves. A file that is there already stays as it is. */
  write(name: string, value: unknown): Promise<void> {
    return this.location.store.putIfAbsent(this.pathOf(name), Buffer.from(JSON.stringify(value)), PRIVATE);
  }

  remove(name: string): Promise<void> {
    return this.location.store.remove(this.pathOf(name));
  }

  async isSavepoint(name: string): Promise<boolean> {
    return (await this.location.store.stat(this.pathOf(`${name}/${METADATA}`)))?.kind === "file";
  }

  /** The name of the savepoint that Flink has completed in a folder of ours, if it has. */
  async savepointIn(folder: string): Promise<string | undefined> {
    for (const name of await this.list(folder))
      if (await this.isSavepoint(`${folder}/${name}`)) return `${folder}/${name}`;
    return undefined;
  }

  async sizeOf(folder: string): Promise<number> {
    const infos = await mapConcurrently(await this.list(folder), SIDE_BY_SIDE, (name) =>
      this.location.store.stat(this.pathOf(`${folder}/${name}`)),
    );
    return infos.reduce((bytes, info) => bytes + (info?.size ?? 0), 0);
  }

  /** Only for a folder that this mend has named: its rehearsal, or a migration that it did not finish. */
  async removeFolder(folder: string): Promise<void> {
    const { store } = this.location;
    await mapConcurrently(await this.list(folder), SIDE_BY_SIDE, async (each) => {
      const name = `${folder}/${each}`;
      if ((await store.stat(this.pathOf(name)))?.kind === "folder") await this.removeFolder(name);
      else await this.remove(name);
    });
    await store.removeUnfinished?.(this.pathOf(folder));
    if (store === disk && (await store.stat(this.pathOf(folder)))) await rmdir(this.pathOf(folder));
  }

  /**
   * Keeps any other mend off a job, and returns the function that lets it go. A lock whose process was killed is not
   * removed but outnumbered, since only the making of a file is a step that two cannot both take.
   */
  async lock(jobId: string): Promise<() => Promise<void>> {
    const own = { host: hostname(), pid: process.pid, token: crypto.randomUUID() };
    const names: string[] = [];
    for (;;) {
      const name = `_mend-lock-${jobId}-${names.length}`;
      names.unshift(name);
      await this.write(name, own);
      const holder = await this.read<typeof own>(name);
      if (holder?.token === own.token) break;
      if (!holder || holder.host !== own.host || isAlive(holder.pid))
        throw unsafe(
          `another mend is at work on the job ${jobId}, as process ${holder?.pid} on ${printable(String(holder?.host), 100)}. If that has died, delete ${printable(this.pathOf(name), 300)} and run it again`,
        );
    }
    return async () => {
      for (const name of names) await this.remove(name);
    };
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ESRCH";
  }
}

export async function freeBytesIn(path: string): Promise<number> {
  const { bavail, bsize } = await statfs(path);
  return bavail * bsize;
}
