import type { OnSearch } from "../../core/concurrently.js";
import { badCall } from "../../core/errors.js";
import { checkAtLeast, checkBoolean, checkFits, wrongValue } from "../../core/guards.js";
import { resolveMaxParallelism } from "../../core/key-groups.js";
import { checkParallelisms, IMBALANCE_WHEN_RESCALING, PLANNED_IMBALANCE } from "../../core/parallelisms.js";
import { printable } from "../../core/show.js";
import type { OperatorSize } from "../../keys/assigner.js";
import { type Bystander, checkOthers, type OtherOperators } from "../../keys/bystanders.js";
import { checkKeyType, type FlinkKeyType, type KeyType } from "../../keys/key-type.js";
import { readPlan } from "../load-salt-plan.js";
import type { PlanData, SaltPlan } from "../salt-plan.js";
import { checkStorable } from "../salting.js";

/** What a salt plan is for, and how even it must be. */
export interface SaltPlanOptions<K> extends OperatorSize {
  /** The type of the key before salting. It cannot be, or hold, a type from `defineKeyType`. */
  keyType: FlinkKeyType<K>;
  /** Others that the plan must hold at, as under an autoscaler. It needs a `maxParallelism` or a `previous`. */
  parallelisms?: readonly number[] | undefined;
  /** The busiest load to aim for, over the mean load. Defaults to 1.02, or with `parallelisms` to 1.05. */
  maxImbalance?: number | undefined;
  /** Lets a key have several salts. The job then needs a second stage to merge its parts. Defaults to false. */
  splitHotKeys?: boolean | undefined;
  /** The plan that the job runs now, to change as little as possible. It sets the default `maxParallelism`. */
  previous?: Pick<SaltPlan, "toJSON"> | undefined;
  /** Drops the keys of `previous` that have no weight now, and joins up those that have cooled. Defaults to false. */
  prune?: boolean | undefined;
  /**
   * Gives a plan that changes a salt of `previous` another max parallelism. Flink then refuses a savepoint that was not
   * migrated, where it would lose the state of the moved keys in silence. Defaults to true; false is for a job with no state.
   */
  guard?: boolean | undefined;
  /** The job's other keyed operators. The guard leaves none of them above both 1.05 and where it is today. */
  others?: OtherOperators | undefined;
}

/** The options of a plan, checked. */
export interface PlanSettings {
  type: KeyType;
  parallelism: number;
  /** With the parallelism among them, if they were asked for. */
  parallelisms: number[] | undefined;
  maxParallelism: number;
  maxImbalance: number;
  splitHotKeys: boolean;
  prune: boolean;
  previous: PlanData | undefined;
  /** The max parallelisms that a savepoint under the old salts may have. Empty if the plan needs no guard. */
  guardedAgainst: number[];
  bystanders: Bystander[];
  onSearch?: OnSearch | undefined;
}

export const PLAN_OPTIONS: readonly string[] = [
  "parallelisms",
  "maxImbalance",
  "splitHotKeys",
  "previous",
  "prune",
  "guard",
];

/** @param jobs the max parallelism of the job itself, if a snapshot or its cluster has told it */
export function checkPlanOptions<K>(options: SaltPlanOptions<K>, jobs?: number): PlanSettings {
  const { parallelism, splitHotKeys = false, prune = false, guard = true } = options;
  const { maxImbalance = options.parallelisms === undefined ? PLANNED_IMBALANCE : IMBALANCE_WHEN_RESCALING } =
    options;
  const type = checkStorable(checkKeyType(options.keyType));
  checkAtLeast("maxImbalance", maxImbalance, 1);
  checkBoolean("splitHotKeys", splitHotKeys);
  checkBoolean("prune", prune);
  checkBoolean("guard", guard);
  const previous = options.previous === undefined ? undefined : readPlan("previous", options.previous);
  const { maxParallelism: wanted = previous?.maxParallelism } = options;
  const maxParallelism = resolveMaxParallelism(parallelism, wanted);
  if (previous && previous.type.name !== type.name) {
    const reason = "Another key type hashes differently, and cannot read the job's state";
    throw wrongValue("keyType", `that of previous (${printable(previous.type.name, 60)})`, type.name, reason);
  }
  if (previous && previous.maxParallelism !== maxParallelism && jobs === undefined) {
    const reason =
      "That is what the job has today, so leave it out. To choose another, plan without previous, and migrate the savepoint from the old plan to the new";
    throw wrongValue(
      "maxParallelism",
      `that of previous (${previous.maxParallelism})`,
      maxParallelism,
      reason,
    );
  }
  return {
    type,
    parallelism,
    parallelisms:
      options.parallelisms === undefined
        ? undefined
        : allParallelisms(options.parallelisms, parallelism, wanted),
    maxParallelism,
    maxImbalance,
    splitHotKeys,
    prune,
    previous,
    // A first plan needs no guard: it changes the key's type, and Flink refuses that by itself.
    guardedAgainst: guard && previous ? [previous.maxParallelism, jobs ?? previous.maxParallelism] : [],
    bystanders: checkOthers(options.others, maxParallelism),
  };
}

function allParallelisms(others: unknown, parallelism: number, maxParallelism: number | undefined): number[] {
  const all = checkParallelisms("parallelisms", [...checkParallelisms("parallelisms", others), parallelism]);
  if (maxParallelism === undefined) {
    throw badCall(
      "parallelisms needs a maxParallelism or a previous plan, got neither. The default changes with the parallelism; recommendMaxParallelism, or `flink-keygroups sweep`, finds a good one",
    );
  }
  checkFits(all.at(-1)!, maxParallelism, "each of parallelisms");
  return all;
}
