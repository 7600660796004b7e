// What the job's owner must know of a plan, whichever way it is printed. Each function below gives one warning, or
// undefined if it does not apply.

import { isFair } from "../core/parallelisms.js";
import { printable } from "../core/show.js";
import { countOf, formatParallelisms, listKeys } from "../core/words.js";
import { identityOfJson, type KeyType } from "../keys/key-type.js";
import { Intervals, keyGroupFloor } from "../salts/planner/intervals.js";
import type { PlanSettings } from "../salts/planner/options.js";
import type { SaltPlanJson } from "../salts/salt-plan.js";
import { recommendFrom } from "../skew/recommend.js";
import { formatImbalance } from "../text/format.js";

/** @param isTypeGiven whether the user named the key's type, and it was not read from a snapshot */
export function warnOfPlan(plan: SaltPlanJson, settings: PlanSettings, isTypeGiven: boolean): string[] {
  const warnings = [
    missedTarget(plan, settings),
    raisedMaxParallelism(plan, settings),
    movedKeysWithoutGuard(plan, settings),
    keysThatLoseSalts(plan, settings),
    droppedParallelisms(plan, settings),
    howToSalt(settings.type, isTypeGiven),
  ];
  return warnings.filter((warning) => warning !== undefined);
}

/** Two things can keep a plan from its target: too few key groups, and a key that is too heavy for one subtask. */
function missedTarget(
  plan: SaltPlanJson,
  { maxImbalance: target, splitHotKeys }: PlanSettings,
): string | undefined {
  const { parallelisms, maxParallelism } = plan;
  const imbalance = plan.worstImbalance ?? plan.imbalance;
  if (imbalance <= target) return undefined;
  const sentences = [`Imbalance ${formatImbalance(imbalance, target)} misses the target of ${target}.`];

  // At one parallelism, salts can make up for uneven key groups. At several they cannot.
  const floor = parallelisms ? keyGroupFloor(new Intervals(parallelisms, maxParallelism)) : 1;
  // A floor just under the target leaves too little room for real keys, so it is to blame from halfway there.
  const areKeyGroupsToBlame = floor > (1 + target) / 2;
  if (parallelisms && areKeyGroupsToBlame) {
    const better = recommendFrom(maxParallelism, parallelisms, target);
    sentences.push(
      `Max parallelism ${maxParallelism} stands in the way: with so few key groups, no plan gets under ${floor.toFixed(2)} at all of these parallelisms.`,
      isFair(better, parallelisms, target)
        ? `Plan with \`maxParallelism\` ${better}, and migrate the savepoint.`
        : "Plan for fewer of them.",
    );
  }

  const areHeavyKeysToBlame = plan.bestPossibleImbalance > floor || floor <= target;
  if (areHeavyKeysToBlame && !splitHotKeys) sentences.push("To get nearer, add `splitHotKeys`.");
  return sentences.join(" ");
}

function raisedMaxParallelism(
  plan: SaltPlanJson,
  { previous, guardedAgainst, type }: PlanSettings,
): string | undefined {
  const today = guardedAgainst.at(-1);
  if (!previous || today === undefined || today === plan.maxParallelism) return undefined;
  const next =
    type.sql || type.python
      ? "migrate cannot move this job's state to new salts, so the new job must start afresh."
      : "Migrate it with this plan and the previous one, and not to the new max parallelism alone.";
  return `Guarded: the max parallelism goes from ${today} to ${plan.maxParallelism}, so Flink refuses a savepoint that was not migrated. ${next}`;
}

function movedKeysWithoutGuard(
  { moved }: SaltPlanJson,
  { previous, guardedAgainst }: PlanSettings,
): string | undefined {
  if (!previous || guardedAgainst.length > 0 || moved.length === 0) return undefined;
  return `Warning: ${countOf(moved.length, "key")} moved, and the plan has no guard. Restored from a savepoint that was not migrated, the job loses their state with no error.`;
}

/** The state under a salt that a key loses would have to be merged into another's, which only the job's code can do. */
function keysThatLoseSalts(plan: SaltPlanJson, { previous }: PlanSettings): string | undefined {
  if (!previous) return undefined;
  const saltCounts = new Map(plan.salts.map(({ key, salts }) => [identityOfJson(key), salts.length]));
  const keys = [...previous.table]
    .filter(([identity, { salts }]) => salts.length > (saltCounts.get(identity) ?? 1))
    .map(([, { key }]) => key);
  if (keys.length === 0) return undefined;
  return `Warning: migrate refuses this plan if one of these split keys has state under more salts than it keeps: ${listKeys(keys)}. Without \`prune\` they keep all.`;
}

function droppedParallelisms(plan: SaltPlanJson, { previous }: PlanSettings): string | undefined {
  if (!previous?.parallelisms || plan.parallelisms) return undefined;
  return `The previous plan held at the parallelisms ${formatParallelisms(previous.parallelisms)}. Without \`parallelisms\`, this one may not.`;
}

/** For the jobs in which the obvious way to add a salt hashes differently. */
function howToSalt(type: KeyType, isTypeGiven: boolean): string | undefined {
  if (type.python)
    return "In PyFlink, key by the tuple (key, salt). If key_by has a key_type, make it Types.TUPLE([that type, Types.INT()]). migrate cannot move this job's state.";
  if (type.row && type.fields!.length === 1 && !isTypeGiven) {
    const field = printable(type.fields![0]!.name, 60);
    return `A PyFlink job's key reads as this Row too, but is salted differently. If the job is one, plan with \`type: "PyFlink<${field}>"\`.`;
  }
  if (type.scala)
    return "In Scala, key by Java's Tuple2.of(key, salt). The Scala tuple (key, salt) hashes differently.";
  return undefined;
}
