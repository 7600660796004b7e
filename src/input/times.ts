// A record's time, and the length of a slice.

import type { Name } from "../core/errors.js";
import { wrongValue } from "../core/guards.js";
import { isDateAndTime, readAsUtc } from "../keys/values/iso-time.js";
import { toIsoText } from "./cells.js";

/** The column with each record's time, and who is told that time before the record's key. */
export interface TimeColumn {
  name: string;
  onTime(millis: number): void;
}

/** A count since 1970 that lies in the years 1973 to 2286 can be in only one of these units, each given in milliseconds. */
const UNITS_SINCE_1970 = [1000, 1, 1e-3, 1e-6];
const EARLIEST = 1e11;
const LATEST = 1e13;

const MONTH_AND_DAY = "(0[1-9]|1[0-2])(0[1-9]|[12]\\d|3[01])";
const HOUR = "([01]\\d|2[0-3])";
const SIXTY = "([0-5]\\d)";
/** yyyyMMdd, yyyyMMddHHmm, yyyyMMddHHmmss or yyyyMMddHHmmssSSS. As a count since 1970, each would be no time at all, or lie in 1976. */
const COMPACT = new RegExp(`^((?:19|20)\\d\\d)${MONTH_AND_DAY}(?:${HOUR}${SIXTY}(?:${SIXTY}(\\d{3})?)?)?$`);
/** As counts these lie in the 1970s, or from 2033 on, so they may be either. */
const AMBIGUOUS = {
  yyyyMMddHH: new RegExp(`^20\\d\\d${MONTH_AND_DAY}${HOUR}$`),
  yyMMddHHmm: new RegExp(`^[23]\\d${MONTH_AND_DAY}${HOUR}${SIXTY}$`),
  yyMMddHHmmss: new RegExp(`^[23]\\d${MONTH_AND_DAY}${HOUR}${SIXTY}${SIXTY}$`),
};

/** Reads a date and time that is written with nothing between its parts. Undefined if the text is none. */
function readCompact(text: string): number | undefined {
  // Seconds and milliseconds of our own years start with a 1 and are the commonest, so they are let through at once.
  if (text.length === 13 || (text.length === 10 && text.startsWith("1"))) return undefined;
  const [, year, month, day, hour = "00", minute = "00", second = "00", millis = "000"] =
    COMPACT.exec(text) ?? [];
  if (year) return readIso(`${year}-${month}-${day}T${hour}:${minute}:${second}.${millis}`);
  const [form] = Object.entries(AMBIGUOUS).find(([, pattern]) => pattern.test(text)) ?? [];
  if (!form) return undefined;
  const advice = `It could be ${form} or a count since 1970. Write it as yyyyMMddHHmm, or as ISO 8601 text`;
  throw wrongValue("a time", "in a form that has one meaning", text, advice);
}

function readIso(text: string): number {
  const { epochDay, nanoOfDay } = readAsUtc(text, "time");
  return epochDay * 86_400_000 + nanoOfDay / 1e6;
}

function readCount(count: number): number | undefined {
  for (const unit of UNITS_SINCE_1970) {
    const millis = count * unit;
    if (millis >= EARLIEST && millis < LATEST) return Math.round(1000 * millis) / 1000;
  }
  return undefined;
}

/** Reads text or a JSON number, into milliseconds since 1970. Text with no offset is taken as UTC. */
export function toMillis(value: unknown): number {
  let text = String(value).trim();
  // Kafka's console consumer puts the kind of timestamp before it.
  if (text.startsWith("C") || text.startsWith("L")) text = text.replace(/^(CreateTime|LogAppendTime):/, "");
  if (/^\d+(\.\d+)?(e\+?\d+)?$/i.test(text)) {
    const millis = readCompact(text) ?? readCount(Number(text));
    if (millis !== undefined) return millis;
  } else if (/^\d+[-/.]\d/.test(text)) {
    return readIso(isDateAndTime(text) ? text : toIsoText(text, "time").replace(/^[\d-]{10}$/, "$& 00:00"));
  }
  throw wrongValue(
    "a time",
    "ISO 8601 text, or the seconds, milliseconds, microseconds or nanoseconds since 1970 of a day after 1973",
    value === null ? null : text,
  );
}

const MILLIS_IN: Record<string, number> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  min: 60_000,
  h: 3_600_000,
  d: 86_400_000,
};

/** Reads a length of time such as "30s" or "1m", into milliseconds. */
export function readDuration(name: Name, text: string): number {
  const [, count, unit] = /^(\d{1,6}) ?(ms|s|m|min|h|d)$/.exec(text) ?? [];
  if (Number(count) > 0) return Number(count) * MILLIS_IN[unit!]!;
  throw wrongValue(name, "a whole number above 0 with one of the units ms, s, m, h and d, such as 1m", text);
}
