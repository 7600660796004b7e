import { show } from "../core/show.js";
import { countOf, describePlacement, formatAmount, formatParallelisms, wrap } from "../core/words.js";
import type { DrawLoads } from "../text/chart.js";
import {
  describeCause,
  describeChance,
  describeIdle,
  describeTopKeys,
  KEYS_LIKE_TIMES,
  NEARLY_IDLE,
} from "../text/describe.js";
import { formatImbalance } from "../text/format.js";
import { describeHotNull, describeRemedies } from "../text/remedies.js";
import type { Diagnosis } from "../workflows/diagnose.js";
import { COUNTER_KNOWS_NO_KEY, describeCounter } from "../workflows/inputs/counted-keys.js";
import { describeAgreement } from "../workflows/keys/agreement.js";
import type { KeySource } from "../workflows/keys/read.js";
import { type Invocation, say } from "./commands.js";
import { describeNextStep, offerTwoPhases } from "./next-step.js";

export function describeDiagnosis(diagnosis: Diagnosis, invocation: Invocation, draw: DrawLoads): string[] {
  return [
    ...wrap(`${headingOf(diagnosis)}:`),
    ...describeFindings(diagnosis, draw),
    ...describeOtherWays(diagnosis),
    ...describeWhatToDo(diagnosis, invocation),
  ];
}

export function headingOf(diagnosis: Diagnosis): string {
  const { underPlan, source, total } = diagnosis;
  return `${describePlacement(diagnosis)}${underPlan ? ", under the plan" : ""}; ${describeSource(source, total)}`;
}

export function describeFindings(diagnosis: Diagnosis, draw: DrawLoads): string[] {
  const { source, underPlan, stateLoads, agreement, topKeys, limit } = diagnosis;
  return [
    ...draw(diagnosis.loads),
    `Imbalance ${formatImbalance(diagnosis.imbalance, limit)} (busiest over mean); skew in Flink's web UI ${Math.round(diagnosis.flinkSkewPercent)}%`,
    ...(underPlan?.parallelisms
      ? wrap(
          `At worst ${underPlan.worstImbalance!.toFixed(2)} at the plan's parallelisms, ${formatParallelisms(underPlan.parallelisms)}`,
        )
      : []),
    describeIdle(diagnosis),
    ...describeCauseOf(diagnosis),
    ...describeTopKeys(diagnosis, (rank) => describeStates("    ", topKeys[rank]!.stateLoads)),
    ...(stateLoads ? ["Bytes by state:", ...describeStates("  ", stateLoads)] : []),
    ...describeOverTime(diagnosis),
    ...(agreement ? say(describeAgreement(agreement)) : []),
    ...(source.counter ? wrap(describeCounter(source.counter)) : []),
  ];
}

export const hasOnlyBursts = ({ slices, imbalance, limit }: Diagnosis): boolean =>
  imbalance <= limit && (slices?.worst?.imbalance ?? 1) > limit;

export const whyUnexplained = ({ source }: Diagnosis): string =>
  source.counter ? `${COUNTER_KNOWS_NO_KEY}.` : "These keys do not account for the job's real loads.";

export function describeCauseOf(diagnosis: Diagnosis): string[] {
  const { cause, explanation } = diagnosis;
  if (cause === "unexplained") return wrap(`Cause: unexplained. ${whyUnexplained(diagnosis)}`);
  if (hasOnlyBursts(diagnosis)) return wrap(`Cause: ${cause}, for a time. The totals are even, and hide it.`);
  return describeCause({ ...diagnosis, cause }, explanation);
}

function describeOverTime({ slices, limit }: Diagnosis): string[] {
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

/** The remedies with their figures, and what there is to say of those that are not the next step. */
export function describeOtherWays(diagnosis: Diagnosis): string[] {
  const { cause, remedies, next, explanation, source, keyType, whyOnePhase } = diagnosis;
  if (explanation.looksLikeTime) return [];
  const twoPhases = cause === "hot-key" ? offerTwoPhases(next, isSqlKey(keyType), whyOnePhase) : [];
  if (hasOnlyBursts(diagnosis)) return twoPhases;
  if (!next) return [];
  return [
    ...describeChance(diagnosis.total, explanation),
    ...(remedies.length > 0 ? describeRemedies(remedies, source.operation, explanation.hasHotNull) : []),
    ...(next.action === "bypass-nulls" ? [] : describeHotNull(explanation)),
    ...twoPhases,
  ];
}

export const isSqlKey = (keyType: string | null): boolean => /^SQL\b/.test(keyType ?? "");

export function describeWhatToDo(diagnosis: Diagnosis, invocation: Invocation): string[] {
  const { cause, next, explanation, source, limit } = diagnosis;
  if (cause === "unexplained")
    return [
      `No remedy can be trusted until ${source.counter ? "some keys are known" : "the keys and the job agree"}.`,
    ];
  if (diagnosis.isNearlyIdle) return wrap(`Nothing to fix. ${NEARLY_IDLE}`);
  if (explanation.looksLikeTime) return wrap(KEYS_LIKE_TIMES);
  if (hasOnlyBursts(diagnosis)) return wrap(FOR_A_BURST);
  if (!next)
    return [cause === "balanced" ? "Nothing to fix." : `Nothing to fix within --fail-above ${limit}.`];
  return describeNextStep(next, {
    invocation,
    from: source.from,
    isSql: isSqlKey(diagnosis.keyType),
    isUnderPlan: diagnosis.underPlan !== null,
    hasHotNull: explanation.hasHotNull,
    hasTooFewKeys: cause === "too-few-keys",
  });
}
