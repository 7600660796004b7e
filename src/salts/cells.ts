import { firstKeyGroupOf, keyGroupOfHash, ownerOf } from "../core/arithmetic.js";
import { imbalanceOf, peak } from "../core/loads.js";
import type { Layout } from "./layout.js";

/**
 * The places that a plan can send a key to. A cell is a run of key groups that share a subtask at every parallelism
 * of the plan, so it does not matter which of them a key gets. With one parallelism, the cells are its subtasks.
 */
export class Cells {
  /** In rising order. */
  readonly parallelisms: readonly number[];
  readonly maxParallelism: number;
  readonly count: number;
  private readonly firstGroups: number[];
  /** For each key group, and for the end after the last. */
  private readonly cellOfGroup: Int32Array;

  constructor(parallelisms: readonly number[], maxParallelism: number) {
    this.parallelisms = parallelisms;
    this.maxParallelism = maxParallelism;
    const isFirst = new Uint8Array(maxParallelism);
    for (const parallelism of parallelisms) {
      for (let subtask = 0; subtask < parallelism; subtask++) {
        isFirst[firstKeyGroupOf(subtask, parallelism, maxParallelism)] = 1;
      }
    }
    this.firstGroups = [];
    this.cellOfGroup = new Int32Array(maxParallelism + 1);
    for (let group = 0; group < maxParallelism; group++) {
      if (isFirst[group]) this.firstGroups.push(group);
      this.cellOfGroup[group] = this.firstGroups.length - 1;
    }
    this.count = this.firstGroups.length;
    this.cellOfGroup[maxParallelism] = this.count;
  }

  ofHash(hashCode: number): number {
    return this.cellOfGroup[keyGroupOfHash(hashCode, this.maxParallelism)]!;
  }

  ownerOf(cell: number, parallelism: number): number {
    return ownerOf(this.firstGroups[cell]!, parallelism, this.maxParallelism);
  }

  /** The first cell of a subtask. For the index after the last, it is the number of cells. */
  firstOf(subtask: number, parallelism: number): number {
    return this.cellOfGroup[firstKeyGroupOf(subtask, parallelism, this.maxParallelism)]!;
  }

  /** The load of each cell. A key's parts share its weight equally. */
  loadsOf(weights: Float64Array, { starts, cells }: Layout): Float64Array {
    const loads = new Float64Array(this.count);
    for (let key = 0; key < weights.length; key++) {
      const [start, end] = [starts[key]!, starts[key + 1]!];
      for (let part = start; part < end; part++) loads[cells[part]!]! += weights[key]! / (end - start);
    }
    return loads;
  }

  subtaskLoads(cellLoads: Float64Array, parallelism: number): number[] {
    const loads = new Array<number>(parallelism).fill(0);
    for (let cell = 0; cell < this.count; cell++) loads[this.ownerOf(cell, parallelism)]! += cellLoads[cell]!;
    return loads;
  }

  worstImbalance(weights: Float64Array, layout: Layout): number {
    const cellLoads = this.loadsOf(weights, layout);
    return peak(
      this.parallelisms.map((parallelism) => imbalanceOf(this.subtaskLoads(cellLoads, parallelism))),
    );
  }
}
