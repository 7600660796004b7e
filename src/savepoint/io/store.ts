import { dirname, join, sep } from "node:path";
import { failingLater } from "../../core/concurrently.js";
import { borrow, giveBack } from "../buffer-pool.js";

/** Where bytes lie. All reading and writing of snapshots goes through this, and knows nothing else of a store. */
export interface Store {
  /** How much to read at once into a buffer that is used only once. */
  readonly fetchSize: number;
  /** The one spelling of a path, with its links followed as far as it exists. */
  resolve(path: string): Promise<string>;
  /** Undefined if there is nothing at the path. */
  stat(path: string): Promise<PathInfo | undefined>;
  /** The names in a folder. There are none if it does not exist. */
  list(folder: string): Promise<string[]>;
  open(path: string): Promise<ReadableFile>;
  /**
   * Makes a file in one atomic step, with any folders above it that are missing. Returns undefined if the file is there
   * already, and otherwise the function that removes it again, and those folders if they are then empty.
   */
  claim(path: string, protection: Protection): Promise<(() => Promise<void>) | undefined>;
  /** Begins a new file. It never overwrites one. */
  create(path: string, protection: Protection): Promise<WritableFile>;
  /** Makes a small file with all its bytes at once, unless it is there already. Of any who try at once, one succeeds. */
  putIfAbsent(path: string, bytes: Buffer, protection: Protection): Promise<void>;
  /**
   * Puts finished files together into one. It is whole once this has been called for each of them as `own`. The calls may
   * come from anywhere, in any order, and more than once.
   */
  join(
    path: string,
    parts: readonly { path: string; size: number }[],
    own: number,
    protection: Protection,
  ): Promise<void>;
  /** Copies a whole file of its own, without passing its bytes through this program. It never overwrites one. */
  copy(from: string, size: number, to: string, protection: Protection): Promise<void>;
  /** Removes what unfinished files have left in a folder that `list` does not show. */
  removeUnfinished?(folder: string): Promise<void>;
  /** Gives a finished file another name, once all else in its folder would survive a loss of power. */
  publish(path: string, newPath: string, protection: Protection): Promise<void>;
  /** Removes a file, if it is there. */
  remove(path: string): Promise<void>;
}

export interface Location {
  store: Store;
  path: string;
}

export interface PathInfo {
  kind: "file" | "folder" | "other";
  size: number;
  /** Changes whenever a file is written anew. */
  stamp?: string;
  /** A disk tells the first two, and S3 the third. */
  mode?: number;
  group?: number;
  encryption?: Encryption | undefined;
}

/** Who may read new files. Each store takes what applies to it. */
export interface Protection {
  fileMode: number;
  folderMode: number;
  /** The id of the group that the modes are meant for. Undefined if they treat every group alike. */
  group?: number | undefined;
  encryption?: Encryption | undefined;
}

/** How S3 encrypts an object, under the names that its requests and its answers share. */
export interface Encryption {
  ServerSideEncryption: "AES256" | "aws:kms" | "aws:kms:dsse";
  SSEKMSKeyId?: string | undefined;
  BucketKeyEnabled?: boolean | undefined;
}

export const PRIVATE: Protection = { fileMode: 0o600, folderMode: 0o700 };

export interface ReadableFile {
  /** Fills all of `target` from a position. Any number of calls may be under way. */
  read(target: Uint8Array, position: number): Promise<void>;
  close(): Promise<void>;
}

/** A file that is being written. Each call must end before the next begins. */
export interface WritableFile {
  /** It is done with the chunk when it resolves. */
  append(chunk: Buffer): Promise<void>;
  /** Makes the file whole, so that it can be read. */
  finish(): Promise<void>;
  /** Lets go of a finished file, with `durable` only once it would survive a loss of power. */
  close(durable: boolean): Promise<void>;
  /** Lets go of a file that is not wanted any more. */
  abandon(): Promise<void>;
}

/** The scheme of an address, or undefined for a plain path. Flink prints a local path as file:/path, with one slash. */
export function schemeOf(text: string): string | undefined {
  return /^(file(?=:\/)|[a-z][a-z\d+.-]+(?=:\/\/))/i.exec(text)?.[1]?.toLowerCase();
}

export function pathIn(folder: string, ...names: string[]): string {
  return schemeOf(folder) ? [folder, ...names].join("/") : join(folder, ...names);
}

/** A root or a bucket is its own parent. */
export function parentOf(path: string): string {
  return schemeOf(path) ? path.replace(/(?<!\/)\/[^/]+$/, "") : dirname(path);
}

export function isInside(path: string, folder: string): boolean {
  const separator = schemeOf(folder) ? "/" : sep;
  return path === folder || path.startsWith(folder.endsWith(separator) ? folder : folder + separator);
}

/** Fills all of `target` from a position in a file. */
export async function readAt({ store, path }: Location, target: Uint8Array, position: number): Promise<void> {
  const file = await store.open(path);
  await file.read(target, position).finally(() => file.close());
}

/** A long read is cut into ranges, and the next are fetched while one is in use. One connection alone is slower than a disk. */
const RANGES_AT_ONCE = 3;
const FETCHES_IN_A_RANGE = 4;
/** The entries of a chunk are walked several times over, which is quickest while it fits a core's own cache. */
const CHUNK_SIZE = 256 << 10;

/** A part of a file, in order. A chunk holds only until the next is asked for. */
export async function* chunksOf(
  { store, path }: Location,
  start: number,
  end: number,
): AsyncGenerator<Buffer> {
  const file = await store.open(path);
  const fetching: Promise<Buffer>[] = [];
  const buffers: Buffer[] = [];
  let next = start;
  const fetchInto = (buffer: Buffer) => {
    const range = buffer.subarray(0, Math.min(buffer.length, end - next));
    fetching.push(failingLater(file.read(range, next).then(() => range)));
    next += range.length;
  };

  try {
    while (next < end && buffers.length < RANGES_AT_ONCE) {
      buffers.push(borrow(Math.min(FETCHES_IN_A_RANGE * store.fetchSize, end - next)));
      fetchInto(buffers.at(-1)!);
    }
    while (fetching.length > 0) {
      const range = await fetching.shift()!;
      for (let at = 0; at < range.length; at += CHUNK_SIZE) yield range.subarray(at, at + CHUNK_SIZE);
      if (next < end) fetchInto(range);
    }
  } finally {
    await Promise.allSettled(fetching);
    for (const buffer of buffers) giveBack(buffer);
    await file.close();
  }
}
