// A cluster whose JobManager and TaskManagers are processes of their own, each with its own log.

import { spawn } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, vi } from "vitest";
import { freePort } from "../../free-port.js";
import { scratch } from "../../helpers.js";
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

/** For the length of a test file. */
export function useProcesses(classPath) {
  const folder = scratch();
  const processes = [];
  const stop = () => processes.map((each) => each.kill("SIGKILL"));
  afterAll(stop);

  function launch(mainClass) {
    const logging = [
      `-Dlog.file=${folder.path}/logs/${processes.length}`,
      `-Dlog4j.configurationFile=${folder.path}/log4j.properties`,
    ];
    const args = [
      ...JVM_OPTIONS,
      ...logging,
      "-cp",
      classPath,
      `org.apache.flink.runtime.${mainClass}`,
      "--configDir",
      folder.path,
    ];
    processes.push(
      spawn("java", args, {
        stdio: "ignore",
        env: { ...process.env, FLINK_PLUGINS_DIR: join(flinkLib(), "../plugins") },
      }),
    );
    return processes.at(-1);
  }

  return {
    stop,
    addTaskManager: () => launch("taskexecutor.TaskManagerRunner"),
    logs: () =>
      readdirSync(join(folder.path, "logs"))
        .map((name) => readFileSync(join(folder.path, "logs", name), "utf8"))
        .join(""),
    /** Returns the port of its REST API. */
    async start(config) {
      const port = await freePort();
      const settings = {
        ...Object.fromEntries(ON_LOOPBACK.map((name) => [name, "127.0.0.1"])),
        ...MEMORY,
        "rest.port": port,
        "jobmanager.rpc.port": await freePort(),
        "io.tmp.dirs": folder.path,
        "execution.checkpointing.dir": `file://${folder.path}/checkpoints`,
        ...config,
      };
      mkdirSync(join(folder.path, "logs"));
      writeFileSync(
        join(folder.path, "config.yaml"),
        Object.entries(settings)
          .map(([name, value]) => `${name}: ${value}\n`)
          .join(""),
      );
      folder.write("log4j.properties", LOGGING);
      launch("entrypoint.StandaloneSessionClusterEntrypoint");
      await vi.waitFor(() => fetch(`http://127.0.0.1:${port}/overview`), { timeout: 90_000, interval: 300 });
      return port;
    },
  };
}
