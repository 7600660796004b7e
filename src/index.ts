export { type ErrorCode, isKeyGroupsError, type KeyGroupsError } from "./core/errors.js";
export {
  computeDefaultMaxParallelism,
  computeKeyGroupForKeyHash,
  computeKeyGroupRangeForOperatorIndex,
  computeOperatorIndexForKeyGroup,
  type KeyGroupRange,
  murmurHash,
} from "./core/key-groups.js";
export {
  assignKeyToParallelOperator,
  assignToKeyGroup,
  createKeyAssigner,
  type KeyAssigner,
  type Placement,
} from "./keys/assigner.js";
export type { OtherOperator } from "./keys/bystanders.js";
export {
  type DefaultKey,
  defineKeyType,
  type FlinkKeyType,
  type KeyTypeDefinition,
} from "./keys/key-type.js";
export { parseKeyType } from "./keys/parse-key-type.js";
export { sqlKey } from "./keys/sql/sql-key.js";
export { Types } from "./keys/types.js";
export {
  generateRebalanceKeys,
  RebalanceKeyCreator,
  type RebalanceOptions,
} from "./rebalance/rebalance-keys.js";
export { loadSaltPlan } from "./salts/load-salt-plan.js";
export type { SaltPlanOptions } from "./salts/planner/options.js";
export { planSalts } from "./salts/planner/plan-salts.js";
export type { SaltPlan, SaltPlanJson } from "./salts/salt-plan.js";
export { analyzeSkew, createSkewAnalyzer, type SkewAnalyzer, type SkewOptions } from "./skew/analyzer.js";
export { recommendMaxParallelism } from "./skew/recommend.js";
export type { SkewCause, SkewReport, TopKey } from "./skew/report.js";
export { type SweepPoint, type SweepRange, sweepParallelism } from "./skew/sweep.js";
export { type TuneOptions, type Tuning, tuneMaxParallelism } from "./skew/tuning/tune.js";
