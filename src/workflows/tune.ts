import { unavailable } from "../core/errors.js";
import { peak } from "../core/loads.js";
import { labelOf } from "../core/operator-names.js";
import { printable } from "../core/show.js";
import { HashedWeights, worstImbalanceAt } from "../keys/hashed-weights.js";
import { findObstacle } from "../savepoint/keys/obstacles.js";
import { optionFor } from "../savepoint/migrate/warnings.js";
import { BALANCED, explainFindings } from "../skew/cause.js";
import { adviseByKind, adviseSalts, cheapestThatMends } from "../skew/remedies/advice.js";
import { parallelismRemedies } from "../skew/remedies/parallelism.js";
import type { HashedFindings, Remedy, SkewReport } from "../skew/report.js";
import { explainShortfall, type Shortfall } from "../skew/tuning/shortfall.js";
import {
  checkTuneOptions,
  imbalanceAfterDrift,
  type TuneOptions,
  type TuneSettings,
  type Tuning,
  tuneLoad,
} from "../skew/tuning/tune.js";
import { KEYS_LIKE_TIMES, NEARLY_IDLE } from "../text/describe.js";
import { Call } from "./call.js";
import { COUNTER_KNOWS_NO_KEY, isExplainedByCounter, refuseIfTooRough } from "./inputs/counted-keys.js";
import { openInput } from "./inputs/open.js";
import { type Agreement, refuseIfContradicted } from "./keys/agreement.js";
import { type Neighbour, OTHERS_MOVE_TOO, readNeighbours } from "./keys/neighbours.js";
import type { KeySource } from "./keys/read.js";
import {
  JUDGING_OPTIONS,
  type JudgingOptions,
  loadSaltPlans,
  type PlacedKeys,
  resolvePlacement,
  weigh,
} from "./keys/weigh.js";
import { circumstancesOf, type NextStep, SPLIT_DISTINCT, stateOfSecondPhase, stepFor } from "./next-step.js";
import { checkInputs, type Inputs } from "./options.js";
import { type Pictured, pictureOf } from "./picture.js";
import type { StoredOperator } from "./settings/facts.js";
import { storedIn } from "./settings/settings.js";

/** The flags of the command `tune`. */
export interface TuneJobOptions
  extends JudgingOptions,
    Pick<TuneOptions<unknown>, "parallelisms" | "maxImbalance" | "upTo"> {}

/** Another keyed operator of the snapshot, weighed by its bytes of state. Its figures are null if its keys cannot be read. */
export interface TunedNeighbour {
  id: string;
  uid: string | null;
  name: string | null;
  imbalance: number | null;
  imbalanceBefore: number | null;
  /** Set if it has too many keys to keep them all. */
  estimate?: true;
}

/** The max parallelism that fits a job's keys. It is what `tune --json` prints. */
export interface TunedJob extends Tuning {
  parallelism: number;
  keyType: string;
  maxParallelismBefore: number;
  loadsBefore: number[];
  /** The mean imbalance when each key's weight is off by up to a fifth. */
  imbalanceAfterDrift: number;
  /** Null without a snapshot to tell them. */
  others: TunedNeighbour[] | null;
  aim: { parallelisms: number[]; maxImbalance: number; upTo: number };
  /** A parallelism that is within the limit with no migration, which `diagnose` would put first. */
  cheaper: Remedy | null;
  /** What `diagnose` would have the user do next. Null if the keys are within the limit today. */
  next: NextStep | null;
  /** Whether one key overloads a subtask, and why two phases are no remedy for that, if they are none. */
  hasHotKey: boolean;
  whyOnePhase: string | null;
  /** Why it misses its aim, with the other way to that unless it is balanced all the same. Null if it meets it. */
  shortfall: (Shortfall & { next: NextStep | null; hasHotNull: boolean }) | null;
  source: KeySource;
  /** The snapshot that it read, on which the migration can be rehearsed. */
  snapshot: string | null;
  agreement: Agreement | null;
  /** What the figures do not say. */
  warnings: string[];
  /** Whether the imbalance is within `failAbove`, or else `maxImbalance`, or else 1.1. */
  withinLimit: boolean;
}

/**
 * Finds the max parallelism that evens out some keys, and does no harm to a snapshot's other operators.
 * @param inputs files, a savepoint or checkpoint, the address of a job with the key counter, or `{ weights }`
 * @param options the flags of the command `tune`
 * @throws an error with a `code`, as `diagnose` does, and also if a job in `from` contradicts the keys
 * @example
 * const { maxParallelism } = await tune("orders.csv", { key: "tenant", from: "savepoint-1a2b3c", operator: "count" });
 */
export async function tune(inputs: Inputs, options: TuneJobOptions = {}): Promise<TunedJob> {
  return (await tuneWithPicture(inputs, options)).result;
}

export function tuneWithPicture(inputs: Inputs, options: TuneJobOptions): Promise<Pictured<TunedJob>> {
  return Call.run(options, [...JUDGING_OPTIONS, "parallelisms", "maxImbalance", "upTo"], async (call) => {
    const largest = options.parallelisms && peak(options.parallelisms);
    const given = checkInputs(inputs);
    const plans = await loadSaltPlans(options, given.paths);
    const keys = resolvePlacement(await openInput(call, given, options), options, plans, {
      parallelism: largest,
      allowsWhatIf: false,
    });
    call.note(...keys.notes);
    const sizes = { parallelism: keys.parallelism, maxParallelism: keys.maxParallelism };
    const settings = { ...checkTuneOptions({ ...options, ...sizes }), onSearch: call.onSearch };
    const { parallelism, parallelisms, today, maxImbalance, upTo } = settings;

    // Unless the user has set an aim, a result is good if `diagnose` would call it balanced.
    const limit = options.maxImbalance ?? BALANCED;
    const { findings, source, agreement } = await weigh(call, keys, Math.min(limit, BALANCED), {
      hashes: new HashedWeights(),
    });
    const { load } = findings;
    refuseIfContradicted(agreement);
    refuseIfTooRough(source.counter);
    if (source.counter && !isExplainedByCounter(findings, limit)) throw unavailable(COUNTER_KNOWS_NO_KEY);
    const stored = storedIn(keys);
    const others = stored && (await readNeighbours(call, stored));
    const bystanders = (others ?? []).flatMap(({ bystander }) => bystander ?? []);

    const tuning = tuneLoad(load, settings, bystanders);
    const shortfall = explainShortfall(load, settings, bystanders, tuning);
    const cheaper = parallelisms.length > 1 ? null : cheaperRemedy(findings.report, limit);
    const secondPhase = await stateOfSecondPhase(keys, limit);
    let next: NextStep | null = null;
    if (secondPhase === "heavy" && findings.report.cause !== "hot-key") next = SPLIT_DISTINCT;
    else if (secondPhase !== "idle" && tuning.imbalanceBefore > limit)
      next = stepAfterTuning(keys, findings, settings, limit, cheaper ?? asRemedy(tuning, limit));
    const explanation = explainFindings(findings, limit);
    const changes = tuning.maxParallelism !== today;
    const result: TunedJob = {
      parallelism,
      keyType: keys.type.name,
      ...tuning,
      maxParallelismBefore: today,
      loadsBefore: findings.report.loads,
      imbalanceAfterDrift: imbalanceAfterDrift(load, tuning.maxParallelism, parallelisms),
      others: others?.map((other) => figuresOf(other, changes ? tuning.maxParallelism : undefined)) ?? null,
      cheaper,
      next,
      whyOnePhase: circumstancesOf(keys).whyOnePhase ?? null,
      hasHotKey: findings.report.cause === "hot-key",
      aim: { parallelisms, maxImbalance, upTo },
      shortfall: shortfall
        ? { ...shortfall, next: tuning.imbalance <= limit ? null : next, hasHotNull: explanation.hasHotNull }
        : null,
      source,
      snapshot: stored?.path ?? null,
      agreement,
      warnings: [
        ...(secondPhase === "idle" ? [NEARLY_IDLE] : []),
        ...(explanation.looksLikeTime ? [KEYS_LIKE_TIMES] : []),
        ...(changes ? await risksOf(tuning.maxParallelism, stored, others ?? []) : []),
      ],
      withinLimit: tuning.imbalance <= (options.failAbove ?? limit),
    };
    return { result, picture: () => pictureOf(findings) };
  });
}

function cheaperRemedy({ keyGroupLoads, parallelism, imbalance }: SkewReport, limit: number): Remedy | null {
  return (
    (imbalance > limit && cheapestThatMends(parallelismRemedies(keyGroupLoads, parallelism), limit)) || null
  );
}

/** Undefined unless it is within the limit. */
function asRemedy({ maxParallelism, loads, imbalance }: Tuning, limit: number): Remedy | undefined {
  if (imbalance > limit) return undefined;
  return {
    kind: "max-parallelism",
    parallelism: loads.length,
    maxParallelism,
    busiestLoad: peak(loads),
    imbalance,
    state: "migrated",
  };
}

/** @param mending the cheapest placement of the same keys that is within the limit, if there is one */
function stepAfterTuning(
  keys: PlacedKeys,
  findings: HashedFindings,
  { parallelism, parallelisms, today, onSearch }: TuneSettings,
  limit: number,
  mending: Remedy | undefined,
): NextStep {
  const circumstances = circumstancesOf(keys);
  const first = adviseByKind(findings, circumstances).first ?? mending;
  if (first) return stepFor(first, limit, keys);
  const others = parallelisms.length > 1 ? parallelisms : undefined;
  const salts = adviseSalts(findings, limit, circumstances, others, onSearch);
  const step = stepFor(salts, limit, keys, others);
  return salts ? { ...step, options: { parallelism, maxParallelism: today, ...step.options } } : step;
}

/** @param maxParallelism the new one, if it changes */
function figuresOf(
  { operator: { id, uid, name }, bystander }: Neighbour,
  maxParallelism: number | undefined,
): TunedNeighbour {
  if (!bystander) return { id, uid, name, imbalance: null, imbalanceBefore: null };
  const { load, parallelism, imbalanceBefore } = bystander;
  const imbalance = maxParallelism ? worstImbalanceAt(load, maxParallelism, [parallelism]) : imbalanceBefore;
  return { id, uid, name, imbalance, imbalanceBefore, ...(load.rest > 0 && { estimate: true }) };
}

async function risksOf(
  maxParallelism: number,
  stored: StoredOperator | undefined,
  others: readonly Neighbour[],
): Promise<string[]> {
  if (!stored) return [OTHERS_MOVE_TOO];

  const obstacle = await findObstacle(stored.reader, stored.state.operator);
  const risks = obstacle ? [`Warning: migrate cannot take this snapshot: ${printable(obstacle, 1000)}.`] : [];
  for (const { operator, bystander } of others) {
    const label = labelOf(operator);
    const own = await findObstacle(stored.reader, operator);
    if (!bystander) risks.push(`The keys of ${label} are not known, and will move too.`);
    if (own && own !== obstacle)
      risks.push(`Warning: migrate would refuse ${label}: ${printable(own, 1000)}.`);
    if (operator.maxParallelism <= maxParallelism) continue;
    risks.push(
      `Warning: ${label} has max parallelism ${operator.maxParallelism} today. If it sets that itself, keep it with ${optionFor(operator, operator.maxParallelism)}.`,
    );
  }
  return risks;
}
