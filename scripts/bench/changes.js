// `describe` and `compare`, for a job of a few operators and one of thousands.

import { strictEqual } from "node:assert";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { bestOf, row, table, time, timed } from "./harness.js";
import { packJob, writeClient } from "./live-job.js";

const CLI = fileURLToPath(new URL("../../dist/cli.cjs", import.meta.url));
const quietly = (program, words) => timed(() => void execFileSync(program, words, { stdio: "ignore" }));

export function changes(parent, classPath) {
  const folder = mkdtempSync(join(parent, "changes-"));
  const jar = packJob(folder, classPath, "WideJob");
  // Nothing listens there, and neither command asks.
  const flink = writeClient(folder, 1);
  const [before, after] = ["before.json", "after.json"].map((name) => join(folder, name));
  const describe = (out, ...words) =>
    quietly(process.execPath, [CLI, "describe", "--out", out, "--", flink, "run", jar, ...words]);
  function compare() {
    const { stdout } = spawnSync(process.execPath, [CLI, "compare", before, after, "--json"], {
      maxBuffer: 1 << 28,
    });
    strictEqual(JSON.parse(stdout).verdict, "migrate");
  }

  table("Keyed operators", "`describe`", "Flink's own `flink info`", "`compare`");
  for (const branches of [1, 400]) {
    describe(after, `${branches}`, "printed");
    const runs = bestOf(
      2,
      "seconds",
      () => describe(before, `${branches}`),
      () => quietly(flink, ["info", jar, `${branches}`]),
      () => timed(compare),
    );
    row(5 * branches, ...runs.map(({ seconds }) => time(seconds)));
  }
}
