import { labelOf } from "../core/operator-names.js";
import { printable } from "../core/show.js";
import { countOf, wrap } from "../core/words.js";
import { asResult, isUnsettled, type JobComparison, type OperatorFate } from "../job/changes/compare.js";
import type { WrittenDescription } from "../workflows/commands/describe-job.js";
import { commandLines, quotePath, wordsFor } from "./commands.js";

export function describeWrittenDescription(
  { flink, operators, withState }: WrittenDescription,
  out: string,
): string[] {
  const job = `${countOf(operators, "operator")} on Flink ${printable(flink, 20)}, ${withState} of them with state`;
  return wrap(`Wrote ${printable(out, 200)}: ${job}. No job was started.`);
}

const VERDICTS: Record<JobComparison["verdict"], string> = {
  loads: "The new job loads the old one's snapshot as it is.",
  migrate: "The new job can have the state, but only from a migrated snapshot:",
  decide: "You must decide what becomes of some state. Give each choice to compare and to migrate.",
  broken: "Some state does not fit the new job, or the new job would lose records.",
};

const WAYS_OUT = {
  accept: "To keep it all the same:",
  drop: "To go on without it:",
  rename: "To say where it goes:",
};

/** @param options the choices that the user has made so far */
export function describeComparison(
  outcomes: readonly OperatorFate[],
  files: [string, string],
  options: object,
): string[] {
  const { verdict } = asResult(outcomes);
  // What needs the reader comes last, next to the verdict.
  const ordered = outcomes.toSorted((a, b) => Number(isUnsettled(a)) - Number(isUnsettled(b)));
  const migrate = commandLines("flink-keygroups migrate", [
    "SAVEPOINT",
    "--out SAVEPOINT-new",
    `--old-job ${quotePath(files[0])}`,
    `--new-job ${quotePath(files[1])}`,
    ...maxParallelismWords(outcomes),
    ...wordsFor(options),
  ]);
  return [
    ...ordered.flatMap(describeOutcome),
    "",
    ...wrap(`${verdict}: ${VERDICTS[verdict]}`),
    ...(verdict === "migrate" ? migrate : []),
  ];
}

function describeOutcome({ old, now, fate, reason, waysOut }: OperatorFate): string[] {
  const indent = " ".repeat(9);
  const ways = waysOut.flatMap((way) => [
    indent + WAYS_OUT[way[0]![0]],
    ...way.map(([option, value]) => `  --${option} ${value}`),
  ]);
  const sentence = `${reason[0]!.toUpperCase()}${reason.slice(1)}.`;
  return [`${fate.padEnd(indent.length)}${labelOf((old ?? now)!)}`, ...wrap(sentence, indent), ...ways];
}

/** The max parallelisms that the new job sets, where the old one did not set the same. */
function maxParallelismWords(outcomes: readonly OperatorFate[]): string[] {
  const moved = outcomes.filter(
    ({ old, now }) => old && now?.maxParallelism && now.maxParallelism !== old.maxParallelism,
  );
  const parallel = outcomes.filter(({ old, now }) => old && now && now.maxParallelism !== 1);
  const [first] = moved;
  if (first && parallel.every(({ now }) => now!.maxParallelism === first.now!.maxParallelism))
    return [`-m ${first.now!.maxParallelism}`];
  return moved.map(({ old, now }) => `--max-parallelism-of ${old!.id}=${now!.maxParallelism}`);
}
