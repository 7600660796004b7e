// The sentences for each next step. Every report and page that gives one takes it from here.

import { formatAmount, wrap } from "../core/words.js";
import { TWO_PHASE_SETTINGS } from "../keys/operation.js";
import { formatFigure, IF_IT_IS_A_REDUCE } from "../text/remedies.js";
import type { NextStep } from "../workflows/next-step.js";
import { MAX_PLANNED_KEYS } from "../workflows/plan.js";
import { commandLines, type Invocation, nextCommand, planningCommand, stateAfter } from "./commands.js";

/** What the wording of a step depends on. */
export interface StepContext {
  invocation: Invocation;
  from: string[];
  isSql: boolean;
  isUnderPlan?: boolean;
  hasHotNull?: boolean;
  hasTooFewKeys?: boolean;
}

export function describeNextStep(next: NextStep, context: StepContext): string[] {
  const { action, remedy, options } = next;
  const { invocation, from, isSql } = context;
  const lead = (what: string) => wrap(`Next, ${what}. ${stateAfter(remedy!)}`);
  switch (action) {
    case "two-phase":
      return describeTwoPhases("Next,", isSql);
    case "split-distinct":
      return describeSplitDistinct("Next,");
    case "bypass-nulls":
      return describeBypass("Next,");
    case "finer-key":
      return describeFinerKey("Next,");
    case "resize":
      return [
        ...lead(`try parallelism ${options.parallelism}`),
        ...nextCommand("skew", invocation, from, options),
      ];
    case "tune":
      return [
        ...lead("tune the max parallelism, which needs no change to the job's code"),
        ...nextCommand("tune", invocation, from, options),
      ];
    case "plan":
      return [...lead(planAction(next, context)), ...planningCommand(invocation, from, next)];
    case "show-keys":
      return [
        ...lead(planAction(next, context)),
        ...wrap(
          "A salt plan needs the keys themselves, so first restart the job with keygroups.show-keys: true.",
        ),
        ...planningCommand(invocation, from, next),
      ];
    case "take-a-sample":
      return lead(
        `run plan${options.splitHotKeys ? " --split-hot-keys" : ""} on a sample: it takes at most ${formatAmount(MAX_PLANNED_KEYS)} distinct keys`,
      );
    case "set-max-parallelism":
      return wrap(
        `Next, run the job at max parallelism ${options.maxParallelism}. It keeps its state through a migration.`,
      );
    case "name-the-type":
      return wrap(
        "Only salts can do better, and a salt plan needs a key type that has a name: state one with --type-of, or key the job by a String.",
      );
    case "ask-the-job":
      return wrap(
        "This aggregate has two phases already, so it gets few records, and salts would only cost it its state. See with the command job whether it is busy at all.",
      );
  }
}

function planAction(
  { options, remedy }: NextStep,
  { isUnderPlan, hasHotNull, hasTooFewKeys }: StepContext,
): string {
  let action = hasTooFewKeys ? "find a finer key, or split these" : "split keys";
  if (hasHotNull) action = "if the job needs those records together, split keys";
  if (!options.splitHotKeys) action = "plan a salt for each key";
  return `${isUnderPlan ? "repair the plan" : action}, which reaches ${formatFigure(remedy!)}`;
}

const asSql = (settings: Readonly<Record<string, string>>) =>
  Object.entries(settings).map(([name, value]) => `  SET '${name}' = '${value}';`);

/** @param lead the start of the first sentence, as for the functions below */
export function describeTwoPhases(lead: string, isSql: boolean): string[] {
  const jobs = ["--old-job old.json", "--new-job new.json"];
  return [
    ...wrap(
      `${lead} aggregate in two phases (two-phase). ${isSql ? "The query stays as it is, with these settings:" : "Put this class before the keyBy:"}`,
    ),
    ...(isSql
      ? asSql(TWO_PHASE_SETTINGS)
      : ["  flink-keygroups emit --combiner --as java > LocalCombiner.java"]),
    ...wrap(
      `That changes the operators' ids, so the job keeps its state through a migration. Describe both jobs, rehearse on any snapshot, which writes nothing, and then migrate a new savepoint:`,
    ),
    "  flink-keygroups describe --out old.json -- flink run OLD_JOB.jar",
    "  flink-keygroups describe --out new.json -- flink run NEW_JOB.jar",
    ...commandLines("flink-keygroups migrate", ["SNAPSHOT", "--dry-run", ...jobs]),
    ...commandLines("flink-keygroups migrate", ["NEW_SAVEPOINT", "--out NEW_SAVEPOINT-two-phase", ...jobs]),
  ];
}

/** What to say of two phases beside a hot key, where they are not the next step. */
export function offerTwoPhases(next: NextStep | null, isSql: boolean, whyNot: string | null): string[] {
  if (next?.action === "two-phase" || next?.action === "split-distinct") return [];
  if (whyNot) return wrap(`Two phases are no remedy for a hot key here: ${whyNot}.`);
  return describeTwoPhases(IF_IT_IS_A_REDUCE, isSql);
}

export function describeSplitDistinct(lead: string): string[] {
  return [
    ...wrap(
      `${lead} have Flink split the DISTINCT (split-distinct). That changes the aggregate's state, so the job then starts without it. The query stays as it is, with these settings:`,
    ),
    ...asSql({ ...TWO_PHASE_SETTINGS, "table.optimizer.distinct-agg.split.enabled": "true" }),
    ...wrap(
      "Two phases alone keep the state, and even out the records. But their partial results hold every distinct value, so the bytes and the work stay about as uneven as the keys are, unless a hot key has few values.",
    ),
  ];
}

export function describeBypass(lead: string): string[] {
  return [
    ...wrap(
      `${lead} send the rows with a NULL key round the outer join (bypass-nulls), since they match nothing. For a LEFT JOIN, that is:`,
    ),
    "  SELECT l.*, r.x FROM l LEFT JOIN r ON l.k = r.k WHERE l.k IS NOT NULL",
    "  UNION ALL SELECT l.*, CAST(NULL AS INT) FROM l WHERE l.k IS NULL;",
    ...wrap(
      'The job keeps its state through a migration, in which both scans of the table must get its position. The steps are under "Send NULLs round an outer join" in docs/remedies.md of this package.',
    ),
  ];
}

export function describeFinerKey(lead: string): string[] {
  return wrap(
    `${lead} give the sink a finer key (finer-key): add columns of its primary key, and no others. All changes to a row then still take one way, and stay in order, which salts would break. ` +
      "A connector may pick the key itself, as those of Iceberg, Paimon and Hudi do from the table's partitions or buckets. Then change it in the table's options, such as its number of buckets. " +
      "Any state that is filed under the old key is lost.",
  );
}
