import { availableParallelism } from "node:os";
import { shippedFile } from "../io/locate.js";

/** Each has an arena and buffers of its own, and a third would not fit in the 300 MB that a migration keeps to. */
export const WORKERS = 2;

export interface RunnerSettings {
  /** The most bytes that are sorted at once, if that is to be less than fits. */
  runSize?: number | undefined;
  /** With fewer bytes to read, starting the workers takes longer than they save. On one core they save nothing. */
  leastForWorkers: number;
  workerFile: string;
}

/** Tests pass other settings under this key of the options, to get many runs and both workers from little state. */
export const RUNNERS: unique symbol = Symbol("runners");

export const usualRunnerSettings = (): RunnerSettings => ({
  leastForWorkers: availableParallelism() >= WORKERS ? 32 << 20 : Infinity,
  workerFile: shippedFile("migrate-worker.cjs"),
});
