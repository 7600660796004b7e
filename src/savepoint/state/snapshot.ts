// A savepoint or checkpoint that is open. Nothing here writes.

import { setImmediate } from "node:timers/promises";
import { mapConcurrently } from "../../core/concurrently.js";
import { badValue, damagedSnapshot, optionNamed, unavailable, unsupported } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { printable } from "../../core/show.js";
import { placeIn } from "../format/byte-reader.js";
import { type ByteSource, loadRange, partOf, windowed } from "../format/byte-source.js";
import type { GroupedHandle } from "../format/handles.js";
import { type Metadata, type Operator, readMetadata } from "../format/metadata.js";
import type { Stream } from "../format/streams.js";
import { locate } from "../io/locate.js";
import { chunksOf, type Location, parentOf, pathIn, readAt, schemeOf } from "../io/store.js";
import { filesOf, streamsOf } from "./operators.js";
import { type FoundFile, StateFiles } from "./state-files.js";

export const METADATA = "_metadata";
const MAX_METADATA_SIZE = 2 ** 31 - 1;
/** Most `_metadata` files are smaller than this, and are then fetched once. */
const METADATA_WINDOW = 4 << 20;
/** How long work may go on before the event loop gets a turn, in milliseconds. */
const TURN = 10;
/** How many subtasks or files are looked at side by side. A store far away answers each slowly. */
export const SIDE_BY_SIDE = 8;

/** Whether a path is meant as a savepoint or a checkpoint, however damaged it may be. */
export async function isSnapshot(text: string): Promise<boolean> {
  // Records are only ever read from this machine.
  if (![undefined, "file"].includes(schemeOf(text))) return true;
  const { store, path } = await locate("a path", text);
  const file = path.split(/[/\\]/).at(-1) === METADATA ? path : pathIn(path, METADATA);
  // Whoever reads the path in another way reports what is wrong with it.
  const info = await store.stat(file).catch(() => undefined);
  if (info?.kind !== "file") return (await checkpointsIn({ store, path }).catch(() => [])).length > 0;
  // A folder of Parquet files may have a _metadata too.
  const start = Buffer.alloc(Math.min(4, info.size));
  await readAt({ store, path: file }, start, 0);
  return start.toString("latin1") !== "PAR1";
}

/** The complete checkpoints in a job's checkpoint folder, the latest first. One that is being taken has no `_metadata` yet. */
export async function checkpointsIn({ store, path }: Location): Promise<string[]> {
  const names = (await store.list(path)).filter((name) => /^chk-\d+$/.test(name));
  const found = await mapConcurrently(names, SIDE_BY_SIDE, (name) =>
    store.stat(pathIn(path, name, METADATA)),
  );
  return names.filter((_, i) => found[i]).sort((a, b) => b.localeCompare(a, "en", { numeric: true }));
}

/** A file of a store, as the formats see it. */
export function sourceAt(file: Location, size: number): ByteSource {
  return {
    size,
    place: placeIn(printable(file.path, 300)),
    read: (target, position) => readAt(file, target, position),
    chunks: (start, end) => chunksOf(file, start, end),
  };
}

export class Snapshot {
  /** Whether `_metadata` is read without the files that it names. Only `acceptAlone` sets it. */
  isAlone = false;
  private lastTurn = performance.now();

  private constructor(
    /** The folder of `_metadata`, with links followed. */
    readonly folder: Location,
    /** Where `_metadata` is, its bytes, and what they say. */
    readonly found: FoundFile,
    readonly file: ByteSource,
    readonly metadata: Metadata,
    readonly files: StateFiles,
    readonly signal: AbortSignal | undefined,
  ) {}

  /**
   * @param location the folder, or its `_metadata`
   * @param filesIn more folders to look in for its files
   */
  static async open(
    location: Location,
    filesIn: readonly string[],
    signal: AbortSignal | undefined,
  ): Promise<Snapshot> {
    const { store } = location;
    const found = await findMetadata(location);
    const file = windowed(sourceAt(found, found.size), METADATA_WINDOW);
    if (file.size > MAX_METADATA_SIZE)
      throw unsupported(
        `${file.place(MAX_METADATA_SIZE)}: the file is over the limit of 2 GB for a _metadata`,
      );
    const folder = { store, path: await store.resolve(parentOf(found.path)) };
    const files = new StateFiles(folder, await findFolders(filesIn, signal), file.place);
    return new Snapshot(folder, found, file, await readMetadata(file), files, signal);
  }

  /** A stream's bytes. It throws if their file is missing or too short. */
  async bytesOf(stream: Stream): Promise<ByteSource> {
    if (stream.kind === "inline") return partOf(this.file, stream.at, stream.size);
    const file = await this.files.find(stream);
    return partOf(sourceAt(file, file.size), stream.start ?? 0, stream.size);
  }

  async offsetsOf({ tableAt, groups }: GroupedHandle): Promise<number[]> {
    const table = await loadRange(this.file, tableAt, tableAt + 8 * groups);
    const offsets = new Array<number>(groups);
    for (let i = 0; i < groups; i++) offsets[i] = table.size("a key group's offset");
    return offsets;
  }

  /** Checks that an operator's files are there and whole. */
  async checkFiles(operator: Operator): Promise<void> {
    if (this.isAlone) return;
    await mapConcurrently(filesOf(operator), SIDE_BY_SIDE, async (stream) => {
      await this.pause();
      await this.files.find(stream);
    });

    // A table of RocksDB is read from its end, so a longer file is another table.
    const databases = (operator.subtasks ?? []).map(({ keyed }) =>
      keyed?.kind === "database" ? keyed : null,
    );
    for (const stream of databases.flatMap(streamsOf)) {
      if (stream.kind !== "file" || stream.start !== undefined) continue;
      const { path, size } = await this.files.find(stream);
      if (size === stream.size) continue;
      throw damagedSnapshot(
        `${printable(path, 300)}, byte ${stream.size}: the file goes on, but _metadata gives it ${stream.size} bytes. It is damaged`,
      );
    }
  }

  /**
   * A `_metadata` is small and is often copied without its files. It still tells each operator's size and loads, so this
   * lets it be read alone if not one of them is there. A folder that still has a checkpoint's own name was meant to be
   * whole, and so gets the error that says where its files belong.
   * @param named what the user wrote
   */
  async acceptAlone(named: string): Promise<void> {
    if (/(^|[/\\])chk-\d+[/\\]*$/.test(named) || this.files.folders.length > 1) return;
    const files = this.metadata.operators.flatMap(filesOf);
    for (const file of files) {
      const isMissing = await this.files.isMissing(file);
      if (!isMissing) return;
      await this.pause();
    }
    this.isAlone = files.length > 0;
  }

  /** Long work calls this often. It stops there if it is told to, and gives the rest of the program a turn. */
  async pause(): Promise<void> {
    if (performance.now() - this.lastTurn >= TURN) {
      await setImmediate();
      this.lastTurn = performance.now();
    }
    this.signal?.throwIfAborted();
  }
}

export const NOT_BESIDE = "its state is in files that are not beside this _metadata";

async function findMetadata({ store, path }: Location): Promise<FoundFile> {
  const shown = printable(path, 300);
  const given = await store.stat(path);
  if (!given) throw unavailable(`${shown}: there is no such file or folder`);
  if (given.kind === "file") return { store, path, ...given };

  const file = pathIn(path, METADATA);
  const info = await store.stat(file);
  if (info?.kind === "file") return { store, path: file, ...info };
  const checkpoints = await checkpointsIn({ store, path });
  if (checkpoints.length > 0)
    throw badValue(
      `${shown}: this is a job's checkpoint folder. Name one of the checkpoints in it, the latest of which comes first: ${printable(checkpoints.join(", "), 300)}`,
    );
  throw unavailable(
    `${shown}: it has no file ${METADATA}. Name the folder of one savepoint or checkpoint, such as savepoint-1a2b3c-… or chk-42`,
  );
}

async function findFolders(filesIn: readonly string[], signal: AbortSignal | undefined): Promise<Location[]> {
  const folders: Location[] = [];
  for (const text of filesIn) {
    const { store, path } = await locate(optionNamed("filesIn"), text, signal);
    if ((await store.stat(path))?.kind !== "folder")
      throw wrongValue(optionNamed("filesIn"), "a folder that exists", path);
    folders.push({ store, path: await store.resolve(path) });
  }
  return folders;
}
