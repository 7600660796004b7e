// Builds java/flink-keygroups-counter.jar, which is kept in git so that nobody else needs a JDK. With --check it only
// compares. Every warning of javac's linter is an error. It needs a JDK 17, and any version of Flink in FLINK_LIB.

import { execFileSync } from "node:child_process";
import { copyFileSync, cpSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { flinkLib } from "../test/flink/harness/jvm.js";

const inJava = (path) => fileURLToPath(new URL(`../java/${path}`, import.meta.url));
const JAR = inJava("flink-keygroups-counter.jar");
/** This is how Flink finds the describer. */
const SERVICES = "META-INF/services/org.apache.flink.core.execution.PipelineExecutorFactory";
const namesIn = (folder) =>
  readdirSync(join(folder, "keygroups"))
    .sort()
    .map((name) => `keygroups/${name}`);
const folder = mkdtempSync(join(tmpdir(), "counter-"));

try {
  // The warnings that are off are about Flink's own jars.
  const lint = ["-Xlint:all,-path,-classfile", "-Xdoclint:all,-missing", "-Werror"];
  const options = ["--release", "8", "-proc:none", "-cp", join(flinkLib(), "*"), "-d", folder];
  execFileSync("javac", [...lint, ...options, ...namesIn(inJava("src"))], {
    cwd: inJava("src"),
    stdio: "inherit",
  });
  cpSync(inJava(`src/${SERVICES}`), join(folder, SERVICES));
  // With no manifest, compression or real date, the same classes give the same bytes.
  const reproducible = ["--no-manifest", "--no-compress", "--date=2026-01-01T00:00:00Z"];
  execFileSync("jar", ["--create", "--file", "built.jar", ...reproducible, ...namesIn(folder), SERVICES], {
    cwd: folder,
  });

  const built = join(folder, "built.jar");
  if (!process.argv.includes("--check")) copyFileSync(built, JAR);
  else if (!readFileSync(built).equals(readFileSync(JAR)))
    throw new Error("the jar is not what java/src builds. Run npm run counter");
} finally {
  rmSync(folder, { recursive: true });
}
