import { show } from "../core/show.js";
import { countOf, describePlacement, formatAmount, formatParallelisms, wrap } from "../core/words.js";
import type { SkewCause } from "../skew/report.js";
import type { DrawLoads } from "../text/chart.js";
import {
  describeCause,
  describeChance,
  describeIdle,
  describeTopKeys,
  KEYS_LIKE_TIMES,
} from "../text/describe.js";
import { formatImbalance } from "../text/format.js";
import { describeHotNull, describeRemedies } from "../text/remedies.js";
import type { Diagnosis, NextStep } from "../workflows/diagnose.js";
import { describeCounter } from "../workflows/inputs/counted-keys.js";
import { describeAgreement } from "../workflows/keys/agreement.js";
import type { KeySource } from "../workflows/keys/read.js";
import { MAX_PLANNED_KEYS } from "../workflows/plan.js";
import { type Invocation, nextCommand, planningCommand, say, stateAfter } from "./commands.js";
import { describeTwoPhases, IF_IT_IS_A_REDUCE } from "./two-phase.js";

export function describeDiagnosis(diagnosis: Diagnosis, invocation: Invocation, draw: DrawLoads): string[] {
  const { cause, source, underPlan, stateLoads, agreement, topKeys, limit } = diagnosis;
  return [
    ...wrap(
      `${describePlacement(diagnosis)}${underPlan ? ", under the plan" : ""}; ${describeSource(source, diagnosis.total)}:`,
    ),
    ...draw(diagnosis.loads),
    `Imbalance ${formatImbalance(diagnosis.imbalance, limit)} (busiest over mean); skew in Flink's web UI ${Math.round(diagnosis.flinkSkewPercent)}%`,
    ...(underPlan?.parallelisms
      ? wrap(
          `At worst ${underPlan.worstImbalance!.toFixed(2)} at the plan's parallelisms, ${formatParallelisms(underPlan.parallelisms)}`,
        )
      : []),
    describeIdle(diagnosis),
    ...(cause === "unexplained"
      ? ["Cause: unexplained. These keys do not account for the job's real loads."]
      : describeCauseOrBurst({ ...diagnosis, cause })),
    ...describeTopKeys(diagnosis, (rank) => describeStates("    ", topKeys[rank]!.stateLoads)),
    ...(stateLoads ? ["Bytes by state:", ...describeStates("  ", stateLoads)] : []),
    ...describeOverTime(diagnosis),
    ...(agreement ? say(describeAgreement(agreement)) : []),
    ...(source.counter ? wrap(describeCounter(source.counter)) : []),
    ...adviseOnDiagnosis(diagnosis, invocation),
  ];
}

export const hasOnlyBursts = ({ slices, imbalance, limit }: Diagnosis): boolean =>
  imbalance <= limit && (slices?.worst?.imbalance ?? 1) > limit;

export function describeCauseOrBurst(diagnosis: Diagnosis & { cause: SkewCause }): string[] {
  if (!hasOnlyBursts(diagnosis)) return describeCause(diagnosis, diagnosis.explanation);
  return wrap(`Cause: ${diagnosis.cause}, for a time. The totals are even, and hide it.`);
}

export function describeOverTime({ slices, limit }: Diagnosis): string[] {
  if (!slices) return [];
  const { count, medianImbalance, worst } = slices;
  const all = `In ${countOf(count, "slice")} of time, the median imbalance is ${medianImbalance.toFixed(2)}.`;
  if (!worst)
    return wrap(`${all} None has enough records to tell, so the totals decide. Pass a longer --slice.`);
  const { key, subtask } = worst.topKey;
  return wrap(
    `${all} The worst with enough records to tell starts at ${worst.start}, and has ${formatImbalance(worst.imbalance, limit)}. Its busiest subtask is ${subtask}, where the heaviest key is ${show(key, 40)}.`,
  );
}

const FOR_A_BURST =
  "A burst moves from key to key, so no placement that is fitted to the totals mends it. If the same keys burst every time, run skew on the records of that slice alone.";

export const SHOW_KEYS_FIRST =
  "A salt plan needs the keys themselves, so first restart the job with keygroups.show-keys: true.";

export const INSTEAD_OF_SALTS = {
  "name-the-type":
    "Only salts can do better, and a salt plan needs a key type that has a name: state one with --type-of, or key the job by a String.",
  "ask-the-job":
    "This aggregate has two phases already, so it gets few records, and salts would only cost it its state. See with the command job whether it is busy at all.",
};

export function describeSource({ records, weighedBy, counter }: KeySource, total: number): string {
  if (counter) return `${countOf(records, "recent record")}, from the job's counter`;
  if (weighedBy === "state") return `${formatAmount(total)} bytes of state, which is not traffic`;
  if (weighedBy === "keys") return `${countOf(total, "key")}, each counted once`;
  return countOf(records, "record") + (weighedBy === "weights" ? ` of weight ${formatAmount(total)}` : "");
}

const LISTED_STATES = 4;

function describeStates(indent: string, loads: Record<string, number> | undefined): string[] {
  if (!loads) return [];
  const largestFirst = Object.entries(loads).sort((a, b) => b[1] - a[1]);
  const listed = largestFirst
    .slice(0, LISTED_STATES)
    .map(([name, bytes]) => `${show(name, 40)} ${formatAmount(bytes)}`);
  const more = largestFirst.length > LISTED_STATES ? [`and ${largestFirst.length - LISTED_STATES} more`] : [];
  return wrap([...listed, ...more].join(", "), indent);
}

export function adviseOnDiagnosis(diagnosis: Diagnosis, invocation: Invocation): string[] {
  const { cause, remedies, next, explanation, source, limit } = diagnosis;
  if (cause === "unexplained") return ["No remedy can be trusted until the keys and the job agree."];
  if (explanation.looksLikeTime) return wrap(KEYS_LIKE_TIMES);
  if (hasOnlyBursts(diagnosis)) return [...wrap(FOR_A_BURST), ...offerTwoPhases(diagnosis)];
  if (!next)
    return [cause === "balanced" ? "Nothing to fix." : `Nothing to fix within --fail-above ${limit}.`];
  if (next.action === "name-the-type" || next.action === "ask-the-job")
    return [
      ...(diagnosis.whyOnePhase ? [] : offerTwoPhases(diagnosis)),
      ...wrap(INSTEAD_OF_SALTS[next.action]),
    ];
  return [
    ...describeChance(diagnosis.total, explanation),
    ...describeRemedies(remedies, source.operation, explanation.hasHotNull),
    ...describeHotNull(explanation),
    ...(next.action === "two-phase" ? [] : offerTwoPhases(diagnosis)),
    ...describeNextStep(next, diagnosis, invocation),
  ];
}

const isSqlKey = ({ keyType }: Diagnosis) => /^SQL\b/.test(keyType ?? "");

function offerTwoPhases(diagnosis: Diagnosis): string[] {
  return diagnosis.cause === "hot-key"
    ? describeTwoPhases(IF_IT_IS_A_REDUCE, isSqlKey(diagnosis), diagnosis.whyOnePhase)
    : [];
}

export function describeNextStep(next: NextStep, diagnosis: Diagnosis, invocation: Invocation): string[] {
  const { action, remedy, options } = next;
  const { from } = diagnosis.source;
  const lead = (what: string) => wrap(`Next, ${what}. ${stateAfter(remedy!)}`);
  switch (action) {
    case "two-phase":
      return describeTwoPhases("Next,", isSqlKey(diagnosis), null);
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
      return [...lead(planAction(next, diagnosis)), ...planningCommand(invocation, from, next)];
    case "show-keys":
      return [
        ...lead(planAction(next, diagnosis)),
        ...wrap(SHOW_KEYS_FIRST),
        ...planningCommand(invocation, from, next),
      ];
    case "take-a-sample":
      return lead(
        `run plan${options.splitHotKeys ? " --split-hot-keys" : ""} on a sample: it takes at most ${formatAmount(MAX_PLANNED_KEYS)} distinct keys`,
      );
    default:
      return wrap(
        `Next, run the job at max parallelism ${options.maxParallelism}. It keeps its state through a migration.`,
      );
  }
}

function planAction({ options }: NextStep, { underPlan, explanation, cause }: Diagnosis): string {
  if (underPlan) return "repair the plan";
  if (!options.splitHotKeys) return "plan a salt for each key";
  if (explanation.hasHotNull) return "if the job needs those records together, split keys";
  return cause === "too-few-keys" ? "find a finer key, or split these" : "split keys";
}
