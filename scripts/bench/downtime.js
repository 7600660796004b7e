// Downtime as a user has it: from the request to stop until every task runs again, on a cluster of separate processes
// and through Flink's own command.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { flinkLib, JVM_OPTIONS } from "../../test/flink/harness/jvm.js";
import { standaloneCluster } from "../../test/flink/harness/standalone.js";
import { command, judged, memory, row, table, time } from "./harness.js";

const KEYS = Number(process.env.DOWNTIME_KEYS ?? 8_500_000);
const ROUNDS = Number(process.env.DOWNTIME_ROUNDS ?? 5);

/** Without the tests' other options, which make a JVM start quickly and run slowly. */
const OPENS = JVM_OPTIONS.filter((option) => option.startsWith("--add-opens="));

async function until(condition) {
  for (;;) {
    const found = await condition();
    if (found) return found;
    await setTimeout(50);
  }
}

export async function downtime(parent, classPath) {
  const folder = join(parent, "downtime");
  mkdirSync(folder);
  const [lib, jar] = [join(flinkLib(), "*"), join(folder, "job.jar")];
  execFileSync("jar", [
    "--create",
    "--file",
    jar,
    "--main-class",
    "DowntimeJob",
    "-C",
    classPath.split(delimiter)[0],
    ".",
  ]);
  const cluster = standaloneCluster(lib, folder, OPENS);
  const port = await cluster.start({
    "taskmanager.numberOfTaskSlots": 2,
    "taskmanager.memory.managed.size": "1g",
    "state.backend.type": "rocksdb",
    "execution.checkpointing.incremental": "true",
  });
  cluster.addTaskManager();
  const client = join(folder, "client");
  mkdirSync(client);
  writeFileSync(
    join(client, "config.yaml"),
    `rest.address: 127.0.0.1\njobmanager.rpc.address: 127.0.0.1\nrest.port: ${port}\n`,
  );
  const rest = async (route, body) =>
    (
      await fetch(`http://127.0.0.1:${port}${route}`, body && { method: "POST", body: JSON.stringify(body) })
    ).json();

  let job = { uid: "a", maxParallelism: 128 };
  async function start(savepoint) {
    const words = [
      "run",
      "-d",
      "-p",
      "2",
      `-Dpipeline.max-parallelism=${job.maxParallelism}`,
      ...(savepoint ? ["-s", savepoint] : []),
      jar,
      `${KEYS}`,
      job.uid,
    ];
    const flink = spawn("java", [...OPENS, "-cp", lib, "org.apache.flink.client.cli.CliFrontend", ...words], {
      env: { ...process.env, FLINK_CONF_DIR: client },
      stdio: ["ignore", "ignore", "inherit"],
    });
    const ended = once(flink, "close");
    const runsWhole = ({ state, tasks }) => state === "RUNNING" && tasks.running === tasks.total;
    const { jid } = await until(async () => {
      if (flink.exitCode) throw new Error("Flink's command failed");
      return (await rest("/jobs/overview")).jobs.find(runsWhole);
    });
    job.id = jid;
    const runningAt = performance.now();
    await ended;
    return runningAt;
  }

  /** Stops the job, migrates if it is to change, and starts it again. */
  async function restart(format, change) {
    // What the last restart left for the disk to write would slow this one.
    execFileSync("sync");
    await setTimeout(3000);
    const savepoints = join(folder, "savepoints");
    const stoppedAt = performance.now();
    const trigger = await rest(`/jobs/${job.id}/stop`, {
      targetDirectory: `file://${savepoints}`,
      formatType: format.toUpperCase(),
    });
    const location = await until(
      async () => (await rest(`/jobs/${job.id}/savepoints/${trigger["request-id"]}`)).operation?.location,
    );
    const stopping = (performance.now() - stoppedAt) / 1000;
    let path = fileURLToPath(location);
    const next = { ...job, ...change?.(job) };
    const flags = next.uid === job.uid ? ["-m", next.maxParallelism] : ["--rename", `${job.uid}=${next.uid}`];
    const migration =
      change && command("migrate", path, "--out", join(savepoints, "migrated"), "--format", format, ...flags);
    path = migration?.result.path ?? path;
    job = next;
    const seconds = ((await start(path)) - stoppedAt) / 1000;
    const bytes = readdirSync(path).reduce((sum, name) => sum + statSync(join(path, name)).size, 0);
    rmSync(savepoints, { recursive: true });
    return { seconds, stopping, migrating: migration?.seconds ?? 0, megabytes: migration?.megabytes, bytes };
  }

  const otherUid = ({ uid }) => ({ uid: uid === "a" ? "b" : "a" });
  const otherMax = ({ maxParallelism }) => ({ maxParallelism: maxParallelism === 720 ? 840 : 720 });
  const ways = [
    ["None: Flink's own native stop and restore", "native"],
    ["Only ids, native", "native", otherUid, 1.5],
    ["A new max parallelism, native", "native", otherMax, 3],
    ["Only ids, canonical", "canonical", otherUid],
    ["A new max parallelism, canonical", "canonical", otherMax],
  ];
  try {
    await start();
    await until(() => cluster.printed().includes("filled"));
    await restart("native");
    const runs = ways.map(() => []);
    // A canonical restore leaves RocksDB compacting for a long while, so those come last.
    for (const format of ["native", "canonical"])
      for (let round = 0; round < (format === "native" ? ROUNDS : 1); round++)
        for (const [i, [, own, change]] of ways.entries())
          if (own === format) runs[i].push(await restart(format, change));
    const medians = runs.map((own) => own.toSorted((a, b) => a.seconds - b.seconds)[own.length >> 1]);
    table(
      `Change, to ${Math.round(medians[0].bytes / 1e6)} MB`,
      "Stop",
      "`migrate`",
      "Its memory",
      "Downtime",
      "Times as long",
      "Limit",
    );
    for (const [i, [label, , , limit]] of ways.entries()) {
      const { seconds, stopping, migrating, megabytes } = medians[i];
      const ratio = seconds / medians[0].seconds;
      const ours = megabytes ? [time(migrating), memory(megabytes)] : ["", ""];
      row(
        label,
        time(stopping),
        ...ours,
        time(seconds),
        ...judged(ratio.toFixed(2), ratio <= (limit ?? Infinity), limit ?? ""),
      );
    }
  } finally {
    cluster.stop();
  }
}
