import murmur from "murmurhash3js-revisited";
import { badValue, type Name, optionOf } from "./errors.js";
import { wrongKind } from "./guards.js";
import { classOf, show } from "./show.js";

/** All that names an operator of a savepoint, or a vertex of a job. */
export interface Named {
  id: string;
  name: string | null;
  uid?: string | null;
}

const LISTED = 12;

/** MurmurHash3 x64 128, with both halves little-endian. */
export const hashForId = (bytes: Buffer): Buffer => Buffer.from(murmur.x64.hash128(bytes), "hex").swap64();

/** Ports `StreamGraphHasherV2.generateUserSpecifiedHash`. */
export function idOfUid(uid: string): string {
  return hashForId(Buffer.from(uid)).toString("hex");
}

/** An operator in a message: by its uid where it has one, else by its name and the start of its id. */
export function labelOf({ id, uid, name }: Named): string {
  if (uid) return show(uid);
  return name ? `${show(name)} (id ${id.slice(0, 8)})` : `id ${id.slice(0, 8)}`;
}

/**
 * The operator that a user means: by its uid, else its name, else the start of its id. With no name, the only one.
 * @param argument names what the user gave, in an error
 * @param kind says what the candidates are, such as "operators with keyed state"
 */
export function findOperator<T extends Named>(
  candidates: readonly T[],
  wanted: string | undefined,
  argument: Name,
  kind: string,
): T {
  if (candidates.length === 0) throw badValue(`there are no ${kind}`);
  const matches = wanted === undefined ? candidates : matching(candidates, wanted);
  if (matches.length === 1) return matches[0]!;

  const listed = matches.length > 0 ? matches : candidates;
  const labels = listed.slice(0, LISTED).map(labelOf).join(", ") + (listed.length > LISTED ? ", …" : "");
  const got = wanted === undefined ? "none" : `${show(wanted)}, which fits ${matches.length}`;
  throw badValue(
    `${argument} must name one of the ${kind}, by its uid, its name or the start of its id, got ${got}. Choose from ${labels}`,
    optionOf(argument),
  );
}

function matching<T extends Named>(candidates: readonly T[], wanted: string): T[] {
  const hashed = idOfUid(wanted);
  const tests: ((operator: T) => boolean)[] = [
    ({ id, uid }) => id === hashed || uid === wanted,
    ({ name }) => name === wanted,
    ({ id }) => wanted !== "" && id.startsWith(wanted.toLowerCase()),
  ];
  return tests.map((test) => candidates.filter(test)).find((found) => found.length > 0) ?? [];
}

/** Checks an option that gives a value to each of some operators, and returns its entries. */
export function checkByOperator<T>(
  name: Name,
  option: unknown,
  checkValue: (name: string, value: unknown) => T,
): [string, T][] {
  if (option === undefined) return [];
  // A Map has no entries of this kind, and would be taken for an empty object.
  if (classOf(option) !== "Object") throw wrongKind(name, "an object with a field for each operator", option);
  return Object.entries(option as object).map(([operator, value]) => [
    operator,
    checkValue(`${name}[${show(operator)}]`, value),
  ]);
}
