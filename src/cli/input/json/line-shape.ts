// Most JSON Lines files repeat one shape: the same fields in the same order. One regular expression can check such
// a line and pick out the wanted values several times quicker than JSON.parse, and it keeps a number's digits.
// It accepts valid JSON only, and a line that it does not accept is parsed in the ordinary way.

import { LosslessNumber } from "lossless-json";
import { isObject } from "./fields.js";

const PLAIN_TEXT = String.raw`[^"\\\x00-\x1f]*`;
const STRING = String.raw`"${PLAIN_TEXT}(?:\\(?:["\\/bfnrt]|u[\da-fA-F]{4})${PLAIN_TEXT})*"`;
const NUMBER = String.raw`-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?`;
const SCALAR = `${STRING}|${NUMBER}|true|false|null`;

/** A longer line could outgrow the limits of V8's regular expressions. */
const MAX_LINE_LENGTH = 4000;

/** Gives the wanted values of a line, or undefined if the line has another shape. */
export type ShapeReader = (line: string) => unknown[] | undefined;

const literally = (text: string) => text.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");

function scalarValue(json: string): unknown {
  const first = json[0]!;
  if (first === '"' && !json.includes("\\")) return json.slice(1, -1);
  return first === "-" || (first >= "0" && first <= "9") ? new LosslessNumber(json) : JSON.parse(json);
}

/**
 * A reader for the lines that are shaped like a record. There is none if the record holds an array, if a field's
 * name has a dot, which could make a path mean another field, or if a path leads to no single value.
 */
export function shapeReader(
  record: unknown,
  json: string,
  paths: readonly string[],
): ShapeReader | undefined {
  if (json.length > MAX_LINE_LENGTH || paths.length === 0 || !isObject(record)) return undefined;
  const captured: string[] = [];
  let isSimple = true;

  const patternOf = (value: unknown, path: string): string => {
    if (Array.isArray(value)) isSimple = false;
    if (!isObject(value)) {
      if (!paths.includes(path)) return `(?:${SCALAR})`;
      captured.push(path);
      return `(${SCALAR})`;
    }
    const fields = Object.entries(value).map(([name, field]) => {
      if (name === "" || name.includes(".")) isSimple = false;
      return `${literally(JSON.stringify(name))}: ?${patternOf(field, path ? `${path}.${name}` : name)}`;
    });
    return String.raw`\{${fields.join(", ?")}\}`;
  };

  const source = patternOf(record, "");
  const groups = paths.map((path) => 1 + captured.indexOf(path));
  if (!isSimple || groups.includes(0)) return undefined;
  const pattern = new RegExp(`^${source}\r?$`);
  return (line) => {
    const match = line.length > MAX_LINE_LENGTH ? null : pattern.exec(line);
    return match ? groups.map((group) => scalarValue(match[group]!)) : undefined;
  };
}
