export { readSavepoint, type Savepoint, type SavepointOperator } from "./read-savepoint.js";
