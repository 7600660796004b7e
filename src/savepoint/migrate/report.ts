import { firstKeyGroupOf } from "../../core/arithmetic.js";
import { imbalanceOf, subtaskLoads, sum } from "../../core/loads.js";
import type { JsonKey } from "../../keys/key-type.js";
import { LENGTH_SIZE } from "../format/entries.js";
import { writeHeader } from "../format/header.js";
import {
  type NewKeyedState,
  newFileStream,
  operatorChunks,
  savepointTail,
  type WrittenGroups,
} from "../format/metadata-writer.js";
import { framingSize } from "../format/snappy.js";
import type { Snapshot } from "../state/snapshot.js";
import { storedKeyGroupLoads } from "../state/stored-loads.js";
import type { CarriedOperator } from "./carry.js";
import { type Conversion, isRewrite } from "./conversions.js";
import type { Rewriting } from "./key-rewrite.js";
import type { CheckedMigration } from "./local.js";
import type { SavepointFormat } from "./options.js";
import { newFileName } from "./output/new-files.js";
import { sortingCosts } from "./sort/sorter.js";
import { canonicalLoads } from "./tasks/entry-counts.js";
import { byFile, joinedGroups, joinedStream } from "./tasks/fragments.js";
import {
  copiedFiles,
  finishedOperator,
  identityOfFile,
  type NewOperator,
  renamedAs,
  writtenOperator,
} from "./tasks/new-metadata.js";
import type { MovedState, WavesOutcome } from "./waves.js";

/** An operator whose keyed state a migration rewrote. */
export interface MigratedOperator {
  id: string;
  uid: string | null;
  name: string | null;
  /** The key type that it has now. */
  keyType: string | null;
  /** Its values, lists, map entries and timers. */
  entries: number;
  /** The keys whose state is now on another subtask, at the stored parallelism. Each part of a split key counts. */
  keysMoved: number;
  /** The imbalance of its stored bytes. */
  imbalanceBefore: number;
  imbalanceAfter: number;
  /** The keys with state that the plan splits in a new way, in their JSON form. Their state was not divided. */
  splitKeys: JsonKey[];
}

/** What a migration did. */
export interface Migration {
  /** The folder to restore from. */
  path: string;
  /** What the restored job must set as `pipeline.max-parallelism`. */
  maxParallelism: number;
  operators: MigratedOperator[];
  /** For a changed job: whose state goes where, the ids of those whose state was left out, and the new operators that get none. */
  carried: CarriedOperator[];
  dropped: string[];
  startEmpty: { id: string; name: string }[];
  /** What the job's owner must judge before restoring. */
  warnings: string[];
}

/** A migration that has been planned, for another engine to run. */
export interface Preparation extends Omit<Migration, "operators"> {
  /** To run in this order, each with the command `task` for every index below its `tasks`. */
  waves: { name: string; tasks: number }[];
}

/** What a migration would do. */
export interface Rehearsal extends Omit<Migration, "path"> {
  /** Null if no output folder was named. */
  path: string | null;
  /** The most room that the real run takes: for its result, and for sorting on top of that. */
  bytesNeeded: { output: number; scratch: number };
  /** Set if the snapshot shows that a native savepoint of its job would hold all state, timers included. */
  canStopNatively?: true;
}

export async function reportOnAll(
  conversions: readonly Conversion[],
  { moved }: WavesOutcome,
): Promise<MigratedOperator[]> {
  const operators: MigratedOperator[] = [];
  for (const each of conversions.filter(isRewrite))
    operators.push(await reportOn(each, moved.get(each.operator.id)!));
  return operators;
}

async function reportOn(
  { state, rewrite }: Rewriting,
  { counts, splitKeys, gathered }: MovedState,
): Promise<MigratedOperator> {
  const { id, uid, name, parallelism } = state.operator;
  const { entries, keysMoved, before, after } = counts;
  const headerSize = writeHeader(rewrite.header).length;
  // Only what compression makes of the entries cannot be counted as they pass.
  const loads = rewrite.wasCompressed
    ? Array.from(
        byFile(gathered!.fragments).values(),
        (fragments) => joinedStream(fragments).size - headerSize,
      )
    : canonicalLoads(after, parallelism);
  const loadsBefore = before
    ? canonicalLoads(before, parallelism)
    : subtaskLoads((await storedKeyGroupLoads(state))!, parallelism);
  return {
    id,
    uid,
    name,
    keyType: rewrite.type?.name ?? null,
    entries,
    keysMoved,
    imbalanceBefore: imbalanceOf(loadsBefore),
    imbalanceAfter: imbalanceOf(loads),
    splitKeys,
  };
}

/** The room that the real run takes, from what a dry run has counted. */
export async function roomNeeded(
  { input: { snapshot }, conversions, listing, settings }: CheckedMigration,
  { moved, sorters = 1 }: WavesOutcome & { sorters?: number },
): Promise<Rehearsal["bytesNeeded"]> {
  const { version } = snapshot.metadata;
  const room = new RoomNeeded(snapshot, sorters, settings.format);
  for (const [i, conversion] of conversions.entries()) {
    for (const operator of renamedAs(conversion.operator, listing.operators[i]!.as, version))
      await room.add({ ...conversion, operator }, moved.get(conversion.operator.id));
  }
  for (const each of listing.finished)
    await room.addEntry({
      operator: finishedOperator(each, 1, version),
      maxParallelism: 1,
      copied: "no more",
      moved: undefined,
    });
  return room.bytes;
}

/** The bytes of a table besides its rows and its index, with its line in the MANIFEST. */
const SMALLEST_TABLE = 1024;

class RoomNeeded {
  private output = 0;
  private scratch = 0;

  constructor(
    private readonly input: Snapshot,
    private readonly sorters: number,
    private readonly format: SavepointFormat,
  ) {}

  get bytes(): Rehearsal["bytesNeeded"] {
    const { metadata } = this.input;
    return {
      output: this.output + metadata.head.length + LENGTH_SIZE + savepointTail(metadata, this.format).length,
      scratch: this.scratch,
    };
  }

  async add(conversion: Conversion, movedState: MovedState | undefined): Promise<void> {
    const moved = isRewrite(conversion) ? this.addMoved(conversion, movedState!) : undefined;
    await this.addEntry({ ...conversion, moved });
  }

  async addEntry(operator: NewOperator): Promise<void> {
    const files = copiedFiles(operator.operator, operator.copied);
    const copies = new Map(
      files.map((stream) => [identityOfFile(stream), newFileStream(newFileName(""), stream.size)]),
    );
    this.output += sum(files.map(({ size }) => size));
    for (const chunk of operatorChunks(
      await writtenOperator(this.input, operator, copies),
      this.input.metadata,
    ))
      this.output += Buffer.isBuffer(chunk) ? chunk.length : chunk.size;
  }

  /** Returns the operator's new subtasks, with the right sizes and nothing behind them. */
  private addMoved(
    { state, maxParallelism, rewrite: { header, hasRawTimers } }: Rewriting,
    { counts, gathered }: MovedState,
  ): NewKeyedState[] {
    const { parallelism } = state.operator;
    const loads = canonicalLoads(counts.after, parallelism);
    const headerSize = writeHeader(header).length;
    const firstOf = (subtask: number) => firstKeyGroupOf(subtask, parallelism, maxParallelism);
    const subtasks: WrittenGroups[] =
      (gathered &&
        Array.from(byFile(gathered.fragments).values(), (fragments) => joinedGroups(fragments, true))) ??
      loads.map((load, subtask) => ({
        kind: "grouped",
        isSavepoint: true,
        firstGroup: firstOf(subtask),
        offsets: new Array<number>(firstOf(subtask + 1) - firstOf(subtask)).fill(0),
        stream: newFileStream(newFileName(""), headerSize + load),
      }));
    const sorting = sortingCosts(
      sum(loads),
      counts.entries,
      maxParallelism * header.states.length,
      this.sorters,
    );
    // One operator's shards are removed before the next one's are made.
    this.scratch = Math.max(this.scratch, sorting.scratch);
    this.output += sum(subtasks.map(({ stream }) => stream.size)) + sorting.repeatedIds;
    if (this.format === "native") {
      // A row has a few more bytes than an entry, a table has an index, and raw timers repeat their serializers in each group.
      const perGroup = hasRawTimers ? headerSize : 0;
      this.output +=
        Math.ceil(sum(loads) / 10) +
        8 * counts.entries +
        maxParallelism * perGroup +
        parallelism * header.states.length * SMALLEST_TABLE;
    } else if (!gathered) {
      const groupsHeld = counts.after.bytes.filter((size) => size > 0).length;
      this.output += framingSize(groupsHeld, sum(loads) + sorting.repeatedIds);
    }
    return subtasks.map((keyed) => ({ keyed, rawKeyed: null }));
  }
}
