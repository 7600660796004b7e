// Gives each operator of two jobs its fate. The steps are: read both descriptions, pair the operators (pairing.ts), trace
// what each gets (trace.ts), and hold each pair to be the same (difference.ts).

import { badCall, badValue, OptionName, optionNamed } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { computeDefaultMaxParallelism } from "../../core/key-groups.js";
import { findOperator, labelOf } from "../../core/operator-names.js";
import { checkOptions } from "../../core/options.js";
import { type Choices, COMPARE_OPTIONS, type CompareOptions, checkChoices, findTargets } from "./choices.js";
import {
  type DescribedJob,
  type DescribedOperator,
  type JobDescription,
  loadDescription,
} from "./description.js";
import { type Difference, findDifference } from "./difference.js";
import { describeInputChange, stepsBefore } from "./input-change.js";
import { Pairing } from "./pairing.js";
import { needsPartner, roleOf, usesEventTime } from "./roles.js";
import { rowsOf } from "./streams.js";
import type { Trace } from "./trace.js";

/**
 * - `kept`, `moved`: its state means the same in the new job, under the same id or another.
 * - `changed`: its state loads, but was gathered under another rule.
 * - `broken`: its state would be misread, ignored or refused.
 * - `gone`: no operator takes its place, or several might.
 * - `new`: it starts empty.
 */
export type Fate = "kept" | "moved" | "changed" | "broken" | "gone" | "new";

/** What becomes of one operator's state. */
export interface ComparedOperator {
  name: string;
  /** Its ids in the old job and in the new. */
  from: string | null;
  to: string | null;
  fate: Fate;
  /** One sentence. */
  reason: string;
}

/** What a change to a job does to its state. */
export interface JobComparison {
  /** Whether the new job `loads` the old one's snapshot as it is, or only after a migration, or after a choice, or not at all. */
  verdict: "loads" | "migrate" | "decide" | "broken";
  /** The operators with state, and the sinks that are new or get other records. */
  operators: ComparedOperator[];
}

/**
 * Tells what becomes of each operator's state if a job is replaced by another. It needs no snapshot.
 * @throws Error for a description that cannot be read, and for an option that names no operator
 * @example
 * compareJobs("released.json", "next.json").verdict; // "loads"
 * @param oldJob the description of the job that runs
 */
export function compareJobs(
  oldJob: JobDescription,
  newJob: JobDescription,
  options: CompareOptions = {},
): JobComparison {
  return asResult(judgeDescriptions(oldJob, newJob, options));
}

export function judgeDescriptions(oldJob: unknown, newJob: unknown, options: CompareOptions): OperatorFate[] {
  checkOptions("options", options, COMPARE_OPTIONS);
  const choices = checkChoices(options);
  return judgeChange(loadDescription("the old job", oldJob), loadDescription("the new job", newJob), choices);
}

/** An operator's fate, with all that a report or a migration needs beside it. */
export interface OperatorFate {
  old: DescribedOperator | undefined;
  now: DescribedOperator | undefined;
  fate: Fate;
  reason: string;
  /** The user has asked for its state to be left out. */
  isDropped?: boolean;
  /** The choices that settle it and do no harm but what the reason says. Each is an option with its value. */
  waysOut: [option: keyof CompareOptions, value: string][][];
}

export const isUnsettled = ({ fate, isDropped }: OperatorFate): boolean =>
  fate === "broken" || fate === "changed" || (fate === "gone" && !isDropped);

export function asResult(outcomes: readonly OperatorFate[]): JobComparison {
  const operators = outcomes.map(({ old, now, fate, reason }) => ({
    name: (old ?? now)!.name,
    from: old?.id ?? null,
    to: now?.id ?? null,
    fate,
    reason,
  }));
  if (outcomes.some(({ fate }) => fate === "broken")) return { verdict: "broken", operators };
  if (outcomes.some(isUnsettled)) return { verdict: "decide", operators };
  const isRewritten = ({ old, fate, isDropped }: OperatorFate) =>
    fate === "moved" || (isDropped && roleOf(old!).holdsState);
  return { verdict: outcomes.some(isRewritten) ? "migrate" : "loads", operators };
}

export function judgeChange(oldJob: DescribedJob, newJob: DescribedJob, choices: Choices): OperatorFate[] {
  return new ChangeJudge(oldJob, newJob, choices).outcomes();
}

const LISTED_CANDIDATES = 4;

class ChangeJudge {
  private readonly chosen: Map<DescribedOperator, DescribedOperator[]>;
  private readonly accepted: Set<DescribedOperator>;
  private readonly pairing: Pairing;
  private readonly oldTrace: Trace;
  private readonly newTrace: Trace;
  private readonly oldById: Map<string, DescribedOperator>;
  /** The new operators with no partner, by their label. */
  private readonly unpaired = new Map<string, DescribedOperator[]>();
  /** The new operators that Flink would give the state of each old id to, with no migration. */
  private readonly restoring = new Map<string, DescribedOperator[]>();
  /** For each new operator, the nearest one after it that has state and starts empty. */
  private readonly emptyAfter = new Map<DescribedOperator, DescribedOperator>();
  /** The new operators that feed one with a partner, however far on. */
  private readonly feedingPaired = new Set<DescribedOperator>();

  constructor(
    private readonly oldJob: DescribedJob,
    private readonly newJob: DescribedJob,
    private readonly choices: Choices,
  ) {
    this.chosen = resolveTargets(oldJob, newJob, choices);
    this.accepted = new Set(choices.accept.map((name) => findInEither(oldJob, newJob, name)));
    this.pairing = new Pairing(oldJob, newJob, this.chosen);
    [this.oldTrace, this.newTrace] = this.pairing.traces();
    this.oldById = new Map(oldJob.operators.map((old) => [old.id, old]));

    for (const now of newJob.operators.toReversed()) {
      const hash = now.uidHash?.toLowerCase() ?? "";
      addTo(this.restoring, this.oldById.has(hash) ? hash : now.id, now);
      if (needsPartner(now) && !this.pairing.oldOf.has(now)) addTo(this.unpaired, roleOf(now).label, now);
      for (const { to } of now.outputs) {
        const { holdsState, isSink } = roleOf(to);
        const isPaired = this.pairing.oldOf.has(to);
        if (isPaired || this.feedingPaired.has(to)) this.feedingPaired.add(now);
        const empty = holdsState ? (isPaired || isSink ? undefined : to) : this.emptyAfter.get(to);
        if (empty) this.emptyAfter.set(now, empty);
      }
    }
  }

  outcomes(): OperatorFate[] {
    const ofOld = this.oldJob.operators.filter(needsPartner).flatMap((old) => this.ofOld(old));
    const listed = new Set(ofOld.map(({ now }) => now));
    const ofNew = this.newJob.operators.filter((now) => !listed.has(now)).flatMap((now) => this.ofNew(now));
    return [...ofOld, ...ofNew];
  }

  private ofOld(old: DescribedOperator): OperatorFate[] {
    const partners = this.pairing.newOf.get(old) ?? [];
    if (this.isDropped(old))
      return [
        {
          old,
          now: undefined,
          fate: "gone",
          reason: "its state is dropped, as you asked",
          isDropped: true,
          waysOut: [],
        },
      ];
    if (partners.length === 0) return this.ofUnpaired(old);

    // Left to itself, a second scan of the same table would read it from the start, into state that has seen it.
    const others =
      roleOf(old).isSource && !this.chosen.has(old) && old.sql !== null ? this.candidatesFor(old) : [];
    const scans = [...partners, ...others.filter((now) => this.feedingPaired.has(now))];
    if (scans.length > partners.length) return [this.readTwice(old, scans)];
    return partners.flatMap((now) => this.ofPair(old, now));
  }

  private isDropped(old: DescribedOperator): boolean {
    return this.chosen.get(old)?.length === 0;
  }

  private candidatesFor(old: DescribedOperator): DescribedOperator[] {
    return (this.unpaired.get(roleOf(old).label) ?? []).slice(0, LISTED_CANDIDATES);
  }

  private readTwice(old: DescribedOperator, scans: readonly DescribedOperator[]): OperatorFate {
    const reason = `the new job scans its table ${scans.length} times, and a scan with no position would read it all again`;
    return {
      old,
      now: undefined,
      fate: "gone",
      reason,
      waysOut: [scans.map((now) => ["rename", `${old.id}=${now.id}`])],
    };
  }

  private ofUnpaired(old: DescribedOperator): OperatorFate[] {
    const { holdsState, isSource } = roleOf(old);
    const candidates = this.candidatesFor(old).filter(
      (now) => this.differenceOf(old, now)?.fate !== "broken",
    );
    if (!holdsState && candidates.length === 0) return [];
    if (isSource && old.sql !== null && candidates.length > 1 && this.isOnlyScan(old))
      return [this.readTwice(old, candidates)];
    const reason =
      candidates.length === 0
        ? "no operator of the new job takes its place"
        : `nothing shows whether its place is taken by ${candidates.map(labelOf).join(" or ")}`;
    const renames = candidates.map((now): OperatorFate["waysOut"][0] => [["rename", `${old.id}=${now.id}`]]);
    return [{ old, now: undefined, fate: "gone", reason, waysOut: [...renames, [["drop", old.id]]] }];
  }

  private isOnlyScan(old: DescribedOperator): boolean {
    return !this.oldJob.operators.some((other) => other !== old && roleOf(other).label === roleOf(old).label);
  }

  private differenceOf(old: DescribedOperator, now: DescribedOperator): Difference | undefined {
    const salted = this.choices.salted?.ids.includes(old.id) ? this.choices.salted : undefined;
    return findDifference(
      { job: this.oldJob, operator: old, traced: this.oldTrace.get(old)!, hasSalt: salted?.before },
      { job: this.newJob, operator: now, traced: this.newTrace.get(now)!, hasSalt: salted?.after },
    );
  }

  private ofPair(old: DescribedOperator, now: DescribedOperator): OperatorFate[] {
    const { holdsState, isSink, isSource } = roleOf(old);
    const pair = { old, now, waysOut: [] };
    const late = this.whyLate(now, old);
    if (late) return [{ ...pair, fate: "broken", reason: late }];
    if (!holdsState && this.hasOtherColumnsOnly(old, now))
      return [
        {
          ...pair,
          old: undefined,
          fate: "new",
          reason: "it has other columns, and so is taken for a new table",
        },
      ];

    const difference = this.differenceOf(old, now);
    if (difference?.fate === "broken") {
      const reason = `${difference.what}, so its state would be misread, ignored or refused`;
      return [{ ...pair, fate: "broken", reason, waysOut: [[["drop", old.id]]] }];
    }

    const doubts: { reason: string; isAccepted?: boolean; mustWait?: boolean }[] = [];
    if (difference) doubts.push(...this.explain(difference, old, now));
    const empty = isSource || isSink ? undefined : this.emptyAfter.get(now);
    if (empty) {
      const reason = `the new ${labelOf(empty)} after it starts empty, and gets only the updates that come from now on`;
      doubts.push({ reason, isAccepted: this.accepted.has(empty) });
    }
    if (usesEventTime(now) === "perhaps" && this.getsNewBatchWatermarks(now, old))
      doubts.push({
        reason:
          "mini-batch now gives it watermarks of processing time, which would fire any timers of event time",
      });

    const isAccepted = this.accepted.has(old) || this.accepted.has(now);
    const open = doubts.find((doubt) => !isAccepted && !doubt.isAccepted);
    if (open)
      return [
        {
          ...pair,
          fate: "changed",
          reason: open.reason,
          waysOut: open.mustWait ? [] : [[["accept", old.id]]],
        },
      ];
    if (!holdsState)
      return doubts[0] ? [{ ...pair, fate: "kept", reason: `${doubts[0].reason}, as you accept` }] : [];

    const obstacle = this.whyNotLoaded(old, now);
    const reason = doubts[0] ? `${doubts[0].reason}, as you accept` : "its state means the same";
    return [
      {
        ...pair,
        fate: obstacle ? "moved" : "kept",
        reason: obstacle ? `${reason}, and ${obstacle}` : reason,
      },
    ];
  }

  private explain(
    difference: Difference,
    old: DescribedOperator,
    now: DescribedOperator,
  ): { reason: string; mustWait?: boolean }[] {
    const { holdsState, isSink, isSource, kind } = roleOf(old);
    const state = /Aggregate|Reduce/.test(kind) ? "the old totals keep" : "the state so far keeps";
    const effect = isSink
      ? "what it has written is never taken back"
      : isSource
        ? "it would go on from the old position"
        : `${state} the old rule`;
    if (!difference.isOfInput) return [{ reason: `${difference.what}, and ${effect}` }];

    const oldSteps = stepsBefore(old, this.oldTrace);
    const lost = oldSteps.filter(
      ({ kind, operator }) => kind === "input" && !this.pairing.newOf.has(operator),
    );
    const waiting = lost.find(({ operator }) => !this.isDropped(operator));
    if (waiting)
      return [{ reason: `it was fed by ${waiting.text}, whose state has no place yet`, mustWait: true }];
    // To drop an operator's state is to choose that its results start afresh. A source would send its old records again.
    if (!holdsState && lost.length > 0 && lost.every(({ operator }) => !roleOf(operator).isSource)) return [];
    const what = describeInputChange(oldSteps, stepsBefore(now, this.newTrace)) ?? difference.what;
    return [{ reason: `${what}, and ${effect}` }];
  }

  /** Whether a sink gets the same rows as before, with columns added or taken away. */
  private hasOtherColumnsOnly(old: DescribedOperator, now: DescribedOperator): boolean {
    const inputs = [this.oldTrace.get(old)!.inputs[0]!, this.newTrace.get(now)!.inputs[0]!];
    const [fewer, more] = inputs
      .map(({ columns }) => columns.map(({ origin }) => origin))
      .sort((a, b) => a.length - b.length);
    const isSubset = fewer!.length < more!.length && fewer!.every((origin) => more!.includes(origin));
    return isSubset && rowsOf(inputs[0]!) === rowsOf(inputs[1]!);
  }

  private getsNewBatchWatermarks(now: DescribedOperator, old: DescribedOperator | undefined): boolean {
    const getsThem = (trace: Trace, operator: DescribedOperator) =>
      trace.get(operator)!.inputs.some((input) => input.hasBatchWatermarks);
    return getsThem(this.newTrace, now) && !(old && getsThem(this.oldTrace, old));
  }

  /** No choice gets past this, since the fault is in the new job and not in any state. */
  private whyLate(now: DescribedOperator, old: DescribedOperator | undefined): string | undefined {
    if (usesEventTime(now) !== "yes" || !this.getsNewBatchWatermarks(now, old)) return undefined;
    return "mini-batch gives it watermarks of processing time, so it would drop its records as late unless it runs in a job of its own or without mini-batch";
  }

  /** What keeps Flink from giving an old operator's state to its partner, and to no other, with no migration. */
  private whyNotLoaded(old: DescribedOperator, now: DescribedOperator): string | undefined {
    const takers = this.restoring.get(old.id) ?? [];
    if (!takers.includes(now)) return "it has another id";
    const other = takers.find((taker) => taker !== now && roleOf(taker).holdsState);
    return other ? `Flink would give it to ${labelOf(other)} too` : whyOtherKeyGroups(old, now);
  }

  private ofNew(now: DescribedOperator): OperatorFate[] {
    const alone = { old: undefined, now, waysOut: [] };
    const late = this.whyLate(now, this.pairing.oldOf.get(now));
    if (late) return [{ ...alone, fate: "broken", reason: late }];
    const isPaired = this.pairing.oldOf.has(now);
    // A source that is paired and not yet listed is one of several scans, among which the user must choose.
    if (!needsPartner(now) || (isPaired && !roleOf(now).isSource)) return [];
    const reason = roleOf(now).isSource ? "it has no position to go on from" : "it starts empty";
    return [{ ...alone, fate: "new", reason }];
  }
}

/** A job that sets no max parallelism gets its snapshot's, which we take to be the default of its own parallelism. */
function whyOtherKeyGroups(old: DescribedOperator, now: DescribedOperator): string | undefined {
  const stored = old.maxParallelism ?? computeDefaultMaxParallelism(Math.max(1, old.parallelism));
  if (now.maxParallelism !== null && now.maxParallelism !== stored)
    return `its max parallelism goes from ${stored} to ${now.maxParallelism}`;
  const hasGrown = now.parallelism > old.parallelism && now.parallelism > stored;
  return hasGrown
    ? `its parallelism of ${now.parallelism} needs a higher max parallelism than ${stored}`
    : undefined;
}

function addTo<K, V>(lists: Map<K, V[]>, key: K, value: V): void {
  if (!lists.has(key)) lists.set(key, []);
  lists.get(key)!.push(value);
}

/** The user's own pairs. */
function resolveTargets(
  oldJob: DescribedJob,
  newJob: DescribedJob,
  choices: Choices,
): Map<DescribedOperator, DescribedOperator[]> {
  const free = new Map(newJob.operators.filter(needsPartner).map((now) => [now.id, now]));
  const chosen = new Map<DescribedOperator, DescribedOperator[]>();
  for (const [old, targets] of findTargets(oldJob.operators, choices)) {
    if (targets.length > 1 && !roleOf(old).isSource)
      throw badCall(
        `\`rename\` must name ${labelOf(old)} once, since it is no source, got it ${targets.length} times`,
        "rename",
      );
    if (targets.length > 0 && !needsPartner(old))
      throw badValue(
        `\`rename\` must name an operator with state, got ${labelOf(old)}, which has none`,
        "rename",
      );
    const partners = targets.map(({ id, uid }) => {
      const now = free.get(id);
      const expected = "the id or the uid of an operator of the new job that has state, and gets no other's";
      if (!now) throw wrongValue(new OptionName("rename", "each target of `rename`"), expected, uid ?? id);
      free.delete(id);
      return now;
    });
    chosen.set(old, partners);
  }
  return chosen;
}

/** An operator of the old job, or else of the new. */
function findInEither(oldJob: DescribedJob, newJob: DescribedJob, name: string): DescribedOperator {
  const find = ({ operators }: DescribedJob) =>
    findOperator(operators.filter(needsPartner), name, optionNamed("accept"), "operators");
  try {
    return find(oldJob);
  } catch (error) {
    try {
      return find(newJob);
    } catch {
      throw error;
    }
  }
}
