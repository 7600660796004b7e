import { randomUUID } from "node:crypto";
import { closeSync, constants, openSync, readSync, writeSync } from "node:fs";
import {
  copyFile,
  type FileHandle,
  link,
  mkdir,
  open,
  readdir,
  realpath,
  rename,
  rm,
  rmdir,
  stat,
} from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import process from "node:process";
import { isMainThread, workerData } from "node:worker_threads";
import { damagedSnapshot } from "../../core/errors.js";
import { sum } from "../../core/loads.js";
import { printable } from "../../core/show.js";
import { chunksOf, isInside, type Store } from "./store.js";

// Node hands each call to another thread and back. A worker of ours has no event loop to keep free, so it waits for the
// disk itself, and the bytes then stay in the cache of the core that works on them.
const waitsForDisk = !isMainThread && workerData?.waitsForDisk === true;

/** An open file whose read may give fewer bytes than were asked for. */
async function openToRead(path: string) {
  if (waitsForDisk) {
    const fd = openSync(path, "r");
    return {
      readSome: async (target: Uint8Array, position: number) =>
        readSync(fd, target, 0, target.length, position),
      close: async () => closeSync(fd),
    };
  }
  const file = await open(path, "r");
  return {
    readSome: async (target: Uint8Array, position: number) =>
      (await file.read(target, 0, target.length, position)).bytesRead,
    close: () => file.close(),
  };
}

/**
 * A write to a disk that is nearly full may take only some of the bytes, so this goes on until all are written.
 * @param position null to go on from the last write
 */
async function writeAll(file: FileHandle, source: Uint8Array, position: number | null): Promise<void> {
  for (let done = 0; done < source.length; ) {
    const rest = source.subarray(done);
    const at = position === null ? null : position + done;
    if (waitsForDisk) done += writeSync(file.fd, rest, 0, rest.length, at);
    else done += (await file.write(rest, 0, rest.length, at)).bytesWritten;
  }
}

const NOT_THERE = ["ENOENT", "ENOTDIR", "ENAMETOOLONG"];

/** The result of a call, or undefined if it fails with one of these codes. */
async function unless<T>(codes: readonly string[], call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (codes.includes((error as NodeJS.ErrnoException).code!)) return undefined;
    throw error;
  }
}

/**
 * Opens a file or a folder that we have made. A new one gets the writer's own group, so where the group matters it starts
 * private, and is opened up only once it has the right one. If we may not give it that, it stays private.
 */
async function openWithGroup(
  path: string,
  flags: string | number,
  mode: number,
  group: number | undefined,
): Promise<FileHandle> {
  const file = await open(path, flags, firstMode(mode, group));
  if (group !== undefined)
    await file.chown(-1, group).then(
      () => file.chmod(mode),
      () => {},
    );
  return file;
}

const firstMode = (mode: number, group: number | undefined) => (group === undefined ? mode : mode & 0o700);

async function syncFolder(path: string): Promise<void> {
  // Windows cannot open a folder, and keeps its entries safe without being asked.
  if (process.platform === "win32") return;
  const folder = await open(path, "r");
  await folder.sync().finally(() => folder.close());
}

/** This machine's file system. */
export const disk: Store = {
  // A larger buffer is in use for so long that only a full collection frees it, and tens of megabytes pile up.
  fetchSize: 256 << 10,

  async resolve(path) {
    const whole = resolve(path);
    return (
      (await unless(NOT_THERE, realpath(whole))) ?? join(await disk.resolve(dirname(whole)), basename(whole))
    );
  },

  async stat(path) {
    const stats = await unless(NOT_THERE, stat(path));
    if (!stats) return undefined;
    const kind = stats.isFile() ? "file" : stats.isDirectory() ? "folder" : "other";
    return {
      kind,
      size: stats.size,
      stamp: `${stats.size} ${Math.floor(stats.mtimeMs)}`,
      mode: stats.mode & 0o777,
      group: stats.gid,
    };
  },

  list: async (folder) => (await unless(NOT_THERE, readdir(folder))) ?? [],

  async open(path) {
    const { readSome, close } = await openToRead(path);
    return {
      async read(target, position) {
        for (let done = 0; done < target.length; ) {
          const length = await readSome(target.subarray(done), position + done);
          if (length === 0)
            throw damagedSnapshot(
              `${printable(path, 300)}, byte ${position + done}: the file ends here. It is cut off`,
            );
          done += length;
        }
      },
      close,
    };
  },

  async claim(path, { fileMode, folderMode, group }) {
    const outermost = await mkdir(dirname(path), { recursive: true, mode: firstMode(folderMode, group) });
    const made: string[] = [];
    for (
      let folder = dirname(path);
      outermost !== undefined && isInside(folder, outermost);
      folder = dirname(folder)
    )
      made.push(folder);
    if (group !== undefined)
      for (const folder of made) await (await openWithGroup(folder, "r", folderMode, group)).close();
    if (outermost !== undefined) await syncFolder(dirname(outermost));
    const file = await unless(["EEXIST"], openWithGroup(path, "wx", fileMode, group));
    if (!file) return undefined;
    await file.close();

    return async () => {
      await disk.remove(path);
      for (const folder of made) await unless(["ENOTEMPTY", "EEXIST", "ENOENT"], rmdir(folder));
    };
  },

  async create(path, { fileMode, group }) {
    const file = await openWithGroup(path, "wx", fileMode, group);
    return {
      append: (chunk) => writeAll(file, chunk, null),
      // Whatever has been appended can be read already.
      async finish() {},
      close: (durable) => (durable ? file.sync().finally(() => file.close()) : file.close()),
      abandon: () => file.close(),
    };
  },

  async putIfAbsent(path, bytes, { fileMode, group }) {
    const draft = `${path}.${randomUUID()}`;
    const file = await openWithGroup(draft, "wx", fileMode, group);
    try {
      await file.writeFile(bytes);
      await file.sync();
      // Unlike a rename, a link never takes another file's place.
      await unless(["EEXIST"], link(draft, path));
    } finally {
      await file.close();
      await disk.remove(draft);
    }
  },

  // Each call copies its own part to its place.
  async join(path, parts, own, { fileMode, group }) {
    let position = sum(parts.slice(0, own).map(({ size }) => size));
    const file = await openWithGroup(path, constants.O_WRONLY | constants.O_CREAT, fileMode | 0o200, group);
    try {
      for await (const chunk of chunksOf({ store: disk, path: parts[own]!.path }, 0, parts[own]!.size)) {
        await writeAll(file, chunk, position);
        position += chunk.length;
      }
      await file.sync();
    } finally {
      await file.close();
    }
  },

  async copy(from, _, to, { fileMode, group }) {
    // The new file is made first, so that it has its protection before it has any bytes. The copy then gives it the old
    // one's mode, which is set again.
    const file = await openWithGroup(to, "wx", fileMode | 0o200, group);
    try {
      const { mode } = await file.stat();
      await copyFile(from, to, constants.COPYFILE_FICLONE);
      await file.chmod(mode & fileMode);
      await file.sync();
    } finally {
      await file.close();
    }
  },

  async publish(path, newPath) {
    await syncFolder(dirname(path));
    await rename(path, newPath);
    await syncFolder(dirname(path));
  },

  remove: (path) => rm(path, { force: true }),
};
