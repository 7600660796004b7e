// What the job's owner must know of a plan, whichever way it is printed.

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
export function warnOfPlan(json: SaltPlanJson, settings: PlanSettings, isTypeGiven: boolean): string[] {
  const warnings = [
    missedTarget(json, settings),
    ...ofChanges(json, settings),
    ofSaltedKey(settings.type, isTypeGiven),
  ];
  return warnings.filter((warning) => warning !== undefined);
}

function missedTarget(json: SaltPlanJson, { maxImbalance, splitHotKeys }: PlanSettings): string | undefined {
  const { parallelisms, maxParallelism } = json;
  const imbalance = json.worstImbalance ?? json.imbalance;
  if (imbalance <= maxImbalance) return undefined;
  const advice = [
    `Imbalance ${formatImbalance(imbalance, maxImbalance)} misses the target of ${maxImbalance}.`,
  ];
  const floor = parallelisms ? keyGroupFloor(new Intervals(parallelisms, maxParallelism)) : 1;
  // A floor just under the target leaves too little room for real keys, so it is to blame too.
  if (parallelisms && floor > (1 + maxImbalance) / 2) {
    const better = recommendFrom(maxParallelism, parallelisms, maxImbalance);
    const isBetter = isFair(better, parallelisms, maxImbalance);
    advice.push(
      `Max parallelism ${maxParallelism} stands in the way: with so few key groups, no plan gets under ${floor.toFixed(2)} at all of these parallelisms.`,
      isBetter
        ? `Plan with \`maxParallelism\` ${better}, and migrate the savepoint.`
        : "Plan for fewer of them.",
    );
  }
  const isKeyBound = json.bestPossibleImbalance > floor || floor <= maxImbalance;
  if (!splitHotKeys && isKeyBound) advice.push("To get nearer, add `splitHotKeys`.");
  return advice.join(" ");
}

/** What the new plan gives up of the previous one. */
function ofChanges(json: SaltPlanJson, { previous, guardedAgainst, type }: PlanSettings): string[] {
  if (!previous) return [];
  const warnings: string[] = [];
  const today = guardedAgainst.at(-1);
  if (today !== undefined && today !== json.maxParallelism) {
    const next =
      type.sql || type.python
        ? "migrate cannot move this job's state to new salts, so the new job must start afresh."
        : "Migrate it with this plan and the previous one, and not to the new max parallelism alone.";
    warnings.push(
      `Guarded: the max parallelism goes from ${today} to ${json.maxParallelism}, so Flink refuses a savepoint that was not migrated. ${next}`,
    );
  }
  if (today === undefined && json.moved.length > 0) {
    warnings.push(
      `Warning: ${countOf(json.moved.length, "key")} moved, and the plan has no guard. Restored from a savepoint that was not migrated, the job loses their state with no error.`,
    );
  }

  const partsNow = new Map(json.salts.map(({ key, salts }) => [identityOfJson(key), salts.length]));
  const joined = [...previous.table].filter(
    ([identity, { salts }]) => salts.length > (partsNow.get(identity) ?? 1),
  );
  if (joined.length > 0) {
    warnings.push(
      `Warning: migrate refuses this plan if one of these split keys has state under more salts than it keeps: ${listKeys(joined.map(([, { key }]) => key))}. Without \`prune\` they keep all.`,
    );
  }
  if (previous.parallelisms && !json.parallelisms) {
    warnings.push(
      `The previous plan held at the parallelisms ${formatParallelisms(previous.parallelisms)}. Without \`parallelisms\`, this one may not.`,
    );
  }
  return warnings;
}

/** How to salt, for the jobs in which the obvious way hashes differently. */
function ofSaltedKey(type: KeyType, isTypeGiven: boolean): string | undefined {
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
