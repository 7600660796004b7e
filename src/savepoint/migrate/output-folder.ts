// The only place where a migration writes. It creates every file anew, so it can overwrite nothing.

import * as fs from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import process from "node:process";
import { wrongValue } from "../../core/guards.js";
import { BufferedWriter } from "../format/buffered-writer.js";
import { isInside, METADATA } from "../snapshot.js";

const BUFFER_SIZE = 256 << 10;

export interface OutputFile {
  readonly name: string;
  readonly writer: BufferedWriter;
  /** Fills `target` from what has been flushed. */
  read(target: Buffer, position: number): void;
  /** Flushes it to the disk itself, and closes it. */
  finish(): void;
  remove(): void;
}

/** A path with its links followed, as far as it exists. */
function realPath(path: string): string {
  return fs.existsSync(path) ? fs.realpathSync(path) : join(realPath(dirname(path)), basename(path));
}

/** Checks that a folder is new or empty, and outside the input. Returns its real path. */
export function checkOutputPath(path: string, input: string): string {
  const real = realPath(resolve(path));
  if (isInside(real, input))
    throw wrongValue("the output folder", "outside the savepoint that is read", path);
  if (fs.existsSync(real) && (!fs.statSync(real).isDirectory() || fs.readdirSync(real).length > 0)) {
    throw wrongValue("the output folder", "new or empty", path, "Nothing is ever overwritten");
  }
  return real;
}

function syncFolder(path: string): void {
  // Windows cannot open a folder, and keeps its entries safe without being asked.
  if (process.platform === "win32") return;
  const descriptor = fs.openSync(path, "r");
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

export class OutputFolder {
  readonly path: string;
  /** The outermost folder that we made, if any. */
  private readonly created: string | undefined;
  /** Our files, each with its descriptor while it is open. */
  private readonly files = new Map<string, number | undefined>();

  constructor(path: string) {
    this.path = path;
    this.created = fs.mkdirSync(path, { recursive: true });
  }

  create(name: string): OutputFile {
    const descriptor = fs.openSync(join(this.path, name), "wx+");
    this.files.set(name, descriptor);
    const writer = new BufferedWriter(BUFFER_SIZE, (piece) => {
      // A write to a disk that is nearly full may take only some of the bytes.
      for (let done = 0; done < piece.length; ) done += fs.writeSync(descriptor, piece, done);
    });
    return {
      name,
      writer,
      read(target, position) {
        const count = fs.readSync(descriptor, target, 0, target.length, position);
        if (count < target.length)
          throw new Error(`the temporary file ${name} was cut short while it was in use`);
      },
      finish: () => {
        writer.flush();
        fs.fsyncSync(descriptor);
        this.close(name);
      },
      remove: () => this.remove(name),
    };
  }

  /** Gives a checked file the name `_metadata`, which is what makes the folder a savepoint. */
  commit(name: string): void {
    syncFolder(this.path);
    fs.renameSync(join(this.path, name), join(this.path, METADATA));
    this.files.set(METADATA, undefined);
    syncFolder(this.path);
    if (this.created !== undefined) syncFolder(dirname(this.created));
  }

  /** Takes away all that we made, and nothing else. */
  discard(): void {
    for (const name of [...this.files.keys()].reverse()) this.remove(name);
    if (this.created === undefined) return;
    for (let folder = this.path; isInside(folder, this.created); folder = dirname(folder)) {
      if (fs.readdirSync(folder).length > 0) return;
      fs.rmdirSync(folder);
    }
  }

  private close(name: string): void {
    const descriptor = this.files.get(name);
    this.files.set(name, undefined);
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }

  private remove(name: string): void {
    this.close(name);
    fs.rmSync(join(this.path, name), { force: true });
    this.files.delete(name);
  }
}
