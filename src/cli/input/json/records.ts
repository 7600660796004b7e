import type { ValueType } from "../../../keys/key-type.js";
import { fromJsonValue, toWeight } from "../cells.js";
import type { Reading } from "../format.js";
import type { ValueReader } from "../key-columns.js";
import type { Text } from "../text.js";
import { fieldsOf } from "./fields.js";
import { checkArraySize, createJsonReader } from "./splitter.js";

/** Reads the values of JSON records. */
export function jsonValues({ keys }: Reading): ValueReader<unknown> {
  // A key of one field may be written bare, or as the array that --json prints.
  const mayBeWrapped = keys.parts.length === 1 && keys.type.fields !== undefined;
  return {
    key(type: ValueType, value: unknown) {
      const isWrapped = mayBeWrapped && !type.fields && Array.isArray(value) && value.length === 1;
      return fromJsonValue(type, isWrapped ? value[0] : value);
    },
    weight: (value) => toWeight(value, false),
  };
}

export async function readJsonRecords(
  text: Text,
  reading: Reading,
  { array }: { array: boolean },
): Promise<void> {
  const { keys } = reading;
  if (array) checkArraySize(text.size ?? 0);
  keys.spelling ??= keys.keyNames.map((name) => name.trim().split("."));
  const values = jsonValues(reading);
  await text.feed(
    createJsonReader(array, (json) => keys.add(fieldsOf(json, keys.names, keys.parts.length), values)),
  );
}
