// Flink's own command line, as a script that a test can run or hand to ours.

import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { scratch } from "../../helpers.js";
import { JVM_OPTIONS } from "./jvm.js";

/** Writes a script that starts Flink's client, with the configuration in the script's own folder. Returns its path. */
export function writeFlinkCommand(folder, classPath) {
  const java = `java ${JVM_OPTIONS.join(" ")} -cp "${classPath}" org.apache.flink.client.cli.CliFrontend`;
  const path = folder.write("flink", `#!/bin/sh\nFLINK_CONF_DIR="${folder.path}" exec ${java} "$@"\n`);
  chmodSync(path, 0o755);
  return path;
}

/** Flink's command with nothing but its own jars, and described/DescribedJob.java as a jar. */
export function useDescribedJob(lib) {
  const folder = scratch();
  const [classes, jar] = [join(folder.path, "classes"), join(folder.path, "job.jar")];
  mkdirSync(classes);
  const source = fileURLToPath(new URL("../java/described/DescribedJob.java", import.meta.url));
  execFileSync("javac", ["-proc:none", "-cp", join(lib, "*"), "-d", classes, source]);
  execFileSync("jar", ["--create", "--file", jar, "--main-class", "DescribedJob", "-C", classes, "."]);
  return {
    folder,
    jar,
    flink: writeFlinkCommand(folder, join(lib, "*")),
    /** Flink 1.18 knows only the older name of the file. */
    configure(port, more = "") {
      const name = /1\.18/.test(lib) ? "flink-conf.yaml" : "config.yaml";
      const onLoopback =
        "rest.address: 127.0.0.1\njobmanager.rpc.address: 127.0.0.1\nrest.retry.max-attempts: 0\n";
      folder.write(name, `${onLoopback}rest.port: ${port}\n${more}`);
    },
  };
}
