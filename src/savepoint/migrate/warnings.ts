import { isKeyed } from "../keyed-state.js";
import { labelOf } from "../operator-names.js";
import { inspect } from "../read-savepoint.js";
import type { Snapshot } from "../snapshot.js";
import { isNonParallel, type Rewrite } from "./rewrites.js";

/** What a migration cannot know to be right, for the job's owner to judge. */
export function findWarnings(input: Snapshot, rewrites: readonly Rewrite[]): string[] {
  const withOperatorState = rewrites
    .map(({ operator }) => operator)
    .filter(({ subtasks }) => subtasks!.some(({ operatorState }) => operatorState.some(Boolean)))
    .map(
      (operator) =>
        `Operator ${labelOf(operator)} also has operator state, which stays on its subtask while keys move, as in a rescale. That is right unless it holds data about those keys.`,
    );

  const salted = new Set(rewrites.filter(({ saltMoves }) => saltMoves).map(({ operator }) => operator));
  const typeOf = (operator: Rewrite["operator"]) => inspect(input, operator).summary.keyType;
  const saltedTypes = new Set([...salted].map(typeOf));
  const unsalted = input.metadata.operators
    .filter(
      (operator) => salted.size > 0 && isKeyed(operator) && !isNonParallel(operator) && !salted.has(operator),
    )
    .filter((operator) => saltedTypes.has(typeOf(operator)))
    .map(
      (operator) =>
        `Operator ${labelOf(operator)} has the same key type, and was not given the plan's salts. If the job gives it the salted key too, migrate again and name it.`,
    );
  return [...withOperatorState, ...unsalted];
}
