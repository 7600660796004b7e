import { badCall, optionNamed } from "../../core/errors.js";
import {
  checkBoolean,
  checkFunction,
  checkInteger,
  checkName,
  checkNames,
  checkOneOf,
  checkParallelism,
  wrongValue,
} from "../../core/guards.js";
import { checkByOperator } from "../../core/operator-names.js";
import { checkOptions } from "../../core/options.js";
import {
  type Choices,
  COMPARE_OPTIONS,
  type CompareOptions,
  checkChoices,
} from "../../job/changes/choices.js";
import type { JobDescription } from "../../job/changes/description.js";
import { readPlan } from "../../salts/load-salt-plan.js";
import type { PlanData, SaltPlan, SaltPlanJson } from "../../salts/salt-plan.js";
import { anchored } from "../io/locate.js";
import { schemeOf } from "../io/store.js";
import { SNAPSHOT_OPTIONS, type SnapshotOptions } from "../keys/snapshot-reader.js";
import type { MigrationProgress } from "./progress.js";
import { RUNNERS, type RunnerSettings, usualRunnerSettings } from "./runner-settings.js";

/** What a migration is to change: the max parallelism, salts, or the operators' ids. */
export interface MigrateOptions extends SnapshotOptions, CompareOptions {
  /** The new number of key groups, from the largest stored parallelism to 32768. With `salts`, it is the plan's. */
  maxParallelism?: number | undefined;
  /** Another number for some operators, each by its uid, its name or the start of its id. */
  maxParallelismOf?: Readonly<Record<string, number>> | undefined;
  salts?:
    | {
        /** The plan that the restored job will run, or its JSON. */
        plan: Pick<SaltPlan, "toJSON"> | SaltPlanJson;
        /** The plan that the job ran when the savepoint was taken, if it was salted already. */
        previous?: Pick<SaltPlan, "toJSON"> | SaltPlanJson | undefined;
        /** Every operator on the salted key, each by its uid, its name or the start of its id. */
        operators: readonly string[];
      }
    | undefined;
  /** Takes the salts out of these operators, so that the job's original selector restores them. */
  unsalt?: { previous: Pick<SaltPlan, "toJSON"> | SaltPlanJson; operators: readonly string[] } | undefined;
  /** Operators with the same key type whose keys are not to change. Beside a previous plan, each must be named or left. */
  leave?: readonly string[] | undefined;
  /** The descriptions of the job that took the snapshot, and of the one that is to restore it. Without them, nothing checks that renamed state fits. */
  oldJob?: JobDescription | undefined;
  newJob?: JobDescription | undefined;
  /** Goes on when a key with state is split anew. Safe only if its parts are merged later, and no record looks up another's state. */
  allowSplitState?: boolean | undefined;
  /** Goes on when a later checkpoint lies beside this one. The restored job then goes back in time. */
  allowOlderCheckpoint?: boolean | undefined;
  /** Goes on when subtasks have different serializers for one state. Safe only for POJO subclasses on RocksDB. */
  allowMixedSerializers?: boolean | undefined;
  /**
   * `native` writes the backend's own format, which Flink restores far sooner, and only into the same backend. The input
   * must then be a native savepoint or a checkpoint. Defaults to `canonical`.
   */
  format?: SavepointFormat | undefined;
  /** Makes every check that needs no writing, and gives the report that the real run would. */
  dryRun?: boolean | undefined;
  /** A folder on this machine to sort in. By default that is the output folder, or else the system's temporary one. */
  scratch?: string | undefined;
  /** Cuts the work into this many tasks for each wave, up to 2048, to run elsewhere. It needs `on` or `prepare`. */
  tasks?: number | undefined;
  /** Runs each wave as a Job, through `kubectl`, with this image and in this namespace. */
  on?: "kubernetes" | undefined;
  image?: string | undefined;
  namespace?: string | undefined;
  /** A file with the pods' service account, secrets, volumes and resources. */
  podTemplate?: string | undefined;
  /** Writes the work plan into the output folder and runs nothing, for another engine to run the command `task`. */
  prepare?: boolean | undefined;
  /** Called every few megabytes. If it throws or its promise is rejected, the migration stops and leaves nothing. */
  onProgress?: ((progress: MigrationProgress) => void) | undefined;
}

export type SavepointFormat = "canonical" | "native";
export const SAVEPOINT_FORMATS: readonly SavepointFormat[] = ["canonical", "native"];

/** Salts that are put in (no `previous`), changed, or taken out (no `plan`). */
export interface SaltPlans {
  plan: PlanData | undefined;
  previous: PlanData | undefined;
}

type Switch = "allowMixedSerializers" | "allowSplitState" | "allowOlderCheckpoint" | "dryRun";
const SWITCHES: readonly Switch[] = [
  "allowMixedSerializers",
  "allowSplitState",
  "allowOlderCheckpoint",
  "dryRun",
];

const OF_CLUSTERS = ["tasks", "on", "image", "namespace", "podTemplate", "prepare"] as const;

/** The options of a migration, checked. */
export interface MigrateSettings
  extends Pick<MigrateOptions, Switch | (typeof OF_CLUSTERS)[number] | "onProgress" | "scratch" | "signal"> {
  /** Undefined leaves each operator's as it is. */
  maxParallelism: number | undefined;
  maxParallelismOf: [operator: string, maxParallelism: number][];
  salts: (SaltPlans & { operators: readonly string[] }) | undefined;
  leave: readonly string[];
  format: SavepointFormat;
  jobs: { old: JobDescription; new: JobDescription } | undefined;
  choices: Choices;
  runners: RunnerSettings;
}

export function checkMigrateOptions(options: MigrateOptions): MigrateSettings {
  const conversions = [
    "maxParallelism",
    "maxParallelismOf",
    "salts",
    "unsalt",
    "leave",
    "oldJob",
    "newJob",
    ...COMPARE_OPTIONS,
  ];
  checkOptions("options", options, [
    ...conversions,
    ...SWITCHES,
    ...OF_CLUSTERS,
    "format",
    "scratch",
    "onProgress",
    ...SNAPSHOT_OPTIONS,
  ]);
  const { onProgress, leave = [], format = "canonical" } = options;
  checkOneOf(optionNamed("format"), format, SAVEPOINT_FORMATS);
  for (const name of SWITCHES)
    if (options[name] !== undefined) checkBoolean(optionNamed(name), options[name]);
  if (onProgress !== undefined) checkFunction("onProgress", onProgress);
  if (options.maxParallelism !== undefined)
    checkParallelism(optionNamed("maxParallelism"), options.maxParallelism);
  checkNames(optionNamed("leave"), leave);
  const maxParallelismOf = checkByOperator(
    optionNamed("maxParallelismOf"),
    options.maxParallelismOf,
    checkParallelism,
  );
  const salts = checkSaltChange(options);

  if (!salts && leave.length > 0) throw badCall("`leave` goes with a change of salts, got none", "leave");
  const planned = salts?.plan?.maxParallelism;
  const maxParallelism = options.maxParallelism ?? planned;
  checkCluster(options);
  const ofIds = checkChangeOfIds(options);
  if (maxParallelism === undefined && maxParallelismOf.length === 0 && !salts && !changesIds(ofIds))
    throw badCall(
      "options must have maxParallelism or salts, or else maxParallelismOf, unsalt, oldJob, rename or drop, got none of them",
    );
  if (planned !== undefined && maxParallelism !== planned) {
    const advice = "A plan balances at its own max parallelism only. Leave this one out, or plan for it";
    throw wrongValue("maxParallelism", `that of the plan (${planned})`, maxParallelism, advice);
  }
  return {
    ...options,
    maxParallelism,
    maxParallelismOf,
    salts,
    leave,
    format,
    ...ofIds,
    runners: { ...usualRunnerSettings(), ...(options as { [RUNNERS]?: object })[RUNNERS] },
    scratch: checkScratch(options.scratch),
  };
}

type ChangeOfIds = Pick<MigrateSettings, "jobs" | "choices">;

export const changesIds = ({ jobs, choices }: ChangeOfIds): boolean =>
  jobs !== undefined || choices.rename.length > 0 || choices.drop.length > 0;

function checkChangeOfIds(options: MigrateOptions): ChangeOfIds {
  const { oldJob, newJob } = options;
  const choices = checkChoices(options);
  if (oldJob === undefined && (newJob !== undefined || choices.accept.length > 0))
    throw badCall("`oldJob` must be given beside `newJob` or `accept`, got none", "oldJob");
  if (newJob === undefined && oldJob !== undefined)
    throw badCall("`newJob` must be given beside `oldJob`, got none", "newJob");
  return { jobs: oldJob === undefined ? undefined : { old: oldJob, new: newJob! }, choices };
}

/** Each task may add two parts to an object that is joined on S3, which takes 10,000. */
const MOST_TASKS = 2048;

function checkCluster(options: MigrateOptions): void {
  const { tasks, on, prepare = false, image, dryRun } = options;
  checkBoolean(optionNamed("prepare"), prepare);
  if (on !== undefined) checkOneOf(optionNamed("on"), on, ["kubernetes"]);
  for (const name of ["image", "namespace", "podTemplate"] as const) {
    if (options[name] === undefined) continue;
    checkName(optionNamed(name), options[name]);
    if (on === undefined) throw badCall(`\`${name}\` goes with \`on: "kubernetes"\``, name);
  }
  if (tasks === undefined && on === undefined && !prepare) return;
  checkInteger(optionNamed("tasks"), tasks, 1, MOST_TASKS);
  if (prepare === (on !== undefined))
    throw badCall(
      '`tasks` needs either `on: "kubernetes"` or `prepare`. To run all on this machine, leave it out',
      "tasks",
    );
  if (on !== undefined && image === undefined)
    throw badCall("`image` must name an image that has this version of flink-keygroups, got none", "image");
  if (dryRun)
    throw badCall("`dryRun` reads every entry on this machine, so it does not go with `tasks`", "dryRun");
}

function checkScratch(scratch: unknown): string | undefined {
  const path = scratch === undefined ? undefined : anchored(optionNamed("scratch"), scratch);
  if (path && schemeOf(path))
    throw wrongValue(optionNamed("scratch"), "a plain path on this machine", `${schemeOf(path)}:…`);
  return path;
}

function checkSaltChange({ salts, unsalt }: MigrateOptions): MigrateSettings["salts"] {
  if (unsalt === undefined) return salts === undefined ? undefined : checkSalts(salts);
  if (salts !== undefined) throw badCall("options must have salts or unsalt, got both");
  checkOptions("unsalt", unsalt, ["previous", "operators"]);
  const previous = readPlan("unsalt.previous", unsalt.previous);
  return { plan: undefined, previous, operators: checkOperators("unsalt.operators", unsalt.operators) };
}

function checkOperators(name: string, operators: readonly string[]): readonly string[] {
  checkNames(name, operators);
  if (operators.length === 0) throw wrongValue(name, "at least one operator", operators);
  return operators;
}

function checkSalts(salts: NonNullable<MigrateOptions["salts"]>): MigrateSettings["salts"] {
  checkOptions("salts", salts, ["plan", "previous", "operators"]);
  const plan = readPlan("salts.plan", salts.plan);
  if (plan.type.python) {
    const advice =
      "PyFlink salts inside its own wrapper, which we cannot write. Change the max parallelism instead, or start the salted job afresh";
    throw wrongValue("the plan's key type", "that of a Java or Scala job", plan.type.name, advice);
  }
  const previous = salts.previous === undefined ? undefined : readPlan("salts.previous", salts.previous);
  if (previous && previous.type.name !== plan.type.name) {
    throw wrongValue(
      "the previous plan's key type",
      `that of the plan (${plan.type.name})`,
      previous.type.name,
    );
  }
  return { plan, previous, operators: checkOperators("salts.operators", salts.operators) };
}
