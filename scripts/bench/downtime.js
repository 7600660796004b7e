// Downtime as a user has it: from the request to stop until every task runs again.

import { execFileSync } from "node:child_process";
import { setTimeout } from "node:timers/promises";
import { command, judged, memory, row, table, time } from "./harness.js";
import { startCluster, until } from "./live-job.js";

export const KEYS = Number(process.env.DOWNTIME_KEYS ?? 8_500_000);
const ROUNDS = Number(process.env.DOWNTIME_ROUNDS ?? 5);

const otherUid = ({ uid }) => ({ uid: uid === "a" ? "b" : "a" });
const otherMax = ({ maxParallelism }) => ({ maxParallelism: maxParallelism === 720 ? 840 : 720 });
const WAYS = [
  ["None: Flink's own native stop and restore", "native"],
  ["Only ids, native", "native", otherUid, 1.5],
  ["A new max parallelism, native", "native", otherMax, 3],
  ["Only ids, canonical", "canonical", otherUid],
  ["A new max parallelism, canonical", "canonical", otherMax],
];

export const downtimeOnDisk = (folder, classPath) => downtime(folder, classPath, "disk");
export const downtimeInMinio = (folder, classPath) => downtime(folder, classPath, "minio");

async function downtime(folder, classPath, where) {
  const cluster = await startCluster(folder, classPath, where);
  const { rest, store } = cluster;

  let job = { uid: "a", maxParallelism: 128 };
  async function start(savepoint) {
    const options = [
      "-p",
      "2",
      `-Dpipeline.max-parallelism=${job.maxParallelism}`,
      ...(savepoint ? ["-s", savepoint] : []),
    ];
    const { id, runningAt } = await cluster.run([...options, cluster.jar, `${KEYS}`, job.uid]);
    job.id = id;
    return runningAt;
  }

  async function stop(format) {
    const trigger = await rest(`/jobs/${job.id}/stop`, {
      targetDirectory: store.savepoints,
      formatType: format.toUpperCase(),
    });
    const { location, ...failure } = await until(
      async () => (await rest(`/jobs/${job.id}/savepoints/${trigger["request-id"]}`)).operation,
    );
    if (!location) throw new Error(JSON.stringify(failure));
    return location;
  }

  /** Stops the job, migrates if it is to change, and starts it again. */
  async function restart(format, change) {
    // What the last restart left for the disk to write would slow this one.
    execFileSync("sync");
    await setTimeout(3000);
    const stoppedAt = performance.now();
    const path = await stop(format);
    const stopping = (performance.now() - stoppedAt) / 1000;
    const next = { ...job, ...change?.(job) };
    const flags = next.uid === job.uid ? ["-m", next.maxParallelism] : ["--rename", `${job.uid}=${next.uid}`];
    const migration =
      change &&
      command("migrate", path, "--out", `${store.savepoints}/migrated`, "--format", format, ...flags);
    job = next;
    const seconds = ((await start(migration?.result.path ?? path)) - stoppedAt) / 1000;
    await store.clear();
    return { seconds, stopping, migration };
  }

  try {
    await start();
    await cluster.untilFilled();
    await restart("native");
    const runs = WAYS.map(() => []);
    // A canonical restore leaves RocksDB compacting for a long while, so those come last.
    for (const format of ["native", "canonical"])
      for (let round = 0; round < (format === "native" ? ROUNDS : 1); round++)
        for (const [i, [, own, change]] of WAYS.entries())
          if (own === format) runs[i].push(await restart(format, change));
    show(
      where,
      runs.map((own) => own.toSorted((a, b) => a.seconds - b.seconds)[own.length >> 1]),
    );
  } finally {
    await cluster.stop();
  }
}

function show(where, medians) {
  table(`Change, in ${where}`, "Stop", "`migrate`", "Its memory", "Downtime", "Times as long", "Limit");
  for (const [i, [label, , , limit]] of WAYS.entries()) {
    const { seconds, stopping, migration } = medians[i];
    const ratio = seconds / medians[0].seconds;
    const ours = migration ? [time(migration.seconds), memory(migration.megabytes)] : ["", ""];
    row(
      label,
      time(stopping),
      ...ours,
      time(seconds),
      ...judged(ratio.toFixed(2), ratio <= (limit ?? Infinity), limit ?? ""),
    );
  }
}
