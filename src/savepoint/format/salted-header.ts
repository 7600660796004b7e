// What a header becomes when its key K turns into Tuple2<K, Integer>.

import { ByteReader, type Place } from "./byte-reader.js";
import { ByteWriter } from "./byte-writer.js";
import type { State } from "./header.js";
import {
  NESTED_MARK,
  OUTER_MARK,
  readNestedCount,
  readOuter,
  readSerializer,
  shortName,
} from "./serializers.js";

const TUPLE_SNAPSHOT = "org.apache.flink.api.java.typeutils.runtime.TupleSerializerSnapshot";
const TUPLE_CLASS = "org.apache.flink.api.java.tuple.Tuple2";
const INT_SNAPSHOT = "org.apache.flink.api.common.typeutils.base.IntSerializer$IntSerializerSnapshot";

/** The namespaces of Flink's own operators, which all have a fixed length. */
const FIXED_NAMESPACES = ["VoidNamespace", "TimeWindow", "GlobalWindow", "Long"];

export function saltedKeyBytes(keyBytes: Buffer): Buffer {
  const writer = new ByteWriter().utf(TUPLE_SNAPSHOT).int(3);
  writer.int(OUTER_MARK).int(2).utf(TUPLE_CLASS);
  writer.int(NESTED_MARK).int(1).int(2);
  return writer.bytes(keyBytes).utf(INT_SNAPSHOT).int(3).done();
}

/** A reader that stands at the snapshot of one of a state's serializers. */
function readerAt(state: State, serializer: string, place: Place): ByteReader {
  const reader = new ByteReader(state.bytes, place);
  const label = new ByteWriter().utf(serializer).int(2).done();
  const found = state.bytes.indexOf(label);
  if (found === -1) throw reader.damaged(`the ${serializer} of a state`, "there", "none");
  reader.position = found + label.length;
  return reader;
}

/**
 * A timer's serializer holds those of its key and its namespace. Only the first is wrapped: an interval join's
 * namespace is a String, with the same snapshot as a String key's.
 */
export function saltedTimerState(state: State, place: Place): State {
  const reader = readerAt(state, "VALUE_SERIALIZER", place);
  const name = shortName(reader.utf());
  if (name !== "Timer") throw reader.damaged("the serializer of a timer state", "Flink's own", "another");
  reader.skip(4);
  readOuter(reader);
  readNestedCount(reader);
  const start = reader.position;
  readSerializer(reader);
  const { bytes } = state;
  return {
    ...state,
    bytes: Buffer.concat([
      bytes.subarray(0, start),
      saltedKeyBytes(reader.since(start)),
      bytes.subarray(reader.position),
    ]),
  };
}

/**
 * Where a key and a namespace both vary in length, `CompositeKeySerializationUtils` writes each one's length after
 * it, and a salt would make that wrong. We cannot ask a user's serializer whether it varies.
 */
export function hasCustomNamespace(state: State, place: Place): boolean {
  if (state.isTimer) return false;
  return !FIXED_NAMESPACES.includes(shortName(readerAt(state, "NAMESPACE_SERIALIZER", place).utf()));
}
