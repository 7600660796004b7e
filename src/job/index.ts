export type { CompareOptions } from "./changes/choices.js";
export { type ComparedOperator, compareJobs, type Fate, type JobComparison } from "./changes/compare.js";
export type { JobDescription } from "./changes/description.js";
export type { ListedJob } from "./cluster.js";
export type { Finding, Measure } from "./findings.js";
export type { JobLoads, TaskManagerLoad, TaskManagerTotal, VertexLoads } from "./job-loads.js";
export { type JobOptions, listJobs, readJob } from "./read-job.js";
