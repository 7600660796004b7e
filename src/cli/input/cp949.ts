// Node's euc-kr knows only the 2,350 syllables of KS X 1001. Windows' code page 949 adds the other 8,822, in the
// order of Unicode, on pairs of bytes that the standard leaves free. So the whole table follows from Node's own.

import { TextDecoder } from "node:util";

const FIRST_SYLLABLE = 0xac00;
const LAST_SYLLABLE = 0xd7a3;
/** The bytes of a standard pair both lie in this range. */
const FIRST_STANDARD = 0xa1;
const LAST_BYTE = 0xfe;

const isLetter = (byte: number) => /[a-z]/i.test(String.fromCharCode(byte));

/** The character of each pair of bytes, by lead · 256 + trail. It is 0 where there is none. */
function buildTable(): Uint16Array {
  const table = new Uint16Array(1 << 16);
  const standard = new TextDecoder("euc-kr");
  for (let lead = FIRST_STANDARD; lead <= LAST_BYTE; lead++) {
    for (let trail = FIRST_STANDARD; trail <= LAST_BYTE; trail++) {
      const text = standard.decode(Uint8Array.of(lead, trail));
      if (text.length === 1 && text !== "\ufffd") table[(lead << 8) | trail] = text.charCodeAt(0);
    }
  }
  const known = new Set(table);
  let syllable = FIRST_SYLLABLE;
  for (let lead = 0x81; lead <= LAST_BYTE; lead++) {
    const lastTrail = lead < FIRST_STANDARD ? LAST_BYTE : FIRST_STANDARD - 1;
    for (let trail = 0x41; trail <= lastTrail; trail++) {
      if (trail < 0x81 && !isLetter(trail)) continue;
      while (known.has(syllable)) syllable++;
      if (syllable > LAST_SYLLABLE) return table;
      table[(lead << 8) | trail] = syllable;
      syllable++;
    }
  }
  return table;
}

/** Returns the function that decodes the next bytes, or ends the text. It stops at bytes that are not valid. */
export function createCp949Decoder(): (chunk?: Buffer) => { text: string; valid: boolean } {
  const table = buildTable();
  let lead = 0;
  return (chunk) => {
    if (!chunk) return { text: "", valid: lead === 0 };
    const units = Buffer.allocUnsafe(2 * chunk.length);
    let length = 0;
    for (const byte of chunk) {
      if (lead === 0 && byte >= 0x80) {
        lead = byte;
        continue;
      }
      const unit = lead === 0 ? byte : table[(lead << 8) | byte]!;
      if (lead !== 0 && unit === 0) return { text: units.toString("utf16le", 0, length), valid: false };
      length = units.writeUInt16LE(unit, length);
      lead = 0;
    }
    return { text: units.toString("utf16le", 0, length), valid: true };
  };
}
