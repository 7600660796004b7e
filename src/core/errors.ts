// Every error that we raise is made here. It is one of JavaScript's own classes with a `code`, as Node's errors are, so
// that a program never has to match a message.

import { classOf, printable, show } from "./show.js";

/**
 * - `ERR_INVALID_ARGUMENT`: a call is wrong.
 * - `ERR_BAD_INPUT`: what a file holds is wrong.
 * - `ERR_DAMAGED_SNAPSHOT`: a snapshot is broken.
 * - `ERR_UNSUPPORTED`: a snapshot or a job is sound, and we cannot read or move it.
 * - `ERR_UNSAFE`: going on might lose state.
 * - `ERR_UNAVAILABLE`: a file, a store or a cluster is missing or does not answer.
 */
export type ErrorCode =
  | "ERR_INVALID_ARGUMENT"
  | "ERR_BAD_INPUT"
  | "ERR_DAMAGED_SNAPSHOT"
  | "ERR_UNSUPPORTED"
  | "ERR_UNSAFE"
  | "ERR_UNAVAILABLE";

/** An error of this library. */
export interface KeyGroupsError extends Error {
  code: ErrorCode;
  /** The option to set or to change, if one would get round the error. */
  option?: string;
}

const CODES: readonly unknown[] = [
  "ERR_INVALID_ARGUMENT",
  "ERR_BAD_INPUT",
  "ERR_DAMAGED_SNAPSHOT",
  "ERR_UNSUPPORTED",
  "ERR_UNSAFE",
  "ERR_UNAVAILABLE",
] satisfies ErrorCode[];

/**
 * Whether something is an error of this library, and so has a `code` and perhaps an `option`.
 * @param value anything that was thrown
 * @throws nothing
 * @example if (isKeyGroupsError(error) && error.option === "skipEmpty") askTheUser();
 */
export function isKeyGroupsError(value: unknown): value is KeyGroupsError {
  return classOf(value) === "Error" && CODES.includes((value as KeyGroupsError).code);
}

/**
 * @param message names any option in backticks, alone or with a value, as in `format: "lines"`. The command shows
 * those as flags.
 * @param option the option that would get round the error
 */
type MakeError = (message: string, option?: string) => Error;

function errorsWith(code: ErrorCode, Kind: ErrorConstructor = Error): MakeError {
  return (message, option) => Object.assign(new Kind(message), { code }, option && { option });
}

/** Arguments of the wrong kind, or that do not go together. */
export const badCall: MakeError = /* @__PURE__ */ errorsWith("ERR_INVALID_ARGUMENT", TypeError);
/** An argument of the right kind and a wrong value. */
export const badValue: MakeError = /* @__PURE__ */ errorsWith("ERR_INVALID_ARGUMENT", RangeError);
export const badInput: MakeError = /* @__PURE__ */ errorsWith("ERR_BAD_INPUT");
export const damagedSnapshot: MakeError = /* @__PURE__ */ errorsWith("ERR_DAMAGED_SNAPSHOT");
export const unsupported: MakeError = /* @__PURE__ */ errorsWith("ERR_UNSUPPORTED");
export const unsafe: MakeError = /* @__PURE__ */ errorsWith("ERR_UNSAFE");
export const unavailable: MakeError = /* @__PURE__ */ errorsWith("ERR_UNAVAILABLE");

/** What an error calls a value that is an option's. It reads as text in a message, and gives the error its `option`. */
export class OptionName {
  constructor(
    readonly option: string,
    private readonly text: string = `\`${option}\``,
  ) {}

  toString(): string {
    return this.text;
  }
}

/** What an error calls a value: an option, or any other words, such as "the key". */
export type Name = OptionName | string;

export const optionNamed = (option: string): OptionName => new OptionName(option);

export const optionOf = (name: Name): string | undefined =>
  typeof name === "string" ? undefined : name.option;

/** The name for the items of a list. */
export function eachOf(name: Name): Name {
  return typeof name === "string" ? `each of ${name}` : new OptionName(name.option, `each of ${name}`);
}

/** The message of anything thrown, which may be users' text. */
export function messageOf(error: unknown): string {
  const message = (error as Error | null)?.message;
  return typeof message === "string" ? printable(message, 1500) : show(error);
}

/** Whether the operating system raised an error, as for a full disk. */
export const isSystemError = (error: unknown): boolean =>
  (error as { syscall?: string })?.syscall !== undefined;

/** The codes that tell more than where an error arose does. A guard's error tells only that some value was wrong. */
const TELLING_CODES = /^ERR_(BAD_INPUT|DAMAGED_SNAPSHOT|UNSUPPORTED|UNSAFE|UNAVAILABLE)$/;

/** Errors that only add words to their cause. Wrapping one again skips it, so that the chain stays short. */
const wrappers = /* @__PURE__ */ new WeakSet<Error>();

/**
 * The same kind of error with another message. The first error of all, such as a callback's own, is its `cause`.
 * @param blame the code to give it, unless it has one that tells more
 */
export function reworded(error: unknown, message: string, blame: ErrorCode = "ERR_INVALID_ARGUMENT"): Error {
  const { name, code = "", option, cause } = (error ?? {}) as Partial<KeyGroupsError>;
  const Kind = name === "TypeError" ? TypeError : name === "RangeError" ? RangeError : Error;
  const wrapper = new Kind(message, { cause: wrappers.has(error as Error) ? cause : error });
  wrappers.add(wrapper);
  const fallback = isSystemError(error) ? "ERR_UNAVAILABLE" : blame;
  return Object.assign(wrapper, { code: TELLING_CODES.test(code) ? code : fallback }, option && { option });
}

/** The same, with a place before its message. */
export function located(place: Name, error: unknown, blame?: ErrorCode): Error {
  return reworded(error, `${place}: ${messageOf(error)}`, blame);
}

/** Runs a step, and puts a place before the message of any error. Loops over records catch for themselves. */
export function within<T>(place: Name, step: () => T, blame?: ErrorCode): T {
  try {
    return step();
  } catch (error) {
    throw located(place, error, blame);
  }
}

/** What a public function that does I/O throws for a failure inside it. */
export function asThrownToUser(error: unknown, signal: AbortSignal | undefined): unknown {
  // On its way up, the signal's reason has been wrapped in words that say where the work was.
  if (signal?.aborted === true) return signal.reason;
  return isSystemError(error) ? reworded(error, messageOf(error)) : error;
}
