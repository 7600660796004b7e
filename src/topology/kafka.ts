import {
  checkInteger,
  checkName,
  checkObject,
  checkParallelism,
  MAX_KEY_GROUPS,
  wrongKind,
  wrongValue,
} from "../core/guards.js";
import { sum } from "../core/loads.js";
import { checkSizeOptions } from "../core/options.js";
import { classOf, show } from "../core/show.js";
import { hashString } from "../keys/java/hash.js";

/** One partition of a Kafka topic. */
export interface KafkaPartition {
  topic: string;
  partition: number;
}

/** Far more than one Kafka cluster holds. */
const MAX_PARTITIONS = 1_000_000;

/** The reader of a topic's partition 0. The others follow in turn. Ports `KafkaSourceEnumerator.getSplitOwner`. */
function firstReaderOf(topic: string, parallelism: number): number {
  return (Math.imul(hashString(topic), 31) & 0x7fffffff) % parallelism;
}

/**
 * The partitions that each subtask of a Kafka source reads. Each topic is placed by itself, so readers can be idle
 * even with as many partitions as readers. The rule comes from the connector's source and from published job logs.
 * It does not hold for partitions that were restored after a rescale, which `KafkaSource` does not place anew.
 * @param topics each topic's number of partitions
 * @param options the source's parallelism
 * @throws TypeError or RangeError for no topics, or a count or a parallelism out of range
 * @example assignKafkaPartitions({ orders: 12, clicks: 3 }, { parallelism: 8 }).map((reader) => reader.length)
 */
export function assignKafkaPartitions(
  topics: Readonly<Record<string, number>>,
  options: { parallelism: number },
): KafkaPartition[][] {
  checkObject("topics", topics);
  if (classOf(topics) !== "Object")
    throw wrongKind("topics", "a plain object, such as { orders: 12 }", topics);
  checkSizeOptions("options", options, ["parallelism"]);
  const parallelism = checkParallelism("parallelism", options.parallelism);
  if (Object.keys(topics).length === 0) throw wrongValue("topics", "at least one topic", topics);

  const readers = Array.from({ length: parallelism }, (): KafkaPartition[] => []);
  let room = MAX_PARTITIONS;
  for (const [topic, count] of Object.entries(topics)) {
    checkName("a topic's name", topic);
    room -= checkInteger(`the number of partitions of ${show(topic)}`, count, 1, room);
    const first = firstReaderOf(topic, parallelism);
    for (let partition = 0; partition < count; partition++)
      readers[(first + partition) % parallelism]!.push({ topic, partition });
  }
  return readers;
}

/** How many parallelisms to suggest on each side of the present one. */
const SUGGESTIONS = 3;

/** How a source's readers share some topics, and the nearest parallelisms at which none would be idle. */
export interface KafkaReaders {
  parallelism: number;
  readers: KafkaPartition[][];
  idleSubtasks: number[];
  parallelismsWithNoneIdle: number[];
}

export function inspectKafkaReaders(topics: ReadonlyMap<string, number>, parallelism: number): KafkaReaders {
  const readers = assignKafkaPartitions(Object.fromEntries(topics), { parallelism });
  const idleSubtasks = [...readers.keys()].filter((subtask) => readers[subtask]!.length === 0);
  return {
    parallelism,
    readers,
    idleSubtasks,
    parallelismsWithNoneIdle: nearbyWithNoneIdle(topics, parallelism),
  };
}

function leavesNoneIdle(topics: ReadonlyMap<string, number>, parallelism: number): boolean {
  const isBusy = new Uint8Array(parallelism);
  for (const [topic, count] of topics) {
    const first = firstReaderOf(topic, parallelism);
    // The partitions fall on a run of readers, which may wrap round.
    isBusy.fill(1, first, first + count).fill(1, 0, Math.max(0, first + count - parallelism));
  }
  return !isBusy.includes(0);
}

function nearbyWithNoneIdle(topics: ReadonlyMap<string, number>, parallelism: number): number[] {
  const most = Math.min(sum(topics.values()), MAX_KEY_GROUPS);
  const search = (start: number, step: number) => {
    const found: number[] = [];
    for (let each = start; each >= 1 && each <= most && found.length < SUGGESTIONS; each += step) {
      if (leavesNoneIdle(topics, each)) found.push(each);
    }
    return found;
  };
  return [...search(Math.min(parallelism - 1, most), -1).reverse(), ...search(parallelism + 1, 1)];
}
