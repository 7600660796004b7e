import { peak } from "../core/loads.js";
import { labelOf } from "../core/operator-names.js";
import { printable } from "../core/show.js";
import { HashedWeights, worstImbalanceAt } from "../keys/hashed-weights.js";
import { findObstacle } from "../savepoint/keys/obstacles.js";
import { optionFor } from "../savepoint/migrate/warnings.js";
import { BALANCED, explainFindings } from "../skew/cause.js";
import { parallelismRemedies } from "../skew/remedies/parallelism.js";
import { saltRemedy } from "../skew/remedies/salts.js";
import type { Findings, Remedy, SkewReport } from "../skew/report.js";
import { explainShortfall, type Shortfall } from "../skew/tuning/shortfall.js";
import {
  checkTuneOptions,
  imbalanceAfterDrift,
  type TuneOptions,
  type TuneSettings,
  type Tuning,
  tuneLoad,
} from "../skew/tuning/tune.js";
import { KEYS_LIKE_TIMES } from "../text/describe.js";
import { Call } from "./call.js";
import { type NextStep, planningStep, whyNoSalts } from "./diagnose.js";
import { refuseIfTooRough } from "./inputs/counted-keys.js";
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

    const hashes = new HashedWeights();
    const { findings, source, agreement } = await weigh(call, keys, maxImbalance, { hashes });
    refuseIfContradicted(agreement);
    refuseIfTooRough(source.counter);
    const stored = storedIn(keys);
    const others = stored && (await readNeighbours(call, stored));
    const bystanders = (others ?? []).flatMap(({ bystander }) => bystander ?? []);

    const tuning = tuneLoad(hashes.load, settings, bystanders);
    const shortfall = explainShortfall(hashes.load, settings, bystanders, tuning);
    // Unless the user has set an aim, a result is good if `diagnose` would call it balanced.
    const limit = options.maxImbalance ?? BALANCED;
    const explanation = explainFindings(findings, limit);
    const changes = tuning.maxParallelism !== today;
    const result: TunedJob = {
      parallelism,
      keyType: keys.type.name,
      ...tuning,
      maxParallelismBefore: today,
      loadsBefore: findings.report.loads,
      imbalanceAfterDrift: imbalanceAfterDrift(hashes.load, tuning.maxParallelism, parallelisms),
      others: others?.map((other) => figuresOf(other, changes ? tuning.maxParallelism : undefined)) ?? null,
      cheaper: parallelisms.length > 1 ? null : cheaperRemedy(findings.report, limit),
      aim: { parallelisms, maxImbalance, upTo },
      shortfall: shortfall
        ? {
            ...shortfall,
            next:
              shortfall.reason === "upTo" || tuning.imbalance <= limit
                ? null
                : saltsInstead(keys, findings, settings),
            hasHotNull: explanation.hasHotNull,
          }
        : null,
      source,
      snapshot: stored?.path ?? null,
      agreement,
      warnings: [
        ...(explanation.looksLikeTime ? [KEYS_LIKE_TIMES] : []),
        ...(changes ? await risksOf(tuning.maxParallelism, stored, others ?? []) : []),
      ],
      withinLimit: tuning.imbalance <= (options.failAbove ?? limit),
    };
    return { result, picture: () => pictureOf(findings) };
  });
}

function cheaperRemedy({ keyGroupLoads, parallelism, imbalance }: SkewReport, limit: number): Remedy | null {
  const more = parallelismRemedies(keyGroupLoads, parallelism).find(({ kind }) => kind === "more-subtasks");
  return more && imbalance > limit && more.imbalance <= limit ? more : null;
}

function saltsInstead(
  keys: PlacedKeys,
  findings: Findings,
  { parallelism, parallelisms, maxImbalance, today, onSearch }: TuneSettings,
): NextStep {
  const instead = whyNoSalts(keys);
  if (instead) return { action: instead, remedy: null, options: {} };
  const others = parallelisms.length > 1 ? parallelisms : undefined;
  const remedy = saltRemedy(findings, maxImbalance, keys.plan, others, onSearch);
  const step = planningStep(remedy, maxImbalance, others, keys);
  return { ...step, options: { parallelism, maxParallelism: today, ...step.options } };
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
