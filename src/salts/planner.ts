import type { Cells } from "./cells.js";
import type { Layout } from "./layout.js";

export interface Goal {
  cells: Cells;
  maxImbalance: number;
  splitHotKeys: boolean;
}

/**
 * Decides where keys go, given where they are. They come heaviest first, all weigh more than 0, and their present
 * layout misses the goal. A key never gets fewer parts than it has.
 */
export type Planner = (weights: Float64Array, homes: Layout, goal: Goal) => Layout;
