import { statSync } from "node:fs";
import { badCall, optionNamed } from "../core/errors.js";
import { peak } from "../core/loads.js";
import { SliceFiles } from "../input/slice-files.js";
import { readDuration } from "../input/times.js";
import type { JsonKey } from "../keys/key-type.js";
import type { PlanData } from "../salts/salt-plan.js";
import { BALANCED, explainFindings } from "../skew/cause.js";
import { advise } from "../skew/remedies/advice.js";
import { tableForRemedies } from "../skew/remedies/estimate.js";
import type { Explanation, Remedy, SkewCause, SkewReport, TopKey } from "../skew/report.js";
import { type Slice, type SliceFindings, Slices } from "../skew/slices.js";
import { pointAt } from "../skew/sweep.js";
import { Call } from "./call.js";
import { isExplainedByCounter } from "./inputs/counted-keys.js";
import { openInput } from "./inputs/open.js";
import type { Agreement } from "./keys/agreement.js";
import type { KeySource } from "./keys/read.js";
import { withSaltApart } from "./keys/under-plan.js";
import {
  JUDGING_OPTIONS,
  type JudgingOptions,
  loadSaltPlans,
  type PlacedKeys,
  resolvePlacement,
  type WeighedKeys,
  weigh,
} from "./keys/weigh.js";
import { circumstancesOf, type NextStep, SPLIT_DISTINCT, stateOfSecondPhase, stepFor } from "./next-step.js";
import { checkInputs, type Inputs } from "./options.js";
import { type Pictured, pictureOf } from "./picture.js";
import { MAX_PLANNED_KEYS } from "./plan.js";

/** One of the heaviest keys, in its JSON form. */
export interface DiagnosedKey extends TopKey<JsonKey> {
  /** Its Java hashCode, which under a plan is that of the key with its salt. It is all that is known of a key whose `key` is null. */
  hashCode: number;
  /** Under a plan, the salt of this part of the key. */
  salt?: number;
  /** For a snapshot, its bytes by state. */
  stateLoads?: Record<string, number>;
}

/** The flags of the command `skew`. */
export interface DiagnoseOptions extends JudgingOptions {
  /** The column with each record's time, to judge each slice of time by itself. */
  time?: string | undefined;
  /** The length of a slice, such as "10s" or "1h". Defaults to "1m". */
  slice?: string | undefined;
}

/** How the load changes over time. */
export interface DiagnosedSlices {
  /** Of those that have records. */
  count: number;
  medianImbalance: number;
  /** The most uneven of those with enough records to tell, or null if none has. Its start is ISO 8601 text, in UTC. */
  worst: { start: string; imbalance: number; topKey: DiagnosedKey } | null;
}

/** How some keys load an operator, why, and what would mend it. It is what `skew --json` prints. */
export interface Diagnosis extends Omit<SkewReport, "topKeys" | "cause"> {
  topKeys: DiagnosedKey[];
  /** `unexplained` if the job has loads that these keys do not account for, or its counter knows no key. There are then no remedies. */
  cause: SkewCause | "unexplained";
  explanation: Explanation;
  /** For a snapshot, the bytes of each state. */
  stateLoads?: Record<string, number>;
  source: KeySource;
  /** Null without `time`. */
  slices: DiagnosedSlices | null;
  /** Null without a plan. With one for several parallelisms, it has the imbalance at the worst of them. */
  underPlan: { parallelisms?: number[]; worstImbalance?: number } | null;
  /** Null unless `from` names a job. */
  agreement: Agreement | null;
  /** `failAbove`, or else 1.1. */
  limit: number;
  /** Null if that cannot be told, since the job contradicts the keys. */
  withinLimit: boolean | null;
  /** Cheapest first. There are none within the limit. */
  remedies: Remedy[];
  next: NextStep | null;
  /** Why two phases are no remedy for a hot key here. Null if they are, or may be. */
  whyOnePhase: string | null;
  /** Set for the second of two phases if the job shows that it holds nothing back, however its keys fall. */
  isNearlyIdle?: true;
}

/**
 * Works out how some keys load an operator, the cause of any skew, and each remedy with what it would reach.
 * @param inputs files, a savepoint or checkpoint, the address of a job with the key counter, or `{ weights }`
 * @param options the flags of the command `skew`
 * @throws an error with a `code`, for a bad option, a bad file, or a job or a snapshot that cannot be read
 * @example
 * const { cause, remedies } = await diagnose("orders.csv", { key: "tenant", type: "String", parallelism: 12 });
 */
export async function diagnose(inputs: Inputs, options: DiagnoseOptions = {}): Promise<Diagnosis> {
  return (await diagnoseWithPicture(inputs, options)).result;
}

export function diagnoseWithPicture(inputs: Inputs, options: DiagnoseOptions): Promise<Pictured<Diagnosis>> {
  return Call.run(options, [...JUDGING_OPTIONS, "time", "slice"], async (call) => {
    const { failAbove: limit = BALANCED } = options;
    const given = checkInputs(inputs);
    const plans = await loadSaltPlans(options, given.paths);
    const opened = await openInput(call, given, options);
    const keys = resolvePlacement(opened, options, plans, { allowsWhatIf: true });
    call.note(...keys.notes);
    const slices = slicesFor(call, keys, given.paths, options, limit);
    // A stricter limit than ours finds a cause in what would otherwise be balanced.
    const weighed = await weigh(call, keys, Math.min(limit, BALANCED), {
      hashes: tableForRemedies(keys.parallelism),
      overTime: slices && { slices, column: options.time! },
    });
    const { findings, agreement, source, stateLoads } = weighed;
    const { report } = findings;

    const { isExplained, ...verdict } = await judge(call, keys, weighed, limit);
    const overTime = slices?.findings();
    const burst = overTime?.worst && overTime.worst.imbalance > limit ? overTime.worst : undefined;
    const result: Diagnosis = {
      ...report,
      topKeys: report.topKeys.map((top, i) => ({
        ...top,
        key: keys.type.toJson(top.key),
        hashCode: findings.keys[i]!.hashCode,
        ...asField(findings.topKeyStates[i]),
      })),
      cause: isExplained ? causeWith(burst, report.cause, limit) : "unexplained",
      explanation: explainFindings(findings, limit),
      ...asField(stateLoads),
      source,
      slices: overTime ? describeSlices(overTime, keys) : null,
      underPlan: keys.plan ? atWorst(report, keys.plan) : null,
      agreement,
      limit,
      ...verdict,
      withinLimit: burst ? false : verdict.withinLimit,
      whyOnePhase: circumstancesOf(keys).whyOnePhase ?? null,
    };
    return { result, picture: () => pictureOf(findings, overTime) };
  });
}

type Verdict = Pick<Diagnosis, "withinLimit" | "remedies" | "next" | "isNearlyIdle"> & {
  isExplained: boolean;
};

async function judge(
  call: Call,
  keys: PlacedKeys,
  { findings, agreement, source }: WeighedKeys,
  limit: number,
): Promise<Verdict> {
  const { report } = findings;
  const noAdvice = { remedies: [], next: null };
  const secondPhase = await stateOfSecondPhase(keys, limit);
  if (secondPhase === "idle")
    return { isExplained: true, withinLimit: true, isNearlyIdle: true, ...noAdvice };
  if (secondPhase === "heavy" && report.cause !== "hot-key")
    return { isExplained: true, withinLimit: false, remedies: [], next: SPLIT_DISTINCT };
  if (source.counter && !isExplainedByCounter(findings, limit))
    return { isExplained: false, withinLimit: false, ...noAdvice };
  const verdict = verdictOn(report, limit, agreement, keys);
  if (!verdict.isExplained || report.imbalance <= limit) return { ...verdict, ...noAdvice };

  const advice = advise(findings, limit, circumstancesOf(keys), call.onSearch);
  // A counter's keys are only a sample, and the next one will differ.
  if (source.counter) for (const remedy of advice.remedies) remedy.estimate = true;
  const next = stepFor(advice.first, limit, keys);
  const hasTooManyKeys =
    findings.distinctKeys === Infinity && !source.counter && source.records > MAX_PLANNED_KEYS;
  if (next.action === "plan" && hasTooManyKeys) next.action = "take-a-sample";
  return { ...verdict, remedies: advice.remedies, next };
}

function slicesFor(
  call: Call,
  keys: PlacedKeys,
  paths: readonly string[],
  { time, slice }: DiagnoseOptions,
  limit: number,
): Slices | undefined {
  if (time === undefined && slice !== undefined)
    throw badCall("`slice` needs `time`, the column with each record's time", "slice");
  if (time === undefined) return undefined;
  const { input, facts, parallelism, maxParallelism } = keys;
  if (input.kind !== "files") throw badCall("`time` names a column, so the input must be files", "time");
  if (facts?.computation?.isSecondPhase)
    throw badCall(
      "`time` cannot be used behind a local aggregate, where a burst of one key is no load",
      "time",
    );
  const isOneFile = paths.length === 1 && !statSync(paths[0]!, { throwIfNoEntry: false })?.isDirectory();
  const overflow = isOneFile ? undefined : new SliceFiles();
  call.atEnd(() => overflow?.remove());
  return new Slices(
    { parallelism, maxParallelism, limit, length: readDuration(optionNamed("slice"), slice ?? "1m") },
    overflow,
  );
}

/** A burst decides the cause where the totals show none. */
function causeWith(burst: Slice | undefined, ofTotals: SkewCause, limit: number): SkewCause {
  if (!burst || ofTotals !== "balanced") return ofTotals;
  // A key is to blame if it explains half of the busiest subtask's excess, or overloads a subtask by itself.
  const alone = burst.topKey.weight / burst.mean;
  return alone > limit || alone >= (burst.imbalance - 1) / 2 ? "hot-key" : "colliding-keys";
}

function describeSlices(
  { count, medianImbalance, worst }: SliceFindings,
  { type, plan }: PlacedKeys,
): DiagnosedSlices {
  if (!worst) return { count, medianImbalance, worst: null };
  const top = plan ? withSaltApart(worst.topKey) : worst.topKey;
  const topKey = { ...top, key: type.toJson(top.key) };
  return {
    count,
    medianImbalance,
    worst: { start: new Date(worst.start).toISOString(), imbalance: worst.imbalance, topKey },
  };
}

const asField = (loads: Map<string, number> | undefined) =>
  loads && { stateLoads: Object.fromEntries(loads) };

/** The job's real loads outrank a prediction that they do not bear out. */
function verdictOn(
  { imbalance, parallelism, maxParallelism }: SkewReport,
  limit: number,
  agreement: Agreement | null,
  { facts }: PlacedKeys,
): { isExplained: boolean; withinLimit: boolean | null } {
  const isJobAbove = (agreement?.imbalance ?? 1) > limit;
  if (agreement?.agrees === false) return { isExplained: false, withinLimit: isJobAbove ? false : null };

  // A question about other sizes than the job's is answered by the keys alone.
  const isAboutTheJob =
    parallelism === facts?.parallelism && maxParallelism === (facts.maxParallelism ?? maxParallelism);
  const missesSkew = agreement?.agrees === null && isAboutTheJob && isJobAbove && imbalance <= limit;
  return { isExplained: !missesSkew, withinLimit: !missesSkew && imbalance <= limit };
}

function atWorst(
  { keyGroupLoads, maxParallelism }: SkewReport,
  plan: PlanData,
): NonNullable<Diagnosis["underPlan"]> {
  const { parallelisms } = plan;
  if (!parallelisms || plan.maxParallelism !== maxParallelism) return {};
  return {
    parallelisms,
    worstImbalance: peak(parallelisms.map((each) => pointAt(keyGroupLoads, each).imbalance)),
  };
}
