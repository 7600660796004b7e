import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

/** The folders of Java that the jobs of jobs.js need. The combiner is the one that the command prints, and goes into this folder. */
export function editsInJava(folder) {
  const cli = fileURLToPath(new URL("../../../../dist/cli.cjs", import.meta.url));
  writeFileSync(
    join(folder, "LocalCombiner.java"),
    execFileSync(process.execPath, [cli, "emit", "--combiner", "--as", "java"]),
  );
  return [new URL("../../java/edits", import.meta.url), pathToFileURL(folder)];
}
