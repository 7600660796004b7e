// Reading stored keys as the type that a user states.

import { isDeepStrictEqual } from "node:util";
import { badValue, unsupported } from "../../core/errors.js";
import { labelOf } from "../../core/operator-names.js";
import { printable } from "../../core/show.js";
import type { KeyType } from "../../keys/key-type.js";
import { type KryoVersion, kryoVersionOf } from "../format/java-values.js";
import { type Serializer, serializersIn } from "../format/serializers.js";
import type { StoredState } from "../state/parts.js";
import { everyPick, guessReaders, pojoReader, tupleReader, whyUnreadable } from "./java-keys.js";
import { sampleKeys, tryGuesses } from "./proof.js";
import type { KeyReader } from "./scalar-keys.js";
import { sqlKeyReader } from "./sql-keys.js";
import { doubtOf, holdsPojo, readableKey, type StoredKey } from "./stored-key.js";

/** The key as the user states it. It is refused unless a sample of the stored keys bears that out. */
export async function statedKey(
  state: StoredState,
  serializer: Serializer,
  type: KeyType,
  recipe: number | undefined,
): Promise<StoredKey> {
  const refusal = (problem: string) =>
    badValue(
      `\`typeOf\`: the keys of operator ${labelOf(state.operator)} ${problem}. Correct the type, or pass \`classpath\` instead`,
      "typeOf",
    );
  const stated = printable(type.name, 200);
  const readers = statedReaders(serializer, type, kryoVersionOf(state.snapshot.metadata));
  if (readers.length === 0 || serializersIn(serializer).some(whyUnreadable))
    throw refusal(`are not stored as ${stated} that we can read`);

  if (recipe !== undefined) return readableKey(serializer, readers[recipe]!);
  const { fitting, missedGroup } = await tryGuesses(state, await sampleKeys(state), readers);
  const [fit] = fitting;
  if (!fit)
    throw refusal(
      `are not ${stated}: one that is stored under key group ${missedGroup} would then belong to another`,
    );
  if (fitting.some(({ hashCodes }) => !isDeepStrictEqual(hashCodes, fit.hashCodes)))
    throw refusal(`fit ${stated} with their fields in more than one order`);

  // Only a POJO's hashCode is in doubt. The serializer settles that of any other key.
  const warning = holdsPojo(serializer)
    ? doubtOf(state, fit.hashCodes, readers.length, `that they are ${stated}`)
    : undefined;
  return { ...readableKey(serializer, fit.guess), recipe: readers.indexOf(fit.guess), warning };
}

/** Seven fields of one type have this many orders. */
const MAX_ORDERS = 5040;

/**
 * A reader for each way in which a serializer's keys can be of a type. There is one at most, except that a POJO
 * stores its fields by name, so that fields of one type may be hashed in any order.
 */
export function statedReaders(serializer: Serializer, type: KeyType, kryo: KryoVersion): KeyReader[] {
  if (serializer.kind === "sql") {
    const reader = sqlKeyReader(serializer.columns);
    return reader?.type.name === type.name ? [reader] : [];
  }
  if (type.python) return typedPythonReaders(serializer, type, kryo);
  if (serializer.kind === "pojo") return statedPojoReaders(serializer.fields, type, kryo);
  if (serializer.kind === "tuple" && type.tuple && type.fields!.length === serializer.fields.length) {
    const choices = serializer.fields.map((field, i) =>
      statedReaders(field, type.fields![i] as KeyType, kryo),
    );
    return everyPick(choices).map(tupleReader);
  }
  // A Lombok class tells a primitive from its box, and a snapshot does not.
  const isSame = (stored: KeyType) => stored.name === type.name || stored.primitive === type.name;
  return guessReaders(serializer, kryo).filter((reader) => isSame(reader.type));
}

/** PyFlink's `key_by` with a `key_type` stores its key as a Row of one field. */
function typedPythonReaders(serializer: Serializer, type: KeyType, kryo: KryoVersion): KeyReader[] {
  if (!type.name.startsWith("PyFlink<")) return [];
  return guessReaders(serializer, kryo)
    .filter((row) => row.type.name === `Row<${type.python!.name}>`)
    .map((row) => ({ type, hash: row.hash, read: (reader) => (row.read(reader) as unknown[])[0] }));
}

function statedPojoReaders(stored: readonly Serializer[], type: KeyType, kryo: KryoVersion): KeyReader[] {
  if (type.form !== "fields" || type.tuple || type.row || type.sql || type.fields!.length !== stored.length)
    return [];
  // Each way pairs the type's fields so far with different stored ones.
  let ways: { index: number; reader: KeyReader }[][] = [[]];
  for (const field of type.fields!) {
    const matches = stored.flatMap((each, index) =>
      statedReaders(each, field as KeyType, kryo).map((reader) => ({ index, reader })),
    );
    ways = ways.flatMap((way) =>
      matches
        .filter(({ index }) => !way.some((taken) => taken.index === index))
        .map((match) => [...way, match]),
    );
    if (ways.length > MAX_ORDERS)
      throw unsupported(
        `its fields can be hashed in over ${MAX_ORDERS} orders, which is more than we try. Pass \`classpath\` instead`,
        "classpath",
      );
  }
  return ways.map((way) => {
    const inStoredOrder = way.toSorted((a, b) => a.index - b.index).map(({ reader }) => reader);
    return pojoReader(inStoredOrder, { type, order: way.map(({ index }) => index) });
  });
}
