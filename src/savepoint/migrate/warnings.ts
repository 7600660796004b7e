// What a migration cannot know to be right, for the job's owner to judge.

import { labelOf } from "../../core/operator-names.js";
import type { Metadata, Operator } from "../format/metadata.js";
import { isRowOfOne } from "../keys/python-keys.js";
import { isNonParallel } from "../state/operators.js";
import { type Conversion, isRewrite, mayClashInChain } from "./conversions.js";

const LISTED_OPERATORS = 6;

export function findWarnings(
  { kind }: Metadata,
  conversions: readonly Conversion[],
  maxParallelism: number,
): string[] {
  return [
    ...(kind === "checkpoint" ? [FROM_A_CHECKPOINT] : []),
    ...(kind === "native savepoint" ? timersMayBeLost(conversions) : []),
    ...conversions.filter(isRewrite).flatMap(({ state }) => state.key.warning ?? []),
    ...mayBePython(conversions),
    ...operatorStateStays(conversions),
    ...mayBeChained(conversions),
    ...leftAtOne(conversions, maxParallelism),
    ...madeAlike(conversions, maxParallelism),
  ];
}

/** The option that gives an operator a max parallelism. The start of its id needs no quotes, and is there in every version of Flink. */
export const optionFor = ({ id }: Operator, maxParallelism: number): string =>
  `\`maxParallelismOf: { "${id.slice(0, 8)}": ${maxParallelism} }\``;

const FROM_A_CHECKPOINT =
  "This was a checkpoint, and the job may have gone on after it. Restored, its sources read again all that came since, so a sink that is not idempotent gets those results twice.";

export const TIMERS_MAY_BE_LOST =
  "This native savepoint has no timers. If the job sets any and keeps them on the heap, Flink itself left them out: use a checkpoint or a canonical savepoint instead.";

/** A job with no timers looks just the same, so this can only be a doubt. */
function timersMayBeLost(conversions: readonly Conversion[]): string[] {
  const parts = conversions.flatMap(({ state }) => state?.parts ?? []);
  if (parts.length === 0 || parts.some(({ header }) => header?.states.some(({ isTimer }) => isTimer)))
    return [];
  return [TIMERS_MAY_BE_LOST];
}

/** In thread mode, PyFlink stores a typed key just as a Java job that is keyed by a Row of one field does. */
function mayBePython(conversions: readonly Conversion[]): string[] {
  return conversions
    .filter(({ state, rewrite }) => rewrite?.salting && isRowOfOne(state!.parts[0]!.header!.key))
    .map(
      ({ operator }) =>
        `Operator ${labelOf(operator)} is keyed by a Row of one field. If the job is PyFlink's, in thread mode, it cannot restore these salted keys: change the max parallelism instead.`,
    );
}

function operatorStateStays(conversions: readonly Conversion[]): string[] {
  return conversions
    .filter(isRewrite)
    .filter(({ operator }) => operator.subtasks!.some(({ operatorState }) => operatorState.some(Boolean)))
    .map(
      ({ operator }) =>
        `Operator ${labelOf(operator)} also has operator state, which stays on its subtask while keys move, as in a rescale. That is right unless it holds data about those keys.`,
    );
}

/** An operator with nothing stored has been left out instead. A source is never chained after another operator. */
function mayBeChained(conversions: readonly Conversion[]): string[] {
  return conversions
    .filter(
      (conversion) =>
        !conversion.state &&
        conversion.operator.coordinator === null &&
        mayClashInChain(conversion, conversions),
    )
    .map(
      ({ operator }) =>
        `Operator ${labelOf(operator)} may be chained to one that gets a max parallelism of its own, and Flink wants one number for a chain. If it is, give it the same with \`maxParallelismOf\`.`,
    );
}

function leftAtOne(conversions: readonly Conversion[], maxParallelism: number): string[] {
  return conversions
    .filter(
      ({ operator, isNamed, state }) => state && !isNamed && isNonParallel(operator) && maxParallelism > 1,
    )
    .map(
      ({ operator }) =>
        `Operator ${labelOf(operator)} has keyed state and stays at max parallelism 1. That is right if it is not parallel by nature, as a global aggregate is. If it was only set to 1, raise it with ${optionFor(operator, maxParallelism)}.`,
    );
}

function madeAlike(conversions: readonly Conversion[], maxParallelism: number): string[] {
  const alike = conversions.filter(
    (conversion) =>
      !conversion.isNamed &&
      !isNonParallel(conversion.operator) &&
      conversion.maxParallelism === maxParallelism,
  );
  // One operator for each of the old values, the largest first, since that one loses most.
  const examples = [
    ...new Map(alike.map(({ operator }) => [operator.maxParallelism, operator])).values(),
  ].sort((a, b) => b.maxParallelism - a.maxParallelism);
  if (examples.length < 2) return [];
  const listed = examples
    .slice(0, LISTED_OPERATORS)
    .map((operator) => `${labelOf(operator)} had ${operator.maxParallelism}`);
  const changed = examples.find((operator) => operator.maxParallelism !== maxParallelism)!;
  return [
    `Operators whose max parallelism differed now all have ${maxParallelism}: ${listed.join(", ")}. To keep one as it is, pass for example ${optionFor(changed, changed.maxParallelism)}.`,
  ];
}
