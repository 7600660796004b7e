import { expect, test } from "vitest";
import { borrow, giveBack } from "../../src/savepoint/buffer-pool.js";

test("a buffer that is given back is lent again, to one borrower at a time", () => {
  const first = borrow(100_000);
  giveBack(first);
  giveBack(first);
  const [second, third] = [borrow(70_000), borrow(70_000)];
  expect([second.length, second.buffer === first.buffer, third.buffer === first.buffer]).toEqual([
    70_000,
    true,
    false,
  ]);
});

test("a buffer that was not borrowed is never lent", () => {
  const own = Buffer.alloc(1 << 18);
  giveBack(own);
  expect(borrow(1 << 18).buffer === own.buffer).toBe(false);
});
