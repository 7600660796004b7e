// How long each step of a mend takes, for a job with little state and one with much.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { assignKeyToParallelOperator } from "../../dist/index.js";
import { mend } from "../../dist/workflows.js";
import { range } from "../../test/random.js";
import { KEYS } from "./downtime.js";
import { row, table, time } from "./harness.js";
import { startCluster } from "./live-job.js";

/** The job's traffic goes to eight keys of its first subtask. */
const BUSY = range(100)
  .filter((n) => assignKeyToParallelOperator(`customer-${n}`, 128, 2) === 0)
  .slice(0, 8);

/** Gives each note of the mend with the seconds until the next. */
async function timeSteps(parent, classPath, keys, where) {
  const cluster = await startCluster(parent, classPath, where);
  try {
    const words = [
      "-p",
      "2",
      "-Dexecution.checkpointing.interval=10s",
      cluster.jar,
      `${keys}`,
      "a",
      ...BUSY.map(String),
    ];
    await cluster.run(words);
    await cluster.untilFilled();
    const file = join(cluster.folder, "keys.csv");
    writeFileSync(file, `key,records\n${BUSY.map((n) => `customer-${n},5000\n`).join("")}`);

    const notes = [];
    const { outcome, before, after, downtime } = await mend(cluster.address, {
      command: [cluster.flink, "run", ...words],
      savepoints: cluster.store.savepoints,
      keys: file,
      key: "key",
      weight: "records",
      yes: true,
      onNote: (text) => notes.push({ text, at: performance.now() }),
    });
    const end = performance.now();
    if (outcome !== "mended" || !(after < before))
      throw new Error(`the job was not mended: ${outcome}, ${before} to ${after}`);
    const steps = notes.map(({ text, at }, i) => [text, ((notes[i + 1]?.at ?? end) - at) / 1000]);
    return new Map([...steps, ["Down", downtime], ["In all", (end - notes[0].at) / 1000]]);
  } finally {
    await cluster.stop();
  }
}

export async function mendBySteps(folder, classPath) {
  const runs = [
    await timeSteps(folder, classPath, 1000, "disk"),
    await timeSteps(folder, classPath, KEYS, "disk"),
    await timeSteps(folder, classPath, KEYS, "minio"),
  ];
  table("`mend`", "1,000 keys", `${KEYS} keys`, "The same in MinIO");
  for (const step of new Set(runs.flatMap((steps) => [...steps.keys()])))
    row(step, ...runs.map((steps) => (steps.has(step) ? time(steps.get(step)) : "")));
}
