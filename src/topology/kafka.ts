import {
  checkInteger,
  checkName,
  checkObject,
  checkParallelism,
  wrongKind,
  wrongValue,
} from "../core/guards.js";
import { checkOptions } from "../core/options.js";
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
export function firstReaderOf(topic: string, parallelism: number): number {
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
  checkOptions("options", options, ["parallelism"]);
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
