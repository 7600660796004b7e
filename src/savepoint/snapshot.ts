// A savepoint or checkpoint on disk. Everything here opens files for reading only.

import { closeSync, existsSync, openSync, readSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, sep } from "node:path";
import { checkName, wrongValue } from "../core/guards.js";
import { printable, show } from "../core/show.js";
import { ByteReader, type Place, placeIn } from "./format/byte-reader.js";
import type { StreamBytes } from "./format/group-bytes.js";
import type { Stream } from "./format/handles.js";
import { type Metadata, readMetadata, readVersion } from "./format/metadata.js";

export const METADATA = "_metadata";
/** Where a checkpoint keeps the files that it shares with others, beside its own folder. */
const SIBLINGS = ["shared", "taskowned"];
/** Node holds no more in one buffer on every version that we support. */
const MAX_METADATA_SIZE = 2 ** 31 - 1;

export interface OpenStream extends StreamBytes {
  close(): void;
}

/** Refuses the address of a file system that is not this machine's. Flink prints a local path as file:/path. */
export function localPath(argument: string, path: unknown): string {
  checkName(argument, path);
  if (/^file:\//i.test(path)) return path.replace(/^file:(\/\/(?=\/))?/i, "");
  const scheme = /^([a-z][a-z\d+.-]+):\/\//i.exec(path)?.[1];
  if (scheme === undefined) return path;
  const advice = "Copy the folder here first, as with `aws s3 cp --recursive` or `hdfs dfs -get`";
  // The rest of an address may hold a secret key.
  throw wrongValue(argument, "on this machine", `${scheme}://…`, advice);
}

export function isInside(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

function openFile(file: string, start: number, size: number): OpenStream {
  const descriptor = openSync(file, "r");
  const place = placeIn(printable(file, 300), start);
  return {
    size,
    place,
    read(target, position) {
      for (let done = 0; done < target.length; ) {
        const count = readSync(descriptor, target, done, target.length - done, start + position + done);
        if (count === 0) throw new Error(`${place(position + done)}: the file ends here. It is cut off`);
        done += count;
      }
    },
    close: () => closeSync(descriptor),
  };
}

/** A reader of the first bytes of a stream. */
export function readStart(stream: StreamBytes, length: number): ByteReader {
  const bytes = Buffer.allocUnsafe(Math.min(length, stream.size));
  stream.read(bytes, 0);
  return new ByteReader(bytes, stream.place);
}

function findMetadata(path: string): string {
  const shown = printable(path, 300);
  if (!existsSync(path)) throw new Error(`${shown}: there is no such file or folder`);
  const file = statSync(path).isDirectory() ? join(path, METADATA) : path;
  if (existsSync(file) && statSync(file).isFile()) return file;
  throw new Error(
    `${shown}: it has no file ${METADATA}. Name the folder of one savepoint or checkpoint, such as savepoint-1a2b3c-… or chk-42`,
  );
}

export class Snapshot {
  /** The folder of `_metadata`, with links followed. */
  readonly folder: string;
  readonly metadata: Metadata;
  readonly place: Place;

  /** @param path the folder, or its `_metadata` */
  constructor(path: string) {
    const file = findMetadata(localPath("path", path));
    this.folder = realpathSync(dirname(file));
    const stream = openFile(file, 0, statSync(file).size);
    this.place = stream.place;
    try {
      // A look at the start first, so that some other large file is not loaded whole.
      readVersion(readStart(stream, 8));
      if (stream.size > MAX_METADATA_SIZE)
        throw new Error(`${this.place(MAX_METADATA_SIZE)}: the file is over the limit of 2 GB`);
      this.metadata = readMetadata(readStart(stream, stream.size));
    } finally {
      stream.close();
    }
  }

  open(stream: Stream): OpenStream {
    if (stream.kind === "file") return openFile(this.locate(stream), stream.start, stream.size);
    return {
      size: stream.size,
      place: (position) => this.place(stream.at + position),
      read: (target, position) => target.set(stream.bytes.subarray(position, position + target.length)),
      close() {},
    };
  }

  /** Opens a stream for the length of a step. */
  using<T>(stream: Stream, step: (bytes: StreamBytes) => T): T {
    const bytes = this.open(stream);
    try {
      return step(bytes);
    } finally {
      bytes.close();
    }
  }

  /** Finds a stream's file, and checks that it is long enough and lies within the snapshot's folders. */
  locate(stream: Stream & { kind: "file" }): string {
    const refusal = (problem: string) =>
      new Error(`${this.place(stream.at)}: the state file ${show(stream.path, 200)} ${problem}`);
    const outside = "leads out of the snapshot's folders";
    const steps = stream.path.split(/[/\\]/);
    const isRooted = stream.relative && /^([/\\]|\w+:)/.test(stream.path);
    if (isRooted || steps.includes("..") || stream.path.includes("\0")) throw refusal(outside);

    const found = this.candidates(steps, stream.relative).find((path) => existsSync(path));
    if (found === undefined) {
      throw refusal(
        "is missing. Copy the whole folder and, for a checkpoint, shared/ and taskowned/ beside it",
      );
    }
    const file = realpathSync(found);
    const folders = [this.folder, ...SIBLINGS.map((name) => join(dirname(this.folder), name))];
    if (!folders.some((folder) => isInside(file, folder))) throw refusal(outside);
    const stats = statSync(file);
    if (!stats.isFile()) throw refusal("is not a file");
    if (stats.size < stream.start + stream.size) {
      const place = placeIn(printable(file, 300))(stats.size);
      throw new Error(
        `${place}: the file ends here, but ${METADATA} gives it ${stream.start + stream.size} bytes. It is cut off`,
      );
    }
    return file;
  }

  /** An absolute path is where the file was written. In a copy, only its end still holds. */
  private candidates(steps: string[], relative: boolean): string[] {
    if (relative) return [join(this.folder, ...steps)];
    const parent = dirname(this.folder);
    const name = basename(steps.join("/"));
    // Merged files lie in folders of their own, below shared/ or taskowned/.
    const sibling = steps.findLastIndex((step) => SIBLINGS.includes(step));
    return [
      join(this.folder, name),
      ...SIBLINGS.map((folder) => join(parent, folder, name)),
      ...(sibling === -1 ? [] : [join(parent, ...steps.slice(sibling))]),
    ];
  }
}
