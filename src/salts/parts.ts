import { sum } from "../core/loads.js";
import { NOWHERE } from "./packing/problem.js";

/** A key as the planner sees it. */
export interface PlannedKey {
  weight: number;
  /** The subtask of each of its present salts. */
  homes: readonly number[];
}

/** Keys cut into equal parts, heaviest part first. A key's parts stand together, in the order of its salts. */
export interface Parts {
  weights: Float64Array;
  homes: Int32Array;
  /** The index of each part's key. */
  owners: Int32Array;
}

/** Cuts key i into `counts[i]` parts. A count of 0 leaves the key out. */
export function cutIntoParts(keys: readonly PlannedKey[], counts: readonly number[]): Parts {
  const shares = counts.map((count, i) => keys[i]!.weight / count);
  const order = [...counts.keys()].filter((i) => counts[i]! > 0).sort((a, b) => shares[b]! - shares[a]!);
  const size = sum(counts);
  const parts = {
    weights: new Float64Array(size),
    homes: new Int32Array(size),
    owners: new Int32Array(size),
  };
  let next = 0;
  for (const owner of order) {
    for (let part = 0; part < counts[owner]!; part++, next++) {
      parts.weights[next] = shares[owner]!;
      parts.homes[next] = keys[owner]!.homes[part] ?? NOWHERE;
      parts.owners[next] = owner;
    }
  }
  return parts;
}
