// What a worker thread runs. It is built into a file of its own, beside the bundles that start it.

import { on } from "node:events";
import { parentPort, workerData } from "node:worker_threads";
import { SnapshotReader } from "../keys/snapshot-reader.js";
import type { WorkerAnswer } from "./runners.js";
import { TaskContext, type Work } from "./tasks/context.js";
import { runTask } from "./tasks/run-task.js";

async function serve(work: Work): Promise<void> {
  const answer = (message: WorkerAnswer) => parentPort!.postMessage(message);
  const context = await TaskContext.open(work, await SnapshotReader.open(work.input, undefined));
  for await (const [task] of on(parentPort!, "message"))
    answer({ result: await runTask(context, task, (progress) => answer({ progress })) });
}

// Thrown outside of any promise, a failure reaches the main thread whatever the program does with rejections.
serve(workerData.work).catch((error) =>
  setImmediate(() => {
    throw error;
  }),
);
