import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { checkKeyType } from "../src/keys/key-type.js";
import { fromJson } from "../src/keys/values/json.js";
import { range } from "./random.js";

export { range, seeded } from "./random.js";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));
export const CLI = join(ROOT, "dist/cli.cjs");

/** The settings of every property test. */
export const SEEDED = { seed: 20_230_711, numRuns: 200 };

/** For a suite that starts processes or crunches many keys, on a busy machine. */
export const SLOW = { timeout: 120_000 };

export const total = (values) => values.reduce((a, b) => a + b, 0);

/** The keys tenant-1, tenant-2, ... with weights 1/rank^s. */
export const tenants = (s, count = 120) => range(count, (i) => [`tenant-${i + 1}`, 1 / (i + 1) ** s]);

/** The rows of a file that real Flink wrote. */
export function vectors(name) {
  const text = readFileSync(join(ROOT, `test/vectors/${name}.jsonl`), "utf8");
  return text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
}

export const keyFromJson = (keyType, json) => fromJson(checkKeyType(keyType), json);

/** Puts each case's expected message, its last item, in front as its title: it says what the case shows. */
export const byMessage = (cases) =>
  cases.map((row) => [
    String(row.at(-1).source ?? row.at(-1))
      .replace(/\.\*/g, " … ")
      .replace(/\\|^\^|\$$/g, ""),
    ...row,
  ]);

/** What a function throws. */
export function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("nothing was thrown");
}

/** A folder that lasts as long as the test file. */
export function scratch() {
  const path = mkdtempSync(join(tmpdir(), "keygroups-"));
  afterAll(() => rmSync(path, { recursive: true, force: true }));
  const write = (name, content) => {
    writeFileSync(join(path, name), content);
    return join(path, name);
  };
  return { path, write };
}

export function run(command, args, options = {}) {
  return spawnSync(command, args, { encoding: "utf8", maxBuffer: 1 << 28, ...options });
}

/** Runs the built command. Arguments are an array, or a string to cut at spaces. */
export function cli(args, input = "", options = {}) {
  return run(process.execPath, [CLI, ...(Array.isArray(args) ? args : args.split(" "))], {
    input,
    ...options,
  });
}

/** The output of a command that must succeed. */
export function output({ status, stdout, stderr }) {
  if (status !== 0) throw new Error(`exit ${status}\n${stdout}${stderr}`);
  return stdout;
}

export const cliJson = (args, input) =>
  JSON.parse(output(cli(Array.isArray(args) ? [...args, "--json"] : `${args} --json`, input)));
