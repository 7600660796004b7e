// DowntimeJob.java on a cluster of separate processes, started by Flink's own command, with its savepoints on a disk or in MinIO.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { flinkLib, JVM_OPTIONS } from "../../test/flink/harness/jvm.js";
import { standaloneCluster } from "../../test/flink/harness/standalone.js";
import { BUCKET, startMinio } from "../../test/s3/minio.js";

/** Without the tests' other options, which make a JVM start quickly and run slowly. */
const OPENS = JVM_OPTIONS.filter((option) => option.startsWith("--add-opens="));

export async function until(condition) {
  for (;;) {
    const found = await condition();
    if (found) return found;
    await setTimeout(50);
  }
}

const lib = () => join(flinkLib(), "*");

export function packJob(folder, classPath, mainClass) {
  const [jar, classes] = [join(folder, "job.jar"), classPath.split(delimiter)[0]];
  execFileSync("jar", ["--create", "--file", jar, "--main-class", mainClass, "-C", classes, "."]);
  return jar;
}

/** Returns the path of Flink's command, for a cluster at a port of this machine. */
export function writeClient(folder, port) {
  const client = join(folder, "client");
  mkdirSync(client);
  writeFileSync(
    join(client, "config.yaml"),
    `rest.address: 127.0.0.1\njobmanager.rpc.address: 127.0.0.1\nrest.port: ${port}\n`,
  );
  const flink = join(client, "flink");
  const java = `java ${OPENS.join(" ")} -cp "${lib()}" org.apache.flink.client.cli.CliFrontend`;
  writeFileSync(flink, `#!/bin/sh\nFLINK_CONF_DIR="${client}" exec ${java} "$@"\n`, { mode: 0o755 });
  return flink;
}

const diskIn = (folder) => ({
  savepoints: `file://${folder}/savepoints`,
  jars: [],
  config: {},
  clear: () => rmSync(join(folder, "savepoints"), { recursive: true }),
  stop() {},
});

/** Flink's plugin for S3 is not on conda-forge. It wraps Presto's file system, which Flink can also use through Hadoop. */
async function minio() {
  const { PRESTO } = process.env;
  if (!PRESTO) throw new Error("Set PRESTO to opt/presto-server of conda-forge's presto-server 0.284");
  const jarsIn = (folder, names) =>
    readdirSync(join(PRESTO, folder))
      .filter((name) => names.test(name))
      .map((name) => join(PRESTO, folder, name));
  // It signs for this region whenever it is given an endpoint.
  const server = await startMinio("us-east-1");
  const presto = {
    endpoint: process.env.AWS_ENDPOINT_URL,
    "access-key": process.env.AWS_ACCESS_KEY_ID,
    "secret-key": process.env.AWS_SECRET_ACCESS_KEY,
    "path-style-access": true,
    "use-instance-credentials": false,
  };
  return {
    savepoints: `s3://${BUCKET}/savepoints`,
    jars: [
      ...jarsIn(
        "plugin/hive-hadoop2",
        /^(presto-hive|hadoop|aws|http(client|core)|guava|jackson|joda|jcl|commons|log-0|stats|jmx|Hdr)/,
      ),
      ...jarsIn("lib", /^(presto-(spi|common)|units|slice|jol|jackson-annotations)/),
    ],
    config: {
      "fs.allowed-fallback-filesystems": "s3",
      "flink.hadoop.fs.s3.impl": "com.facebook.presto.hive.s3.PrestoS3FileSystem",
      ...Object.fromEntries(
        Object.entries(presto).map(([name, value]) => [`flink.hadoop.presto.s3.${name}`, value]),
      ),
    },
    async clear() {
      for (const Key of await server.keysUnder("savepoints"))
        await server.s3.deleteObject({ Bucket: BUCKET, Key });
    },
    stop: server.stop,
  };
}

/** @param where "disk" or "minio" */
export async function startCluster(parent, classPath, where) {
  const folder = mkdtempSync(join(parent, "cluster-"));
  const jar = packJob(folder, classPath, "DowntimeJob");

  const store = where === "disk" ? diskIn(folder) : await minio();
  const cluster = standaloneCluster([lib(), ...store.jars].join(delimiter), folder, OPENS);
  const port = await cluster.start({
    "taskmanager.numberOfTaskSlots": 2,
    "taskmanager.memory.managed.size": "1g",
    "state.backend.type": "rocksdb",
    "execution.checkpointing.incremental": "true",
    ...store.config,
  });
  cluster.addTaskManager();

  const flink = writeClient(folder, port);
  const address = `http://127.0.0.1:${port}`;
  const rest = async (route, body) =>
    (await fetch(address + route, body && { method: "POST", body: JSON.stringify(body) })).json();

  return {
    address,
    folder,
    flink,
    jar,
    store,
    rest,
    /** Gives the job's id, and the time at which all its tasks ran. */
    async run(words) {
      const child = spawn(flink, ["run", "-d", ...words], { stdio: ["ignore", "ignore", "inherit"] });
      const ended = once(child, "close");
      const runsWhole = ({ state, tasks }) => state === "RUNNING" && tasks.running === tasks.total;
      const { jid } = await until(async () => {
        if (child.exitCode) throw new Error("Flink's command failed");
        return (await rest("/jobs/overview")).jobs.find(runsWhole);
      });
      const runningAt = performance.now();
      await ended;
      return { id: jid, runningAt };
    },
    untilFilled: () => until(() => cluster.printed().includes("filled")),
    async stop() {
      cluster.stop();
      await store.stop();
      rmSync(folder, { recursive: true, maxRetries: 5 });
    },
  };
}
