export type { Remedy } from "../skew/report.js";
export {
  type DiagnosedKey,
  type DiagnosedSlices,
  type DiagnoseOptions,
  type Diagnosis,
  diagnose,
} from "./diagnose.js";
export type { CounterSummary } from "./inputs/counted-keys.js";
export type { Agreement } from "./keys/agreement.js";
export type { KeySource } from "./keys/read.js";
export type { JudgingOptions } from "./keys/weigh.js";
export type { MendOptions } from "./mend/context.js";
export { mend } from "./mend/mend.js";
export type { Mended, MendProposal, MendRemedy } from "./mend/result.js";
export type { NextStep } from "./next-step.js";
export type { Inputs, KeysOptions, WorkflowProgress } from "./options.js";
export { type PlanJobOptions, plan } from "./plan.js";
export { type Sweep, type SweepOptions, sweep } from "./sweep.js";
export { type TunedJob, type TuneJobOptions, tune } from "./tune.js";
