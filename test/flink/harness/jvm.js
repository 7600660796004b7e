import { execFileSync, spawn } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const HOW_TO_GET_FLINK = `Set FLINK_LIB to a folder of Flink's jars: the lib/ of a Flink download, or conda-forge's:
  micromamba create -y -p .flink/2.2.0 -c conda-forge --no-deps apache-flink-libraries=2.2.0
  export FLINK_LIB=$PWD/.flink/2.2.0/pyflink/lib
A JDK 17 or later must be on the PATH too.`;

export function flinkLib(variable = "FLINK_LIB") {
  const lib = process.env[variable];
  if (lib && existsSync(lib) && readdirSync(lib).some((name) => name.startsWith("flink-dist"))) return lib;
  throw new Error(HOW_TO_GET_FLINK.replaceAll("FLINK_LIB", variable));
}

export const COUNTER_JAR = fileURLToPath(
  new URL("../../../java/flink-keygroups-counter.jar", import.meta.url),
);

/** Such as "1.20". */
export function flinkVersion() {
  return /flink-dist-(\d+\.\d+)/.exec(readdirSync(flinkLib()).join())[1];
}

/** Compiles the Java of java/, and of any other folder, against Flink. Returns the class path, and a function that removes the classes. */
export const compile = (...others) => compileAgainst(flinkLib(), ...others);

export function compileAgainst(lib, ...others) {
  const jars = join(lib, "*") + delimiter + COUNTER_JAR;
  const folders = [new URL("../java/common", import.meta.url), ...others].map((folder) =>
    fileURLToPath(folder),
  );
  const sources = folders
    .flatMap((path) => readdirSync(path).map((name) => join(path, name)))
    .filter((path) => path.endsWith(".java"));
  const classes = mkdtempSync(join(tmpdir(), "flink-classes-"));
  execFileSync("javac", ["-proc:none", "-encoding", "UTF-8", "-cp", jars, "-d", classes, ...sources]);
  // This is how Flink finds the tests' own connectors.
  const connectors = ["Tables", "Outputs", "Rows"].filter((name) =>
    existsSync(join(classes, `${name}.class`)),
  );
  mkdirSync(join(classes, "META-INF/services"), { recursive: true });
  writeFileSync(
    join(classes, "META-INF/services/org.apache.flink.table.factories.Factory"),
    connectors.join("\n"),
  );
  return { classPath: classes + delimiter + jars, remove: () => rmSync(classes, { recursive: true }) };
}

export const JVM_OPTIONS = [
  "-XX:+UseSerialGC",
  "-XX:TieredStopAtLevel=1",
  // The option above shrinks this cache to 48 MB, which the jobs of one test file can fill.
  "-XX:ReservedCodeCacheSize=240m",
  // The JVM's own warnings must not get among the answers on stdout.
  "-XX:+DisplayVMOutputToStderr",
  "-Xlog:disable",
  "--add-opens=java.base/java.util=ALL-UNNAMED",
];

/** Starts java/Main.java. `run(program, request)` gives the program's result, or throws its stack trace. */
export function startFlink(classPath) {
  const jvm = spawn("java", [...JVM_OPTIONS, "-cp", classPath, "Main"], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const answers = createInterface({ input: jvm.stdout })[Symbol.asyncIterator]();
  return {
    async run(program, request) {
      jvm.stdin.write(`${JSON.stringify({ program, ...request })}\n`);
      const { value = '{"error":"the JVM exited"}' } = await answers.next();
      const { result, error } = JSON.parse(value);
      if (error) throw new Error(error);
      return result;
    },
    stop: () => jvm.stdin.end(),
  };
}
