// The steps that the live tests of a migration share.

import { join } from "node:path";
import { cli, cliJson, output, scratch } from "../../helpers.js";
import { saving, TENANTS } from "../cases/state-jobs.js";

export const setting = (maxParallelism, config) => ({
  ...config,
  "pipeline.max-parallelism": `${maxParallelism}`,
});
export const sourcesOf = (lines) => [...new Set(Object.keys(lines).map((line) => line.split(" ")[0]))].sort();
export const naming = (kinds) => kinds.flatMap((kind) => ["--operator", kind]);

export function migrations(flink) {
  const folder = scratch();
  let count = 0;
  const newFolder = () => join(folder.path, `migrated-${++count}`);

  const save = (job, after, kind) =>
    flink.run("StateJob", saving({ parallelism: 3, ...job }, folder.path, kind, after));
  const finish = (job, { path, timersDue }) =>
    flink.run("StateJob", { ...job, parallelism: 5, restore: path, timersDue });

  /** Migrates with the command, and returns what `finish` needs. */
  function migrated(saved, ...flags) {
    const path = newFolder();
    return { ...saved, path, report: cliJson(["migrate", saved.path, "--out", path, ...flags]) };
  }

  /** A plan from the command, as a file and as the Java that it emits. */
  function plan(weightOf, ...flags) {
    const input = JSON.stringify(TENANTS.map((k, i) => ({ k, n: weightOf(i) })));
    const args = ["plan", "-", "--key", "k", "--weight", "n", "--type", "String", "-p", "5", ...flags];
    const json = cliJson(args, input);
    const file = folder.write(`plan-${++count}.json`, JSON.stringify(json));
    return { json, file, salts: output(cli([...args, "--emit", "java"], input)) };
  }

  return { newFolder, save, finish, migrated, plan };
}
