// What each SQL column type can hold, and how it goes into a binary row.

import { INT_MAX } from "../../core/guards.js";
import { doubleBits, floatBits } from "../java/hash.js";
import { wrongKeyValue } from "../key-errors.js";
import type { ValueType } from "../key-type.js";
import { fromEpochDay, type Moment, toEpochMillis } from "../values/calendar.js";
import { fitDecimal, formatPlain, readDecimal } from "../values/decimal.js";
import * as iso from "../values/iso-time.js";
import {
  floatToJson,
  readBoolean,
  readBytes,
  readInteger,
  readLong,
  readNumber,
  readString,
} from "../values/plain.js";
import { type BinaryRow, storedText } from "./binary-row.js";

export interface Column extends ValueType {
  readonly write: (row: BinaryRow, value: unknown) => void;
  /** The bytes that the column takes in the row's tail even when it is null. */
  readonly tailSize?: number;
  /** The bytes that it takes in an array, if they are fewer than the 8 of a slot. */
  readonly elementSize?: number;
}

export function booleanColumn(name: string): Column {
  const read = (value: unknown) => readBoolean(value, name);
  return {
    name,
    form: "boolean",
    elementSize: 1,
    toJson: read,
    write: (row, value) => row.writeHalves(+read(value), 0),
  };
}

export function integerColumn(name: string, bits: 8 | 16 | 32): Column {
  const read = (value: unknown) => readInteger(value, name, bits);
  // Flink does not extend the sign over the rest of the slot.
  const mask = -1 >>> (32 - bits);
  return {
    name,
    form: "integer",
    elementSize: bits / 8,
    plain: bits === 32 ? "Integer" : undefined,
    toJson: read,
    write: (row, value) => row.writeHalves(read(value) & mask, 0),
  };
}

export function bigintColumn(name: string): Column {
  return {
    name,
    form: "bigint",
    plain: "Long",
    toJson: (value) => String(readLong(value, name)),
    write: (row, value) => row.writeLong(readLong(value, name)),
  };
}

export function floatColumn(name: string, bits: 32 | 64): Column {
  const read = (value: unknown) =>
    bits === 32 ? Math.fround(readNumber(value, name)) : readNumber(value, name);
  return {
    name,
    form: bits === 32 ? "float" : "double",
    elementSize: bits / 8,
    toJson: (value) => floatToJson(read(value)),
    write: (row, value) =>
      bits === 32 ? row.writeHalves(floatBits(read(value)), 0) : row.writeLong(doubleBits(read(value))),
  };
}

/** The lengths that a text or binary column allows. */
export interface Length {
  max: number;
  fixed: boolean;
}

function checkLength(
  name: string,
  { max, fixed }: Length,
  length: number,
  unit: string,
  value: unknown,
): void {
  if (length === max || (length < max && !fixed)) return;
  // A CAST pads a short value and a connector may not, so either guess would be wrong for some jobs.
  const advice = "Pad it if the job does. If not, name the column STRING or BYTES, which hash the same way";
  const expected = `${fixed ? "exactly" : "at most"} ${max} ${unit} long`;
  throw wrongKeyValue(name, expected, value, length < max ? advice : undefined);
}

export function textColumn(name: string, length: Length): Column {
  const read = (value: unknown) => {
    const text = readString(value, name);
    // SQL counts code points, of which there are never more than UTF-16 units.
    if (length.fixed || text.length > length.max)
      checkLength(name, length, [...text].length, "characters", text);
    return text;
  };
  return {
    name,
    form: "string",
    plain: length.max === INT_MAX && !length.fixed ? "String" : undefined,
    toJson: (value) => storedText(read(value)),
    write: (row, value) => row.writeText(read(value)),
  };
}

export function binaryColumn(name: string, length: Length): Column {
  const read = (value: unknown) => {
    const bytes = readBytes(value, name);
    checkLength(name, length, bytes.length, "bytes", bytes);
    return bytes;
  };
  return {
    name,
    form: "bytes",
    toJson: (value) => Array.from(read(value), (byte) => byte.toString(16).padStart(2, "0")).join(""),
    write: (row, value) => row.writeBytes(read(value)),
  };
}

export function decimalColumn(name: string, precision: number, scale: number): Column {
  const read = (value: unknown) => {
    const unscaled = fitDecimal(readDecimal(value, name), precision, scale);
    if (unscaled !== undefined) return unscaled;
    throw wrongKeyValue(
      name,
      `within ${precision - scale} digits before the point and ${scale} after it`,
      value,
    );
  };
  const wide = precision > 18;
  return {
    name,
    form: "decimal",
    tailSize: wide ? 16 : 0,
    toJson: (value) => formatPlain({ unscaled: read(value), scale }),
    write: (row, value) => (wide ? row.writeWideDecimal(read(value)) : row.writeLong(read(value))),
  };
}

function temporalColumn(
  name: string,
  format: iso.TimeFormat,
  digits: number,
  write: (row: BinaryRow, moment: Moment) => void,
): Column {
  const read = (value: unknown) => {
    const moment = format.read(value, name);
    const { year } = fromEpochDay(moment.epochDay);
    if (year < 0 || year > 9999) throw wrongKeyValue(name, "in the years 0000 to 9999", value);
    if (moment.nanoOfDay % 10 ** (9 - digits) === 0) return moment;
    throw wrongKeyValue(name, `a time with at most ${digits} digits after the seconds`, value);
  };
  return {
    name,
    form: format.form,
    toJson: (value) => format.write(read(value)),
    write: (row, value) => write(row, read(value)),
  };
}

export function dateColumn(name: string): Column {
  const column = temporalColumn(name, iso.LOCAL_DATE, 0, (row, { epochDay }) => row.writeHalves(epochDay, 0));
  return { ...column, elementSize: 4 };
}

/** Flink keeps a TIME in milliseconds, whatever its precision. */
export function timeColumn(name: string, precision: number): Column {
  const column = temporalColumn(name, iso.LOCAL_TIME, Math.min(precision, 3), (row, { nanoOfDay }) =>
    row.writeHalves(nanoOfDay / 1e6, 0),
  );
  return { ...column, elementSize: 4 };
}

export function timestampColumn(name: string, precision: number, format: iso.TimeFormat): Column {
  const wide = precision > 3;
  const column = temporalColumn(name, format, precision, (row, moment) => {
    if (wide) row.writeWideTimestamp(toEpochMillis(moment), moment.nanoOfDay % 1e6);
    else row.writeLong(toEpochMillis(moment));
  });
  return { ...column, tailSize: wide ? 8 : 0 };
}
