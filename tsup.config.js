// The package holds its large code once, as CommonJS in shared chunks, which both `require` and `import` can load.
// The small entries are also built as ES modules, so that a bundler can drop what a service does not use.

import { rmSync } from "node:fs";
import { defineConfig } from "tsup";
import { finishCommonJs, finishModules } from "./scripts/finish-build.mjs";

const SMALL = {
  index: "src/index.ts",
  testing: "src/testing/index.ts",
  topology: "src/topology/index.ts",
  emit: "src/emit/index.ts",
  job: "src/job/index.ts",
};
const LARGE = { savepoint: "src/savepoint/index.ts", workflows: "src/workflows/index.ts" };
const PROGRAMS = { cli: "src/cli/main.ts", "migrate-worker": "src/savepoint/migrate/worker.ts" };

// The three builds run side by side, so none of them can clear the folder.
rmSync("dist", { recursive: true, force: true });

export default defineConfig([
  {
    entry: { ...SMALL, ...LARGE, ...PROGRAMS },
    format: "cjs",
    target: "node20",
    splitting: true,
    // Without this, tsup would turn the chunks into CommonJS by a tool that also rewrites `?.` into slow calls.
    treeshake: true,
    metafile: true,
    onSuccess: () => finishCommonJs(Object.keys(LARGE)),
  },
  {
    entry: SMALL,
    format: "esm",
    target: "node20",
    metafile: true,
    onSuccess: finishModules,
  },
  {
    entry: { ...SMALL, ...LARGE },
    format: ["esm", "cjs"],
    dts: { only: true, compilerOptions: { noCheck: true } },
  },
]);
