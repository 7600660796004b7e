import {
  checkArray,
  checkBoolean,
  checkFunction,
  checkName,
  checkParallelism,
  wrongValue,
} from "../../core/guards.js";
import { checkOptions } from "../../core/options.js";
import { readPlan } from "../../salts/load-salt-plan.js";
import type { PlanData, SaltPlan, SaltPlanJson } from "../../salts/salt-plan.js";
import type { MigrationProgress } from "./progress.js";

/** What a migration is to change. It needs `maxParallelism` or `salts`. */
export interface MigrateOptions {
  /** The new number of key groups, from the largest stored parallelism to 32768. With `salts`, it is the plan's. */
  maxParallelism?: number | undefined;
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
  /** Goes on when subtasks have different serializers for one state. Safe only for POJO subclasses on RocksDB. */
  allowMixedSerializers?: boolean | undefined;
  /** Called every few megabytes. If it throws, the migration stops and leaves nothing behind. */
  onProgress?: ((progress: MigrationProgress) => void) | undefined;
}

export interface Salts {
  plan: PlanData;
  previous: PlanData | undefined;
  operators: readonly string[];
}

/** The options of a migration, checked. */
export interface MigrateSettings extends Pick<MigrateOptions, "onProgress"> {
  maxParallelism: number;
  salts: Salts | undefined;
  allowMixedSerializers: boolean;
}

export function checkMigrateOptions(options: MigrateOptions): MigrateSettings {
  checkOptions("options", options, ["maxParallelism", "salts", "allowMixedSerializers", "onProgress"]);
  const { allowMixedSerializers = false, onProgress } = options;
  checkBoolean("allowMixedSerializers", allowMixedSerializers);
  if (onProgress !== undefined) checkFunction("onProgress", onProgress);
  if (options.maxParallelism !== undefined) checkParallelism("maxParallelism", options.maxParallelism);
  const salts = options.salts === undefined ? undefined : checkSalts(options.salts);

  const maxParallelism = options.maxParallelism ?? salts?.plan.maxParallelism;
  if (maxParallelism === undefined)
    throw new TypeError("options must have maxParallelism or salts, got neither");
  if (salts && maxParallelism !== salts.plan.maxParallelism) {
    const advice = "A plan balances at its own max parallelism only. Leave this one out, or plan for it";
    throw wrongValue(
      "maxParallelism",
      `that of the plan (${salts.plan.maxParallelism})`,
      maxParallelism,
      advice,
    );
  }
  return { maxParallelism, salts, allowMixedSerializers, onProgress };
}

function checkSalts(salts: NonNullable<MigrateOptions["salts"]>): Salts {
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
  const { operators } = salts;
  checkArray("salts.operators", operators);
  if (operators.length === 0) throw wrongValue("salts.operators", "at least one operator", operators);
  for (const [i, name] of operators.entries()) checkName(`salts.operators[${i}]`, name);
  return { plan, previous, operators };
}
