// An option that we passed over would give a confident answer for the default, so every unknown one is refused.

import { badCall } from "./errors.js";
import { checkObject, wrongKind } from "./guards.js";

/** Checks that a value is an object with no fields but these. */
export function checkOptions(
  name: string,
  value: unknown,
  known: readonly string[],
): asserts value is object {
  checkObject(name, value);
  refuseFirst(
    name,
    known,
    Object.keys(value).filter((field) => !known.includes(field)),
  );
}

function refuseFirst(name: string, known: readonly string[], unknown: readonly string[]): void {
  if (unknown.length > 0) throw wrongKind(`each field of ${name}`, `one of ${known.join(", ")}`, unknown[0]);
}

/**
 * The same for options that start from an operator's size, for which one of our own results may stand in. Its other
 * fields are passed over, unless one looks like an option with a slip in its spelling.
 */
export function checkSizeOptions(
  name: string,
  value: unknown,
  known: readonly string[],
): asserts value is object {
  checkObject(name, value);
  const isResult = "subtaskOf" in value || ("loads" in value && "imbalance" in value);
  const others = Object.keys(value).filter((field) => !known.includes(field));
  const isSlip = (field: string) => known.some((option) => isMisspelt(field, option));
  refuseFirst(name, known, isResult ? others.filter(isSlip) : others);
}

/** Whether the two differ in at most two letters in a row, apart from case and punctuation. */
function isMisspelt(field: string, option: string): boolean {
  const [typed, meant] = [field, option].map((word) => word.toLowerCase().replace(/[^a-z]/g, "")) as [
    string,
    string,
  ];
  const longest = Math.max(typed.length, meant.length);
  let [sameStart, sameEnd] = [0, 0];
  while (sameStart < longest && typed[sameStart] === meant[sameStart]) sameStart++;
  while (sameEnd < longest && typed.at(-1 - sameEnd) === meant.at(-1 - sameEnd)) sameEnd++;
  // A plural is another word: a plan has both a parallelism and parallelisms.
  return typed !== `${meant}s` && sameStart + sameEnd >= longest - 2;
}

/** The same for options by which keys are placed. A result serves only if its operator places keys as they are given. */
export function checkPlacement(
  name: string,
  value: unknown,
  known: readonly string[],
): asserts value is object {
  checkSizeOptions(name, value, known);
  const { saltsOf, salts, underPlan, operation, keyType } = value as Record<string, unknown>;
  if (saltsOf || salts || underPlan)
    throw badCall(
      `${name} must be that of a job with no salts, got a salt plan's. A salted job places [key, plan.saltFor(key)], so pass the plan's two sizes with Types.TUPLE(keyType, Types.INT), or in SQL with a last INT column`,
    );
  if (typeof operation === "string" && !/^SQL\(/.test((keyType as { name?: string } | undefined)?.name ?? ""))
    throw badCall(
      `${name} is of a SQL operator, so it must have a keyType from sqlKey, got ${keyType ? "a DataStream type" : "none"}. Spread it, and add that`,
    );
}

/** What `readSavepointKeys` gives may serve as the options beside its own weights. Returns the field to allow then. */
export function ownWeights(options: unknown, weights: unknown): string[] {
  return (options as { weights?: unknown } | null)?.weights === weights ? ["weights"] : [];
}
