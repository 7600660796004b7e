// Step 1: the least costly remedy that works and keeps the state. The advice is that of `job` and `skew`. This only turns
// it into a change of the user's command, or says what is missing for that.

import { badCall, optionNamed, unavailable, unsupported } from "../../core/errors.js";
import { show } from "../../core/show.js";
import { TWO_PHASE_SETTINGS } from "../../keys/operation.js";
import { createSaltPlan } from "../../salts/salt-plan.js";
import type { MigrateOptions } from "../../savepoint/migrate/options.js";
import type { Remedy } from "../../skew/report.js";
import { loadStoredPlan } from "../call.js";
import type { JudgedJob, JudgedVertex } from "../commands/inspect-job.js";
import { type Diagnosis, diagnose } from "../diagnose.js";
import { refuseIfContradicted } from "../keys/agreement.js";
import { OF_INPUTS } from "../option-table.js";
import { tune } from "../tune.js";
import type { CommandChange } from "./commands.js";
import { type MendContext, type MendOptions, pick } from "./context.js";
import type { MendRemedy } from "./result.js";

export interface Decision {
  remedy: MendRemedy;
  change: CommandChange;
  /** What the migration must do to the keys, if anything. */
  toKeys: Pick<MigrateOptions, "maxParallelism" | "salts">;
  effects: string[];
}

/** What deciding may ask of the cluster. */
export interface Surroundings {
  /** The path of the rehearsal's savepoint, which is taken when it is first needed. */
  snapshot(): Promise<string>;
  hasSlotsFor(parallelism: number): boolean;
}

const M = "pipeline.max-parallelism";

export async function decide(
  context: MendContext,
  job: JudgedJob,
  judged: JudgedVertex,
  around: Surroundings,
): Promise<Decision> {
  const { options, limit } = context;
  const { vertex, computation } = judged;
  const { parallelism, finding } = vertex;
  const maxParallelism = vertex.maxParallelism!;
  // Flink gives a job that sets none its default, which need not be what its state has.
  const isUniform = job.loads.vertices.every(
    (each) => each.maxParallelism === maxParallelism || each.maxParallelism === 1,
  );
  const asToday: CommandChange["settings"] = isUniform ? { [M]: String(maxParallelism) } : {};
  const today = { parallelism, maxParallelism };

  if (finding!.cause !== "keys")
    throw unsupported(
      `${show(vertex.name)} is skewed with the cause ${finding!.cause}, which no remedy of mend's fits. The command job says what to do`,
    );
  if (options.plan !== undefined) return withSalts(options, vertex.id, parallelism);

  const diagnosis =
    options.keys === undefined ? judged.diagnosis : await diagnoseFile(context, job, vertex.id, around);
  const remedies = diagnosis?.remedies ?? judged.advice?.remedies ?? [];
  const ofKind = (kind: string) => remedies.find((remedy) => remedy.kind === kind);
  const isMergeable = computation !== undefined && !computation.whyOnePhase && !computation.hasDistinct;
  const kind =
    options.remedy ??
    (options.newJar === undefined ? leastCostly(remedies, limit, isMergeable, around) : "two-phase");

  if (kind === "two-phase") {
    if (options.newJar === undefined && (vertex.operation === null || computation?.whyOnePhase))
      throw computation?.whyOnePhase
        ? unsupported(`two phases are no remedy for ${show(vertex.name)}: ${computation.whyOnePhase}`)
        : badCall(
            "in DataStream, two phases need a job with the class LocalCombiner. Build that, and pass it as `newJar`",
            "newJar",
          );
    const isSql = options.newJar === undefined;
    return {
      remedy: { kind, ...today, imbalance: ofKind(kind)?.imbalance ?? null },
      change: { settings: { ...asToday, ...(isSql && TWO_PHASE_SETTINGS) }, jar: options.newJar },
      toKeys: {},
      effects: [
        isSql
          ? "Results come up to 5 s later, and a key's updates within that time come as one."
          : "A key's updates within a combiner's wait come as one.",
      ],
    };
  }

  const remedy = kind && ofKind(kind);
  if (kind === "more-subtasks" && remedy)
    return {
      remedy: { kind, parallelism: remedy.parallelism, maxParallelism, imbalance: remedy.imbalance },
      change: { settings: asToday, parallelism: remedy.parallelism },
      toKeys: {},
      effects: [
        "Every operator that sets no parallelism of its own gets the new one, and the job takes more slots.",
      ],
    };
  if (kind === "max-parallelism" && remedy) {
    const tuned = diagnosis
      ? await tuneBeside(context, job, vertex.id, await around.snapshot())
      : { ...remedy, warnings: [] };
    return {
      remedy: { kind, parallelism, maxParallelism: tuned.maxParallelism, imbalance: tuned.imbalance },
      change: { settings: { [M]: String(tuned.maxParallelism) } },
      toKeys: { maxParallelism: tuned.maxParallelism },
      effects: [
        "Every keyed operator's keys are dealt out anew. Rebalance keys and salt plans that were made for the old max parallelism no longer balance.",
        ...tuned.warnings,
      ],
    };
  }
  throw whyNoRemedy(judged, diagnosis, options.remedy);
}

/** Another parallelism needs no migration, a tuning changes no results, and two phases make them later. */
function leastCostly(
  remedies: readonly Remedy[],
  limit: number,
  isMergeable: boolean,
  around: Surroundings,
): MendRemedy["kind"] | undefined {
  const works = (kind: string) =>
    remedies.find((remedy) => remedy.kind === kind && remedy.imbalance <= limit);
  const more = works("more-subtasks");
  if (more && around.hasSlotsFor(more.parallelism)) return "more-subtasks";
  if (works("max-parallelism")) return "max-parallelism";
  return isMergeable ? "two-phase" : undefined;
}

function whyNoRemedy(
  { vertex, advice }: JudgedVertex,
  diagnosis: Diagnosis | undefined,
  wanted: string | undefined,
): Error {
  const name = show(vertex.name);
  if (wanted === "salt-plan")
    return badCall("salts need the plan as `plan`, and the job that has it as `newJar`", "plan");
  if (!diagnosis && !advice)
    return unavailable(
      `to choose a remedy for ${name}, its keys must be counted. Pass a file of them as \`keys\`, or restart the job with the key counter, which the command "flink-keygroups counter" sets up. See docs/traffic.md in this package`,
      "keys",
    );
  if (wanted)
    return unsupported(
      `the remedy ${wanted} does no better for ${name} than it does today. Leave out \`remedy\``,
      "remedy",
    );
  const step = diagnosis?.next
    ? ` Its next step is ${diagnosis.next.action}, which the command skew explains.`
    : "";
  return unsupported(
    `no setting evens out ${name} and keeps its state.${step} A job with a combiner goes in \`newJar\`, and one with salts in \`newJar\` and \`plan\``,
    "newJar",
  );
}

/** The options that say how to read the keys, and from where. The job's address checks a file, and the snapshot tells its type. */
function keysOf({ options, cluster }: MendContext, job: JudgedJob, operator: string, snapshot: string) {
  const own = pick(options, [...(OF_INPUTS as (keyof MendOptions)[]), "keyType", "signal", "onProgress"]);
  const isFile = options.keys !== undefined;
  return {
    input: options.keys ?? job.from,
    how: {
      ...own,
      headers: cluster.signIn,
      operator,
      from: isFile ? [job.from, snapshot] : [snapshot],
      ...(isFile && { window: options.window }),
    },
  };
}

async function diagnoseFile(
  context: MendContext,
  job: JudgedJob,
  operator: string,
  around: Surroundings,
): Promise<Diagnosis> {
  const { input, how } = keysOf(context, job, operator, await around.snapshot());
  const diagnosis = await diagnose(input, { ...how, failAbove: context.limit, onNote: context.note });
  refuseIfContradicted(diagnosis.agreement);
  return diagnosis;
}

/** The snapshot has the job's other operators, to which the tuning must do no harm. */
async function tuneBeside(context: MendContext, job: JudgedJob, operator: string, snapshot: string) {
  const { options, limit } = context;
  const { input, how } = keysOf(context, job, operator, snapshot);
  // A file has been held to the job already, which takes a window each time.
  const aim = pick(options, ["maxImbalance", "upTo", "parallelisms"]);
  const tuned = await tune(input, { ...how, ...aim, from: snapshot, window: undefined, failAbove: limit });
  if (tuned.withinLimit && tuned.maxParallelism !== tuned.maxParallelismBefore) return tuned;
  if (options.remedy && tuned.imbalance < tuned.imbalanceBefore) return tuned;
  throw unsupported(
    `no max parallelism that spares the job's other operators gets under ${tuned.imbalance.toFixed(2)}. The command tune says why`,
  );
}

async function withSalts(options: MendOptions, vertex: string, parallelism: number): Promise<Decision> {
  const plan = createSaltPlan((await loadStoredPlan(optionNamed("plan"), options.plan))!).toJSON();
  const stored = await loadStoredPlan(optionNamed("previous"), options.previous);
  const { maxParallelism } = plan;
  const operators = [options.operator ?? vertex].flat();
  return {
    remedy: {
      kind: "salt-plan",
      parallelism,
      maxParallelism,
      imbalance: plan.parallelism === parallelism ? plan.imbalance : null,
    },
    change: { settings: { [M]: String(maxParallelism) }, jar: options.newJar },
    toKeys: {
      maxParallelism,
      salts: { plan, previous: stored && createSaltPlan(stored).toJSON(), operators },
    },
    effects: ["Keep the plan with the job's source, since the next migration needs it."],
  };
}
