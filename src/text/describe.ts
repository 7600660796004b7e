// The parts of a diagnosis that a failed assertion and the command line both print.

import { peak } from "../core/loads.js";
import { show } from "../core/show.js";
import { countOf, formatAmount, wrap } from "../core/words.js";
import type { Explanation, SkewCause, SkewReport } from "../skew/report.js";

const LISTED_IDLE = 8;
const LISTED_KEYS = 3;
/** A lighter key would show as 0.0% of the load. */
const LEAST_SHARE = 0.0005;

export function describeIdle({
  idleSubtasks: idle,
  parallelism,
}: Pick<SkewReport, "idleSubtasks" | "parallelism">): string {
  if (idle.length === 0) return "Idle subtasks: none";
  const listed = idle.slice(0, LISTED_IDLE).join(", ") + (idle.length > LISTED_IDLE ? ", …" : "");
  return `Idle subtasks: ${listed} (${idle.length} of ${parallelism})`;
}

/** @param detail gives more lines to put under the key of some rank */
export function describeTopKeys(
  { topKeys, topKeyError, total }: Pick<SkewReport, "topKeys" | "topKeyError" | "total">,
  detail: (rank: number) => string[] = () => [],
): string[] {
  const listed = topKeys
    .slice(0, LISTED_KEYS)
    .filter(({ weight }) => weight > topKeyError && weight >= LEAST_SHARE * total);
  if (listed.length === 0) {
    return [`Heaviest keys: none weighs over ${formatAmount((topKeys[0]?.weight ?? 0) + topKeyError)}`];
  }
  const keys = listed.map((top) =>
    top.key === null && "hashCode" in top ? `hashCode ${top.hashCode}` : show(top.key, 32),
  );
  const keyWidth = peak(keys.map((key) => key.length));
  const rows = listed.map(({ weight, subtask }, i) => {
    const share = (100 * weight) / total;
    return `  ${keys[i]!.padEnd(keyWidth)}  ${formatAmount(weight)} (${share.toFixed(1)}%) on subtask ${subtask}`;
  });
  const caveat = topKeyError > 0 ? ` (each may weigh up to ${formatAmount(topKeyError)} more)` : "";
  return [`Heaviest keys${caveat}:`, ...rows.flatMap((row, rank) => [row, ...detail(rank)])];
}

export function describeOwnership(parallelism: number, maxParallelism: number): string {
  const fewer = Math.floor(maxParallelism / parallelism);
  return `Subtasks own ${fewer} or ${fewer + 1} of the ${maxParallelism} key groups.`;
}

export function describeCause(report: SkewReport, { distinctKeys, heaviestKeyAlone }: Explanation): string[] {
  const { cause, parallelism, maxParallelism, imbalance } = report;
  // The busiest subtask's heaviest key seldom has it to itself, and only the rest can be moved away.
  const collisions = Math.max(0, imbalance - heaviestKeyAlone);
  const sentences: Record<SkewCause, string> = {
    balanced: "No subtask has much more than its share.",
    "hot-key": `One key alone gives ${heaviestKeyAlone.toFixed(2)}, and collisions with it add ${collisions.toFixed(2)}.`,
    "too-few-keys": `${distinctKeys === null ? "These keys" : countOf(distinctKeys, "key")} cannot load ${parallelism} subtasks evenly.`,
    "uneven-key-groups": describeOwnership(parallelism, maxParallelism),
    "colliding-keys": "Too many keys hash to the same subtasks.",
  };
  return wrap(`Cause: ${cause}. ${sentences[cause]}`);
}

export function describeChance(total: number, { recordsNeeded }: Explanation): string[] {
  if (recordsNeeded === null) return [];
  return wrap(
    `Too few records (${formatAmount(total)}) to tell skew from chance. If they are a sample, ` +
      `use ${formatAmount(recordsNeeded)} or more. If they are all of the job's keys, the skew is real.`,
  );
}

export const NEARLY_IDLE =
  "This operator is nearly idle, so it holds nothing back, however its records fall.";

export const KEYS_LIKE_TIMES: string =
  "These keys look like times. If they follow the clock, all records have the same key at any moment, so one subtask works and the others idle, however even the totals are. " +
  "No placement of the keys mends that: add another field to the key. The job's state is then lost.";
