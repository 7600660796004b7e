// The counter gives a key's hashCode, and with keygroups.show-keys its bytes too. Those are as in a snapshot, so the
// same readers serve. A reader counts only if it gives every key the hashCode that the job gave it.

import type { CounterReading, SampledKey } from "../../job/counter.js";
import type { JsonKey, KeyType } from "../../keys/key-type.js";
import { ByteReader, placeIn } from "../../savepoint/format/byte-reader.js";
import { readSerializer, type Serializer, serializersIn } from "../../savepoint/format/serializers.js";
import { guessReaders, whyUnreadable } from "../../savepoint/keys/java-keys.js";
import type { KeyReader } from "../../savepoint/keys/scalar-keys.js";
import { sqlKeyReader } from "../../savepoint/keys/sql-keys.js";
import { statedReaders } from "../../savepoint/keys/stated-keys.js";
import { holdsPojo } from "../../savepoint/keys/stored-key.js";

/** How much is known of a counter's keys. */
export interface KnownType {
  /** The type of the job's key, if its serializer tells one that has a name. */
  jobType: KeyType | undefined;
  /** The type that the keys are given as: the job's, or else one that stands in for it. */
  type: KeyType;
  /** Why the keys themselves are not known, with the way out. */
  whyHidden: string | undefined;
}

export function decodeKeys(
  reading: CounterReading,
  sampled: readonly SampledKey[],
  stated: KeyType | undefined,
): KnownType & { keys: unknown[] } {
  const serializer = reading.serializer.length > 0 ? readSerializer(readerOf(reading.serializer)) : undefined;
  const shown = sampled.filter(({ bytes }) => bytes.length > 0);
  const fitting = serializer
    ? readersFor(serializer, stated).filter((each) => shown.every((key) => fits(each, key)))
    : [];
  // Without keys to prove it, a POJO's hashCode is only a guess among many.
  const isProven =
    fitting.length > 0 && (!holdsPojo(serializer!) || shown.length > 0 || stated !== undefined);
  const reader = isProven ? fitting[0] : undefined;
  const read = ({ bytes }: SampledKey) =>
    reader && bytes.length > 0 ? reader.read(readerOf(bytes)) : undefined;

  let whyHidden: string | undefined;
  if (!reading.subtasks.every(({ showsKeys }) => showsKeys))
    whyHidden = "the counter gives only their hashCodes. Restart the job with keygroups.show-keys: true";
  else if (!reader) whyHidden = "we cannot read or hash their class. If it is a POJO, state its `type`";
  else if (shown.length < sampled.length)
    whyHidden = "some have over 256 bytes, which the counter does not show. Pass a file of keys";
  else return { jobType: reader.type, type: reader.type, keys: sampled.map(read), whyHidden };

  const className = serializer && serializersIn(serializer).find((each) => "className" in each)?.className;
  const name = reader?.type.name ?? className ?? (serializer?.kind === "sql" ? "SQL" : "unnamed");
  const keys = sampled.map((key, index): HashedKey => {
    const value = read(key);
    return { index, hashCode: key.hashCode, json: value === undefined ? null : reader!.type.toJson(value) };
  });
  return { jobType: reader?.type, type: standInType(name, serializer?.kind === "sql"), keys, whyHidden };
}

const readerOf = (bytes: Buffer) => new ByteReader(bytes, placeIn("the key counter's reading"));

function readersFor(serializer: Serializer, stated: KeyType | undefined): KeyReader[] {
  if (serializer.kind === "sql") return [sqlKeyReader(serializer.columns) ?? []].flat();
  if (serializersIn(serializer).some(whyUnreadable)) return [];
  // A reading does not tell which Kryo its Flink has, so both are tried.
  return ([5, 2] as const).flatMap((kryo) => {
    const asStated = stated ? statedReaders(serializer, stated, kryo) : [];
    return asStated.length > 0 || (stated && holdsPojo(serializer))
      ? asStated
      : guessReaders(serializer, kryo);
  });
}

function fits(reader: KeyReader, { bytes, hashCode }: SampledKey): boolean {
  try {
    return reader.hash(readerOf(bytes)) === hashCode;
  } catch {
    // Such as a null in a field that this reader takes for a primitive.
    return false;
  }
}

/** A key of which the hashCode may be all that is known. */
export interface HashedKey {
  index: number;
  hashCode: number;
  json: JsonKey;
}

function standInType(name: string, isSql: boolean): KeyType {
  return {
    name,
    form: "custom",
    hashCode: (key) => (key as HashedKey).hashCode,
    toJson: (key) => (key as HashedKey).json,
    quickIdentity: (key) => String((key as HashedKey).index),
    ...(isSql && { sql: true }),
  };
}
