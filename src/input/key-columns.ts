// Matches the columns that the user names to the fields of the key type.

import { badCall, badValue } from "../core/errors.js";
import { countOf } from "../core/words.js";
import { leavesOf } from "../keys/fields.js";
import type { KeyType, ValueType } from "../keys/key-type.js";
import type { TimeColumn } from "./times.js";

/** Which columns of a file hold the key, and how their values make one. */
export interface KeyColumns {
  /** The key's columns. There are none in a file of bare keys. */
  readonly keyNames: readonly string[];
  /** The key's columns, and then the weight's and the time's, if there are such. */
  readonly names: readonly string[];
  /** The type of each of the key's columns. A file of bare keys counts as having one. */
  readonly types: readonly ValueType[];
  /** Makes the key from a value of each of those types. */
  readonly build: (values: unknown[]) => unknown;
}

/** Puts a key together from the values of its leaves. */
export function assemble(type: ValueType, values: readonly unknown[]): unknown {
  if (type.form !== "fields") return values[0];
  let next = 0;
  const build = (part: ValueType): unknown =>
    part.form === "fields" ? part.fields!.map(build) : values[next++];
  return build(type);
}

/** Whether a key can be spread over this many columns: one for each leaf, or one for each field of its outer tuple. */
export function canSpan(type: KeyType, columns: number): boolean {
  return columns === leavesOf(type).length || (type.form === "fields" && columns === type.fields!.length);
}

/**
 * @param given the key's columns as the user named them, where one name may stand for several with commas between
 */
export function matchColumns(
  type: KeyType,
  given: readonly string[],
  { weight, time }: { weight?: string; time?: TimeColumn | undefined },
): KeyColumns {
  const leaves = leavesOf(type);
  // A column's name may hold a comma, so commas separate names only where more names are needed.
  const keyNames = given.length < leaves.length ? given.flatMap((names) => names.split(",")) : given;
  if (keyNames.length > 1 && !canSpan(type, keyNames.length)) {
    throw badValue(
      `\`key\` names ${keyNames.length} columns, but ${type.name} has ${countOf(leaves.length, "field")}`,
      "key",
    );
  }
  if (weight !== undefined && keyNames.length === 0)
    throw badCall("`weight` needs `key`, to tell the columns apart", "weight");
  if (time && keyNames.length === 0) throw badCall("`time` needs `key`, to tell the columns apart", "time");
  const names = [...keyNames, weight, time?.name].filter((name) => name !== undefined);

  const columns = Math.max(1, keyNames.length);
  if (columns === leaves.length)
    return { keyNames, names, types: leaves, build: (values) => assemble(type, values) };
  // With fewer columns than leaves, a column holds a whole composite as a JSON array: the key, or one field of it.
  if (columns === 1) return { keyNames, names, types: [type], build: (values) => values[0] };
  return { keyNames, names, types: type.fields!, build: (values) => values };
}
