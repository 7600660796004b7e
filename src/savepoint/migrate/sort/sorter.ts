// Sorts any number of entries by key group and state, in fixed memory. They gather in an arena as they are stored.
// Each time it fills, they go to temporary files in their new form as a sorted run, for merge.ts to read back.

import { type Batch, type Entry, LARGE_VALUE, LENGTH_SIZE, STATE_ID_SIZE } from "../../format/entries.js";
import type { NewFiles } from "../output/new-files.js";
import { type Arena, MOST_ENTRIES, movedHead, movedSize, type NewKeyForm, RUN_SIZE } from "./arena.js";
import { MOST_RUNS } from "./merge.js";
import { type RunPlace, RunWriter, SEGMENT_HEADER_SIZE, skipGroupsBelow } from "./runs.js";

/**
 * A sorter's first runs are short, since those stay in a quicker cache of the processor. Later ones fill the arena, or a
 * large operator would have too many runs to merge in one round. So do all that are merged by key, where each run costs.
 */
const SHORT_RUNS = 64;
const SHORT_RUN_SIZE = 2 << 20;

/**
 * Upper bounds on what sorting takes: the room for its temporary files, and the bytes that it adds to the output,
 * where each segment begins with its state's id.
 * @param sortKeys the number of key groups times that of states
 * @param sorters how many sorters share the entries. Each ends with a run that is not full
 */
export function sortingCosts(
  bytes: number,
  entries: number,
  sortKeys: number,
  sorters: number,
): { scratch: number; repeatedIds: number } {
  // A run ends when the next entry does not fit, so any two in a row hold more than one has room for.
  const shortRuns = Math.min(sorters * SHORT_RUNS, Math.floor((2 * bytes) / SHORT_RUN_SIZE));
  const runs = sorters + shortRuns + Math.ceil(bytes / LARGE_VALUE) + Math.ceil(entries / MOST_ENTRIES);
  const segments = Math.min(entries, runs * sortKeys);
  // A round of merging needs room for both its input and its output.
  const copies = runs > MOST_RUNS ? 2 : 1;
  return {
    scratch: copies * (bytes + segments * SEGMENT_HEADER_SIZE),
    repeatedIds: segments * STATE_ID_SIZE,
  };
}

export class Sorter {
  /** For each portion of the key groups, its runs, and the file that takes them once it has any. */
  private readonly runs: RunPlace[][];
  private readonly writers: (RunWriter | undefined)[] = [];
  /** How many runs it has made, counting as one those that were cut from the same arena. */
  private spills = 0;

  /**
   * @param groupEnds where each portion ends. No run or file reaches into two, so each can be merged and removed by itself
   * @param runSize how much of the arena a run may fill
   */
  constructor(
    private readonly scratch: NewFiles,
    private readonly arena: Arena,
    private readonly form: NewKeyForm,
    private readonly groupEnds: readonly number[],
    private readonly runSize: number,
    private readonly pause: () => Promise<void>,
  ) {
    this.runs = groupEnds.map(() => []);
  }

  /** Takes entries whose new group, state and salt are set. */
  async add(batch: Batch): Promise<void> {
    const { arena } = this;
    const { entries, largeValue } = batch;
    let next = largeValue ? 0 : this.fill(batch, 0);
    while (next < entries.length) {
      const isTooLarge = largeValue !== undefined || arena.count === 0 || entries[next]!.size > LARGE_VALUE;
      if (isTooLarge) await this.spillAlone(batch, entries[next++]!);
      else await this.spillArena();
      next = this.fill(batch, next);
    }
  }

  /** Writes out the entries that are still waiting, and returns each portion's runs. */
  async finish(): Promise<RunPlace[][]> {
    await this.spillArena();
    for (const [portion, writer] of this.writers.entries()) {
      if (writer) await this.scratch.end(writer.file);
      this.writers[portion] = undefined;
    }
    return this.runs;
  }

  async abandon(): Promise<void> {
    await Promise.allSettled(this.writers.splice(0).map((writer) => writer?.file.abandon()));
  }

  private async spillArena(): Promise<void> {
    // The run before this one may still be on its way from the same bytes.
    for (const writer of this.writers) await writer?.file.catchUp(0);
    const run = this.arena.takeRun(this.form);
    this.spills++;
    let end = 0;
    for (const [portion, groupEnd] of this.groupEnds.entries()) {
      const start = end;
      end = skipGroupsBelow(groupEnd, run, start);
      if (end === start) continue;
      const writer = await this.writerOf(portion);
      writer.file.lend(run.subarray(start, end));
      this.runs[portion]!.push(writer.endRun());
    }
    await this.pause();
  }

  private async writerOf(portion: number): Promise<RunWriter> {
    this.writers[portion] ??= new RunWriter(await this.scratch.begin(this.scratch.newName()));
    return this.writers[portion];
  }

  private fill(batch: Batch, from: number): number {
    return this.arena.fill(
      batch,
      from,
      Math.min(this.runSize, this.spills < SHORT_RUNS && !this.form.isByKey ? SHORT_RUN_SIZE : RUN_SIZE),
      this.form,
    );
  }

  /** An entry that is too large for the arena is a run by itself. */
  private async spillAlone(batch: Batch, entry: Entry): Promise<void> {
    const { form } = this;
    const portion = this.groupEnds.findIndex((end) => entry.newGroup < end);
    const spill = await this.writerOf(portion);
    this.spills++;
    spill.startSegment(entry.newGroup, entry.newState, movedSize(entry, form));
    await spill.file.write(movedHead(batch, entry, form));
    const valueStart = entry.blobEnd + LENGTH_SIZE;
    const value = batch.largeValue ?? [
      batch.reader.bytes.subarray(valueStart, valueStart + entry.valueLength),
    ];
    for await (const chunk of value) {
      await spill.file.write(chunk);
      await this.pause();
    }
    this.runs[portion]!.push(spill.endRun());
  }
}
