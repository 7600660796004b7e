// A job that keeps its timers on the heap restores them only from raw keyed state, and silently loses any that lie in
// tables. So timers that came as raw state are written as that again. state/heap-timers.ts has the layout.

import { unsupported } from "../../../core/errors.js";
import { show } from "../../../core/show.js";
import { type ByteSource, loadRange, windowed } from "../../format/byte-source.js";
import { ByteWriter } from "../../format/byte-writer.js";
import { type Batch, groupPrefixSize, TIME_SIZE } from "../../format/entries.js";
import { type Header, timerState } from "../../format/header.js";
import type { KryoVersion } from "../../format/java-values.js";
import { FieldWriter } from "../../rocksdb/field-writer.js";
import { BatchBuilder } from "../../state/batch-builder.js";
import { TIMER_KINDS, TIMERS_MARK, TIMERS_VERSION, timerEntriesIn } from "../../state/heap-timers.js";
import type { IndexRange } from "../../state/parts.js";
import type { Rewriting } from "../key-rewrite.js";
import type { OutputFile } from "../output/output-file.js";
import type { RunCursor, RunsByKey } from "../sort/by-key.js";
import { stateOf } from "../sort/runs.js";
import { type Fragment, spansIn } from "../tasks/fragments.js";

export const rawFileOf = (id: string, subtask: number): string => `${id} timers ${subtask}`;

interface TimerService {
  /** Its name and the snapshots of its two serializers, as each key group repeats them. */
  head: Buffer;
  /** The ids of its states, for event time and for processing time. */
  states: number[];
}

/** The header describes each service's two states, and those descriptions end with the snapshots. */
export function servicesIn({ states }: Header): TimerService[] {
  const [eventPrefix, processingPrefix] = TIMER_KINDS.map((kind) => `_timer_state/${kind}_`) as [
    string,
    string,
  ];
  const timers = states.filter(({ isTimer }) => isTimer);
  const services = timers
    .filter(({ name }) => name.startsWith(eventPrefix))
    .map((state) => {
      const name = state.name.slice(eventPrefix.length);
      const nameBytes = state.bytes.subarray(2 + eventPrefix.length, 2 + state.bytes.readUInt16BE());
      const start = timerState(eventPrefix, name, nameBytes, Buffer.alloc(0)).bytes;
      const ids = [state.name, processingPrefix + name].map((wanted) =>
        states.findIndex((each) => each.name === wanted),
      );
      if (ids.includes(-1) || !state.bytes.subarray(0, start.length).equals(start))
        throw cannotWrite(state.name);
      const head = new ByteWriter()
        .u16(nameBytes.length)
        .bytes(nameBytes)
        .bytes(state.bytes.subarray(start.length));
      return { head: head.done(), states: ids };
    });
  if (2 * services.length !== timers.length) throw cannotWrite(timers[0]!.name);
  return services;
}

function cannotWrite(name: string): Error {
  return unsupported(
    `its timers ${show(name)} are described in a way that we cannot write as raw state. Leave out \`format\``,
    "format",
  );
}

/** Writes every group of a range, even an empty one. Returns the bytes of each. */
export async function writeRawTimers(
  file: OutputFile,
  { maxParallelism, rewrite }: Rewriting,
  { first, end }: IndexRange,
  sorted: RunsByKey,
): Promise<Record<number, number>> {
  const services = servicesIn(rewrite.header);
  const prefixSize = groupPrefixSize(maxParallelism);
  // Their number comes before them, so a group's timers wait here. They fitted the job's heap, in a far larger form.
  const waiting = rewrite.header.states.map(() => ({ count: 0, timers: new FieldWriter() }));
  function add({ view, sortKey, keyStart, keyEnd }: RunCursor): boolean {
    const own = waiting[stateOf(sortKey)]!;
    const timeStart = keyStart + prefixSize;
    own.timers.words(view, timeStart + TIME_SIZE, keyEnd).words(view, timeStart, timeStart + TIME_SIZE);
    // In a key blob, the sign of the time is flipped.
    own.timers.bytes[own.timers.length - TIME_SIZE]! ^= 0x80;
    own.count++;
    return true;
  }

  const sizes: Record<number, number> = {};
  const { writer } = file;
  for (let group = first; group < end; group++) {
    await sorted.passUpTo(group + 1, { add, makeRoom: async () => {} });
    const start = writer.position;
    writer.write(new ByteWriter().int(TIMERS_MARK).int(TIMERS_VERSION).int(services.length).done());
    for (const { head, states } of services) {
      writer.write(head);
      for (const own of states.map((state) => waiting[state]!)) {
        writer.unsigned(own.count, 4);
        await file.write(own.timers.written);
        own.count = 0;
        own.timers.length = 0;
      }
    }
    sizes[group] = writer.position - start;
  }
  return sizes;
}

const READ_WINDOW = 2 << 20;

/** Reads them back by their offsets, as a restore would. */
export async function* entriesOfRawTimers(
  source: ByteSource,
  fragment: Fragment,
  { maxParallelism, rewrite: { header } }: Rewriting,
  kryo: KryoVersion,
): AsyncGenerator<Batch> {
  const builder = new BatchBuilder(header, maxParallelism, source.place(0));
  const window = windowed(source, READ_WINDOW);
  for (const { group, start, end } of spansIn(fragment)) {
    const reader = await loadRange(window, start, end);
    for (const { state, blob } of timerEntriesIn(
      reader,
      header,
      group,
      groupPrefixSize(maxParallelism),
      kryo,
    ))
      while (!builder.addTimer(group, state, blob)) yield builder.take(start);
  }
  yield builder.take(source.size);
}
