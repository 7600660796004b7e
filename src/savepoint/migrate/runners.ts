// The places where tasks run: this thread, or worker threads.

import { on } from "node:events";
import process from "node:process";
import { Worker } from "node:worker_threads";
import { unlessAborted } from "../../core/concurrently.js";
import { unavailable } from "../../core/errors.js";
import { disk } from "../io/disk.js";
import { schemeOf } from "../io/store.js";
import type { MigrationProgress, OnTaskProgress } from "./progress.js";
import { type RunnerSettings, WORKERS } from "./runner-settings.js";
import type { TaskContext, Work } from "./tasks/context.js";
import { type ResultOf, runTask, type Task } from "./tasks/run-task.js";

/** Runs one task at a time. */
export interface Runner {
  run<T extends Task>(task: T, listener: OnTaskProgress): Promise<ResultOf<T>>;
  /** Once this resolves, it touches no file any more. */
  close(): Promise<void>;
}

/** Its task is always waited for, so there is nothing to close. */
function inThisThread(context: TaskContext): Runner {
  return { run: (task, listener) => runTask(context, task, listener), close: async () => {} };
}

/** By default each thread would fill up to 48 MB with short-lived objects before it collected them. */
const YOUNG_MEGABYTES = 4;

/** @param bytes how much keyed state the tasks will read */
export async function openRunners(
  context: TaskContext,
  bytes: number,
  settings: RunnerSettings,
): Promise<Runner[]> {
  const { work, input } = context;
  const paths = [...input.snapshot.files.folders, work.output ?? work.scratch].map(({ path }) => path);
  // Each worker would need its own copy of a salt plan, of the AWS SDK or of the JVM, which is more memory than there is.
  const isPlain = !work.plan && !work.previous && !work.input.classpath && !paths.some(schemeOf);
  const isAllowed = process.permission?.has("worker") ?? true;
  const arePossible = isPlain && isAllowed && bytes >= settings.leastForWorkers;
  // A program that has bundled this library has left the worker's file behind.
  if (!arePossible || !(await disk.stat(settings.workerFile))) return [inThisThread(context)];
  return Array.from({ length: WORKERS }, () => inWorker(settings.workerFile, work, input.snapshot.signal));
}

/** A task is answered with any number of reports, and then its result. A failure ends the worker. */
export type WorkerAnswer = { progress: MigrationProgress } | { result: unknown };

/** @param file the built worker.ts */
function inWorker(file: string, work: Work, signal: AbortSignal | undefined): Runner {
  const worker = new Worker(file, {
    workerData: { work, waitsForDisk: true },
    // The options that the program was started with, such as --input-type, may not suit a worker's file.
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_MEGABYTES },
  });
  // Nothing from here on may throw, or the worker would keep the program alive with nobody to close it.
  const answers = on(worker, "message");
  return {
    async run(task, listener) {
      worker.postMessage(task);
      for (;;) {
        const { done: isClosed, value } = await unlessAborted(answers.next(), signal);
        if (isClosed) throw unavailable("the migration has stopped");
        const answer: WorkerAnswer = value[0];
        if ("result" in answer) return answer.result as never;
        listener(answer.progress);
      }
    },
    async close() {
      // An error that nobody listens for would end the program, and none matters now.
      worker.on("error", () => {});
      await answers.return!();
      await worker.terminate();
    },
  };
}
