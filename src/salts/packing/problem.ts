/** Stands for the bin of an item that has none yet. */
export const NOWHERE = -1;

/** Differences below this share of a load are rounding errors. */
export const ROUNDING = 1e-12;

/** Items to share among bins so that no load passes a cap. */
export interface Problem {
  /** Heaviest first, and above 0. */
  weights: Float64Array;
  /** Where each item is now. An item that is NOWHERE may go to any bin at no cost. */
  homes: Int32Array;
  bins: number;
  cap: number;
  /** The cap less the mean load. An item no heavier than this always fits in the lightest bin. */
  slack: number;
}

/**
 * Bounds the heavy items that a search weighs up, and the parts that splitting adds. Items past it are under
 * 1/64 of the mean load. That is fine enough for the default target: at 1.02 the slack is 1/50 of the mean
 * load, an item that light always fits, and a bin has room for no more than about 50 heavier ones.
 */
export const ITEMS_PER_BIN = 64;
