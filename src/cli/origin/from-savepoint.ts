import { isCanonical } from "../../savepoint/keyed-state.js";
import { openOperator } from "../../savepoint/open-operator.js";
import type { Origin } from "./origin.js";

export function fromSavepoint(path: string, operator: string | undefined): Origin {
  const { summary, key, parts } = openOperator(path, operator);
  return {
    label: "the savepoint",
    type: key.type,
    whyNoType: key.obstacle,
    parallelism: summary.parallelism,
    maxParallelism: summary.maxParallelism,
    hasKeys: isCanonical(parts) && key.reader !== undefined,
    keyGroupLoads: summary.keyGroupLoads,
    keyNames: key.fieldNames && [key.fieldNames],
  };
}
