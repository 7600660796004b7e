// With a job in `from`, the keys must put the loads on its subtasks that it really has. If they do not, their type,
// their columns or the sample is wrong, and so is anything that is fitted to them.

import { createRouter } from "../../core/arithmetic.js";
import { badInput } from "../../core/errors.js";
import { imbalanceOf, type KeySink, misplacedShare, sharingNoise, sum } from "../../core/loads.js";
import { describeChange } from "../../job/counts.js";
import { measuresOf } from "../../job/findings.js";
import { whyMasked } from "../../job/graph.js";
import type { KeyType } from "../../keys/key-type.js";
import type { PlanData } from "../../salts/salt-plan.js";
import type { JobVertex } from "../settings/facts.js";
import type { Settings } from "../settings/settings.js";
import { cuttingIntoParts, typeOfParts } from "./under-plan.js";

/** How the loads that the keys predict for a job compare with its real ones. */
export interface Agreement {
  /** Null where that cannot be told. `reason` then says why. */
  agrees: boolean | null;
  reason: string | null;
  /** The share of the job's records that are on other subtasks than predicted. */
  misplaced: number | null;
  /** The job's real imbalance, as it is now where that is known. */
  imbalance: number | null;
}

/** For traffic that drifts: the share of the whole load that may lie elsewhere, and the share of one subtask's own. */
const DRIFT = 0.02;
const DRIFT_OF_ONE = 0.1;
/** With more noise than this, a wrong key type could pass for chance. Such a sample can contradict a job, but not confirm it. */
const MOST_NOISE = 0.05;
/** Among thousands of subtasks, none strays by more standard deviations than this by chance. */
const DEVIATIONS = 5;

/** Adds keys up by the job's own sizes, which need not be those that the user asks about. */
export class Prediction implements KeySink {
  /** The loads with no salts, and under a plan if there is one. The job may run it, or the user may only be trying it. */
  private readonly candidates: { loads: number[]; sink: KeySink }[];
  private areCounts = true;

  private constructor(
    private readonly vertex: JobVertex,
    /** Why the keys can only estimate the job's records, if they can. */
    private readonly whyRough: string | undefined,
    maxParallelism: number,
    type: KeyType,
    plan: PlanData | undefined,
  ) {
    const route = createRouter(vertex.parallelism, maxParallelism);
    const adding = ({ hashCode }: KeyType) => {
      const loads = new Array<number>(vertex.parallelism).fill(0);
      const add = (key: unknown, weight: number) => {
        loads[route(hashCode(key))]! += weight;
      };
      return { loads, sink: { add } };
    };
    this.candidates = [adding(type)];
    if (!plan) return;
    const { loads, sink } = adding(typeOfParts(plan));
    this.candidates.push({ loads, sink: cuttingIntoParts(plan, sink) });
  }

  /** Undefined if there is no job to compare with. */
  static of(
    { input, facts, maxParallelism }: Settings,
    type: KeyType,
    plan: PlanData | undefined,
  ): Prediction | undefined {
    // A job's own counter cannot disagree with it.
    if (!facts?.vertex || input.kind === "counter") return undefined;
    const whyRough = facts.computation?.isSecondPhase
      ? "what a local aggregate sends on depends on the size of its batches"
      : whyMasked(facts.vertex);
    return new Prediction(
      facts.vertex,
      whyRough,
      (facts.maxParallelism ?? maxParallelism ?? plan?.maxParallelism)!,
      type,
      plan,
    );
  }

  add(key: unknown, weight: number): void {
    this.areCounts &&= Number.isInteger(weight);
    for (const { sink } of this.candidates) sink.add(key, weight);
  }

  async compare(): Promise<Agreement> {
    const { chosen, counts, totals, changed } = await this.vertex.count();
    const [now, sinceStart] = [counts, totals].map(
      (each) => measuresOf(each.get(chosen[0]!)!).records?.loads ?? [],
    );
    if (sum(sinceStart!) === 0)
      return {
        agrees: null,
        reason: "Flink has given no counts of records for it",
        misplaced: null,
        imbalance: null,
      };

    const ofTotals = this.against(sinceStart!);
    const currentImbalance = changed.get(chosen[0]!);
    if (currentImbalance)
      return {
        ...ofTotals,
        agrees: null,
        reason: describeChange(currentImbalance),
        imbalance: currentImbalance,
      };
    // The keys may be a sample of now, or a count over all the job's life. It is now that matters, if now has enough records.
    const ofNow = sum(now!) > 0 ? this.against(now!) : undefined;
    if (!ofNow || ofNow.reason === TOO_FEW) return ofTotals;
    if (ofNow.agrees !== false || ofTotals.agrees !== true) return ofNow;
    return {
      ...ofNow,
      agrees: null,
      reason: "they fit its totals since the start, so its traffic has changed. Count its keys again",
    };
  }

  private against(real: number[]): Agreement {
    const [predicted] = this.candidates
      .map(({ loads }) => loads)
      .sort((a, b) => misplacedShare(a, real) - misplacedShare(b, real));
    const figures = { misplaced: misplacedShare(predicted!, real), imbalance: imbalanceOf(real) };
    // Both sides are samples, and their noise adds up to that of one sample of this size. Weights that are not counts have none.
    const records = 1 / ((this.areCounts ? 1 / sum(predicted!) : 0) + 1 / sum(real));
    if (
      figures.misplaced > DRIFT + sharingNoise(records, real.length) ||
      isOneSubtaskOff(predicted!, real, records)
    )
      return { agrees: this.whyRough ? null : false, reason: this.whyRough ?? null, ...figures };
    if (figures.misplaced > DRIFT + MOST_NOISE) return { agrees: null, reason: TOO_FEW, ...figures };
    return { agrees: true, reason: null, ...figures };
  }
}

const TOO_FEW = "there are too few records to tell";

/** One hot subtask among many holds little of the whole load, so each is also looked at by itself. */
function isOneSubtaskOff(predicted: readonly number[], real: readonly number[], records: number): boolean {
  const [predictedTotal, realTotal] = [sum(predicted), sum(real)];
  return real.some((load, subtask) => {
    const [expected, found] = [predicted[subtask]! / predictedTotal, load / realTotal];
    const share = Math.max(expected, found, 1 / real.length);
    return Math.abs(expected - found) > DRIFT_OF_ONE * share + DEVIATIONS * Math.sqrt(share / records);
  });
}

export function describeAgreement({ agrees, reason, misplaced, imbalance }: Agreement): string {
  if (misplaced === null) return `Not compared with the job: ${reason}.`;
  const percent = `${(100 * misplaced).toFixed(1)}%`;
  if (agrees) return `The predicted shares agree with the job's real ones, to within ${percent}.`;
  const facts = `The job has ${percent} of its records on other subtasks than predicted, and an imbalance of ${imbalance!.toFixed(2)}`;
  if (agrees === null) return `${facts}. That neither confirms the keys nor contradicts them: ${reason}.`;
  return `${facts}, so the key type, the columns or the sample is probably wrong.`;
}

/** A fit to keys that the job does not have would promise a balance that never comes. */
export function refuseIfContradicted(agreement: Agreement | null | undefined): void {
  if (agreement?.agrees !== false) return;
  throw badInput(
    `the job contradicts these keys, so nothing is fitted to them. ${describeAgreement(agreement)} ` +
      "If the weights are not meant to be its records, leave the job out of `from`, and give `parallelism` and `maxParallelism`",
    "from",
  );
}
