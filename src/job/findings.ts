// From a vertex's counts to what is wrong with it, if anything.

import { imbalanceOf, peak, sum } from "../core/loads.js";
import { couldBeLuck } from "../skew/cause.js";
import type { Counts, SubtaskCount, VertexCount } from "./counts.js";
import type { Vertex } from "./graph.js";

/** One way to weigh a vertex's subtasks. */
export interface Measure {
  loads: number[];
  /** The busiest load over the mean load. */
  imbalance: number;
}

/** What a vertex has received, or a source has written, and its busy time in milliseconds. Each is null where Flink does not tell it. */
export type Measures = Record<"records" | "bytes" | "busy", Measure | null>;

/** Skew that is more than noise. */
export interface Finding {
  /** The measure that explains it. */
  measure: keyof Measures;
  imbalance: number;
  /**
   * - `keys`: some subtasks get more records.
   * - `heavy-records`: they get about as many, but larger ones.
   * - `slow-keys`: they get about as much, but take longer over it.
   * - `slow-taskmanager`: the same, on a TaskManager whose subtasks are slow wherever they are.
   * - `not-keyed`: no key decides this vertex's loads.
   */
  cause: "keys" | "heavy-records" | "slow-keys" | "slow-taskmanager" | "not-keyed";
}

export function measuresOf(subtasks: VertexCount): Measures {
  function measure(name: keyof Measures): Measure | null {
    const loads = subtasks?.map((subtask) => subtask[name]);
    return loads && !loads.some(Number.isNaN) ? { loads, imbalance: imbalanceOf(loads) } : null;
  }
  return { records: measure("records"), bytes: measure("bytes"), busy: measure("busy") };
}

/** A subtask that is busy for less of its time than this mostly idles, and holds nothing back. */
export const BUSY_ENOUGH = 0.5;
/** Subtasks with equal work still differ by some points of busy time, since they share their cores with others. */
const BUSY_NOISE = 0.1;

/** The share of its time for which a vertex's busiest subtask was busy. Null where Flink does not tell it. */
export function busyShareOf(subtasks: VertexCount): number | null {
  const shares = subtasks?.filter(({ age }) => age > 0).map(({ busy, age }) => Math.min(1, busy / age)) ?? [];
  return shares.length > 0 ? peak(shares) : null;
}

/** Whether as many records, dealt out at random, could give this imbalance. */
function couldBeChance(imbalance: number, subtasks: readonly SubtaskCount[]): boolean {
  const records = sum(subtasks.map((subtask) => subtask.records));
  return records === 0 || couldBeLuck((records * imbalance) / subtasks.length, records, subtasks.length);
}

/**
 * @param limit the imbalance up to which there is no finding
 * @param slowHosts the job's slow TaskManagers
 */
export function findingOf(
  vertex: Vertex,
  subtasks: VertexCount,
  limit: number,
  slowHosts: ReadonlySet<string>,
): Finding | null {
  if (!subtasks) return null;
  const measures = measuresOf(subtasks);
  const busyShare = busyShareOf(subtasks) ?? 0;
  function isReal(name: keyof Measures, imbalance: number): boolean {
    if (name !== "busy") return !couldBeChance(imbalance, subtasks!);
    return busyShare >= BUSY_ENOUGH && busyShare - busyShare / imbalance >= BUSY_NOISE;
  }
  const skewed = (["records", "bytes", "busy"] as const)
    .map((measure) => ({ measure, imbalance: measures[measure]?.imbalance ?? 1 }))
    .filter(({ measure, imbalance }) => imbalance > limit && isReal(measure, imbalance));

  // More records bring more bytes, and both bring more work. So the first measure that explains half of the worst is the cause.
  const worst = peak(skewed.map(({ imbalance }) => imbalance));
  const found = skewed.find(({ imbalance }) => imbalance - 1 >= (worst - 1) / 2);
  if (!found) return null;

  const { loads } = measures[found.measure]!;
  const host = subtasks[loads.indexOf(peak(loads))]!.taskManager;
  if (found.measure === "busy" && host !== undefined && slowHosts.has(host))
    return { ...found, cause: "slow-taskmanager" };
  const ofKeyed = { records: "keys", bytes: "heavy-records", busy: "slow-keys" } as const;
  return { ...found, cause: vertex.keyed ? ofKeyed[found.measure] : "not-keyed" };
}

/** A subtask is slow if a record takes it this many times as long as it takes its like on other TaskManagers. */
const SLOW = 1.3;
/** Below this share, busy time is mostly the error in Flink's own measuring. */
const LEAST_BUSY = 0.05;

/** Those whose subtasks are slow in every vertex that can tell, of which there must be two. A slow key shows in only one. */
export function findSlowTaskManagers(counts: Counts): Set<string> {
  const slowIn = new Map<string, number>();
  const cleared = new Set<string>();
  for (const subtasks of counts.values()) {
    if ((busyShareOf(subtasks) ?? 0) < LEAST_BUSY) continue;
    const working = subtasks!.filter(({ records, taskManager }) => records > 0 && taskManager !== undefined);
    const costOf = ({ busy, records }: SubtaskCount) => busy / records;
    const byCost = working.toSorted((a, b) => costOf(a) - costOf(b));
    for (const host of new Set(working.map(({ taskManager }) => taskManager!))) {
      const others = byCost.filter(({ taskManager }) => taskManager !== host);
      if (others.length === 0) continue;
      const quickestOwn = byCost.find(({ taskManager }) => taskManager === host)!;
      if (costOf(quickestOwn) > SLOW * costOf(others[(others.length - 1) >> 1]!))
        slowIn.set(host, (slowIn.get(host) ?? 0) + 1);
      else cleared.add(host);
    }
  }
  return new Set(
    [...slowIn].filter(([host, vertices]) => vertices >= 2 && !cleared.has(host)).map(([host]) => host),
  );
}

/** A vertex with less than this share of the job's largest flow is no load, however its few records fall. */
const SIDE_FLOW = 0.01;
/** Fewer records than this say nothing of how a vertex's records fall. */
const LEAST_RECORDS = 30;
/** The most that a nearly idle vertex's busiest subtask has: as a share of its time, and in records a second. */
const IDLE_SHARE = 0.1;
const IDLE_RATE = 10;

const recordsIn = (count: VertexCount | undefined) => count?.map(({ records }) => records) ?? [];
const largestFlowOf = (counts: Counts) => peak(Array.from(counts.values(), (count) => sum(recordsIn(count))));

/**
 * Whether a vertex has so little to do that it holds nothing back. Little busy time alone does not show that, since a
 * job that runs below its peak has little too. It must also get few records, or only partial results.
 */
export function isNearlyIdle(vertex: Vertex, counts: Counts): boolean {
  const subtasks = counts.get(vertex);
  const records = sum(recordsIn(subtasks));
  if (!subtasks?.every(({ busy, age }) => busy < IDLE_SHARE * age) || records < LEAST_RECORDS) return false;
  const isTrickle = subtasks.every((subtask) => subtask.records < (IDLE_RATE * subtask.age) / 1000);
  // The partial results of a COUNT DISTINCT hold every value, and so grow with the traffic.
  const getsOnlyPartials = vertex.computation?.isSecondPhase === true && !vertex.computation.hasDistinct;
  return isTrickle || records < SIDE_FLOW * largestFlowOf(counts) || getsOnlyPartials;
}

/** Totals can be compared only if all subtasks have counted since the same start. */
export function whyTotalsDiffer(subtasks: VertexCount): string | undefined {
  const attempts = subtasks?.map(({ attempt }) => Number(attempt) || 0) ?? [];
  if (new Set(attempts).size <= 1) return undefined;
  return `its subtask ${attempts.indexOf(peak(attempts))} was restarted, and has counted for less time than the others. Judge the job while it runs, and without \`totals\``;
}

/**
 * Why a vertex that has counts and no finding might still be above a limit.
 * @param isNamed whether the user asked about this vertex, which few records then do not let off
 */
export function whyUnjudged(vertex: Vertex, counts: Counts, limit: number, isNamed: boolean): string | null {
  const subtasks = counts.get(vertex)!;
  const loads = recordsIn(subtasks);
  const largestFlow = largestFlowOf(counts);
  if (vertex.isWholeChain && sum(loads) === 0)
    return "it is one chain from source to sink, and Flink counts only the records that pass between vertices. No key decides its loads. To see them, look at its operators' numRecordsOut in the web UI";
  if (largestFlow === 0 || (isNamed && sum(loads) === 0)) return "there are no records to judge by";
  if (isNamed && sum(loads) < LEAST_RECORDS) return "it has too few records to tell skew from chance";
  const untimed = subtasks.filter(({ busy }) => Number.isNaN(busy)).length;
  if (untimed > 0 && untimed < subtasks.length)
    return `Flink tells no busy time for ${untimed} of its subtasks, so a slow one may be hidden. Look at each one's busyTimeMsPerSecond in the web UI`;
  if (sum(loads) < SIDE_FLOW * largestFlow && !isNamed) return null;
  if (imbalanceOf(loads) > limit) return "it has too few records to tell skew from chance";

  // Every subtask gets all that is broadcast. That is at most what its senders wrote, and what the idlest subtask got.
  const senders = vertex.inputs.filter(({ strategy }) => strategy === "BROADCAST");
  if (senders.length === 0 || senders.length === vertex.inputs.length) return null;
  const writtenBy = (id: unknown) =>
    [...counts].find(([other]) => other.id === id)?.[1]?.map(({ written }) => written);
  const written = sum(senders.flatMap(({ from }) => writtenBy(from) ?? Number.NaN));
  const broadcast = Math.min(...loads, Number.isNaN(written) ? Infinity : written);
  const own = loads.map((load) => load - broadcast);
  return sum(own) > 0 && imbalanceOf(own) <= limit
    ? null
    : "a broadcast input adds the same to every subtask, and may hide skew";
}
