export type { Job, JobInput, JobOperator } from "./job.js";
export { assignKafkaPartitions, type KafkaPartition } from "./kafka.js";
export { type PartitionOptions, partitionRecords } from "./partition-records.js";
export { type JobPlan, type JobTask, planJob } from "./plan-job.js";
export { type PredictOptions, predictLoads } from "./predict-loads.js";
export type { NamedPartitioner } from "./wiring.js";
