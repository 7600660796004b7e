import { firstKeyGroupOf, ownerOf } from "../core/arithmetic.js";

/** The first parallelism from `from` to `to` at which no subtask carries more than `allowed`. */
export function firstParallelismWithin(
  keyGroupLoads: readonly number[],
  from: number,
  to: number,
  allowed: number,
): number | undefined {
  const maxParallelism = keyGroupLoads.length;
  const loadBefore = new Float64Array(maxParallelism + 1);
  for (const [group, load] of keyGroupLoads.entries()) loadBefore[group + 1] = loadBefore[group]! + load;

  // Looking at every subtask of every parallelism is quadratic. But the key groups that overloaded a subtask at
  // one parallelism usually do so at the next, so each look starts there and ends at the first overload.
  let suspectGroup = 0;
  for (let parallelism = from; parallelism <= to; parallelism++) {
    const suspect = ownerOf(suspectGroup, parallelism, maxParallelism);
    let fits = true;
    for (let turn = 0; turn < parallelism && fits; turn++) {
      const subtask = (suspect + turn) % parallelism;
      const start = firstKeyGroupOf(subtask, parallelism, maxParallelism);
      const end = firstKeyGroupOf(subtask + 1, parallelism, maxParallelism);
      fits = loadBefore[end]! - loadBefore[start]! <= allowed;
      if (turn > 0) suspectGroup = start;
    }
    if (fits) return parallelism;
  }
  return undefined;
}
