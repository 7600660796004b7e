// The bytes that Flink's serializers write for Java's values. Each function mirrors the `deserialize` of one of them.

import type { ByteReader } from "./byte-reader.js";
import { isOfFlink2, type Metadata } from "./metadata.js";

/** Reads one value, or null. */
export interface ValueBytes {
  read(reader: ByteReader): unknown;
}

/** Stands for a null where a time is written as a long. */
export const NULL_TIME: bigint = -(2n ** 63n);

/** Seven bits a byte, low bits first, as in `StringValue.writeString`. */
export function readVarint(reader: ByteReader): number {
  let value = 0;
  for (let shift = 0; shift < 35; shift += 7) {
    const byte = reader.byte();
    value |= (byte & 0x7f) << shift;
    if (byte < 0x80) return value >>> 0;
  }
  throw reader.damaged("a number in a String", "at most 5 bytes long", "more");
}

export function readString(reader: ByteReader): string | null {
  const length = readVarint(reader) - 1;
  if (length === -1) return null;
  const { bytes, position, end } = reader;
  let ascii = 0;
  while (ascii < length && position + ascii < end && bytes[position + ascii]! < 0x80) ascii++;
  let text = bytes.toString("latin1", reader.skip(ascii), reader.position);
  while (text.length < length) text += String.fromCharCode(readVarint(reader));
  return text;
}

/** Big-endian two's complement. */
export function toBigInt(bytes: Buffer): bigint {
  return BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString("hex")}`));
}

/** The first four lengths stand for null, 0, 1 and 10. */
export function readBigInteger(reader: ByteReader): bigint | null {
  // A key may have 10,000 digits, which take fewer bytes than that.
  const length = reader.intWithin("the length of a BigInteger", 0, 10_000);
  if (length === 0) return null;
  return length < 4 ? [0n, 1n, 10n][length - 1]! : toBigInt(reader.take(length - 4));
}

/** A mask, high bit first, holds two bits of the row's kind and then one for each null. The other fields follow. */
export function readRowFields(reader: ByteReader, fields: readonly ValueBytes[]): unknown[] {
  const mask = reader.skip(Math.ceil((2 + fields.length) / 8));
  const isSet = (bit: number) => (reader.bytes[mask + (bit >> 3)]! & (0x80 >> (bit & 7))) !== 0;
  if (isSet(0) || isSet(1)) throw reader.beyondUs("the key is a Row whose kind is not INSERT", mask);
  return fields.map((field, i) => (isSet(2 + i) ? null : field.read(reader)));
}

export function readElements(reader: ByteReader, element: ValueBytes): unknown[] {
  return reader.list("elements", () => element.read(reader));
}

export function readNullable(reader: ByteReader, inner: ValueBytes, padding: number): unknown {
  const isNull = reader.flag("a null flag");
  if (!isNull) return inner.read(reader);
  reader.skip(padding);
  return null;
}

/** `PojoSerializer`'s flags for a null, and for an instance of the class itself. */
const POJO_IS_NULL = 1;
const POJO_NO_SUBCLASS = 2;

export function readPojoFields(reader: ByteReader, fields: readonly ValueBytes[]): unknown[] | null {
  const flags = reader.byte();
  if (flags === POJO_IS_NULL) return null;
  if (flags !== POJO_NO_SUBCLASS) {
    throw reader.beyondUs(
      "the key is of a subclass of its POJO, whose hashCode we cannot know. Pass `classpath`",
      reader.position - 1,
    );
  }
  return fields.map((field) => (reader.flag("a null flag") ? null : field.read(reader)));
}

/** Flink 1 has Kryo 2, and Flink 2 has Kryo 5. Their serializers' snapshots are alike, and their bytes are not. */
export type KryoVersion = 2 | 5;

/** Flink 2 cannot restore what Kryo 2 wrote. */
export const kryoVersionOf = (metadata: Metadata): KryoVersion => (isOfFlink2(metadata) ? 5 : 2);

export const readsKryo = (className: string): boolean => className === "java.util.UUID";

/** The number under which the class is registered, or 0 for null. Then 1, for an object not seen before, and its two halves. */
export function readKryoUuid(reader: ByteReader, kryo: KryoVersion): string | null {
  const readHalf = kryo === 2 ? readZigzag : readLittleEndian;
  let byte = reader.byte();
  if (byte === 0) return null;
  while (byte >= 0x80) byte = reader.byte();
  const marker = reader.byte();
  if (marker !== 1)
    throw reader.error(`Kryo's mark before a UUID must be 1, got ${marker}`, reader.position - 1);
  const hex = ((readHalf(reader) << 64n) | readHalf(reader)).toString(16).padStart(32, "0");
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`;
}

function readLittleEndian(reader: ByteReader): bigint {
  return reader.view.getBigUint64(reader.skip(8), true);
}

/** Seven bits a byte, low bits first, but all eight of a ninth byte. The lowest bit of the whole is the sign. */
function readZigzag(reader: ByteReader): bigint {
  let value = 0n;
  for (let shift = 0n; ; shift += 7n) {
    const byte = reader.byte();
    const isLast = byte < 0x80 || shift === 56n;
    value |= BigInt(isLast ? byte : byte & 0x7f) << shift;
    if (isLast) return BigInt.asUintN(64, (value >> 1n) ^ -(value & 1n));
  }
}
