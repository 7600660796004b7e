import { sum } from "../core/loads.js";
import { labelOf } from "../core/operator-names.js";
import { printable, show } from "../core/show.js";
import { countOf, formatAmount, wrap } from "../core/words.js";
import type { StoredKey } from "../savepoint/keys/stored-key.js";
import type { SavepointOperator } from "../savepoint/read-savepoint.js";
import type { DrawLoads } from "../text/chart.js";
import { formatTable } from "../text/format.js";
import type { InspectedOperator, Inspection } from "../workflows/commands/snapshots.js";
import { commandLines, say } from "./commands.js";

const LISTED_STATES = 12;

/** @param words name the snapshot and say how to read it, for the next command */
export function describeSnapshot(
  { kind, isAlone, operators }: Inspection,
  words: readonly string[],
  parallelism: number | undefined,
  draw: DrawLoads,
): string[] {
  const keyed = operators
    .filter(({ key }) => key)
    .sort((a, b) => b.summary.imbalance! - a.summary.imbalance!);
  const others = operators.filter((operator) => !operator.key && isWorthShowing(operator));
  return [
    `A ${kind ?? "savepoint or checkpoint"} of ${countOf(operators.length, "operator")}, ${keyed.length} with keyed state.`,
    ...[...keyed, ...others].flatMap((operator) => ["", ...describeOperator(operator, parallelism, draw)]),
    ...(isAlone ? [] : nextForSnapshot(words, keyed)),
  ];
}

export const isWorthShowing = ({ key, summary }: InspectedOperator): boolean =>
  key !== undefined || summary.obstacle !== null || summary.operatorStates.length > 0;

function heading({ id, uid, name }: SavepointOperator): string[] {
  return wrap(
    `Operator ${[name && show(name), uid && `uid ${show(uid)}`, `id ${id}`].filter(Boolean).join(", ")}`,
  );
}

function describeOperatorStates({ operatorStates }: SavepointOperator): string[] {
  if (operatorStates.length === 0) return [];
  const rows = operatorStates
    .toSorted((a, b) => b.bytes - a.bytes)
    .map(({ name, mode, bytes }) => [`    ${show(name, 44)}`, mode, formatAmount(bytes)]);
  return formatTable([["  State that is not keyed:", "mode", "bytes"], ...rows], [0, 1]);
}

function describeObstacle({ obstacle }: SavepointOperator): string[] {
  return say(
    obstacle === null ? "It can be migrated." : `It cannot be migrated: ${printable(obstacle, 1000)}.`,
    "  ",
  );
}

export function describeOperator(
  operator: InspectedOperator,
  parallelism: number | undefined,
  draw: DrawLoads,
): string[] {
  const { summary, isCompressed, key } = operator;
  if (!key) return [...heading(summary), ...describeOperatorStates(summary), ...describeObstacle(summary)];
  const { states, keyClass, loads, imbalance } = summary;
  const facts = [
    `Parallelism ${summary.parallelism}, max parallelism ${summary.maxParallelism}`,
    describeKey(key),
    ...(key.warning ? [key.warning] : []),
    ...((key.type || key.ownClass) && keyClass ? [`Key class: ${printable(keyClass, 200)}`] : []),
    ...(key.fieldNames ? [`Its hashCode takes the fields ${listed(key.fieldNames)}, in that order`] : []),
    `States: ${states ? listed(states) : "not known, for the same reason"}`,
  ];

  return [
    ...heading(summary),
    ...facts.flatMap((fact) => say(fact, "  ")),
    `  ${formatAmount(sum(loads!))} bytes${isCompressed ? ", compressed, which hides some skew" : ""}:`,
    ...draw(loads!),
    `  Imbalance ${imbalance!.toFixed(2)} (largest over mean)`,
    ...describeRescaled(operator, parallelism, draw),
    ...describeOperatorStates(summary),
    ...describeObstacle(summary),
  ];
}

function describeKey({ type, ownClass, obstacle }: StoredKey): string {
  if (type) return `Key: ${printable(type.name, 600)}`;
  return ownClass ? "Key: read and hashed by its own class" : `Key: not known, since ${obstacle}`;
}

function listed(names: readonly string[]): string {
  const shown = names.slice(0, LISTED_STATES).map((name) => show(name));
  return (
    shown.join(", ") + (names.length > LISTED_STATES ? `, and ${names.length - LISTED_STATES} more` : "") ||
    "none"
  );
}

function describeRescaled(
  { summary, rescaled }: InspectedOperator,
  parallelism: number | undefined,
  draw: DrawLoads,
): string[] {
  if (parallelism === undefined) return [];
  if (parallelism > summary.maxParallelism)
    return [`  It cannot run at parallelism ${parallelism}, which is above its max parallelism.`];
  if (!rescaled)
    return wrap(
      `This snapshot cannot tell how state would fall at parallelism ${parallelism}. A canonical savepoint can.`,
      "  ",
    );
  return [
    `  At parallelism ${parallelism}${summary.keyGroupLoads ? "" : ", by the bytes of its live entries"}:`,
    ...draw(rescaled.loads),
    `  Imbalance ${rescaled.imbalance.toFixed(2)}`,
  ];
}

export function nextForSnapshot(words: readonly string[], keyed: readonly InspectedOperator[]): string[] {
  if (keyed.length === 0) return [];
  if (!keyed.some(({ hasEntries }) => hasEntries))
    return ["", "Only a canonical savepoint or a snapshot of RocksDB tells which keys hold the state."];
  const readable = keyed.find(({ givesKeys, summary }) => givesKeys && sum(summary.loads!) > 0);
  if (!readable) return [];
  const operator = keyed.length > 1 ? [`--operator ${readable.summary.id.slice(0, 8)}`] : [];
  return [
    "",
    ...wrap(
      `State is not traffic. This only reads it, and tells which keys${keyed.length > 1 ? ` of ${labelOf(readable.summary)}` : ""} hold it:`,
    ),
    ...commandLines("flink-keygroups skew", [...words, ...operator]),
  ];
}
