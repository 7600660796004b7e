// From the counter's readings to keys with weights. A subtask knows exactly how many records it had, and its samples
// tell which keys those had. What no key accounts for is the rest.

import { firstKeyGroupOf } from "../../core/arithmetic.js";
import { unavailable } from "../../core/errors.js";
import { peak, restAt, subtaskLoads, sum } from "../../core/loads.js";
import { countOf } from "../../core/words.js";
import type { CounterReading, SampledKey, SubtaskReading } from "../../job/counter.js";
import type { KeyType } from "../../keys/key-type.js";
import { followsKeyGroups } from "../../skew/remedies/key-groups.js";
import type { Findings } from "../../skew/report.js";
import { decodeKeys, type KnownType } from "./decode-keys.js";

/** How far a job's counter can be trusted. */
export interface CounterSummary {
  samples: number;
  /** The share of the records whose keys are too rare to be known. They are taken to spread evenly. */
  restShare: number;
  /** By about how much an imbalance may be off, where it is predicted for other settings than today's. */
  error: number;
  /** Whether the keys themselves are known, and not only their hashCodes. */
  showsKeys: boolean;
}

/** The weight of keys that are not known one by one. */
export interface Rest {
  /** At the job's own max parallelism. */
  byKeyGroup: number[];
  /** The most that a known key's weight can be short by. */
  error: number;
}

export interface CountedKeys extends KnownType {
  weights: [key: unknown, records: number][];
  rest: Rest;
  records: number;
  summary: CounterSummary;
}

/** A key that was sampled fewer times is one of the many rare ones, and only by chance among the samples. */
const LEAST_SAMPLES = 4;

/** @param stated the type that the user gave, which settles a POJO's */
export function countedKeysOf(
  reading: CounterReading,
  maxParallelism: number,
  stated: KeyType | undefined,
): CountedKeys {
  const { subtasks } = reading;
  const known: SampledKey[] = [];
  const rest: Rest = { byKeyGroup: [], error: 0 };
  for (const [index, { keys, records, samples, error, sampleEvery }] of subtasks.entries()) {
    const recordsPerSample = samples > 0 ? records / samples : 0;
    const own = keys
      .filter(({ count }) => count > error && (count >= LEAST_SAMPLES || sampleEvery === 1))
      .map((key) => ({ ...key, count: key.count * recordsPerSample }));
    const unknown =
      own.length === keys.length && error === 0 && samples > 0
        ? 0
        : Math.max(0, records - sum(own.map(({ count }) => count)));
    const groups = firstKeyGroupOf(index + 1, subtasks.length, maxParallelism) - rest.byKeyGroup.length;
    known.push(...own);
    rest.byKeyGroup.push(...new Array<number>(groups).fill(unknown / groups));
    rest.error = Math.max(rest.error, error * recordsPerSample);
  }

  const { jobType, type, keys, whyHidden } = decodeKeys(reading, known, stated);
  const records = sum(subtasks.map((subtask) => subtask.records));
  const samples = sum(subtasks.map((subtask) => subtask.samples));
  return {
    jobType,
    type,
    weights: known.map(({ count }, i) => [keys[i], count]),
    rest,
    records: Math.round(records),
    summary: {
      samples: Math.round(samples),
      restShare: sum(rest.byKeyGroup) / records,
      error: errorOfSampling(subtasks, samples) + errorOfRest(rest.byKeyGroup, subtasks.length, records),
      showsKeys: whyHidden === undefined,
    },
    whyHidden,
  };
}

/** Two standard deviations of a subtask's load, as a share of the mean load. */
function errorOfSampling(subtasks: readonly SubtaskReading[], samples: number): number {
  return subtasks.every(({ sampleEvery }) => sampleEvery === 1)
    ? 0
    : 2 * Math.sqrt((subtasks.length - 1) / samples);
}

/** The rest will lie about as unevenly under other settings as it does today. */
function errorOfRest(byKeyGroup: readonly number[], parallelism: number, records: number): number {
  const even = subtaskLoads(restAt(byKeyGroup.length, sum(byKeyGroup)), parallelism);
  const strays = subtaskLoads(byKeyGroup, parallelism).map((load, subtask) =>
    Math.abs(load - even[subtask]!),
  );
  return (peak(strays) * parallelism) / records;
}

const percent = (share: number) => `${(100 * share).toFixed(1)}%`;

export function describeCounter({ samples, restShare, error }: CounterSummary): string {
  const rest =
    restShare > 0
      ? ` Keys too rare to be known have ${percent(restShare)} of the records, and are taken to spread evenly.`
      : "";
  return `The counter has ${countOf(samples, "sample")}.${rest} That leaves an error of about ${error.toFixed(2)} in a predicted imbalance.`;
}

/** A counter that knows no key can only account for loads that are even, or that follow the numbers of key groups. */
export function isExplainedByCounter({ keys, report }: Findings, limit: number): boolean {
  return (
    keys.length > 0 || report.imbalance <= limit || followsKeyGroups(report.loads, report.maxParallelism)
  );
}

export const COUNTER_KNOWS_NO_KEY =
  "The counter has not seen any key often enough to know it, so it cannot tell why the loads are uneven. Let the job run for longer, or lower its keygroups.sample-every";

/** With a larger error than this, a fit would follow the noise. */
const MOST_ERROR_TO_FIT = 0.3;

export function refuseIfTooRough(counter: CounterSummary | undefined): void {
  if (!counter || counter.error <= MOST_ERROR_TO_FIT) return;
  throw unavailable(
    `there are too few samples to fit anything to. ${describeCounter(counter)} Let the job run for longer, or lower its keygroups.sample-every`,
  );
}
