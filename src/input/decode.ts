import { getBOMEncoding, normalizeEncoding, TextDecoder } from "@exodus/bytes/encoding.js";
import { badInput, optionNamed } from "../core/errors.js";
import { wrongValue } from "../core/guards.js";

const NAME_AN_ENCODING =
  "Name the file's encoding with `encoding`, such as windows-1252, gbk, shift_jis or utf-16le";

/** The standard name of a text's encoding. A byte order mark outranks the label, as in the Encoding Standard. */
export function encodingOf(head: Buffer, label = "utf-8"): string {
  const name = normalizeEncoding(label);
  if (name === null || name === "replacement")
    throw wrongValue(
      optionNamed("encoding"),
      "a label of the Encoding Standard, such as windows-1252, gbk or euc-kr",
      label,
    );
  return getBOMEncoding(head) ?? name;
}

/** Decodes bytes strictly, since a replacement character would be hashed as part of a key. */
export async function* decode(chunks: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  function textOf(chunk?: Buffer): string {
    let text: string;
    try {
      text = decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw badInput(`the bytes are not valid ${encoding.toUpperCase()}. ${NAME_AN_ENCODING}`, "encoding");
    }
    if (text.includes("\0"))
      throw badInput(
        `the text holds a NUL, as UTF-16 and UTF-32 do when read as something else. ${NAME_AN_ENCODING}, or save it as UTF-8`,
        "encoding",
      );
    return text;
  }
  for await (const chunk of chunks) yield textOf(chunk);
  yield textOf();
}
