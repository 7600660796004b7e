import { wrongValue } from "../../core/guards.js";
import { imbalanceOf, peak, subtaskLoads, sum } from "../../core/loads.js";
import { printable, show } from "../../core/show.js";
import { isCanonical } from "../../savepoint/keyed-state.js";
import { labelOf } from "../../savepoint/operator-names.js";
import { type Inspection, inspect, type SavepointOperator } from "../../savepoint/read-savepoint.js";
import { Snapshot } from "../../savepoint/snapshot.js";
import { countOf, formatAmount, wrap } from "../../text/format.js";
import { readCount } from "../flags.js";
import { commandLines, quotePath } from "../next-command.js";
import { drawColouredLoads, print, toJsonLine } from "../terminal.js";

const LISTED_STATES = 12;

export function savepoint(path: string, flags: { parallelism?: string; json?: true }): void {
  const parallelism =
    flags.parallelism === undefined ? undefined : readCount("--parallelism", flags.parallelism);
  const snapshot = new Snapshot(path);
  const inspections = snapshot.metadata.operators.map((operator) => inspect(snapshot, operator));
  const keyed = inspections
    .filter(({ key }) => key)
    .sort((a, b) => b.summary.imbalance! - a.summary.imbalance!);
  const limit = peak(keyed.map(({ summary }) => summary.maxParallelism));
  if (parallelism !== undefined && keyed.length > 0 && parallelism > limit) {
    const advice = "A restored job keeps it; `flink-keygroups migrate -m` raises it";
    throw wrongValue(
      "--parallelism",
      `at most the savepoint's max parallelism (${limit})`,
      parallelism,
      advice,
    );
  }

  if (flags.json) {
    const operators = inspections.map(({ summary }) =>
      parallelism === undefined ? summary : { ...summary, rescaled: rescale(summary, parallelism) },
    );
    print([toJsonLine({ operators })]);
    return;
  }
  const { kind = "savepoint or checkpoint", operators } = snapshot.metadata;
  print([
    `A ${kind} of ${countOf(operators.length, "operator")}, ${keyed.length} with keyed state.`,
    ...keyed.flatMap((inspection) => ["", ...describe(inspection, parallelism)]),
    ...nextStep(path, keyed),
  ]);
}

interface Rescaled {
  parallelism: number;
  loads: number[];
  imbalance: number;
}

/** How an operator's state would fall at another parallelism, if the file can tell. */
function rescale({ keyGroupLoads, maxParallelism }: SavepointOperator, parallelism: number): Rescaled | null {
  if (keyGroupLoads === null || parallelism > maxParallelism) return null;
  const loads = subtaskLoads(keyGroupLoads, parallelism);
  return { parallelism, loads, imbalance: imbalanceOf(loads) };
}

function describe({ summary, key, parts }: Inspection, parallelism: number | undefined): string[] {
  const { id, uid, name, states, keyClass, loads, imbalance } = summary;
  const facts = [
    `Parallelism ${summary.parallelism}, max parallelism ${summary.maxParallelism}`,
    key!.type ? `Key: ${printable(key!.type.name, 600)}` : `Key: not known, since ${key!.obstacle}`,
    ...(key!.type && keyClass ? [`Key class: ${printable(keyClass, 200)}`] : []),
    ...(key!.fieldNames ? [`Its hashCode takes the fields ${listed(key!.fieldNames)}, in that order`] : []),
    `States: ${states ? listed(states) : "not known, for the same reason"}`,
  ];
  const isCompressed = parts.some(({ header }) => header?.compressed);
  return [
    ...wrap(
      `Operator ${[name && show(name), uid && `uid ${show(uid)}`, `id ${id}`].filter(Boolean).join(", ")}`,
    ),
    ...facts.flatMap((fact) => wrap(fact, "  ")),
    `  ${formatAmount(sum(loads!))} bytes${isCompressed ? ", compressed, which hides some skew" : ""}:`,
    ...drawColouredLoads(loads!),
    `  Imbalance ${imbalance!.toFixed(2)} (largest over mean)`,
    ...describeRescaled(summary, parallelism),
  ];
}

function listed(names: readonly string[]): string {
  const shown = names.slice(0, LISTED_STATES).map((name) => show(name));
  return (
    shown.join(", ") + (names.length > LISTED_STATES ? `, and ${names.length - LISTED_STATES} more` : "") ||
    "none"
  );
}

function describeRescaled(summary: SavepointOperator, parallelism: number | undefined): string[] {
  if (summary.keyGroupLoads === null) {
    const unknown =
      parallelism === undefined
        ? "its bytes by key group"
        : `how state would fall at parallelism ${parallelism}`;
    return wrap(
      `This snapshot cannot tell ${unknown}. A canonical savepoint can, and so can any snapshot of the hashmap backend without a changelog.`,
      "  ",
    );
  }
  if (parallelism === undefined) return [];
  const rescaled = rescale(summary, parallelism);
  if (!rescaled)
    return [`  It cannot run at parallelism ${parallelism}, which is above its max parallelism.`];
  return [
    `  At parallelism ${parallelism}:`,
    ...drawColouredLoads(rescaled.loads),
    `  Imbalance ${rescaled.imbalance.toFixed(2)}`,
  ];
}

function nextStep(path: string, keyed: readonly Inspection[]): string[] {
  if (keyed.length === 0) return [];
  if (!keyed.some(({ parts }) => isCanonical(parts)))
    return ["", "Only a canonical savepoint can tell which keys hold the state."];
  const readable = keyed.find(({ key, summary }) => key!.reader && sum(summary.loads!) > 0);
  if (!readable) return [];
  const operator = keyed.length > 1 ? [`--operator ${readable.summary.id.slice(0, 8)}`] : [];
  return [
    "",
    ...wrap(
      `State is not traffic. To see which keys${keyed.length > 1 ? ` of ${labelOf(readable.summary)}` : ""} hold it:`,
    ),
    ...commandLines("skew", [quotePath(path), ...operator]),
  ];
}
