// Rewrites one file of test/vectors from the real thing, or with --check fails if it would change. Uses none of
// the library. docs/contributing.md says where each judge comes from.
//   make-vectors.js scala-2.12|scala-2.13|scala-3 JARS    make-vectors.js lombok JAR    make-vectors.js pyflink PYTHON

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { writeVectors } from "../write-vectors.js";
import { askLombok } from "./lombok.js";
import { askPyFlink } from "./pyflink.js";
import { askScala } from "./scala.js";

const JUDGES = {
  "scala-2.12": (jars, folder) => askScala("2.12", jars, folder),
  "scala-2.13": (jars, folder) => askScala("2.13", jars, folder),
  "scala-3": (jars, folder) => askScala("3", jars, folder),
  lombok: askLombok,
  pyflink: askPyFlink,
};

const [name, path] = process.argv.slice(2);
if (!JUDGES[name] || !path)
  throw new Error(`give one of ${Object.keys(JUDGES).join(", ")}, and then its path`);
const folder = mkdtempSync(join(tmpdir(), "judge-"));
try {
  writeVectors(name, JUDGES[name](path, folder));
} finally {
  rmSync(folder, { recursive: true });
}
