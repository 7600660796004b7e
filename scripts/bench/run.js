// Times the built package beside its peers. docs/benchmarks.md gives the method. Arguments pick parts, such as "keys".

import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { compile } from "../../test/flink/harness/jvm.js";
import { alone } from "./alone.js";
import { changes } from "./changes.js";
import { besideCopy, besideS3 } from "./copies.js";
import { downtimeInMinio, downtimeOnDisk } from "./downtime.js";
import { files } from "./files.js";
import { counterCost, keyGroupCost } from "./key-groups.js";
import { keys } from "./keys.js";
import { mendBySteps } from "./mend.js";
import { page } from "./page.js";
import { memoryAtScale, ownClasses, rocksdb, savepoints } from "./savepoints.js";
import { searches } from "./searches.js";
import { awkwardShapes } from "./shapes.js";
import { tasks } from "./tasks.js";

const PARTS = {
  keys,
  files,
  searches,
  savepoints,
  rocksdb,
  classes: ownClasses,
  copy: besideCopy,
  s3: besideS3,
  shapes: awkwardShapes,
  alone,
  memory: memoryAtScale,
  groups: keyGroupCost,
  counter: counterCost,
  downtime: downtimeOnDisk,
  "downtime-s3": downtimeInMinio,
  mend: mendBySteps,
  changes,
  tasks,
  page,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!names.every((name) => PARTS[name])) throw new Error(`the parts are ${Object.keys(PARTS).join(", ")}`);
const classes = compile(new URL(".", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "keygroups-bench-"));
try {
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
  for (const name of names) await PARTS[name](folder, classes.classPath);
} finally {
  classes.remove();
  rmSync(folder, { recursive: true });
}
