// The short reports: of `where`, `sweep`, `counter` and `kafka`.

import { sum } from "../core/loads.js";
import { printable } from "../core/show.js";
import { countOf, describePlacement, formatAmount, formatParallelisms, wrap } from "../core/words.js";
import { describeIdle } from "../text/describe.js";
import { formatTable } from "../text/format.js";
import type { KafkaPartition, KafkaReaders } from "../topology/kafka.js";
import type { KeyPlaces } from "../workflows/commands/place-keys.js";
import type { WrittenCounter } from "../workflows/commands/write-counter.js";
import { describeCounter } from "../workflows/inputs/counted-keys.js";
import type { Sweep } from "../workflows/sweep.js";
import { commandLines, type Invocation, nextCommand } from "./commands.js";

export function describePlaces(places: KeyPlaces): string[] {
  const rows = places.placements.map(({ key, hashCode, keyGroup, subtask }) =>
    [printable(JSON.stringify(key), 44), hashCode, keyGroup, subtask].map(String),
  );
  return [
    ...wrap(describePlacement(places)),
    ...formatTable([["key", "hashCode", "key group", "subtask"], ...rows]),
  ];
}

export function describeSweep(sweep: Sweep, invocation: Invocation): string[] {
  const { maxParallelism, points, recommendedMaxParallelism, source } = sweep;
  const parallelisms = points.map(({ parallelism }) => parallelism);
  const rows = points.map((point) => [
    String(point.parallelism),
    formatAmount(point.busiestLoad),
    point.imbalance.toFixed(2),
  ]);
  const lines = [
    ...wrap(`${describeSwept(sweep)}, max parallelism ${maxParallelism}:`),
    ...formatTable([["parallelism", "busiest load", "imbalance"], ...rows], []),
    ...wrap(
      `For evenly spread keys at the parallelisms ${formatParallelisms(parallelisms)}, we recommend max parallelism ${recommendedMaxParallelism}.`,
    ),
  ];
  if (!source) return lines;
  return [
    ...lines,
    ...(source.counter ? wrap(describeCounter(source.counter)) : []),
    ...wrap(
      "That takes no account of these keys. This finds one that fits them. With either, the job keeps its state through a migration:",
    ),
    ...nextCommand("tune", invocation, source.from, { parallelisms }),
  ];
}

function describeSwept({ keyType, source }: Sweep): string {
  if (!source) return "Evenly spread keys, where each key group weighs 1";
  if (keyType === null) return "Stored bytes of state";
  return `${source.weighedBy === "state" ? "Bytes of state under " : ""}${printable(keyType, 200)} keys`;
}

export function describeWrittenCounter({ path, settings }: WrittenCounter): string[] {
  return [
    `Wrote ${printable(path, 300)}`,
    ...wrap(
      "Put it in Flink's lib/ folder, or on the job's class path. Then restart the job from a snapshot, which keeps its state, with these settings:",
    ),
    ...Object.entries(settings).map(([name, value]) => `  ${name}: ${value}`),
    ...wrap(
      "In place of BACKEND, put the one that the job has today: hashmap, rocksdb or forst. These two may be added, and are shown with their defaults:",
    ),
    "  keygroups.sample-every: 64",
    "  keygroups.show-keys: false",
    ...wrap(
      "Only hashCodes leave the job unless keys are shown, which plan needs. Once records flow, this only reads:",
    ),
    ...commandLines("flink-keygroups skew", ["ADDRESS", "--operator OPERATOR"]),
  ];
}

const CAVEAT =
  "The rule is KafkaSource's, from its code and from published job logs. It does not hold for partitions that were restored after a rescale, or in DynamicKafkaSource's global mode.";

export function describeKafkaReaders(result: KafkaReaders): string[] {
  const { parallelism, readers, idleSubtasks, parallelismsWithNoneIdle } = result;
  const rows = readers.map((partitions, subtask) => [
    "  subtask",
    String(subtask),
    printable(listPartitions(partitions), 62),
  ]);
  return [
    `${countOf(sum(readers.map(({ length }) => length)), "partition")} on ${countOf(parallelism, "reader")}:`,
    ...formatTable(rows, [0, 2]),
    describeIdle(result),
    ...(idleSubtasks.length > 0
      ? [`Nearby parallelisms that leave none idle: ${parallelismsWithNoneIdle.join(", ")}`]
      : []),
    ...wrap(CAVEAT),
  ];
}

/** "orders 0, 4; clicks 2". A reader has each topic's partitions side by side. */
function listPartitions(partitions: readonly KafkaPartition[]): string {
  const parts = partitions.map(({ topic, partition }, i) => {
    if (partitions[i - 1]?.topic === topic) return `, ${partition}`;
    return `${i > 0 ? "; " : ""}${topic} ${partition}`;
  });
  return parts.join("") || "idle";
}
