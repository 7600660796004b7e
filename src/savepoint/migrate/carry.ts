// Decides under which id each operator's state is filed in the new savepoint, for a job that has changed.

import { badCall, badInput, badValue, optionNamed, unsafe } from "../../core/errors.js";
import { labelOf, type Named } from "../../core/operator-names.js";
import { printable, show } from "../../core/show.js";
import { type Choices, findTargets } from "../../job/changes/choices.js";
import { isUnsettled, judgeChange, type OperatorFate } from "../../job/changes/compare.js";
import { type DescribedJob, type DescribedOperator, loadDescription } from "../../job/changes/description.js";
import { roleOf, withoutCounters } from "../../job/changes/roles.js";
import type { Metadata, Operator } from "../format/metadata.js";
import { findKeyed, hasInFlightData, isKeyed, isStateless } from "../state/operators.js";
import type { Conversion } from "./conversions.js";
import { markFinished } from "./finished.js";
import { carryInFlightData, SAME_EDGES_NEEDED } from "./in-flight.js";
import { changesIds, type MigrateSettings } from "./options.js";
import type { FinishedOperator } from "./tasks/new-metadata.js";

/** Whose state goes where. */
export interface CarriedOperator {
  from: string;
  to: string;
  /** That of the new operator, where a description tells it, and else that of the old. */
  name: string | null;
}

/** An operator of the new job. Only a description tells its sizes. */
type Receiver = Named & Partial<Pick<DescribedOperator, "parallelism" | "maxParallelism">>;

export interface Carrying {
  /** The operators that the new savepoint keeps, and who gets the state of each. Undefined if no ids change. */
  kept: Map<Operator, Receiver[]> | undefined;
  finished: FinishedOperator[];
  carried: CarriedOperator[];
  dropped: string[];
  startEmpty: { id: string; name: string }[];
  warnings: string[];
}

export function findCarrying(metadata: Metadata, settings: MigrateSettings): Carrying {
  const { operators } = metadata;
  const { jobs, salts } = settings;
  const nothing = { kept: undefined, finished: [], carried: [], dropped: [], startEmpty: [], warnings: [] };
  if (!changesIds(settings)) return nothing;
  const salted = salts && {
    ids: salts.operators.map((name) => findKeyed(metadata, name, "a salted operator").id),
    before: salts.previous !== undefined,
    after: salts.plan !== undefined,
  };
  const choices = { ...settings.choices, salted };
  const found = jobs
    ? byDescriptions(
        operators,
        loadDescription(optionNamed("oldJob"), jobs.old),
        loadDescription(optionNamed("newJob"), jobs.new),
        choices,
      )
    : byHand(operators, choices);
  checkOneEach(found.kept);
  const carried = [...found.kept].flatMap(([{ id: from }, receivers]) =>
    receivers.map(({ id: to, name }) => ({ from, to, name })),
  );
  const ofEdges = !jobs && operators.some(hasInFlightData) ? [SAME_EDGES_NEEDED] : [];
  return {
    ...nothing,
    ...found,
    warnings: [...(found.warnings ?? []), ...ofEdges],
    carried: jobs ? carried : carried.filter(({ from, to }) => from !== to),
  };
}

type Found = Partial<Carrying> & { kept: NonNullable<Carrying["kept"]> };

function byHand(operators: readonly Operator[], choices: Choices): Found {
  const targets = findTargets(operators, choices);
  const dropped = operators.filter((operator) => targets.get(operator)?.length === 0);
  // An operator with nothing stored is left out, so that its old id cannot fall on another operator by chance.
  const staying = operators.filter((operator) => !dropped.includes(operator) && !isStateless(operator));
  const kept: Found["kept"] = new Map();
  for (const operator of staying) {
    const { id, uid, name } = operator;
    kept.set(operator, targets.get(operator)?.map((target) => ({ ...target, name })) ?? [{ id, uid, name }]);
    if (kept.get(operator)!.length > 1 && isKeyed(operator))
      throw badCall(
        `\`rename\` must name ${labelOf(operator)} once, since it is no source, got it more often`,
        "rename",
      );
  }

  // A compiled plan's uids are numbered through, as in "4_group-aggregate", and so shift just as ids do.
  const unsure = staying.filter((operator) => !targets.has(operator) && /^$|^\d+_/.test(operator.uid ?? ""));
  const listed = printable(unsure.map(labelOf).join(", "), 400);
  if (dropped.length > 0 && unsure.length > 0)
    throw unsafe(
      `without the dropped operator, others with no uid get other ids, and may get each other's state. The snapshot shows no uid for ${listed}. Pass \`oldJob\` and \`newJob\`, or give each of these its uid or its new id in \`rename\``,
      "oldJob",
    );
  const warning = `These keep their ids: ${listed}. An operator with no uid gets another id when anything before it changes, even by a new uid. If one of these has none, rename it too, or pass \`oldJob\` and \`newJob\`.`;
  return { kept, dropped: dropped.map(({ id }) => id), warnings: unsure.length > 0 ? [warning] : [] };
}

function byDescriptions(
  operators: readonly Operator[],
  oldJob: DescribedJob,
  newJob: DescribedJob,
  choices: Choices,
): Found {
  const stored = new Map(operators.map((operator) => [operator.id, operator]));
  checkTookSnapshot(oldJob, stored);
  const outcomes = judgeChange(oldJob, newJob, choices);
  refuseUnsettled(outcomes);

  const kept = new Map<Operator, DescribedOperator[]>();
  for (const { old, now } of outcomes) {
    const operator = old && stored.get(old.id);
    if (operator && now && !isStateless(operator)) kept.set(operator, [...(kept.get(operator) ?? []), now]);
  }
  carryInFlightData(operators, oldJob, newJob, kept);
  const dropped = outcomes.filter(({ isDropped }) => isDropped).map(({ old }) => old!.id);
  const unknown = operators.find(
    (each) => !kept.has(each) && !dropped.includes(each.id) && hasStoredState(each),
  );
  if (unknown)
    throw unsafe(
      `${labelOf(unknown)} has state in the snapshot, although no operator of its kind is known to keep any. To go on without that state, name it in \`drop\``,
      "drop",
    );
  checkUidHashes(newJob, kept);

  const naming = ({ id, uid, name, parallelism, maxParallelism }: DescribedOperator) => ({
    id,
    uid,
    name,
    parallelism,
    maxParallelism,
  });
  return {
    kept: new Map(Array.from(kept, ([operator, receivers]) => [operator, receivers.map(naming)])),
    finished: markFinished(newJob, kept),
    dropped,
    startEmpty: outcomes
      .filter(({ fate }) => fate === "new")
      .map(({ now }) => ({ id: now!.id, name: now!.name })),
  };
}

/** Whether it has stored more than that it has finished, or that some of its subtasks have. */
function hasStoredState({ subtasks, ...operator }: Operator): boolean {
  return !isStateless({ ...operator, subtasks: (subtasks ?? []).filter(({ finished }) => !finished) });
}

function checkTookSnapshot(job: DescribedJob, stored: ReadonlyMap<string, Operator>): void {
  const described = new Map(job.operators.map((operator) => [operator.id, operator]));
  const refuse = (got: string) =>
    badInput(
      `\`oldJob\` must describe the job that took this snapshot, got one that ${got}. Describe it with the jar, the settings, the parallelism and the arguments that it ran with`,
      "oldJob",
    );
  for (const operator of stored.values()) {
    const own = described.get(operator.id);
    if (!own) throw refuse(`lacks its operator ${labelOf(operator)}`);
    // With no uid, an id tells only an operator's place, which another job of the same shape has too.
    const hasOtherName =
      own.uid === null && operator.name && withoutCounters(operator.name) !== withoutCounters(own.name);
    if ((isKeyed(operator) && own.key === null) || (hasOtherName && !/:\/\/|hints=/.test(operator.name!)))
      throw refuse(`has ${show(own.name)} in place of its operator ${labelOf(operator)}`);
  }
  const extra = job.operators.find(
    (each) => !stored.has(each.id) && (roleOf(each).isSource || each.key !== null),
  );
  if (extra) throw refuse(`has ${labelOf(extra)}, which the snapshot lacks`);
}

const LISTED_REFUSALS = 3;

function refuseUnsettled(outcomes: readonly OperatorFate[]): void {
  const unsettled = outcomes
    .filter(isUnsettled)
    .sort((a, b) => Number(b.fate === "broken") - Number(a.fate === "broken"));
  if (unsettled.length === 0) return;
  const sentences = unsettled.slice(0, LISTED_REFUSALS).map(({ old, now, fate, reason, waysOut }) => {
    const ways = waysOut.map((way) => way.map(([option, value]) => `\`${option}: ${value}\``).join(" "));
    return `${labelOf((old ?? now)!)} is ${fate}: ${reason}${ways.length > 0 ? `. To go on, pass ${ways.join(", or ")}` : ""}`;
  });
  const more = unsettled.length - LISTED_REFUSALS;
  throw unsafe(
    [...sentences, ...(more > 0 ? [`The command compare lists ${more} more`] : [])].join(". "),
    unsettled[0]!.waysOut[0]?.[0]?.[0],
  );
}

/** Flink prefers an operator's uid hash to its own id, if the savepoint has both. */
function checkUidHashes({ operators }: DescribedJob, kept: ReadonlyMap<Operator, DescribedOperator[]>): void {
  const receivers = new Map([...kept.values()].flat().map((now) => [now.id, now]));
  for (const now of operators) {
    const other = receivers.get(now.uidHash?.toLowerCase() ?? "");
    if (other && other !== now)
      throw unsafe(
        `by its setUidHash, ${labelOf(now)} would get the state of ${labelOf(other)}. Take that call out of the new job`,
      );
  }
}

function checkOneEach(kept: Found["kept"]): void {
  const byId = new Map<string, Operator>();
  for (const [operator, receivers] of kept) {
    for (const { id } of receivers) {
      const other = byId.get(id);
      if (other)
        throw unsafe(
          `${labelOf(other)} and ${labelOf(operator)} would both be filed under the id ${id}. Give one another with \`rename\`, or name it in \`drop\``,
          "rename",
        );
      byId.set(id, operator);
    }
  }
}

/** Flink would refuse a job that sets another max parallelism than its state has, or has more subtasks than key groups. */
export function checkNewSizes({ kept }: Carrying, conversions: readonly Conversion[]): void {
  for (const { operator, maxParallelism } of conversions.filter((conversion) =>
    hasStoredState(conversion.operator),
  )) {
    for (const { parallelism = 1, maxParallelism: wanted } of kept?.get(operator) ?? []) {
      if (wanted && wanted !== maxParallelism)
        throw badValue(
          `the new job gives ${labelOf(operator)} the max parallelism ${wanted}, and its state would have ${maxParallelism}. Change the job, or pass \`maxParallelism\` or \`maxParallelismOf\``,
          "maxParallelism",
        );
      if (parallelism > maxParallelism)
        throw badValue(
          `the new job runs ${labelOf(operator)} at parallelism ${parallelism}, which is above its max parallelism of ${maxParallelism}. Raise that with \`maxParallelismOf\``,
          "maxParallelismOf",
        );
    }
  }
}
