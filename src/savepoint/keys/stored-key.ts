import { labelOf } from "../../core/operator-names.js";
import { countOf } from "../../core/words.js";
import type { KeyType } from "../../keys/key-type.js";
import { type Serializer, serializersIn } from "../format/serializers.js";
import { hasEntries, type StoredState } from "../state/parts.js";
import type { ClassKeys } from "./class-keys.js";
import { hasherOf, type KeyHasher } from "./hasher.js";
import { couldFitByLuck } from "./proof.js";
import type { KeyReader } from "./scalar-keys.js";

/** What is known of an operator's key. How much that is depends on its serializer, and on what the user tells. */
export interface StoredKey {
  type?: KeyType | undefined;
  /** The class of a POJO or Kryo key. */
  className?: string | undefined;
  /** A POJO's fields, in the order of `type`. */
  fieldNames?: string[] | undefined;
  /** Reads the keys, if their bytes and their type are both known. */
  reader?: KeyReader | undefined;
  /** Hashes the keys. A SQL key or a pickle can be hashed even if its type is not known. */
  hasher?: KeyHasher | undefined;
  /** Reads the keys through their own class, where there is no `reader`. */
  ownClass?: ClassKeys | undefined;
  /** Why there is no `reader`, and the option that gets past that, if one does. */
  obstacle?: string | undefined;
  wayOut?: WayOut | undefined;
  /** Where there were several ways to read and hash it, the index of the one that its keys bore out. */
  recipe?: number | undefined;
  /** Set if the keys are too few to bear out what the user told. */
  warning?: string | undefined;
}

/** All that is known of an operator's keyed state without a walk through it. */
export interface KeyedState extends StoredState {
  key: StoredKey;
}

/** A sentence of advice, and the option that it is about. */
export interface WayOut {
  advice: string;
  option: string;
}

export const ASK_THE_CLASS: WayOut = {
  advice: "Pass `classpath` with the job's classes and Flink's jars",
  option: "classpath",
};

/** Why an operator's keys cannot be read or hashed, with the way out. */
export const whyNoReader = ({ obstacle, wayOut }: StoredKey): string =>
  [obstacle, wayOut?.advice].filter(Boolean).join(". ");

/** Whether the keys themselves can be had, and not only their hashes. */
export const givesKeys = (state: KeyedState): boolean =>
  hasEntries(state) && (state.key.reader ?? state.key.ownClass) !== undefined;

export function readableKey(serializer: Serializer, reader: KeyReader): StoredKey {
  const fieldNames =
    serializer.kind === "pojo" ? reader.order?.map((field) => serializer.names[field]!) : undefined;
  return { type: reader.type, fieldNames, reader, hasher: hasherOf(reader.hash) };
}

export const holdsPojo = (serializer: Serializer): boolean =>
  serializersIn(serializer).some(({ kind }) => kind === "pojo");

/**
 * A warning, if a wrong claim could fit these keys by luck.
 * @param guesses how many ways to hash them were tried
 */
export function doubtOf(
  { operator }: StoredState,
  hashCodes: readonly number[],
  guesses: number,
  claim: string,
): string | undefined {
  if (!couldFitByLuck(hashCodes, guesses, operator.maxParallelism)) return undefined;
  const count = countOf(new Set(hashCodes).size, "key");
  return `Operator ${labelOf(operator)} has only ${count} to check, too few to prove ${claim}. If that is wrong, the restored job will not find their state.`;
}
