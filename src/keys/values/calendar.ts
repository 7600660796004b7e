// The proleptic Gregorian calendar, for all the years that Java allows. `Date` covers too few of them, so
// each conversion shifts the year by whole 400-year cycles, after which the calendar repeats.

const DAYS_PER_CYCLE = 146_097;
const MILLIS_PER_DAY = 86_400_000;

export interface CivilDate {
  year: number;
  month: number;
  day: number;
}

/** A point on a timeline: days since 1970-01-01, and nanoseconds into that day. */
export interface Moment {
  epochDay: number;
  nanoOfDay: number;
}

export const NANOS_PER_DAY = 86_400e9;

export function toEpochDay({ year, month, day }: CivilDate): number {
  const cycles = Math.floor((year - 2000) / 400);
  return Date.UTC(year - 400 * cycles, month - 1, day) / MILLIS_PER_DAY + cycles * DAYS_PER_CYCLE;
}

export function fromEpochDay(epochDay: number): CivilDate {
  const cycles = Math.floor(epochDay / DAYS_PER_CYCLE);
  const date = new Date((epochDay - cycles * DAYS_PER_CYCLE) * MILLIS_PER_DAY);
  return {
    year: date.getUTCFullYear() + 400 * cycles,
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
  };
}

export function fromEpochMillis(millis: number): Moment {
  const epochDay = Math.floor(millis / MILLIS_PER_DAY);
  return { epochDay, nanoOfDay: (millis - epochDay * MILLIS_PER_DAY) * 1e6 };
}

/** Milliseconds since 1970, rounded down. */
export function toEpochMillis({ epochDay, nanoOfDay }: Moment): bigint {
  return BigInt(epochDay) * BigInt(MILLIS_PER_DAY) + BigInt(Math.floor(nanoOfDay / 1e6));
}

/** Seconds since 1970, rounded down. */
export function toEpochSeconds({ epochDay, nanoOfDay }: Moment): bigint {
  return BigInt(epochDay) * 86_400n + BigInt(Math.floor(nanoOfDay / 1e9));
}

export function fromEpochNanos(nanos: bigint): Moment {
  const day = BigInt(NANOS_PER_DAY);
  const nanoOfDay = ((nanos % day) + day) % day;
  return { epochDay: Number((nanos - nanoOfDay) / day), nanoOfDay: Number(nanoOfDay) };
}
