import { badCall, badValue, eachOf, type Name, optionOf } from "./errors.js";
import { classOf, show } from "./show.js";

/** Flink's upper bound for max parallelism, and so for parallelism. */
export const MAX_KEY_GROUPS = 32768;
export const INT_MIN = -0x80000000;
export const INT_MAX = 0x7fffffff;

function complaint(name: Name, expected: string, got: unknown, advice?: string): string {
  return `${name} must be ${expected}, got ${show(got)}${advice ? `. ${advice}` : ""}`;
}

/** The error for an argument of the wrong kind. */
export function wrongKind(name: Name, expected: string, got: unknown, advice?: string): TypeError {
  return badCall(complaint(name, expected, got, advice), optionOf(name));
}

/** The error for an argument of the right kind and a wrong value. */
export function wrongValue(name: Name, expected: string, got: unknown, advice?: string): RangeError {
  return badValue(complaint(name, expected, got, advice), optionOf(name));
}

/** The error for an argument that should have been a certain number. */
export function wrongNumber(name: Name, expected: string, got: unknown, advice?: string): Error {
  return (typeof got === "number" ? wrongValue : wrongKind)(name, expected, got, advice);
}

export function isInt32(value: unknown): value is number {
  return typeof value === "number" && (value | 0) === value;
}

export function checkInteger(name: Name, value: unknown, min: number, max: number): number {
  if (isInt32(value) && value >= min && value <= max) return value | 0;
  throw wrongNumber(name, `an integer from ${min} to ${max}`, value);
}

export function checkAtLeast(name: Name, value: unknown, min: number): number {
  if (typeof value === "number" && value >= min && value < Infinity) return value;
  throw wrongNumber(name, `a finite number of at least ${min}`, value);
}

/** Checks a parallelism, or a max parallelism by itself. */
export function checkParallelism(name: Name, value: unknown): number {
  return checkInteger(name, value, 1, MAX_KEY_GROUPS);
}

/** Checks that both are valid, and that every subtask gets a key group. */
export function checkFits(parallelism: number, maxParallelism: number, name: Name = "parallelism"): void {
  if (checkParallelism(name, parallelism) > checkParallelism("maxParallelism", maxParallelism)) {
    const advice = "Lower it, or raise maxParallelism. A job with state then needs its savepoint migrated";
    throw wrongValue(name, `at most maxParallelism (${maxParallelism})`, parallelism, advice);
  }
}

export function checkObject(name: Name, value: unknown): asserts value is object {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw wrongKind(name, "an object", value);
  }
}

export function checkArray(name: Name, value: unknown): asserts value is readonly unknown[] {
  if (!Array.isArray(value)) throw wrongKind(name, "an array", value);
}

export function checkFunction(name: Name, value: unknown): void {
  if (typeof value !== "function") throw wrongKind(name, "a function", value);
}

export function checkBoolean(name: Name, value: unknown): void {
  if (typeof value !== "boolean") throw wrongKind(name, "true or false", value);
}

export function checkName(name: Name, value: unknown): asserts value is string {
  if (typeof value !== "string") throw wrongKind(name, "a string", value);
  if (value === "") throw wrongValue(name, "a string that is not empty", value);
}

export function checkOneOf(name: Name, value: unknown, choices: readonly string[]): void {
  if (choices.includes(value as string)) return;
  const expected = `one of ${choices.map((choice) => show(choice)).join(", ")}`;
  throw (typeof value === "string" ? wrongValue : wrongKind)(name, expected, value);
}

/** A string is refused too: iterating it would make a record of each character. */
export function checkIterable(name: Name, value: unknown): void {
  if (typeof value !== "object" || value === null || !(Symbol.iterator in value)) {
    throw wrongKind(name, "an array or another synchronous iterable", value);
  }
}

/** Checks an optional signal, and throws its reason if it has been aborted already. */
export function checkSignal(signal: { throwIfAborted(): void } | undefined): void {
  if (signal !== undefined && typeof signal?.throwIfAborted !== "function")
    throw wrongKind("signal", "an AbortSignal", signal);
  signal?.throwIfAborted();
}

/** A path or an address as text. No error shows it, since it may hold a password. */
export function checkAddress(name: Name, value: unknown): string {
  if (classOf(value) === "URL") return (value as URL).href;
  if (typeof value === "string" && value !== "") return value;
  throw badCall(
    `${name} must be a path or an address, as a string or a URL, got ${value ? typeof value : show(value)}`,
    optionOf(name),
  );
}

export function checkNames(name: Name, value: unknown): asserts value is readonly string[] {
  checkArray(name, value);
  for (const item of value) checkName(eachOf(name), item);
}
