import { badInput, isSystemError, located, messageOf, reworded } from "../core/errors.js";

const HEAD_LENGTH = 1 << 16;
const MAX_RECORD_BYTES = 16 * 2 ** 20;

/** Finds the records in text that comes in pieces. */
export interface RecordReader {
  /** Handles each whole record in the text. After that, `offset` is where the rest begins. */
  read(text: string, last: boolean): void;
  /** Where the record in hand begins. */
  offset: number;
}

export type Newline = "\n" | "\r";

/** CRLF counts as "\n", so that a file may mix the two. "\r" alone is what Excel for Mac writes. */
function newlineOf(head: string): Newline {
  const unquoted = head.replace(/"[^"]*"/g, "x").trimEnd();
  return unquoted.includes("\r") && !unquoted.includes("\n") ? "\r" : "\n";
}

/** Where a line ends without the CRs before its line feed. Python's csv module writes two of them on Windows. */
export function beforeReturns(text: string, start: number, lineFeed: number): number {
  let end = lineFeed;
  while (end > start && text[end - 1] === "\r") end--;
  return end;
}

function hasTwoLines(head: string): boolean {
  // A JSON array may be one line of any length, and is told by its start.
  if (/^\s*\[\s*[[{]/.test(head)) return true;
  const unquoted = head.replace(/"[^"]*("|$)/g, "x");
  return /[^\r\n][\r\n]+[^\r\n]+[\r\n]/.test(unquoted.replace(/[^\r\n]+/g, "x"));
}

function countIn(text: string, newline: Newline, end: number): number {
  let count = 0;
  for (let i = text.indexOf(newline); i !== -1 && i < end; i = text.indexOf(newline, i + 1)) count++;
  return count;
}

export const byteLengthOf = (text: string): number => new TextEncoder().encode(text).length;

const isTooLong = (text: string) =>
  text.length > MAX_RECORD_BYTES / 3 && byteLengthOf(text) > MAX_RECORD_BYTES;

/** A text of any length, whose head can be looked at before it is read. Its errors give their line. */
export class Text {
  /** The start of the text. It is all there is if `ended` is set. */
  head = "";
  ended = false;
  newline: Newline = "\n";
  /** The text that no reader has taken yet, and the line that it starts on. */
  private pending = "";
  private line = 1;

  private constructor(
    private readonly chunks: AsyncIterator<string>,
    /** The standard name of the encoding that it was decoded from. */
    readonly encoding: string,
    /** The size in bytes, if it is known before reading: a plain file's. */
    readonly size: number | undefined,
  ) {}

  static async open(chunks: AsyncIterator<string>, encoding: string, size?: number): Promise<Text> {
    const text = new Text(chunks, encoding, size);
    await text.fill(HEAD_LENGTH);
    // A format is told by whole records, and the first may be longer than that.
    while (!text.ended && !hasTwoLines(text.pending) && text.pending.length <= MAX_RECORD_BYTES) {
      await text.fill(Math.min(2 * text.pending.length, MAX_RECORD_BYTES + 1));
    }
    text.head = text.pending;
    text.newline = newlineOf(text.head);
    return text;
  }

  /** The line of an offset in the text that the reader has in hand. */
  lineAt(offset: number): number {
    return this.line + countIn(this.pending, this.newline, offset);
  }

  /** Gives all the text to a reader. Its last piece always ends in a line break. */
  async feed(reader: RecordReader): Promise<void> {
    while (!this.ended) {
      this.handTo(reader);
      // An unfinished record is scanned again from its start. Waiting for it to double keeps that linear.
      const { length } = this.pending;
      await this.fill(1 + Math.min(2 * length, length + MAX_RECORD_BYTES / 16));
    }
    if (this.pending !== "" && !this.pending.endsWith(this.newline)) this.pending += this.newline;
    this.handTo(reader);
  }

  /** Passes on each line, without its line break. */
  eachLine(onLine: (line: string) => void): Promise<void> {
    const reader: RecordReader = {
      offset: 0,
      read: (text) => {
        for (let end = text.indexOf(this.newline); end !== -1; end = text.indexOf(this.newline, end + 1)) {
          onLine(text.slice(reader.offset, beforeReturns(text, reader.offset, end)));
          reader.offset = end + 1;
        }
      },
    };
    return this.feed(reader);
  }

  /** All of a text that must be parsed in one piece. */
  async whole(megabytes: number): Promise<string> {
    const limit = megabytes * 2 ** 20;
    if ((this.size ?? 0) <= limit) await this.fill(limit + 1);
    if (this.ended) return this.pending;
    throw badInput(`it is over the limit of ${megabytes} MB`);
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  private async fill(length: number): Promise<void> {
    try {
      while (!this.ended && this.pending.length < length) {
        const next = await this.chunks.next();
        if (next.done) this.ended = true;
        else this.pending += next.value;
      }
    } catch (error) {
      if (isSystemError(error)) throw error;
      throw located(`from line ${this.lineAt(this.pending.length)} on`, error);
    }
  }

  private handTo(reader: RecordReader): void {
    try {
      reader.read(this.pending, this.ended);
      if (isTooLong(this.pending.slice(reader.offset))) {
        throw badInput("the record is over the limit of 16 MB. Is a quote left unclosed?");
      }
    } catch (error) {
      const place = `line ${this.lineAt(reader.offset)}`;
      // An error that names a column already reads on from the line: "line 3, column …".
      const message = messageOf(error);
      throw reworded(
        error,
        `${place}${message.startsWith("column ") ? "," : ":"} ${message}`,
        "ERR_BAD_INPUT",
      );
    }
    this.line = this.lineAt(reader.offset);
    this.pending = this.pending.slice(reader.offset);
    reader.offset = 0;
  }
}
