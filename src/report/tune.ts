import { sum } from "../core/loads.js";
import { labelOf } from "../core/operator-names.js";
import { TUNED_IMBALANCE } from "../core/parallelisms.js";
import { printable } from "../core/show.js";
import { describePlacement, formatParallelisms, wrap } from "../core/words.js";
import { BALANCED } from "../skew/cause.js";
import type { DrawLoads } from "../text/chart.js";
import { formatImbalance, formatTable } from "../text/format.js";
import { describeHotNull, formatFigure } from "../text/remedies.js";
import { describeCounter } from "../workflows/inputs/counted-keys.js";
import { describeAgreement } from "../workflows/keys/agreement.js";
import type { TunedJob } from "../workflows/tune.js";
import { commandLines, type Invocation, quotePath, say, snapshotWords, stateAfter } from "./commands.js";
import { describeNextStep, offerTwoPhases } from "./next-step.js";
import { describeSource, isSqlKey } from "./skew.js";

export function describeTuned(job: TunedJob, invocation: Invocation, draw: DrawLoads): string[] {
  return [
    ...wrap(`${headingOfTuning(job)}:`),
    ...describeFit(job, draw),
    ...describeCaveats(job, invocation),
    ...describeSteps(job, invocation),
  ];
}

export function headingOfTuning(job: TunedJob): string {
  const today = describePlacement({ ...job, maxParallelism: job.maxParallelismBefore });
  return `${today}; ${describeSource(job.source, sum(job.loadsBefore))}`;
}

export const atWorstOf = ({ aim: { parallelisms } }: TunedJob): string =>
  parallelisms.length > 1 ? ` at the worst of the parallelisms ${formatParallelisms(parallelisms)}` : "";

/** The loads before and after. */
export function describeFit(job: TunedJob, draw: DrawLoads): string[] {
  const { maxParallelism, maxParallelismBefore: today, shortfall } = job;
  const { maxImbalance, upTo } = job.aim;
  const imbalance = (value: number) =>
    wrap(`Imbalance ${formatImbalance(value, maxImbalance)} (busiest over mean)${atWorstOf(job)}`);
  const before = [...draw(job.loadsBefore), ...imbalance(job.imbalanceBefore)];
  if (maxParallelism === today) {
    const verdict = shortfall
      ? `No max parallelism up to ${upTo} does better than ${today}.`
      : `Nothing to tune: that is within ${maxImbalance}.`;
    return [...before, verdict];
  }
  return [
    ...before,
    `At max parallelism ${maxParallelism}:`,
    ...draw(job.loads),
    ...imbalance(job.imbalance),
    `If each key's weight drifts by up to a fifth, expect ${job.imbalanceAfterDrift.toFixed(2)}.`,
    ...describeOthers(job),
  ];
}

function describeOthers({ others }: TunedJob): string[] {
  if (!others?.length) return [];
  const rows = others.map((other) => [
    `  ${printable(labelOf(other), 56)}`,
    ...[other.imbalanceBefore, other.imbalance].map((value) =>
      value === null ? "?" : formatFigure({ imbalance: value, estimate: other.estimate }),
    ),
  ]);
  return formatTable([["Other keyed operators, by bytes of state:", "before", "after"], ...rows]);
}

/** What the figures do not say. Beside --json, it goes to stderr. */
export function describeCaveats(job: TunedJob, invocation: Invocation): string[] {
  const sentences = [...job.warnings];
  if (job.agreement) sentences.unshift(describeAgreement(job.agreement));
  if (job.source.counter) sentences.unshift(describeCounter(job.source.counter));
  return [
    ...sentences.flatMap((sentence) => say(sentence)),
    ...describeCheaper(job),
    ...describeShortfall(job),
    ...describeOtherStep(job, invocation),
  ];
}

const COST_OF_KEY_GROUPS =
  "So many key groups have a cost: at 32768, a job of ours lost about a third of its throughput, and its savepoints took up to four times as long. See docs/benchmarks.md in this package.";

/** What `skew` would say of the same keys, where that is to do less than migrate. */
function describeCheaper({
  cheaper,
  imbalanceBefore,
  maxParallelism,
  maxParallelismBefore,
  aim,
}: TunedJob): string[] {
  if (cheaper)
    return wrap(
      `Next, try parallelism ${cheaper.parallelism}, which reaches ${cheaper.imbalance.toFixed(2)} with no migration. ${stateAfter(cheaper)}`,
    );
  const isNeedless =
    maxParallelism !== maxParallelismBefore &&
    imbalanceBefore <= BALANCED &&
    aim.maxImbalance >= TUNED_IMBALANCE;
  return isNeedless
    ? wrap(`Today's loads already count as balanced, so this may not be worth a restart.`)
    : [];
}

function describeShortfall({ shortfall, aim }: TunedJob): string[] {
  if (!shortfall) return [];
  const missed = `That misses the target of ${aim.maxImbalance}`;
  if (shortfall.reason === "upTo") {
    const { maxParallelism, imbalance } = shortfall.tuning;
    return wrap(
      `${missed}: no max parallelism up to ${aim.upTo} fits these keys. With --up-to ${maxParallelism}, a tuning reaches ${imbalance.toFixed(2)}.${maxParallelism > 4096 ? ` ${COST_OF_KEY_GROUPS}` : ""}`,
    );
  }
  const isBalanced = shortfall.next ? "" : ` But it is within the ${BALANCED} that counts as balanced.`;
  return wrap(`${missed}: ${whyMissed(shortfall)}.${isBalanced}`);
}

const hasOtherStep = ({ next }: TunedJob) =>
  next !== null && next.action !== "tune" && next.action !== "resize";

/** The step that `skew` would give, where that is not to place the same keys in another way. */
function describeOtherStep(job: TunedJob, invocation: Invocation): string[] {
  if (!hasOtherStep(job)) return [];
  const { next, source, hasHotKey, whyOnePhase } = job;
  const isSql = isSqlKey(job.keyType);
  const hasHotNull = job.shortfall?.hasHotNull === true;
  return [
    ...(next!.action === "bypass-nulls" ? [] : describeHotNull({ hasHotNull })),
    ...(hasHotKey ? offerTwoPhases(next, isSql, whyOnePhase) : []),
    ...describeNextStep(next!, { invocation, from: source.from, isSql, hasHotNull }),
  ];
}

function whyMissed(shortfall: NonNullable<TunedJob["shortfall"]>): string {
  if (shortfall.reason === "luck") return "none of those tried happens to deal these keys out evenly";
  if (shortfall.reason !== "keys")
    return `max parallelism ${shortfall.tuning.maxParallelism} meets it, but would leave another operator worse off`;
  const floor = shortfall.floor.toFixed(2);
  return shortfall.isOneKey
    ? `the heaviest key alone gives ${floor}, wherever it goes`
    : `there are too few keys, and no placement of them gets under ${floor}`;
}

/** The snapshot that was read is from before now. So it gets only a dry run, and the real one has a placeholder to fill in. */
export function describeSteps(job: TunedJob, { options }: Invocation): string[] {
  const { maxParallelism, snapshot } = job;
  if (maxParallelism === job.maxParallelismBefore) return [];
  const migrate = (...words: string[]) =>
    commandLines("flink-keygroups migrate", [...words, `-m ${maxParallelism}`, ...snapshotWords(options)]);
  return [
    ...wrap(
      `${job.cheaper || hasOtherStep(job) ? "To take the tuning instead" : "Next"}, rehearse${snapshot ? "" : " on any snapshot of the job"}. That writes nothing:`,
    ),
    ...migrate(snapshot === null ? "SNAPSHOT" : quotePath(snapshot), "--dry-run"),
    ...wrap(
      "Then stop the job with a new savepoint, and migrate that one, which keeps all state. An older one would take the job back in time:",
    ),
    ...migrate("NEW_SAVEPOINT", `--out NEW_SAVEPOINT-m${maxParallelism}`),
    "Restore as migrate then says, with this setting and no other change:",
    `  pipeline.max-parallelism: ${maxParallelism}`,
  ];
}
