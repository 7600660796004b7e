// Cuts JSON into its records, so that each is parsed alone, in flat memory and with a known line.

import { badInput } from "../../core/errors.js";
import type { RecordReader } from "../text.js";
import { byteLengthOf } from "../text.js";

const MAX_ARRAY_BYTES = 256 * 2 ** 20;

const BLANK = /[\s\ufeff]*/y;
const END_OF_BARE_VALUE = /[\s,\]]/g;
const NOT_FOUND = -1;

/** Takes a record's text, and its value if that has been parsed already. */
type OnRecord = (json: string, parsed?: unknown) => void;

/** Reads the elements of one array, or else values one after another, each starting on a line of its own. */
export function createJsonReader(array: boolean, onRecord: OnRecord): RecordReader {
  return array ? new ArrayReader(onRecord) : new LinesReader(onRecord);
}

export function checkArraySize(bytes: number): void {
  if (bytes <= MAX_ARRAY_BYTES) return;
  throw badInput("the JSON array is over the limit of 256 MB. Export JSON Lines or CSV, which have no limit");
}

export function parseOrUndefined(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}

/** Reads JSON Lines. A record may also run over several lines, as it does when it was printed for people. */
class LinesReader implements RecordReader {
  offset = 0;
  /** Whether each record so far has been one whole line. The next line can then be parsed without a scan for its end. */
  private isLineByLine = true;
  /** Whether a record has ended on the line in hand, so that nothing else may follow on it. */
  private isLineUsed = false;

  constructor(private readonly onRecord: OnRecord) {}

  read(text: string, isLast: boolean): void {
    for (this.skipBlanks(text); this.offset < text.length; this.skipBlanks(text)) {
      if (this.isLineUsed) {
        throw badInput(
          "more follows the JSON record on this line, as when a console consumer prints each key too. Export one value a line, or pass `header: false` and a key such as 2.shop",
          "header",
        );
      }
      const wasWholeLine = this.isLineByLine && this.readWholeLine(text);
      if (wasWholeLine) continue;
      const end = endOfRecord(text, this.offset, isLast);
      if (end === NOT_FOUND) return;
      this.onRecord(text.slice(this.offset, end));
      this.offset = end;
      this.isLineUsed = true;
    }
  }

  /** Takes the rest of the line as a record, if it is one object. Returns whether it did. */
  private readWholeLine(text: string): boolean {
    const end = text[this.offset] === "{" ? text.indexOf("\n", this.offset) : NOT_FOUND;
    if (end === NOT_FOUND) return false;
    const line = text.slice(this.offset, end);
    const parsed = parseOrUndefined(line);
    if (parsed === undefined) {
      // A parse that fails costs far more than a scan, so after one failure every record is scanned.
      this.isLineByLine = false;
      return false;
    }
    this.onRecord(line, parsed);
    this.offset = end + 1;
    return true;
  }

  private skipBlanks(text: string): void {
    if (text[this.offset] === "{") return;
    const blanks = blanksAt(text, this.offset);
    if (/[\n\r]/.test(blanks)) this.isLineUsed = false;
    this.offset += blanks.length;
  }
}

/** What may come next in an array, in the words of an error. */
type Expected = "[" | "value or ]" | "value" | ", or ]" | "the end";

class ArrayReader implements RecordReader {
  offset = 0;
  private expected: Expected = "[";
  /** The size of a file that is packed or piped shows only as it is read. */
  private bytesRead = 0;

  constructor(private readonly onRecord: OnRecord) {}

  read(text: string, isLast: boolean): void {
    this.readElements(text, isLast);
    const isOpen = this.expected !== "[" && this.expected !== "the end";
    if (isLast && isOpen) {
      this.offset = text.trimEnd().length;
      throw badInput("the JSON array is cut off: it has no closing ]");
    }
    this.bytesRead += byteLengthOf(text.slice(0, this.offset));
    checkArraySize(this.bytesRead);
  }

  private readElements(text: string, isLast: boolean): void {
    for (this.skipBlanks(text); this.offset < text.length; this.skipBlanks(text)) {
      const next = text[this.offset]!;
      const isValue = this.expected === "value" || (this.expected === "value or ]" && next !== "]");
      if (!isValue) {
        this.expected = afterPunctuation(this.expected, next);
        this.offset++;
        continue;
      }
      const end = endOfRecord(text, this.offset, isLast);
      if (end === NOT_FOUND) return;
      this.onRecord(text.slice(this.offset, end));
      this.offset = end;
      this.expected = ", or ]";
    }
  }

  private skipBlanks(text: string): void {
    this.offset += blanksAt(text, this.offset).length;
  }
}

function afterPunctuation(expected: Expected, mark: string): Expected {
  if (expected === "[" && mark === "[") return "value or ]";
  if (expected === ", or ]" && mark === ",") return "value";
  if (expected.endsWith("]") && mark === "]") return "the end";
  const advice = expected === ", or ]" ? "" : '. For one record a line, pass `format: "jsonl"`';
  throw badInput(
    `the JSON array is not valid: expected ${expected} here${advice}`,
    advice ? "format" : undefined,
  );
}

function blanksAt(text: string, offset: number): string {
  BLANK.lastIndex = offset;
  return BLANK.exec(text)![0];
}

/** The offset after the record that begins at `start`. It is NOT_FOUND if the rest is still to come. */
function endOfRecord(text: string, start: number, isLast: boolean): number {
  const end = '{["'.includes(text[start]!) ? endOfEnclosed(text, start) : endOfBareValue(text, start);
  if (end !== NOT_FOUND || !isLast) return end;
  throw badInput("the JSON record that begins here is cut off, or lacks a closing bracket");
}

/** For a number, true, false or null. */
function endOfBareValue(text: string, start: number): number {
  END_OF_BARE_VALUE.lastIndex = start + 1;
  return END_OF_BARE_VALUE.exec(text)?.index ?? NOT_FOUND;
}

/** For an object, an array or a string. It only counts brackets, and leaves all other checks to the parser. */
function endOfEnclosed(text: string, start: number): number {
  let depth = 0;
  let isInString = false;
  for (let i = start; i < text.length; i++) {
    const character = text[i];
    if (isInString) {
      // No JSON string holds a line break. Ending the record here lets the parser report it.
      if (character === "\n") return i;
      if (character === "\\") i++;
      if (character === '"') isInString = false;
    } else if (character === '"') {
      isInString = true;
    } else if (character === "{" || character === "[") {
      depth++;
    } else if (character === "}" || character === "]") {
      depth--;
    }
    if (depth === 0 && !isInString) return i + 1;
  }
  return NOT_FOUND;
}
