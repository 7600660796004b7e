// Writes a key as Python's `pickle.dumps` does, with protocol 4 or 5. The opcodes are those of `pickletools`.

import { mapFields } from "../fields.js";
import { doubleBits } from "../java/hash.js";
import { wrongKeyValue } from "../key-errors.js";
import type { ValueType } from "../key-type.js";
import { readBoolean, readFields, readLong, readNumber, readString } from "../values/plain.js";

const OP = {
  mark: 0x28,
  stop: 0x2e,
  float: 0x47,
  int32: 0x4a,
  uint8: 0x4b,
  uint16: 0x4d,
  none: 0x4e,
  text: 0x58,
  tuple: 0x74,
  protocol: 0x80,
  /** Plus the number of items, from 1 to 3. */
  shortTuple: 0x84,
  true: 0x88,
  false: 0x89,
  long: 0x8a,
  shortText: 0x8c,
  memoize: 0x94,
  frame: 0x95,
} as const;

/** A body under 4 bytes gets no frame. From 64 KiB on it gets several, which we have not measured. */
const LEAST_FRAME = 4;
const FRAME_LIMIT = 65_536;

export function canPickle(type: ValueType): boolean {
  if (type.tuple) return type.fields!.every(canPickle);
  return (
    type.plain === "String" ||
    type.primitive === "long" ||
    type.primitive === "double" ||
    type.primitive === "boolean"
  );
}

function littleEndian(value: bigint | number, length: number): number[] {
  return Array.from({ length }, (_, i) => Number(BigInt.asUintN(8, BigInt(value) >> BigInt(8 * i))));
}

export function pickleInt(value: bigint | number): number[] {
  if (value >= 0 && value < 2 ** 8) return [OP.uint8, Number(value)];
  if (value >= 0 && value < 2 ** 16) return [OP.uint16, Number(value) & 0xff, Number(value) >> 8];
  if (value >= -(2 ** 31) && value < 2 ** 31) return [OP.int32, ...littleEndian(value, 4)];
  let length = 5;
  while (BigInt.asIntN(8 * length, BigInt(value)) !== BigInt(value)) length++;
  return [OP.long, length, ...littleEndian(value, length)];
}

/** UTF-8, in which pickle lets a lone surrogate pass as if it were a character. TextEncoder would replace it. */
function utf8(text: string): number[] {
  const bytes: number[] = [];
  for (const character of text) {
    const point = character.codePointAt(0)!;
    const following = [0x80, 0x800, 0x10000].filter((start) => point >= start).length;
    bytes.push([0, 0xc0, 0xe0, 0xf0][following]! | (point >> (6 * following)));
    for (let i = following - 1; i >= 0; i--) bytes.push(0x80 | ((point >> (6 * i)) & 0x3f));
  }
  return bytes;
}

function pickleText(text: string): number[] {
  const bytes = utf8(text);
  const start =
    bytes.length < 256 ? [OP.shortText, bytes.length] : [OP.text, ...littleEndian(bytes.length, 4)];
  return [...start, ...bytes, OP.memoize];
}

export function pickleTuple(items: readonly number[][]): number[] {
  if (items.length <= 3) return [...items.flat(), OP.shortTuple + items.length, OP.memoize];
  return [OP.mark, ...items.flat(), OP.tuple, OP.memoize];
}

/** The opcodes of one value, of a type that `canPickle`. */
export function pickleValue(type: ValueType, value: unknown): number[] {
  const { name, form, fields } = type;
  if (form === "string") return pickleText(readString(value, name));
  if (form === "bigint") return pickleInt(readLong(value, name));
  if (form === "boolean") return [readBoolean(value, name) ? OP.true : OP.false];
  if (form === "double") return [OP.float, ...littleEndian(doubleBits(readNumber(value, name)), 8).reverse()];
  const values = readFields(value, name, fields!.length);
  return pickleTuple(
    mapFields(type, values, (field, item) => (item === null ? [OP.none] : pickleValue(field, item))),
  );
}

/** A whole pickle, around the opcodes of a key. */
export function finishPickle(
  value: readonly number[],
  protocol: number,
  type: string,
  key: unknown,
): number[] {
  const length = value.length + 1;
  if (length >= FRAME_LIMIT) throw wrongKeyValue(type, "under 64 KiB once pickled", key);
  const frame = length < LEAST_FRAME ? [] : [OP.frame, length & 0xff, length >> 8, 0, 0, 0, 0, 0, 0];
  return [OP.protocol, protocol, ...frame, ...value, OP.stop];
}
