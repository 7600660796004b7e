// The readings of the key counter, whose source is in java/. Flink serves one for each subtask, as the value of a gauge.

import { setTimeout as sleep } from "node:timers/promises";
import { createRouter } from "../core/arithmetic.js";
import { mapConcurrently } from "../core/concurrently.js";
import { badInput, unavailable, unsupported } from "../core/errors.js";
import { peak } from "../core/loads.js";
import { show } from "../core/show.js";
import { TIME_LIMIT } from "./cluster.js";
import { isRunning, type Pace, USUAL_PACE, VERTICES_AT_ONCE } from "./counts.js";
import type { Vertex } from "./graph.js";
import type { FoundJob } from "./read-job.js";
import { listAt, textAt } from "./shape.js";

/** The jar, which lies beside the built package's own files, and the class that a job names as its backend. */
export const COUNTER_JAR = "flink-keygroups-counter.jar";
export const COUNTER_CLASS = "keygroups.CountingBackend";

/** A key that a subtask has seen in its samples. */
export interface SampledKey {
  hashCode: number;
  count: number;
  /** As its serializer writes it. Empty if keys are not shown, or if this one is too long. */
  bytes: Buffer;
}

/** What one subtask has counted. */
export interface SubtaskReading {
  showsKeys: boolean;
  sampleEvery: number;
  /** When it was taken, by the TaskManager's clock. */
  time: number;
  /** Those that had a key. A broadcast input's have none. */
  records: number;
  samples: number;
  /** The most samples that a key's count can be short by. */
  error: number;
  keys: SampledKey[];
}

export interface CounterReading {
  subtasks: SubtaskReading[];
  /** The snapshot of the key's serializer. Empty if it was too large to serve. */
  serializer: Buffer;
}

const FORMAT = 1;
/** The counter halves its counts whenever the clock passes a multiple of this. */
const HALF_LIFE = 600_000;
/** Flink fetches its gauges at most every 10 s, so a reading of this age is as new as any. */
const RECENT = 12_000;
/** Flink takes a request line of 4 kB, and each name has 50 characters. */
const GAUGES_AT_ONCE = 20;

const HOW_TO_ADD = `Run the command "flink-keygroups counter", which writes its jar and prints the settings, and restart the job with those. A job that sets state.backend.type itself, or calls setStateBackend, overrides the cluster's setting. Or pass a file of keys, with this address as \`from\``;

/** Reads the counter of a keyed vertex. It waits until Flink has a recent reading of every subtask. */
export async function readCounter(
  job: FoundJob,
  vertex: Vertex,
  pace: Pace = USUAL_PACE,
): Promise<CounterReading> {
  if (!isRunning(job))
    throw unavailable(
      "the key counter can be read only while its job runs. Pass a file of keys, with this job as `from`",
      "from",
    );
  const gauge = `keygroups.${vertex.id}`;
  const names = Array.from({ length: vertex.parallelism }, (_, subtask) => `${subtask}.${gauge}`);
  const end = Date.now() + pace.patience;
  const firstSeen = await readGauges(job, vertex, names);
  await sleep(pace.landing, undefined, { signal: job.signal });

  for (;;) {
    const values = await readGauges(job, vertex, [...names, `0.${gauge}-type`, "0.numRecordsIn"]);
    const found = names.filter((name) => values.has(name));
    const subtasks = found.map((name) => parseReading(bytesOfGauge(values.get(name)!), vertex));
    // Flink goes on serving the last value of a TaskManager that no longer answers. That one's clock may be wrong, and
    // a value that has changed since we first looked is new all the same.
    const isNew = found.every(
      (name, i) =>
        Math.abs(Date.now() - subtasks[i]!.time) < RECENT ||
        (firstSeen.has(name) && firstSeen.get(name) !== values.get(name)),
    );
    const isWhole = found.length === names.length && values.has(`0.${gauge}-type`);
    const hasSamples = subtasks.some(({ samples }) => samples >= 1);
    if (isWhole && isNew && hasSamples) {
      checkOwners(subtasks, vertex);
      return { subtasks: inOnePeriod(subtasks), serializer: bytesOfGauge(values.get(`0.${gauge}-type`)!) };
    }

    // An operator makes its counter before it takes its first record.
    const lacksCounter = found.length === 0 && Number(values.get("0.numRecordsIn")) > 0;
    if (lacksCounter || Date.now() > end) {
      const name = show(vertex.name);
      if (found.length === 0)
        throw unavailable(`the job has no key counter at ${name}. ${HOW_TO_ADD}`, "from");
      if (isWhole && isNew)
        throw unavailable(`the key counter at ${name} has seen no records lately. Try again once some flow`);
      throw unavailable(
        `Flink has no recent reading of every subtask of ${name}. The job may be restarting, so try again`,
      );
    }
    await sleep(2 * pace.pause, undefined, { signal: job.signal });
  }
}

/** The values of those that Flink has. */
async function readGauges(
  { cluster, graph }: FoundJob,
  vertex: Vertex,
  names: readonly string[],
): Promise<Map<string, string>> {
  const groups: string[][] = [];
  for (let start = 0; start < names.length; start += GAUGES_AT_ONCE)
    groups.push(names.slice(start, start + GAUGES_AT_ONCE));
  const deadline = Date.now() + TIME_LIMIT;
  const answers = await mapConcurrently(groups, VERTICES_AT_ONCE, async (group) => {
    const metrics = await cluster.get(
      `/jobs/${graph.jobId}/vertices/${vertex.id}/metrics?get=${group.join(",")}`,
      deadline,
    );
    return listAt({ metrics }, "metrics").map(
      (metric) => [textAt(metric, "id"), textAt(metric, "value")] as const,
    );
  });
  return new Map(answers.flat());
}

const notAReading = () =>
  badInput("the key counter's reading is damaged. Is a proxy changing Flink's answers?");

/** A gauge's bytes are the digits of a hexadecimal fraction, since Flink may write to its log any value that is no number. */
function bytesOfGauge(value: string): Buffer {
  const digits = /^0x0\.((?:[\da-f]{2})*)p0$/.exec(value)?.[1];
  if (digits === undefined) throw notAReading();
  return Buffer.from(digits, "hex");
}

const HEAD_BYTES = 31;
const KEY_HEAD_BYTES = 10;
/** Of all subtasks together. The jar of 0.2 gives up to 1,600 for each, however many there are. */
const MOST_KEYS = 100_000;

/**
 * ```text
 * 0        1         2            3              7      15        19            23        27
 * format | stopped | shows keys | sample every | time | records | all records | samples | error |
 * and for each key: hashCode | count | length, in two bytes | its bytes
 * ```
 */
function parseReading(bytes: Buffer, vertex: Vertex): SubtaskReading {
  if (bytes.length > 0 && bytes[0] !== FORMAT)
    throw unsupported(
      `the key counter's readings have format ${bytes[0]}, and we know only ${FORMAT}. Use the flink-keygroups that the jar came from`,
    );
  if (bytes.length === 0 || bytes[1] === 1)
    throw unavailable(
      `the key counter at ${show(vertex.name)} has stopped after a fault, whose kind is in the TaskManager's log. The job is unharmed`,
    );
  if (bytes.length < HEAD_BYTES) throw notAReading();

  function countAt(position: number): number {
    const count = bytes.readFloatBE(position);
    if (count >= 0 && count < Infinity) return count;
    throw notAReading();
  }
  const keys: SampledKey[] = [];
  let error = countAt(27);
  for (let start = HEAD_BYTES; start < bytes.length; ) {
    const keyStart = start + KEY_HEAD_BYTES;
    const end = keyStart > bytes.length ? Infinity : keyStart + bytes.readUInt16BE(start + 8);
    if (end > bytes.length) throw notAReading();
    // The commonest come first, and one that is left out is short by all that it has.
    if (keys.length >= MOST_KEYS / vertex.parallelism) {
      error += countAt(start + 4);
      break;
    }
    keys.push({
      hashCode: bytes.readInt32BE(start),
      count: countAt(start + 4),
      bytes: bytes.subarray(keyStart, end),
    });
    start = end;
  }
  return {
    showsKeys: bytes[2] === 1,
    sampleEvery: bytes.readInt32BE(3),
    time: Number(bytes.readBigInt64BE(7)),
    records: countAt(15),
    samples: countAt(23),
    error,
    keys,
  };
}

/** A key on another subtask than its hashCode leads to would make every prediction wrong. */
function checkOwners(
  subtasks: readonly SubtaskReading[],
  { parallelism, maxParallelism, name }: Vertex,
): void {
  const route = createRouter(parallelism, maxParallelism!);
  if (subtasks.every(({ keys }, subtask) => keys.every(({ hashCode }) => route(hashCode) === subtask)))
    return;
  throw unsupported(
    `${show(name)} has keys on other subtasks than their hashCodes lead to. Either the job was rescaled just now, or the key's hashCode is not the same in every JVM, as that of an enum or an array is not`,
  );
}

/** If a halving fell between two subtasks' readings, this makes up for it in the earlier one. */
function inOnePeriod(subtasks: readonly SubtaskReading[]): SubtaskReading[] {
  const periodOf = ({ time }: SubtaskReading) => Math.floor(time / HALF_LIFE);
  const latest = peak(subtasks.map(periodOf));
  return subtasks.map((each) =>
    periodOf(each) === latest - 1 ? { ...each, records: each.records / 2 } : each,
  );
}
