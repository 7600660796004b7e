// Works out an operator's key. There are three ways to know it, and the first that applies is taken:
//
// 1. The user states its type, and the stored keys bear that out (stated-keys.ts).
// 2. The header's serializer settles it. For a POJO, whose hashCode is not stored, the stored keys must prove one.
// 3. The key's own class is asked, in a JVM.

import { keyGroupOfHash } from "../../core/arithmetic.js";
import { within } from "../../core/errors.js";
import { show } from "../../core/show.js";
import { checkKeyType, type KeyType } from "../../keys/key-type.js";
import { parseKeyType } from "../../keys/parse-key-type.js";
import type { Header } from "../format/header.js";
import { kryoVersionOf } from "../format/java-values.js";
import { type Serializer, serializersIn } from "../format/serializers.js";
import { hasEntries, type StoredState } from "../state/parts.js";
import { NOT_BESIDE } from "../state/snapshot.js";
import { ClassKeys } from "./class-keys.js";
import { hasherOf } from "./hasher.js";
import { guessReaders, whyUnreadable } from "./java-keys.js";
import type { JavaProcess } from "./java-process.js";
import { MAX_POJO_FIELDS } from "./pojo-recipes.js";
import { couldFitByLuck, sampleKeys, tryGuesses } from "./proof.js";
import { hashPickledKey, hasPythonStates, isPickled } from "./python-keys.js";
import type { KeyReader } from "./scalar-keys.js";
import { hashSqlKey, sqlKeyReader } from "./sql-keys.js";
import { statedKey, statedReaders } from "./stated-keys.js";
import { ASK_THE_CLASS, doubtOf, holdsPojo, readableKey, type StoredKey } from "./stored-key.js";

const STATE_THE_TYPE = {
  advice: "State its type with `typeOf`, or pass `classpath` with the job's classes and Flink's jars",
  option: "typeOf",
};

/** What the user tells of a key. */
export interface KeyHelp {
  stated: KeyType | undefined;
  /** Starts the JVM when it is first called. Undefined without a class path. */
  java: (() => JavaProcess) | undefined;
  /** What was found from the whole operator, for a task that has opened only a part of it. No keys are then sampled. */
  settled?: Pick<StoredKey, "recipe"> | undefined;
}

export async function findStoredKey(
  state: StoredState,
  { stated, java, settled }: KeyHelp,
): Promise<StoredKey> {
  const header = state.parts.find((part) => part.header)?.header;
  if (!header) {
    const isAbsent = state.parts.some(({ format }) => format === "absent");
    const noHeader =
      "the snapshot has no header to tell it. A savepoint has, and so has a materialized changelog";
    return { obstacle: isAbsent ? NOT_BESIDE : noHeader };
  }
  const className = serializersIn(header.key).find((each) => "className" in each)?.className;
  if (stated) return { className, ...(await statedKey(state, header.key, stated, settled?.recipe)) };

  const key = { className, ...(await keyOfSerializer(state, header.key, className, settled)) };
  // What fits a sample may still miss a rare key, such as one of a subclass. So given a class path, a class hashes its own.
  const needsClass = key.wayOut !== undefined || className !== undefined;
  return java && needsClass
    ? keyOfClass(settled ? { ...state, parts: [] } : state, header, key, java())
    : key;
}

/** The key as far as the snapshot alone tells it. */
async function keyOfSerializer(
  state: StoredState,
  serializer: Serializer,
  className: string | undefined,
  settled: KeyHelp["settled"],
): Promise<StoredKey> {
  // A damaged header can describe a type that none of ours can be, such as a DECIMAL of 99 digits.
  const orDamaged = <T>(make: () => T) =>
    within(`${state.snapshot.file.place(0)}: a key's type in it is damaged`, make, "ERR_DAMAGED_SNAPSHOT");
  if (serializer.kind === "sql") return orDamaged(() => keyOfColumns(serializer.columns));
  if (isPickled(serializer)) {
    const obstacle = "it is a pickle of PyFlink's, which we hash but do not open";
    return { hasher: hasherOf(hashPickledKey), obstacle, wayOut: ASK_THE_CLASS };
  }

  const kryo = kryoVersionOf(state.snapshot.metadata);
  const guesses = orDamaged(() => guessReaders(serializer, kryo));
  const obstacle = serializersIn(serializer).map(whyUnreadable).find(Boolean);
  // A date that Kryo wrote still has a known type, which is enough for `from`.
  if (obstacle)
    return { type: holdsPojo(serializer) ? undefined : guesses[0]?.type, obstacle, wayOut: ASK_THE_CLASS };
  if (settled?.recipe !== undefined) return readableKey(serializer, guesses[settled.recipe]!);
  if (holdsPojo(serializer))
    return keyOfPojo(settled ? { ...state, parts: [] } : state, serializer, guesses, className);

  // Without a POJO there is nothing to guess.
  const [reader] = guesses;
  if (!reader) return { obstacle: "it is a tuple of over 25 fields", wayOut: ASK_THE_CLASS };
  const isPython = state.parts.some(({ header }) => header && hasPythonStates(header));
  if (!isPython) return readableKey(serializer, reader);
  const python = checkKeyType(parseKeyType(`PyFlink<${reader.type.fields![0]!.name}>`));
  return readableKey(serializer, statedReaders(serializer, python, kryo)[0]!);
}

/** A SQL key is hashed as it is stored, so it has a hasher even where it has no type. */
function keyOfColumns(columns: readonly unknown[]): StoredKey {
  const hasher = hasherOf(hashSqlKey);
  const reader = sqlKeyReader(columns);
  if (reader) return { type: reader.type, reader, hasher };
  if (columns.length === 0) return { hasher, obstacle: "it has no columns, as in a global aggregate" };
  return {
    hasher,
    obstacle: "a SQL column of it has no one hash, or is of a type that we lack",
    wayOut: ASK_THE_CLASS,
  };
}

/** The one usual hashCode that puts every key tried in its stored group. */
async function keyOfPojo(
  state: StoredState,
  serializer: Serializer,
  guesses: KeyReader[],
  className: string | undefined,
): Promise<StoredKey> {
  const unproven = (doubt: string, wayOut = STATE_THE_TYPE) => ({
    obstacle: `the hashCode of ${show(className, 100)} is not stored, and ${doubt}`,
    wayOut,
  });
  if (guesses.length === 0) return unproven(`we try to prove one only for 1 to ${MAX_POJO_FIELDS} fields`);
  if (!hasEntries(state))
    return unproven("this kind of snapshot does not give up the keys that could prove it", {
      advice: "State its type with `typeOf`",
      option: "typeOf",
    });

  const [fit, rival] = (await tryGuesses(state, await sampleKeys(state), guesses)).fitting;
  if (!fit) return unproven("none of the usual ones fits its keys", ASK_THE_CLASS);
  if (couldFitByLuck(fit.hashCodes, guesses.length, state.operator.maxParallelism))
    return unproven("there are too few keys to prove one");
  if (rival) return unproven("its keys are too much alike to tell two of the usual ones apart");
  return { ...readableKey(serializer, fit.guess), recipe: guesses.indexOf(fit.guess) };
}

/** @param known what the serializer told. If that reads the keys, the class only hashes them */
async function keyOfClass(
  state: StoredState,
  header: Header,
  known: StoredKey,
  java: JavaProcess,
): Promise<StoredKey> {
  const { className } = known;
  const ownClass = await ClassKeys.restore(java, header.keyBytes, className ?? "a class of the job's");
  const sample = await sampleKeys(state);
  await ownClass.hashAll(sample);
  const { maxParallelism } = state.operator;
  const stray = sample.entries.find(
    ({ hashCode, group }) => keyGroupOfHash(hashCode, maxParallelism) !== group,
  );
  if (stray) {
    const obstacle = `through \`classpath\`, a key that is stored under key group ${stray.group} hashes to another. ${ownClass.whyWrong}`;
    return { className, obstacle };
  }
  if (known.reader) return { ...known, hasher: ownClass };

  const hashCodes = sample.entries.map(({ hashCode }) => hashCode);
  const warning = doubtOf(state, hashCodes, 1, "that their class hashes them as the job did");
  return { ...known, ownClass, hasher: ownClass, warning };
}
