import type { Layout } from "./layout.js";

/** The parts of a layout as items to place, heaviest first. A key's parts weigh the same, and stand together. */
export interface Parts {
  weights: Float64Array;
  homes: Int32Array;
  /** Where each item is in the layout's `cells`. */
  positions: Int32Array;
}

export function partsOf(keyWeights: Float64Array, layout: Layout): Parts {
  const shareOf = (key: number) => keyWeights[key]! / layout.partsOf(key);
  const keys = new Int32Array(layout.keys).map((_, key) => key);
  // Whole keys are in order already.
  if (keys.some((key) => layout.partsOf(key) !== 1)) keys.sort((a, b) => shareOf(b) - shareOf(a) || a - b);

  const size = layout.cells.length;
  const parts = {
    weights: new Float64Array(size),
    homes: new Int32Array(size),
    positions: new Int32Array(size),
  };
  let item = 0;
  for (const key of keys) {
    for (let position = layout.starts[key]!; position < layout.starts[key + 1]!; position++, item++) {
      parts.weights[item] = shareOf(key);
      parts.homes[item] = layout.cells[position]!;
      parts.positions[item] = position;
    }
  }
  return parts;
}

/** Puts the cell that each item was given into the layout that the items came from. */
export function placeInto(layout: Layout, { positions }: Parts, cellOf: Int32Array): Layout {
  for (let item = 0; item < positions.length; item++) layout.cells[positions[item]!] = cellOf[item]!;
  return layout;
}

/** The weight of the heaviest key or part, which some subtask must carry unless keys are split further. */
export function heaviestPart(weights: Float64Array, layout: Layout): number {
  return weights.reduce((most, weight, key) => Math.max(most, weight / layout.partsOf(key)), 0);
}
