import { openOperator } from "../../savepoint/open-operator.js";
import type { Origin } from "./origin.js";

export function fromSavepoint(path: string, operator: string | undefined): Origin {
  const { summary, key } = openOperator(path, operator);
  return {
    label: "the savepoint",
    type: key.type,
    whyNoType: key.obstacle,
    parallelism: summary.parallelism,
    maxParallelism: summary.maxParallelism,
    keyNames: key.fieldNames && [key.fieldNames],
  };
}
