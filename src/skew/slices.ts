// A burst vanishes in a total. So each slice of time is added up by itself.

import { createRouter } from "../core/arithmetic.js";
import { badInput } from "../core/errors.js";
import { type KeySink, overMean, peak, sum } from "../core/loads.js";
import { formatAmount } from "../core/words.js";
import { type Identity, identityOf, type KeyType } from "../keys/key-type.js";
import { copyKey } from "../keys/values/copy-key.js";
import { couldBeLuck } from "./cause.js";
import type { TopKey } from "./report.js";

/** One slice of time. */
export interface Slice {
  /** In milliseconds since 1970. */
  start: number;
  imbalance: number;
  /** The mean load of a subtask in it. */
  mean: number;
  /** The heaviest key of its busiest subtask. It has at least this weight, and is sure to be found if it has a third of that subtask's. */
  topKey: TopKey & { hashCode: number };
}

export interface SliceFindings {
  /** Of those that have any load. */
  count: number;
  medianImbalance: number;
  /** Undefined if none has enough records to tell. */
  worst: Slice | undefined;
  /** The start and the imbalance of each, in no order. */
  starts: number[];
  imbalances: number[];
}

export interface SliceSettings {
  parallelism: number;
  maxParallelism: number;
  /** In milliseconds. */
  length: number;
  /** The imbalance that the user accepts. */
  limit: number;
}

/** How many loads are held at once. Beyond that the slices that came first are let go, so memory stays flat. */
const MOST_LOADS = 1 << 17;
const KEYS_PER_SUBTASK = 3;

interface Candidate {
  identity: Identity | bigint;
  key: unknown;
  hashCode: number;
  weight: number;
  /** The most that it can have weighed before it was taken in. */
  missed: number;
}

interface SubtaskInSlice {
  load: number;
  candidates: Candidate[];
}

/** A slice that may get more records. */
export interface OpenSlice {
  /** The number of slices from 1970 to it. */
  index: number;
  /** By subtask, for those that have any load. */
  subtasks: Map<number, SubtaskInSlice>;
}

/** Keeps slices outside of memory. */
export interface SliceOverflow {
  put(slice: OpenSlice): void;
  /** All that were put, in groups. The parts of one slice come in the same group. */
  groups(): Iterable<Iterable<OpenSlice>>;
}

export class Slices {
  private readonly open = new Map<number, OpenSlice>();
  private openLoads = 0;
  private readonly starts: number[] = [];
  private readonly imbalances: number[] = [];
  private worst: Slice | undefined;
  /** The first and the last index of those that have left memory, and their number. */
  private readonly closed = { from: Infinity, to: -Infinity, count: 0 };
  private index = 0;

  /** @param overflow without it, a slice that must leave memory is judged at once, and can get no more records */
  constructor(
    private readonly settings: SliceSettings,
    private readonly overflow: SliceOverflow | undefined,
  ) {}

  /** Takes the time of the record whose key comes next. */
  moveTo(time: number): void {
    const { closed } = this;
    this.index = Math.floor(time / this.settings.length);
    if (this.overflow || this.open.has(this.index) || this.index < closed.from || this.index > closed.to)
      return;
    throw badInput(
      `we hold ${formatAmount(this.open.size)} such slices at once, and this record goes further back than that. Sort the records by time, or pass a longer \`slice\``,
      "slice",
    );
  }

  sinkFor(type: KeyType): KeySink {
    const route = createRouter(this.settings.parallelism, this.settings.maxParallelism);
    return {
      add: (key, weight) => {
        if (weight === 0) return;
        const hashCode = type.hashCode(key);
        const subtask = route(hashCode);
        const own = this.subtaskIn(this.open.get(this.index) ?? this.begin(), subtask);
        own.load += weight;
        const identity = type.quickIdentity?.(key) ?? identityOf(type, key);
        candidateFor(own, identity, key, hashCode).weight += weight;
      },
    };
  }

  findings(): SliceFindings {
    const { overflow, closed } = this;
    if (closed.count > 0 && overflow) {
      this.closeFirst(this.open.size);
      for (const group of overflow.groups())
        for (const slice of this.joined(group)) this.judge(slice, closed.count);
    }
    for (const slice of this.open.values()) this.judge(slice, closed.count + this.open.size);
    const sorted = Float64Array.from(this.imbalances).sort();
    const medianImbalance = (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
    return {
      count: sorted.length,
      medianImbalance,
      worst: this.worst,
      starts: this.starts,
      imbalances: this.imbalances,
    };
  }

  private subtaskIn({ subtasks }: OpenSlice, subtask: number): SubtaskInSlice {
    let own = subtasks.get(subtask);
    if (!own) {
      own = { load: 0, candidates: [] };
      subtasks.set(subtask, own);
      this.openLoads++;
    }
    return own;
  }

  private begin(): OpenSlice {
    if (this.openLoads + this.open.size > MOST_LOADS) this.closeFirst(Math.ceil(this.open.size / 8));
    const slice = { index: this.index, subtasks: new Map() };
    this.open.set(this.index, slice);
    return slice;
  }

  private closeFirst(count: number): void {
    const { closed, overflow } = this;
    for (const slice of [...this.open.values()].slice(0, count)) {
      if (overflow) overflow.put(slice);
      else this.judge(slice, closed.count + this.open.size);
      this.open.delete(slice.index);
      this.openLoads -= slice.subtasks.size;
      closed.from = Math.min(closed.from, slice.index);
      closed.to = Math.max(closed.to, slice.index);
      closed.count++;
    }
  }

  /** Adds up the parts of each slice. */
  private joined(parts: Iterable<OpenSlice>): Iterable<OpenSlice> {
    const slices = new Map<number, OpenSlice>();
    for (const { index, subtasks } of parts) {
      if (!slices.has(index)) slices.set(index, { index, subtasks: new Map() });
      for (const [subtask, { load, candidates }] of subtasks) {
        const own = this.subtaskIn(slices.get(index)!, subtask);
        own.load += load;
        for (const { identity, key, hashCode, weight } of candidates)
          candidateFor(own, identity, key, hashCode).weight += weight;
      }
    }
    return slices.values();
  }

  /** @param slices about how many there are in all */
  private judge({ index, subtasks }: OpenSlice, slices: number): void {
    const { parallelism, length, limit } = this.settings;
    const start = index * length;
    const loads = Array.from(subtasks.values(), ({ load }) => load);
    const [busiest, total] = [peak(loads), sum(loads)];
    const imbalance = overMean(busiest, total, parallelism);
    this.starts.push(start);
    this.imbalances.push(imbalance);
    if (imbalance <= (this.worst?.imbalance ?? 0)) return;
    // Among many slices, some are uneven by chance.
    if (imbalance > limit && couldBeLuck(busiest, total, parallelism, slices)) return;
    const [subtask, { candidates }] = [...subtasks][loads.indexOf(busiest)]!;
    const { key, weight, hashCode } = candidates.reduce((a, b) => (b.weight > a.weight ? b : a));
    this.worst = { start, imbalance, mean: total / parallelism, topKey: { key, weight, subtask, hashCode } };
  }
}

/** A key that is not among the candidates takes the place of the lightest, as in the Space-Saving method of Metwally and others. */
function candidateFor(
  own: SubtaskInSlice,
  identity: Identity | bigint,
  key: unknown,
  hashCode: number,
): Candidate {
  let lightest: Candidate | undefined;
  for (const each of own.candidates) {
    if (each.hashCode === hashCode && each.identity === identity) return each;
    if (!lightest || each.weight + each.missed < lightest.weight + lightest.missed) lightest = each;
  }
  const copy = copyKey(key);
  const keptIdentity = identity === key ? (copy as Identity) : copyKey(identity);
  if (!lightest || own.candidates.length < KEYS_PER_SUBTASK) {
    const candidate = { identity: keptIdentity, key: copy, hashCode, weight: 0, missed: 0 };
    // A push would make room for 17, in each of very many subtasks.
    own.candidates = own.candidates.concat(candidate);
    return candidate;
  }
  lightest.identity = keptIdentity;
  lightest.key = copy;
  lightest.hashCode = hashCode;
  lightest.missed += lightest.weight;
  lightest.weight = 0;
  return lightest;
}
