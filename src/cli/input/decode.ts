import { isUtf8 } from "node:buffer";
import { TextDecoder } from "node:util";
import { wrongValue } from "../../core/guards.js";
import { Unreadable } from "./bytes.js";
import { createCp949Decoder } from "./cp949.js";

/** Turns the next bytes into text, or ends the text if there are none. */
type Decoder = (chunk?: Buffer) => Iterable<string>;

/** Names that people use, and Node does not know. */
const ALIASES = new Map([
  ["latin-1", "latin1"],
  ["cp932", "shift_jis"],
  ["cp936", "gbk"],
  ["cp949", "euc-kr"],
]);

/** Decodes bytes strictly, since a replacement character would be hashed as part of a key. */
export async function* decode(chunks: AsyncIterable<Buffer>, encoding?: string): AsyncGenerator<string> {
  let decoder: Decoder | undefined;
  for await (const chunk of chunks) {
    if (decoder) {
      yield* decoder(chunk);
    } else {
      const name = encodingOf(chunk, encoding);
      decoder = decoderOf(name);
      for (const text of decoder(chunk)) yield text.replace(/^\ufeff+/, "");
    }
  }
  if (decoder) yield* decoder();
}

/** A byte order mark outranks the flag. UTF-16 without one shows by the zero byte in each ASCII character. */
function encodingOf(head: Buffer, label: string | undefined): string {
  const given = label === undefined ? undefined : standardName(label);
  const start = head.toString("hex", 0, 4);
  if (/^(fffe0000|0000feff)/.test(start)) throw new Error("UTF-32 is not supported. Save the file as UTF-8");
  if (start.startsWith("efbbbf")) return "utf-8";
  if (start.startsWith("fffe")) return "utf-16le";
  if (start.startsWith("feff")) return "utf-16be";
  return given ?? (/^..00..00/.test(start) ? "utf-16le" : /^00..00../.test(start) ? "utf-16be" : "utf-8");
}

function standardName(label: string): string {
  try {
    return new TextDecoder(ALIASES.get(label.toLowerCase()) ?? label).encoding;
  } catch {
    throw wrongValue("--encoding", "a name such as windows-1252, gbk or shift_jis", label);
  }
}

function notValid(encoding: string): Unreadable {
  return new Unreadable(
    `the bytes are not valid ${encoding.toUpperCase()}. Name the file's encoding with --encoding, such as windows-1252, gbk or shift_jis`,
  );
}

function decoderOf(encoding: string): Decoder {
  if (encoding === "utf-8") return utf8Decoder();
  if (encoding !== "euc-kr") return otherDecoder(encoding);
  const decodeKorean = createCp949Decoder();
  return function* (chunk) {
    const { text, valid } = decodeKorean(chunk);
    yield text;
    if (!valid) throw notValid("cp949");
  };
}

/** Where a last character of several bytes begins. It may go on in the next chunk, so it has to wait. */
function startOfLastCharacter(bytes: Buffer): number {
  const isContinuation = (byte: number) => byte >= 0x80 && byte < 0xc0;
  let start = bytes.length;
  while (start > 0 && start > bytes.length - 3 && isContinuation(bytes[start - 1]!)) start--;
  return start > 0 && bytes[start - 1]! >= 0xc0 ? start - 1 : start;
}

/** Cuts each chunk between characters, so that the text before a bad byte can be passed on. */
function utf8Decoder(): Decoder {
  let held: Buffer = Buffer.alloc(0);
  return function* (chunk) {
    const bytes = chunk ? Buffer.concat([held, chunk]) : held;
    const end = chunk ? startOfLastCharacter(bytes) : bytes.length;
    held = bytes.subarray(end);
    const whole = bytes.subarray(0, end);
    const text = whole.toString();
    const valid = isUtf8(whole);
    yield valid ? text : text.slice(0, text.indexOf("\ufffd"));
    if (!valid) throw notValid("utf-8");
  };
}

function otherDecoder(encoding: string): Decoder {
  const strict = new TextDecoder(encoding, { fatal: true });
  return function* (chunk) {
    let text: string;
    try {
      text = strict.decode(chunk, { stream: chunk !== undefined });
    } catch {
      yield new TextDecoder(encoding).decode(chunk, { stream: true }).split("\ufffd")[0]!;
      throw notValid(encoding);
    }
    yield text;
  };
}
