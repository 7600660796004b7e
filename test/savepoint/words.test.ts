import fc from "fast-check";
import { expect, test } from "vitest";
import { viewOf } from "../../src/savepoint/format/byte-reader.js";
import { compareWords, copyWords, sharedLength } from "../../src/savepoint/format/words.js";

// These bytes make doubles that are NaNs of every kind, and ranges that start alike.
const bytes = fc
  .array(fc.constantFrom(0x00, 0x01, 0x7f, 0x80, 0xf0, 0xff), { maxLength: 1200, size: "max" })
  .map((each) => Buffer.from(each));
const SEEDED = { seed: 45, numRuns: 300 };

test("a copy has every bit of its range, and touches nothing around it", () => {
  fc.assert(
    fc.property(bytes, fc.nat(40), (whole, short) => {
      for (const source of [whole, whole.subarray(0, short)]) {
        const from = viewOf(Buffer.concat([Buffer.of(9), source, Buffer.of(9)]));
        const target = Buffer.alloc(source.length + 6, 7);
        expect(copyWords(from, 1, 1 + source.length, viewOf(target), 3)).toBe(3 + source.length);
        expect(target.equals(Buffer.concat([Buffer.alloc(3, 7), source, Buffer.alloc(3, 7)]))).toBe(true);
      }
    }),
    SEEDED,
  );
});

test("ranges are ordered as Node orders buffers, and share the bytes that are alike", () => {
  fc.assert(
    fc.property(bytes, bytes, fc.nat(12), fc.nat(16), fc.nat(16), (one, other, alike, aLength, bLength) => {
      const a = one.subarray(0, aLength);
      const b = Buffer.concat([one.subarray(0, alike), other]).subarray(0, bLength);
      expect(Math.sign(compareWords(viewOf(a), 0, a.length, viewOf(b), 0, b.length))).toBe(a.compare(b));
      const most = Math.min(a.length, b.length);
      const different = a.subarray(0, most).findIndex((byte, i) => byte !== b[i]);
      expect(sharedLength(viewOf(a), 0, viewOf(b), 0, most)).toBe(different === -1 ? most : different);
    }),
    SEEDED,
  );
});
