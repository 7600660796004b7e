// Cuts JSON into its records, so that each is parsed alone, in flat memory and with a known line.

import type { RecordReader } from "../text.js";

const MAX_ARRAY_BYTES = 256 * 2 ** 20;

const BLANK = /[\s\ufeff]*/y;
const BARE_VALUE_END = /[\s,\]]/g;
const [QUOTE, BACKSLASH, LINE_FEED, OPEN_BRACE, CLOSE_BRACE] = [34, 92, 10, 123, 125];

export function checkArraySize(bytes: number): void {
  if (bytes <= MAX_ARRAY_BYTES) return;
  throw new RangeError(
    "the JSON array is over the limit of 256 MB. Export JSON Lines or CSV, which have no limit",
  );
}

/** The offset after the value that begins at `start`, or -1 if the text ends first. */
function endOfValue(text: string, start: number): number {
  if (!'{["'.includes(text[start]!)) {
    BARE_VALUE_END.lastIndex = start + 1;
    return BARE_VALUE_END.exec(text)?.index ?? -1;
  }
  let depth = 0;
  let inString = false;
  for (let i = start; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (unit === QUOTE) inString = !inString;
    else if (inString) {
      if (unit === BACKSLASH) i++;
      // No JSON string holds a line break. Ending the record here lets the parser report it.
      else if (unit === LINE_FEED) return i;
    }
    // Square brackets differ from braces in this one bit.
    else if ((unit | 32) === OPEN_BRACE) depth++;
    else if ((unit | 32) === CLOSE_BRACE) depth--;
    if (depth === 0 && !inString) return i + 1;
  }
  return -1;
}

/** What may come next in an array. JSON Lines is always at "value". */
type Expecting = "[" | "value or ]" | "value" | ", or ]" | "the end";

function afterPunctuation(expecting: Expecting, mark: string): Expecting {
  if (expecting === "[" && mark === "[") return "value or ]";
  if (expecting === ", or ]" && mark === ",") return "value";
  if (expecting.endsWith("]") && mark === "]") return "the end";
  const advice = expecting === ", or ]" ? "" : ". For one record a line, pass --format jsonl";
  throw new SyntaxError(`the JSON array is not valid: expected ${expecting} here${advice}`);
}

/** Takes a record's text, and its value if that has been parsed already. */
type OnRecord = (json: string, parsed?: unknown) => void;

/** May handle a whole line before it is parsed. Returns whether it did. */
type TakeLine = (line: string) => boolean;

export function parseOrUndefined(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}

/** Reads the elements of one array, or else values one after another, each starting on a line of its own. */
export function createJsonReader(array: boolean, onRecord: OnRecord, takeLine?: TakeLine): RecordReader {
  let expecting: Expecting = array ? "[" : "value";
  let bytes = 0;
  /** Whether each record so far has been one line. A line can then be parsed without first looking for its end. */
  let isLineByLine = !array;
  let isLineTaken = false;

  function readLines(text: string): void {
    for (let end = text.indexOf("\n", reader.offset); end !== -1; end = text.indexOf("\n", end + 1)) {
      if (text[reader.offset] !== "{") return;
      const line = text.slice(reader.offset, end);
      const isTaken = takeLine?.(line);
      if (!isTaken) {
        const parsed = parseOrUndefined(line);
        // An error costs far more than a line, so one is enough to leave the rest to the slower way.
        isLineByLine = parsed !== undefined;
        if (!isLineByLine) return;
        onRecord(line, parsed);
      }
      reader.offset = end + 1;
    }
  }

  function skipBlanks(text: string): void {
    BLANK.lastIndex = reader.offset;
    if (/[\n\r]/.test(BLANK.exec(text)![0])) isLineTaken = false;
    reader.offset = BLANK.lastIndex;
  }

  function readValues(text: string, last: boolean): void {
    for (;;) {
      skipBlanks(text);
      if (isLineByLine && !isLineTaken) {
        readLines(text);
        skipBlanks(text);
      }
      const next = text[reader.offset];
      if (next === undefined) return;
      if (expecting === "value" || (expecting === "value or ]" && next !== "]")) {
        if (isLineTaken) {
          throw new SyntaxError(
            "more follows the JSON record on this line, as when a console consumer prints each key too. Export one value a line",
          );
        }
        const end = endOfValue(text, reader.offset);
        if (end === -1 && last)
          throw new SyntaxError("the JSON record that begins here is cut off, or lacks a closing bracket");
        if (end === -1) return;
        onRecord(text.slice(reader.offset, end));
        reader.offset = end;
        if (array) expecting = ", or ]";
        else isLineTaken = true;
      } else {
        expecting = afterPunctuation(expecting, next);
        reader.offset++;
      }
    }
  }

  const reader: RecordReader = {
    offset: 0,
    read(text, last) {
      readValues(text, last);
      if (!array) return;
      if (last && expecting !== "the end" && expecting !== "[") {
        reader.offset = text.trimEnd().length;
        throw new SyntaxError("the JSON array is cut off: it has no closing ]");
      }
      bytes += Buffer.byteLength(text.slice(0, reader.offset));
      checkArraySize(bytes);
    },
  };
  return reader;
}
