import { expect, test } from "vitest";
import { KeyCounter } from "../../../src/savepoint/migrate/tasks/key-counter.js";

/** Counts key groups of these sizes, whose keys are Longs from 0 up. Each key comes twice, as if in two states. */
function countOf(sizes) {
  const counter = new KeyCounter();
  const view = new DataView(new ArrayBuffer(8));
  const batch = { reader: { view } };
  for (const [group, size] of sizes.entries()) {
    const entry = { group, keyStart: 0, keyEnd: 8 };
    for (let i = 0; i < 2 * size; i++) {
      view.setUint32(4, i % size);
      counter.add(batch, entry);
    }
  }
  return counter.count;
}

test("counts each key once, in key groups of very different sizes", () => {
  expect(countOf([1, 8, 9, 5000, 2, 200_000, 17])).toBe(205_037);
});

test("estimates a key group of over 200,000 keys to within a hundredth, and counts the next exactly", () => {
  const estimate = countOf([450_000]);
  expect(Math.abs(estimate - 450_000)).toBeLessThan(4500);
  expect(countOf([450_000, 1001])).toBe(estimate + 1001);
});
