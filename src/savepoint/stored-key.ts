// Works out an operator's key from its serializer and, for a POJO, from the keys that the file holds.

import { keyGroupOfHash } from "../core/arithmetic.js";
import { located } from "../core/guards.js";
import { show } from "../core/show.js";
import type { KeyType } from "../keys/key-type.js";
import { ByteReader } from "./format/byte-reader.js";
import { EntryReader } from "./format/entries.js";
import { spansOf } from "./format/handles.js";
import { guessReaders, partsOf } from "./format/java-keys.js";
import { MAX_POJO_FIELDS } from "./format/pojo-recipes.js";
import type { KeyReader } from "./format/scalar-keys.js";
import type { Serializer } from "./format/serializers.js";
import { hashSqlKey, sqlKeyReader } from "./format/sql-keys.js";
import { type CanonicalPart, isCanonical, type KeyedPart } from "./keyed-state.js";
import type { Snapshot } from "./snapshot.js";

/** What a snapshot tells of an operator's key. */
export interface StoredKey {
  type: KeyType | undefined;
  /** The class of a POJO or Kryo key. */
  className: string | undefined;
  /** A POJO's fields, in the order of `type`. */
  fieldNames?: string[] | undefined;
  /** Reads the keys, if their bytes and their type are both known. */
  reader?: KeyReader | undefined;
  /** Hashes the keys. A SQL key can be hashed even if its type is not known. */
  hash?: KeyReader["hash"] | undefined;
  /** Why there is no `reader`. */
  obstacle?: string | undefined;
}

// The sample that proves a POJO is bounded, so that reading stays quick at any size.
const SAMPLE_SIZE = 4000;
const ENTRIES_PER_GROUP = 2000;
const BYTES_PER_GROUP = 1 << 20;
const SAMPLE_BYTES = 32 << 20;
/** The greatest chance that we accept of a wrong recipe fitting every key by luck. */
const LUCK = 1e-6;

export function findStoredKey(
  snapshot: Snapshot,
  parts: readonly KeyedPart[],
  maxParallelism: number,
): StoredKey {
  const serializer = parts.find(({ header }) => header)?.header?.key;
  if (!serializer) {
    const obstacle =
      "the snapshot has no header to tell it. A savepoint has, and so has a materialized changelog";
    return { type: undefined, className: undefined, obstacle };
  }
  if (serializer.kind === "sql") {
    const reader = checked(snapshot, () => sqlKeyReader(serializer.columns));
    const isGlobal = serializer.columns.length === 0;
    const why = isGlobal
      ? "it has no columns, as in a global aggregate"
      : "a SQL column of it has no one hash, or is of a type that we lack";
    return {
      type: reader?.type,
      className: undefined,
      reader,
      hash: hashSqlKey,
      obstacle: reader ? undefined : why,
    };
  }

  const inner = partsOf(serializer);
  const className = inner.find((part) => part.kind === "pojo" || part.kind === "kryo")?.className;
  const guesses = checked(snapshot, () => guessReaders(serializer));
  const hasPojo = inner.some(({ kind }) => kind === "pojo");
  const unreadable = whyUnreadable(inner);
  if (unreadable) return { type: hasPojo ? undefined : guesses[0]?.type, className, obstacle: unreadable };

  const found = hasPojo ? prove(snapshot, parts, maxParallelism, guesses) : guesses[0];
  if (typeof found !== "object") {
    const obstacle = hasPojo
      ? `the hashCode of ${show(className, 100)} is not stored, and ${found}`
      : "it is a tuple of over 25 fields";
    return { type: undefined, className, obstacle };
  }
  const fieldNames =
    serializer.kind === "pojo" ? found.order?.map((field) => serializer.names[field]!) : undefined;
  return { type: found.type, className, fieldNames, reader: found, hash: found.hash };
}

/** A damaged header can describe a type that none of ours can be, such as a DECIMAL of 99 digits. */
function checked<T>(snapshot: Snapshot, build: () => T): T {
  try {
    return build();
  } catch (error) {
    throw located(`${snapshot.place(0)}: a key's type in it is damaged`, error);
  }
}

function whyUnreadable(serializers: readonly Serializer[]): string | undefined {
  for (const part of serializers) {
    if (part.kind === "unknown") return `we do not know its serializer, ${show(part.name, 100)}`;
    if (part.kind === "kryo") return `${show(part.className, 100)} is written by Kryo, which we do not read`;
  }
  return undefined;
}

/** The one guess that puts every key tried in its stored group, or else the reason why there is none. */
function prove(
  snapshot: Snapshot,
  parts: readonly KeyedPart[],
  maxParallelism: number,
  guesses: KeyReader[],
): KeyReader | string {
  if (guesses.length === 0) return `we try to prove one only for 1 to ${MAX_POJO_FIELDS} fields`;
  if (!isCanonical(parts)) return "only the keys of a canonical savepoint can prove it";
  const sample = sampleKeys(snapshot, parts, maxParallelism);
  const hashOf = (guess: KeyReader, { key }: SampledKey) => {
    key.position = 0;
    return guess.hash(key);
  };
  const fits = (guess: KeyReader) => {
    try {
      return sample.every((each) => keyGroupOfHash(hashOf(guess, each), maxParallelism) === each.group);
    } catch {
      // Such as a null in a field that this guess takes for a primitive, or a key of a subclass.
      return false;
    }
  };
  const [guess, rival] = guesses.filter(fits);
  if (!guess) return "none of the usual ones fits its keys";
  // A wrong guess lands each different hashCode in the right group once in M times.
  const evidence = new Set(sample.map((each) => hashOf(guess, each))).size;
  if (guesses.length / maxParallelism ** evidence > LUCK) return "there are too few keys to prove one";
  return rival ? "its keys are too much alike to tell two of the usual ones apart" : guess;
}

interface SampledKey {
  group: number;
  /** Holds the key, and the namespace after it. */
  key: ByteReader;
}

/** Some different keys from the start of each key group. */
function sampleKeys(
  snapshot: Snapshot,
  parts: readonly CanonicalPart[],
  maxParallelism: number,
): SampledKey[] {
  const sample = new Map<string, SampledKey>();
  const keysPerGroup = Math.ceil(SAMPLE_SIZE / maxParallelism);
  let bytesLeft = SAMPLE_BYTES;
  for (const { handle, header } of parts) {
    snapshot.using(handle.stream, (stream) => {
      const entries = new EntryReader(stream, header, maxParallelism, false);
      for (const span of spansOf(handle)) {
        if (sample.size >= SAMPLE_SIZE || bytesLeft <= 0) return;
        const enough = sample.size + keysPerGroup;
        let bytes = 0;
        entries.enter(span);
        for (
          let left = ENTRIES_PER_GROUP;
          left > 0 && sample.size < enough && bytes < BYTES_PER_GROUP;
          left--
        ) {
          const found = entries.next();
          if (!found) break;
          const key = Buffer.from(entries.key.bytes.subarray(entries.key.position, entries.key.end));
          sample.set(`${span.group} ${key.toString("latin1")}`, {
            group: span.group,
            key: new ByteReader(key, stream.place),
          });
          bytes += entries.keyLength + entries.valueLength;
        }
        bytesLeft -= Math.min(bytes, BYTES_PER_GROUP);
      }
    });
  }
  return [...sample.values()];
}
