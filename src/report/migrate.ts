import { labelOf } from "../core/operator-names.js";
import { printable, show } from "../core/show.js";
import { countOf, formatAmount, listKeys, wrap } from "../core/words.js";
import type { MigratedOperator, Migration, Preparation, Rehearsal } from "../savepoint/migrate/report.js";
import { DELETED_ON_CANCEL } from "../savepoint/migrate/safeguards.js";
import { formatBytes } from "../text/format.js";
import type { MigrateFlags } from "../workflows/commands/snapshots.js";
import { commandLines, quote, say } from "./commands.js";

const QUICKEST_WAY =
  "This checkpoint shows that the job keeps no timers on the heap. So for the least downtime, stop it with --type native, and migrate that savepoint with --format native.";

export function describeMigration(migration: Migration | Rehearsal, flags: MigrateFlags): string[] {
  const { maxParallelism, operators } = migration;
  const described = [...operators.flatMap(describeOperator), ...describeCarried(migration)];
  if (!("bytesNeeded" in migration))
    return [
      ...wrap(`Wrote and checked ${printable(flags.out!, 200)}, with max parallelism ${maxParallelism}.`),
      ...described,
    ];

  const { output, scratch } = migration.bytesNeeded;
  return [
    `Dry run: every check passed, for max parallelism ${maxParallelism}. Nothing was written.`,
    ...described,
    ...wrap(
      `The real run needs room for ${formatBytes(output)} of output, and ${formatBytes(scratch)} more while it sorts.`,
    ),
    ...(migration.canStopNatively ? wrap(QUICKEST_WAY) : []),
  ];
}

/** What must be read before anything else, since the user may act on the first lines alone. */
export function urgentWarnings({ warnings }: Migration | Rehearsal): string[] {
  return warnings.includes(DELETED_ON_CANCEL) ? wrap(`Warning: ${DELETED_ON_CANCEL}`) : [];
}

export function describeCarried({
  carried,
  dropped,
  startEmpty,
}: Migration | Rehearsal | Preparation): string[] {
  const section = (heading: string, lines: string[]) =>
    lines.length > 0 ? [heading, ...lines.map((line) => `  ${line}`)] : [];
  return [
    ...section(
      "State is carried over, from the old id to the new:",
      carried.map(({ from, to, name }) => `${from} -> ${to}${name ? `  ${show(name, 60)}` : ""}`),
    ),
    ...section(
      "These start with no state:",
      startEmpty.map(({ id, name }) => `${id}  ${show(name, 60)}`),
    ),
    ...section("The state of these is dropped:", dropped),
  ];
}

function describeOperator(operator: MigratedOperator): string[] {
  const { keyType, entries, keysMoved, imbalanceBefore, imbalanceAfter, splitKeys } = operator;
  const split = `Split in a new way, with their state not divided: ${listKeys(splitKeys)}`;
  return [
    ...wrap(`Operator ${labelOf(operator)}${keyType ? `, keyed by ${printable(keyType, 100)}` : ""}:`),
    `  ${formatAmount(entries)} ${entries === 1 ? "entry" : "entries"} kept; ${countOf(keysMoved, "key")} moved to another subtask`,
    `  Imbalance of state: ${imbalanceBefore.toFixed(2)} before, ${imbalanceAfter.toFixed(2)} after`,
    ...(splitKeys.length > 0 ? wrap(split, "  ") : []),
  ];
}

export function adviseOnMigration(
  migration: Migration | Rehearsal | Preparation,
  flags: MigrateFlags,
): string[] {
  const { maxParallelism } = migration;
  const warnings = migration.warnings.filter((warning) => warning !== DELETED_ON_CANCEL);
  const own = Object.entries(flags.maxParallelismOf ?? {});
  const steps = [
    `Set pipeline.max-parallelism to ${maxParallelism}. Without it, Flink may fall back to its default and lose state with no error.`,
    ...own.map(([operator, value]) => `Give ${show(operator)} its own setMaxParallelism(${value}).`),
    `Change any ${own.length > 0 ? "other " : ""}operator's own setMaxParallelism to ${maxParallelism}.`,
    selectorStep(flags),
    ...(flags.format === "native"
      ? ["Keep the job's state backend, and where it keeps its timers. A native savepoint fits no other."]
      : []),
    "If the job uses reinterpretAsKeyedStream, repartition its input.",
    "With the Kubernetes operator, set a new savepointRedeployNonce beside initialSavepointPath. Without it, the path is ignored and the job resumes from its old state.",
  ];
  const bullet = (step: string) => wrap(step, "  ").map((line, i) => (i === 0 ? `-${line.slice(1)}` : line));
  return [
    ...warnings.flatMap((warning) => say(`Warning: ${warning}`)),
    "Before you restore:",
    ...steps.flatMap(bullet),
    ...("bytesNeeded" in migration ? [] : restoreCommand(migration)),
  ];
}

function restoreCommand({ path, maxParallelism }: Migration | Preparation): string[] {
  const words = [
    "--detached",
    `-Dpipeline.max-parallelism=${maxParallelism}`,
    `--fromSavepoint ${quote(path)}`,
    "JOB.jar",
  ];
  return [
    ...wrap(
      "Then, with the old job stopped, restore all the state that this savepoint holds. Put your jar and its arguments in place of JOB.jar:",
    ),
    ...commandLines("flink run", words),
  ];
}

function selectorStep({ plan, unsalt, newJob, rename, drop }: MigrateFlags): string {
  if (unsalt) return "Go back to the key selector from before the salts, as in the original jar.";
  if (plan)
    return "Key the stream with this plan's SaltPlan.keyBy, from emit PLAN --as java. A new operator changes the ids that state is filed under, so add none that --new-job does not show.";
  if (newJob)
    return "Run the job that --new-job shows, with the settings, the parallelism and the arguments that it was described with.";
  if (rename || drop)
    return "Give each renamed operator its new uid. Do not pass --allowNonRestoredState, which would hide a mistake.";
  return "Salt plans and rebalance keys made for another max parallelism no longer balance. To go to a new salt plan, migrate with --plan instead, or the keys that it moves lose their state.";
}
