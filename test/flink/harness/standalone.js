// A cluster whose JobManager and TaskManagers are processes of their own, each with its own log.

import { spawn } from "node:child_process";
import { mkdirSync, openSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { freePort } from "../../free-port.js";
import { flinkLib, JVM_OPTIONS } from "./jvm.js";

export const ON_LOOPBACK = [
  "rest.address",
  "rest.bind-address",
  "jobmanager.rpc.address",
  "jobmanager.bind-host",
  "taskmanager.host",
  "taskmanager.bind-host",
];

/** Flink's start scripts work these out. */
const MEMORY = {
  "taskmanager.cpu.cores": 2,
  "taskmanager.memory.task.heap.size": "128m",
  "taskmanager.memory.task.off-heap.size": "0m",
  "taskmanager.memory.framework.heap.size": "128m",
  "taskmanager.memory.framework.off-heap.size": "128m",
  "taskmanager.memory.managed.size": "128m",
  "taskmanager.memory.network.min": "32m",
  "taskmanager.memory.network.max": "32m",
  "taskmanager.memory.jvm-metaspace.size": "256m",
  "taskmanager.memory.jvm-overhead.min": "128m",
  "taskmanager.memory.jvm-overhead.max": "128m",
};

const LOGGING = `rootLogger.level = INFO
rootLogger.appenderRef.file.ref = Main
appender.main.name = Main
appender.main.type = File
appender.main.fileName = \${sys:log.file}
`;

/** @param jvmOptions the tests' own make a JVM start quickly, and run slowly */
export function standaloneCluster(classPath, path, jvmOptions = JVM_OPTIONS) {
  const processes = [];
  const stop = () => processes.map((each) => each.kill("SIGKILL"));

  function launch(mainClass) {
    const logging = [
      `-Dlog.file=${path}/logs/${processes.length}`,
      `-Dlog4j.configurationFile=${path}/log4j.properties`,
    ];
    const args = [
      ...jvmOptions,
      ...logging,
      "-cp",
      classPath,
      `org.apache.flink.runtime.${mainClass}`,
      "--configDir",
      path,
    ];
    processes.push(
      spawn("java", args, {
        stdio: ["ignore", openSync(join(path, "stdout"), "a"), "ignore"],
        env: { ...process.env, FLINK_PLUGINS_DIR: join(flinkLib(), "../plugins") },
      }),
    );
    return processes.at(-1);
  }

  return {
    stop,
    addTaskManager: () => launch("taskexecutor.TaskManagerRunner"),
    /** All that its jobs have printed. */
    printed: () => readFileSync(join(path, "stdout"), "utf8"),
    logs: () =>
      readdirSync(join(path, "logs"))
        .map((name) => readFileSync(join(path, "logs", name), "utf8"))
        .join(""),
    /** Returns the port of its REST API. */
    async start(config) {
      const port = await freePort();
      const settings = {
        ...Object.fromEntries(ON_LOOPBACK.map((name) => [name, "127.0.0.1"])),
        ...MEMORY,
        "rest.port": port,
        "jobmanager.rpc.port": await freePort(),
        "io.tmp.dirs": path,
        "execution.checkpointing.dir": `file://${path}/checkpoints`,
        ...config,
      };
      mkdirSync(join(path, "logs"));
      writeFileSync(
        join(path, "config.yaml"),
        Object.entries(settings)
          .map(([name, value]) => `${name}: ${value}\n`)
          .join(""),
      );
      writeFileSync(join(path, "log4j.properties"), LOGGING);
      launch("entrypoint.StandaloneSessionClusterEntrypoint");
      for (const end = Date.now() + 90_000; Date.now() < end; await setTimeout(300))
        if (await fetch(`http://127.0.0.1:${port}/overview`).catch(() => false)) return port;
      throw new Error("the JobManager did not start");
    },
  };
}
