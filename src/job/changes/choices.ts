// What the user may decide about a changed job, from the options to the operators that they name.

import { badCall, optionNamed } from "../../core/errors.js";
import { checkName, checkNames, wrongValue } from "../../core/guards.js";
import { checkByOperator, findOperator, idOfUid, labelOf, type Named } from "../../core/operator-names.js";

/** What to do where two jobs differ. An operator is named by its uid, its name or the start of its id. */
export interface CompareOptions {
  /** Operators whose state is to be kept, although it was gathered under another rule. */
  accept?: readonly string[] | undefined;
  /** Operators whose state is left out. */
  drop?: readonly string[] | undefined;
  /** For some old operators, the uid or the id of the new one that gets their state. A source may have several. */
  rename?: Readonly<Record<string, string | readonly string[]>> | undefined;
}

export const COMPARE_OPTIONS: readonly string[] = ["accept", "drop", "rename"];

export interface Choices {
  accept: readonly string[];
  drop: readonly string[];
  rename: [operator: string, targets: readonly string[]][];
  /** The ids of the operators whose keys a migration rewrites, and whether those have salts before it and after. */
  salted?: { ids: readonly string[]; before: boolean; after: boolean } | undefined;
}

export function checkChoices({ accept = [], drop = [], rename }: CompareOptions): Choices {
  checkNames(optionNamed("accept"), accept);
  checkNames(optionNamed("drop"), drop);
  return { accept, drop, rename: checkByOperator(optionNamed("rename"), rename, checkTargets) };
}

function checkTargets(name: string, value: unknown): readonly string[] {
  if (!Array.isArray(value)) checkName(name, value);
  const targets: unknown = [value].flat();
  checkNames(name, targets);
  if (targets.length === 0) throw wrongValue(name, "a uid or an id", value);
  return targets;
}

/** An operator of the new job, as `rename` gives it. */
export type RenameTarget = Required<Pick<Named, "id" | "uid">>;

/** Where each operator that the user names is to go. One that is dropped goes nowhere. */
export function findTargets<T extends Named>(
  operators: readonly T[],
  { drop, rename }: Choices,
): Map<T, RenameTarget[]> {
  const chosen = new Map<T, RenameTarget[]>();
  for (const name of drop) chosen.set(findOperator(operators, name, optionNamed("drop"), "operators"), []);
  for (const [name, targets] of rename) {
    const operator = findOperator(operators, name, optionNamed("rename"), "operators");
    if (chosen.get(operator)?.length === 0)
      throw badCall(
        `operator ${labelOf(operator)} must be named once in \`rename\` and \`drop\`, got it twice`,
        "rename",
      );
    chosen.set(operator, [...(chosen.get(operator) ?? []), ...targets.map(readTarget)]);
  }
  return chosen;
}

function readTarget(text: string): RenameTarget {
  return /^[\da-f]{32}$/i.test(text)
    ? { id: text.toLowerCase(), uid: null }
    : { id: idOfUid(text), uid: text };
}
