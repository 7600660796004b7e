// Reads and writes ISO 8601 text. `Date.parse` is no use here: it rolls 30 February over into March, drops
// nanoseconds and reads text without an offset in the machine's time zone.

import { classOf } from "../../core/show.js";
import { wrongKeyKind, wrongKeyValue } from "../key-errors.js";
import {
  type CivilDate,
  fromEpochDay,
  fromEpochMillis,
  type Moment,
  NANOS_PER_DAY,
  toEpochDay,
} from "./calendar.js";

const DATE = /(?:\d{4}|[+-]\d{4,9})-\d\d-\d\d/;
const TIME = /\d\d:\d\d(?::\d\d(?:[.,]\d{1,9})?)?/;
const OFFSET = /(?:Z|[+-]\d\d(?::?[0-5]\d){0,2})?/;

function wholeText(...pieces: RegExp[]): RegExp {
  return new RegExp(`^${pieces.map(({ source }) => source).join("")}$`, "i");
}

const DATE_TEXT = /* @__PURE__ */ wholeText(DATE, OFFSET);
const TIME_TEXT = /* @__PURE__ */ wholeText(TIME, OFFSET);
const DATE_TIME_TEXT = /* @__PURE__ */ wholeText(DATE, /[T ]/, TIME, OFFSET);

interface TimeFields extends CivilDate {
  hour: number;
  minute: number;
  second: number;
  nanos: number;
  /** As it is written, and empty if there is none. */
  offset: string;
}

const digitAt = (text: string, at: number) => text.charCodeAt(at) - 48;
const twoDigitsAt = (text: string, at: number) => 10 * digitAt(text, at) + digitAt(text, at + 1);

/** The pattern only checks the text. Its digits are then read by their places, which is several times as quick as groups. */
function split(key: unknown, type: string, pattern: RegExp, example: string): TimeFields {
  if (typeof key !== "string") throw wrongKeyKind(type, `ISO 8601 text such as "${example}"`, key);
  if (!pattern.test(key)) throw wrongKeyValue(type, `ISO 8601 text such as "${example}"`, key);
  const fields = { year: 1970, month: 1, day: 1, hour: 0, minute: 0, second: 0, nanos: 0, offset: "" };
  let at = 0;
  if (pattern !== TIME_TEXT) {
    const dash = key.indexOf("-", 1);
    fields.year = dash === 4 ? 100 * twoDigitsAt(key, 0) + twoDigitsAt(key, 2) : Number(key.slice(0, dash));
    fields.month = twoDigitsAt(key, dash + 1);
    fields.day = twoDigitsAt(key, dash + 4);
    at = pattern === DATE_TEXT ? dash + 6 : dash + 7;
  }
  if (pattern !== DATE_TEXT) at = readClock(key, at, fields);
  fields.offset = key.slice(at);
  return fields;
}

/** Returns where the time of day ends. */
function readClock(text: string, start: number, fields: TimeFields): number {
  fields.hour = twoDigitsAt(text, start);
  fields.minute = twoDigitsAt(text, start + 3);
  if (text.charAt(start + 5) !== ":") return start + 5;
  fields.second = twoDigitsAt(text, start + 6);
  const mark = text.charAt(start + 8);
  if (mark !== "." && mark !== ",") return start + 8;
  let at = start + 9;
  for (let worth = 1e8; at < text.length; at++, worth /= 10) {
    const digit = digitAt(text, at);
    if (digit < 0 || digit > 9) break;
    fields.nanos += digit * worth;
  }
  return at;
}

function toMoment(fields: TimeFields, key: unknown, type: string): Moment {
  const { month, day, hour, minute, second, nanos } = fields;
  const epochDay = toEpochDay(fields);
  const isInEveryYear = month >= 1 && month <= 12 && day >= 1 && day <= 28;
  // A day or month out of range rolls over into another month.
  if (!isInEveryYear && fromEpochDay(epochDay).month !== month)
    throw wrongKeyValue(type, "a date that exists", key);
  if (hour > 23 || minute > 59 || second > 59) throw wrongKeyValue(type, "a time of day that exists", key);
  return { epochDay, nanoOfDay: (hour * 3600 + minute * 60 + second) * 1e9 + nanos };
}

/** Reads a time of some kind, and writes it back in one spelling. */
export interface TimeFormat {
  form: "date" | "time";
  read: (key: unknown, type: string) => Moment;
  write: (moment: Moment) => string;
}

/* @__NO_SIDE_EFFECTS__ */
function localFormat(
  form: TimeFormat["form"],
  pattern: RegExp,
  example: string,
  write: TimeFormat["write"],
): TimeFormat {
  const read = (key: unknown, type: string) => {
    const parts = split(key, type, pattern, example);
    if (!parts.offset) return toMoment(parts, key, type);
    throw wrongKeyValue(type, "text without an offset", key, "The type is local, and holds no time zone");
  };
  return { form, read, write };
}

function readInstant(key: unknown, type: string): Moment {
  if (typeof key !== "string" && classOf(key) === "Date") {
    const millis = (key as Date).getTime();
    if (Number.isNaN(millis)) throw wrongKeyValue(type, "a valid Date", key);
    return fromEpochMillis(millis);
  }
  const fields = split(key, type, DATE_TIME_TEXT, "2026-03-04T12:30:00Z");
  if (fields.offset) return inUtc(fields, key, type);
  throw wrongKeyValue(type, "text with an offset, such as Z or +01:00,", key, "The type is a point in time");
}

function inUtc(fields: TimeFields, key: unknown, type: string): Moment {
  if (fields.offset.length <= 1) return toMoment(fields, key, type);
  const [hours = 0, minutes = 0, seconds = 0] = fields.offset.match(/\d\d/g)!.map(Number);
  const offset = hours * 3600 + minutes * 60 + seconds;
  if (offset > 18 * 3600) throw wrongKeyValue(type, "text with an offset of at most 18 hours", key);
  const local = toMoment(fields, key, type);
  const nanos = local.nanoOfDay + (fields.offset.startsWith("-") ? offset : -offset) * 1e9;
  const days = Math.floor(nanos / NANOS_PER_DAY);
  return { epochDay: local.epochDay + days, nanoOfDay: nanos - days * NANOS_PER_DAY };
}

export const isDateAndTime = (text: string): boolean => DATE_TIME_TEXT.test(text);

/** Reads a date and a time, which are in UTC if the text has no offset. */
export function readAsUtc(text: string, type: string): Moment {
  return inUtc(split(text, type, DATE_TIME_TEXT, "2026-03-04T12:30:00"), text, type);
}

const pad = (value: number, width: number) => String(value).padStart(width, "0");
const twoDigits = (value: number) => (value < 10 ? `0${value}` : `${value}`);

/** Most times in a row are of the same day. */
const lastDate = { epochDay: 0, text: "1970-01-01" };

function writeDate({ epochDay }: Moment): string {
  if (epochDay === lastDate.epochDay) return lastDate.text;
  const { year, month, day } = fromEpochDay(epochDay);
  const sign = year < 0 ? "-" : year > 9999 ? "+" : "";
  lastDate.epochDay = epochDay;
  lastDate.text = `${sign}${pad(Math.abs(year), 4)}-${twoDigits(month)}-${twoDigits(day)}`;
  return lastDate.text;
}

/** @param group the fraction's zeros are dropped from its end, this many at a time */
function writeTime({ nanoOfDay }: Moment, group = 1): string {
  const seconds = Math.floor(nanoOfDay / 1e9);
  const clock = `${twoDigits(Math.floor(seconds / 3600))}:${twoDigits(Math.floor(seconds / 60) % 60)}:${twoDigits(seconds % 60)}`;
  let fraction = nanoOfDay - seconds * 1e9;
  if (fraction === 0) return clock;
  let width = 9;
  for (const divisor = 10 ** group; fraction % divisor === 0; fraction /= divisor) width -= group;
  return `${clock}.${pad(fraction, width)}`;
}

export const LOCAL_DATE: TimeFormat = localFormat("date", DATE_TEXT, "2026-03-04", writeDate);
export const LOCAL_TIME: TimeFormat = localFormat("time", TIME_TEXT, "12:30:00", writeTime);
export const LOCAL_DATE_TIME: TimeFormat = localFormat(
  "time",
  DATE_TIME_TEXT,
  "2026-03-04T12:30:00",
  (moment) => `${writeDate(moment)}T${writeTime(moment)}`,
);
export const INSTANT: TimeFormat = {
  form: "time",
  read: readInstant,
  // Java prints an Instant's fraction in groups of three digits.
  write: (moment) => `${writeDate(moment)}T${writeTime(moment, 3)}Z`,
};
