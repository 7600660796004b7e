import { sum } from "../core/loads.js";
import { labelOf } from "../core/operator-names.js";
import { TUNED_IMBALANCE } from "../core/parallelisms.js";
import { printable } from "../core/show.js";
import { describePlacement, formatParallelisms, wrap } from "../core/words.js";
import { BALANCED } from "../skew/cause.js";
import type { DrawLoads } from "../text/chart.js";
import { formatImbalance, formatTable } from "../text/format.js";
import { describeHotNull, formatFigure, splitLabel } from "../text/remedies.js";
import { describeCounter } from "../workflows/inputs/counted-keys.js";
import { describeAgreement } from "../workflows/keys/agreement.js";
import type { TunedJob } from "../workflows/tune.js";
import {
  commandLines,
  type Invocation,
  planningCommand,
  quotePath,
  say,
  snapshotWords,
  stateAfter,
} from "./commands.js";
import { describeSource, INSTEAD_OF_SALTS, SHOW_KEYS_FIRST } from "./skew.js";

export function describeTuned(job: TunedJob, invocation: Invocation, draw: DrawLoads): string[] {
  const { maxParallelism, maxParallelismBefore: today, loadsBefore, shortfall } = job;
  const { parallelisms, maxImbalance, upTo } = job.aim;
  const worst =
    parallelisms.length > 1 ? ` at the worst of the parallelisms ${formatParallelisms(parallelisms)}` : "";
  const imbalance = (value: number) =>
    wrap(`Imbalance ${formatImbalance(value, maxImbalance)} (busiest over mean)${worst}`);
  const before = [
    ...wrap(
      `${describePlacement({ ...job, maxParallelism: today })}; ${describeSource(job.source, sum(loadsBefore))}:`,
    ),
    ...draw(loadsBefore),
    ...imbalance(job.imbalanceBefore),
  ];
  if (maxParallelism === today) {
    const verdict = shortfall
      ? `No max parallelism up to ${upTo} does better than ${today}.`
      : `Nothing to tune: that is within ${maxImbalance}.`;
    return [...before, verdict, ...describeCaveats(job, invocation)];
  }
  return [
    ...before,
    `At max parallelism ${maxParallelism}:`,
    ...draw(job.loads),
    ...imbalance(job.imbalance),
    `If each key's weight drifts by up to a fifth, expect ${job.imbalanceAfterDrift.toFixed(2)}.`,
    ...describeOthers(job),
    ...describeCaveats(job, invocation),
    ...describeSteps(job, invocation),
  ];
}

function describeOthers({ others }: TunedJob): string[] {
  if (!others?.length) return [];
  const rows = others.map((other) => [
    `  ${printable(labelOf(other), 56)}`,
    ...[other.imbalanceBefore, other.imbalance].map((value) =>
      value === null ? "?" : formatFigure(value, other.estimate),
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
    ...describeShortfall(job, invocation),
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
      `Parallelism ${cheaper.parallelism} reaches ${cheaper.imbalance.toFixed(2)} with no migration, so try that first. ${stateAfter(cheaper)}`,
    );
  const isNeedless =
    maxParallelism !== maxParallelismBefore &&
    imbalanceBefore <= BALANCED &&
    aim.maxImbalance >= TUNED_IMBALANCE;
  return isNeedless
    ? wrap(`Today's loads already count as balanced, so this may not be worth a restart.`)
    : [];
}

function describeShortfall({ shortfall, aim, source }: TunedJob, invocation: Invocation): string[] {
  if (!shortfall) return [];
  const missed = `That misses the target of ${aim.maxImbalance}`;
  if (shortfall.reason === "upTo") {
    const { maxParallelism, imbalance } = shortfall.tuning;
    return wrap(
      `${missed}: no max parallelism up to ${aim.upTo} fits these keys. Add --up-to ${maxParallelism}, which reaches ${imbalance.toFixed(2)}.${maxParallelism > 4096 ? ` ${COST_OF_KEY_GROUPS}` : ""}`,
    );
  }
  if (!shortfall.next)
    return wrap(
      `${missed}: ${whyMissed(shortfall)}. But it is within the ${BALANCED} that counts as balanced.`,
    );
  const { remedy, action } = shortfall.next;
  if (!remedy)
    return wrap(
      `${missed}: ${whyMissed(shortfall)}. ${INSTEAD_OF_SALTS[action as keyof typeof INSTEAD_OF_SALTS]}`,
    );

  const salts =
    remedy.kind === "split-keys"
      ? splitLabel(source.operation, shortfall.hasHotNull)
      : "plan a salt for each key";
  return [
    ...wrap(`${missed}: ${whyMissed(shortfall)}.`),
    ...describeHotNull(shortfall),
    ...wrap(
      `The other way is to ${salts}, which reaches ${formatFigure(remedy.imbalance, remedy.estimate)}. That changes the key selector. ${stateAfter(remedy)}`,
    ),
    ...(action === "show-keys" ? wrap(SHOW_KEYS_FIRST) : []),
    ...planningCommand(invocation, source.from, shortfall.next),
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
export function describeSteps(
  { maxParallelism, snapshot, shortfall }: TunedJob,
  { options }: Invocation,
): string[] {
  const migrate = (...words: string[]) =>
    commandLines("flink-keygroups migrate", [...words, `-m ${maxParallelism}`, ...snapshotWords(options)]);
  return [
    ...wrap(
      `${shortfall?.next ? "To settle for the tuning" : "Next"}, rehearse${snapshot ? "" : " on any snapshot of the job"}. That writes nothing:`,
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
