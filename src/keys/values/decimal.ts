import { isInt32 } from "../../core/guards.js";
import { wrongKeyKind, wrongKeyValue } from "../key-errors.js";

/** Longer numbers are refused, since the time to convert one grows faster than its length. */
export const MAX_DIGITS = 10_000;

/** The number unscaled × 10^-scale, as a BigDecimal holds it. */
export interface Decimal {
  unscaled: bigint;
  scale: number;
}

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;

export function readDecimal(key: unknown, type: string): Decimal {
  const expected = 'decimal text such as "12.50"';
  if (typeof key !== "string") throw wrongKeyKind(type, expected, key);
  const match = DECIMAL.exec(key);
  if (!match) throw wrongKeyValue(type, expected, key);
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  if (whole.length + fraction.length > MAX_DIGITS) throw tooManyDigits(key, type);
  const scale = fraction.length - Number(exponent);
  if (!isInt32(scale)) throw wrongKeyValue(type, "a number whose scale fits 32 bits", key);
  return { unscaled: BigInt(sign + whole + fraction), scale };
}

export function tooManyDigits(key: unknown, type: string): RangeError {
  return wrongKeyValue(type, "a number of at most 10,000 digits", key);
}

/** The unscaled value in a column of this precision and scale, or undefined if the column would change it. */
export function fitDecimal(value: Decimal, precision: number, scale: number): bigint | undefined {
  if (value.unscaled === 0n) return 0n;
  const shift = scale - value.scale;
  if (shift > precision || shift < -MAX_DIGITS) return undefined;
  const factor = 10n ** BigInt(Math.abs(shift));
  if (shift < 0 && value.unscaled % factor !== 0n) return undefined;
  const unscaled = shift < 0 ? value.unscaled / factor : value.unscaled * factor;
  return digitsOf(unscaled).length <= precision ? unscaled : undefined;
}

function digitsOf(value: bigint): string {
  return String(value < 0n ? -value : value);
}

/** Writes a decimal whose scale is not negative, without an exponent. */
export function formatPlain({ unscaled, scale }: Decimal): string {
  const digits = digitsOf(unscaled).padStart(scale + 1, "0");
  const point = digits.length - scale;
  return `${unscaled < 0n ? "-" : ""}${digits.slice(0, point)}${scale > 0 ? "." : ""}${digits.slice(point)}`;
}

/** Writes a decimal as Java prints it, which keeps its scale. */
export function formatBigDecimal(value: Decimal): string {
  const places = digitsOf(value.unscaled).length - 1;
  const exponent = places - value.scale;
  if (value.scale >= 0 && exponent >= -6) return formatPlain(value);
  return `${formatPlain({ unscaled: value.unscaled, scale: places })}E${exponent < 0 ? "" : "+"}${exponent}`;
}
