import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, vi } from "vitest";
import { analyzeSkew, parseKeyType } from "../../../src/index.js";
import { freePort } from "../../free-port.js";
import { CLI, range } from "../../helpers.js";
import { compile, startFlink } from "./jvm.js";

/** Real Flink, for the length of a test file. */
export function useFlink(...moreJava) {
  const classes = compile(...moreJava);
  const flink = startFlink(classes.classPath);
  afterAll(() => {
    flink.stop();
    classes.remove();
  });
  return { ...flink, classPath: classes.classPath };
}

/** Sums rows of [subtask, count] into a load for each subtask. */
export function loadsFrom(rows, parallelism) {
  const loads = range(parallelism, () => 0);
  for (const [subtask, count] of rows) loads[subtask] += count;
  return loads;
}

/**
 * The loads of keys that take their salts by their index. A plan's own loads share a key exactly, which whole
 * records cannot.
 */
export function dealtLoads(plan, keys) {
  const { parallelism, maxParallelism, keyType } = plan.toJSON();
  const isSql = keyType.startsWith("SQL(");
  const salted = keys.map((key, index) => {
    const salts = plan.saltsOf(key);
    return [...(isSql ? key : [key]), salts[index % salts.length]];
  });
  const saltedType = parseKeyType(isSql ? keyType.replace(/\)$/, ", INT)") : `Tuple2<${keyType},Integer>`);
  return analyzeSkew(salted, { parallelism, maxParallelism, keyType: saltedType }).loads;
}

/** The option that has Flink write a job's archive when it ends, as for a history server. */
export const archiving = (folder) => ({ "jobmanager.archive.fs.dir": `file://${folder}` });

/** The records that each subtask got, for each keyed stage of an ended job, straight from Flink's archive. */
export async function archivedLoads(folder, jobId) {
  const { archive } = await vi.waitFor(() => JSON.parse(readFileSync(join(folder, jobId), "utf8")), {
    timeout: 30_000,
  });
  const answer = (route) => JSON.parse(archive.find(({ path }) => path === `/jobs/${jobId}${route}`).json);
  const { vertices, plan } = answer("");
  const isKeyed = ({ id }) =>
    plan.nodes.find((node) => node.id === id).inputs?.some((input) => input.ship_strategy === "HASH");
  return vertices
    .filter(isKeyed)
    .map(({ id }) => answer(`/vertices/${id}`).subtasks.map(({ metrics }) => metrics["read-records"]));
}

/** Starts a job of java/LiveJob.java on a cluster of its own, and waits until all its vertices run. Returns its address. */
export async function startLive(flink, request) {
  const port = await freePort();
  const config = {
    "rest.bind-port": `${port}`,
    "taskmanager.memory.network.min": "32m",
    "taskmanager.memory.network.max": "32m",
    ...request.config,
  };
  const jobId = await flink.run("LiveJob", { parallelism: 4, ...request, config });
  return whenRunning(`http://127.0.0.1:${port}/jobs/${jobId}`);
}

export async function whenRunning(address) {
  const statuses = async () =>
    (await (await fetch(address)).json()).vertices?.map(({ status }) => status) ?? [];
  await vi.waitUntil(async () => [...new Set(await statuses())].join() === "RUNNING", {
    timeout: 60_000,
    interval: 200,
  });
  return address;
}

export const cancelLive = (flink, address) => flink.run("LiveJob", { cancel: address.slice(-32) });

/** Runs the built command without waiting, so that several can watch their jobs at once. */
export function cliLater(...args) {
  return new Promise((resolve) => {
    execFile(process.execPath, [CLI, ...args], (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });
}
