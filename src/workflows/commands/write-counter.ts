// The command `counter`.

import { copyFileSync, mkdirSync } from "node:fs";
import { resolve } from "node:path";
import { optionNamed, within } from "../../core/errors.js";
import { checkName } from "../../core/guards.js";
import { COUNTER_CLASS, COUNTER_JAR } from "../../job/counter.js";
import { shippedFile } from "../../savepoint/io/locate.js";

/** Where the jar was written, and the settings to give the job. */
export interface WrittenCounter {
  path: string;
  settings: Record<string, string>;
}

export function writeCounter(folder: string): WrittenCounter {
  checkName(optionNamed("out"), folder);
  const path = resolve(folder, COUNTER_JAR);
  within(optionNamed("out"), () => {
    mkdirSync(folder, { recursive: true });
    copyFileSync(shippedFile(COUNTER_JAR), path);
  });
  // The backend is left to fill in, since a wrong one could move the job's state to the heap.
  return { path, settings: { "state.backend.type": COUNTER_CLASS, "keygroups.backend": "BACKEND" } };
}
