// Finds which operator of the new job takes the place of each of the old. It goes by uids, by what feeds an operator and
// by what it feeds, and never by order. A pair is only a candidate: difference.ts decides whether the state fits.

import type { DescribedJob, DescribedOperator } from "./description.js";
import { needsPartner, roleOf } from "./roles.js";
import { digest } from "./streams.js";
import { type Identities, type Trace, traceJob } from "./trace.js";

/** Ways to know an operator, from the strict to the loose. */
interface Clues {
  /** All that it gets and computes. */
  signature: string;
  /** What it computes, whatever it gets. */
  own: string;
  kind: string;
  /** The labels of all operators with state before it, and how they are joined. */
  upstream: string;
  /** The same for those after it, with the sinks. */
  downstream: string;
  /** That, with the filters and functions between them. */
  fullDownstream: string;
  /** What it gets. */
  input: string;
}

/** Two operators are paired in the first round in which they, and no others, have the same clues. */
const ROUNDS: readonly (keyof Clues)[][] = [
  ["signature", "fullDownstream"],
  ["signature", "downstream"],
  ["signature"],
  ["upstream", "downstream"],
  ["own", "downstream"],
  ["own", "upstream"],
  ["own"],
  ["kind", "downstream", "input"],
  ["kind", "downstream"],
];

/** Pairs tell twins further on apart, so the rounds are gone through again. The limit keeps the time in step with the graph. */
const MOST_PASSES = 3;

export class Pairing {
  /** The old operator whose state each new one gets. Two sources may have the same. */
  readonly oldOf: Map<DescribedOperator, DescribedOperator> = new Map();
  readonly newOf: Map<DescribedOperator, DescribedOperator[]> = new Map();
  /** These take no part in the rounds, since the user or a uid has settled them. */
  private readonly settled = new Set<DescribedOperator>();
  private readonly withOwnUid: Set<DescribedOperator>;
  private readonly sharedUids = new Set<string>();

  /** @param chosen the user's own choice for some old operators. One that is dropped has no partner */
  constructor(
    private readonly oldJob: DescribedJob,
    private readonly newJob: DescribedJob,
    chosen: ReadonlyMap<DescribedOperator, DescribedOperator[]>,
  ) {
    this.withOwnUid = new Set([...withOwnUids(oldJob), ...withOwnUids(newJob)]);
    for (const [old, partners] of chosen) this.settle(old, partners);
    this.pairByUids();
    for (let pass = 0; pass < MOST_PASSES; pass++) {
      const paired = this.oldOf.size;
      this.pairByClues();
      if (this.oldOf.size === paired) break;
    }
  }

  /** Both jobs' traces. In them, two streams are equal only if they come from the two operators of one pair. */
  traces(): [old: Trace, now: Trace] {
    return [
      traceJob(
        this.oldJob,
        this.identities((old) => `old ${old.id}`),
      ),
      traceJob(
        this.newJob,
        this.identities((now) => `new ${now.id}`),
      ),
    ];
  }

  private identities(ofUnpaired: (operator: DescribedOperator) => string | undefined): Identities {
    return {
      ofStateful: (operator) =>
        (this.newOf.has(operator) ? operator : this.oldOf.get(operator))?.id ?? ofUnpaired(operator),
      ofStateless: ({ uid }) => (uid !== null && this.sharedUids.has(uid) ? uid : undefined),
    };
  }

  private pair(old: DescribedOperator, now: DescribedOperator): void {
    this.oldOf.set(now, old);
    this.newOf.set(old, [...(this.newOf.get(old) ?? []), now]);
  }

  private settle(old: DescribedOperator, partners: readonly DescribedOperator[]): void {
    for (const now of partners) this.pair(old, now);
    for (const operator of [old, ...partners]) this.settled.add(operator);
  }

  private pairByUids(): void {
    const byId = new Map(this.oldJob.operators.map((old) => [old.id, old]));
    for (const now of this.newJob.operators) {
      const sameUid = this.withOwnUid.has(now) ? byId.get(now.id) : undefined;
      if (sameUid) this.sharedUids.add(now.uid!);
      const old = sameUid ?? byId.get(now.uidHash?.toLowerCase() ?? "");
      if (old && needsPartner(old) && needsPartner(now) && !this.settled.has(old) && !this.settled.has(now))
        this.settle(old, [now]);
    }
  }

  private pairByClues(): void {
    const identities = this.identities(() => undefined);
    const [oldClues, newClues] = [this.oldJob, this.newJob].map((job) =>
      cluesIn(job, traceJob(job, identities)),
    );
    for (const round of ROUNDS) {
      const newGroups = this.groupBy(newClues!, round);
      for (const [key, olds] of this.groupBy(oldClues!, round)) {
        const news = newGroups.get(key) ?? [];
        // Those that are paired already still count. Where there are twins, being the last one left proves nothing.
        const areAlone = olds.length === 1 && news.length === 1;
        // Sinks with no state that get the same records can only be told apart by order, and need not be.
        const areAllAlike =
          round.includes("signature") && olds.length === news.length && !roleOf(olds[0]!).holdsState;
        if (!areAlone && !areAllAlike) continue;
        for (const [i, old] of olds.entries()) if (this.mayPair(old, news[i]!)) this.pair(old, news[i]!);
      }
    }
  }

  private groupBy(
    clues: ReadonlyMap<DescribedOperator, Clues>,
    round: readonly (keyof Clues)[],
  ): Map<string, DescribedOperator[]> {
    const groups = new Map<string, DescribedOperator[]>();
    for (const [operator, own] of clues) {
      if (this.settled.has(operator)) continue;
      const key = round.map((clue) => own[clue]).join("\n");
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key)!.push(operator);
    }
    return groups;
  }

  private mayPair(old: DescribedOperator, now: DescribedOperator): boolean {
    if (this.newOf.has(old) || this.oldOf.has(now)) return false;
    // To change a uid is how a job says that it wants to start afresh, so that is never undone unasked.
    if (this.withOwnUid.has(old) && this.withOwnUid.has(now)) return false;
    // A sink with no state has nothing to carry over to another table.
    return (roleOf(old).holdsState && roleOf(now).holdsState) || roleOf(old).label === roleOf(now).label;
  }
}

/** The operators whose uid a person chose. A compiled plan makes its uids from a counter: "4_group-aggregate". */
function withOwnUids({ operators }: DescribedJob): DescribedOperator[] {
  const hasSql = operators.some(({ sql }) => sql !== null);
  const isOwn = ({ uid, sql }: DescribedOperator) =>
    uid !== null && sql === null && !(hasSql && /(^|\s)\d+_/.test(uid));
  return operators.filter(isOwn);
}

function cluesIn({ operators }: DescribedJob, trace: Trace): Map<DescribedOperator, Clues> {
  const labelOf = (operator: DescribedOperator) =>
    needsPartner(operator) ? roleOf(operator).label : undefined;
  const withSteps = (operator: DescribedOperator) => {
    const steps = trace.get(operator)!.steps.map(({ text }) => text);
    return labelOf(operator) ?? (steps.length > 0 ? steps.join() : undefined);
  };
  const upstream = summarize(operators, labelOf, ({ inputs }) =>
    inputs.map(({ from, side }) => [from, side]),
  );
  const consumersOf = ({ outputs }: DescribedOperator): Adjacent[] =>
    outputs.map(({ to, side }) => [to, side]);
  const downstream = summarize(operators.toReversed(), labelOf, consumersOf);
  const fullDownstream = summarize(operators.toReversed(), withSteps, consumersOf);

  const clues = new Map<DescribedOperator, Clues>();
  for (const operator of operators.filter(needsPartner)) {
    const { signature, keys, terms, inputs } = trace.get(operator)!;
    const { kind, label } = roleOf(operator);
    const formulas = [...keys, ...terms.values()].map((list) => list.map((each) => each.formulas));
    clues.set(operator, {
      signature,
      own: digest(label, formulas),
      kind,
      upstream: label + upstream.get(operator),
      downstream: downstream.get(operator)!,
      fullDownstream: fullDownstream.get(operator)!,
      input: inputs.map(({ path }) => path).join(),
    });
  }
  return clues;
}

type Adjacent = [operator: DescribedOperator, side: number];

/**
 * Gives each operator a digest of all that lies on one side of it. An operator with no label is looked through.
 * @param operators each after its neighbours
 */
function summarize(
  operators: readonly DescribedOperator[],
  labelOf: (operator: DescribedOperator) => string | undefined,
  neighboursOf: (operator: DescribedOperator) => Adjacent[],
): Map<DescribedOperator, string> {
  const beyond = new Map<DescribedOperator, string>();
  const withItself = new Map<DescribedOperator, string>();
  for (const operator of operators) {
    const parts = neighboursOf(operator).map(([neighbour, side]) =>
      side === 0 ? withItself.get(neighbour)! : digest(side, withItself.get(neighbour)),
    );
    const summary = parts.length === 1 ? parts[0]! : digest(parts.sort());
    const label = labelOf(operator);
    beyond.set(operator, summary);
    withItself.set(operator, label === undefined ? summary : digest(label, summary));
  }
  return beyond;
}
