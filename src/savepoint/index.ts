export { type MigratedOperator, type Migration, migrateSavepoint } from "./migrate/migrate-savepoint.js";
export type { MigrateOptions } from "./migrate/options.js";
export type { MigrationProgress } from "./migrate/progress.js";
export { readSavepoint, type Savepoint, type SavepointOperator } from "./read-savepoint.js";
