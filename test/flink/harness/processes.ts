import { afterAll } from "vitest";
import { scratch } from "../../helpers.js";
import { standaloneCluster } from "./standalone.js";

/** A cluster of separate processes, for the length of a test file. */
export function useProcesses(classPath) {
  const cluster = standaloneCluster(classPath, scratch().path);
  afterAll(cluster.stop);
  return cluster;
}
