import { wrongValue } from "../core/guards.js";
import type { ValueType } from "./key-type.js";

// Types that are built in code meet the same limits as names that are parsed, so that every name parses back.

export const MAX_NESTING = 32;

export function checkNameLength(name: string): void {
  if (name.length > 10_000) throw wrongValue("a type name", "at most 10,000 characters long", name);
}

export function tooDeep(name: string): RangeError {
  return wrongValue("a type name", `nested at most ${MAX_NESTING} deep`, name);
}

export function nestingOf(type: ValueType): number {
  return type.fields ? 1 + Math.max(...type.fields.map(nestingOf)) : 0;
}
