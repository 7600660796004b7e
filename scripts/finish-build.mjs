// The last steps of the builds in tsup.config.js.

import { appendFileSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { buildSync } from "esbuild";

/** Bundling drops most licence notices, so this appends to each file those of the libraries that it holds. */
function addNotices({ outputs }) {
  for (const [bundle, { inputs }] of Object.entries(outputs)) {
    const files = Object.keys(inputs).filter((file) => inputs[file].bytesInOutput > 0);
    const folders = files.flatMap((file) => /node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []);
    for (const folder of new Set(folders)) {
      const { name, version } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
      const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
      const licence = readFileSync(`${folder}/${file}`, "utf8").trim();
      appendFileSync(bundle, `\n/*! Bundled: ${name} ${version}\n\n${licence}\n*/\n`);
    }
  }
}

/** Reads esbuild's account of a build, which is not to be shipped. */
function takeMetafile(format) {
  const path = `dist/metafile-${format}.json`;
  const metafile = JSON.parse(readFileSync(path, "utf8"));
  rmSync(path);
  return metafile;
}

/** @param onlyCommonJs the entries whose ES module only passes on what their CommonJS exports */
export function finishCommonJs(onlyCommonJs) {
  const metafile = takeMetafile("cjs");
  addNotices(metafile);
  for (const entry of onlyCommonJs) {
    const names = metafile.outputs[`dist/${entry}.cjs`].exports.join(", ");
    writeFileSync(`dist/${entry}.js`, `export { ${names} } from "./${entry}.cjs";\n`);
  }
  // The bundles look for these beside themselves.
  copyFileSync("src/savepoint/keys/KeyHelper.java", "dist/KeyHelper.java");
  copyFileSync("java/flink-keygroups-counter.jar", "dist/flink-keygroups-counter.jar");
}

export function finishModules() {
  const metafile = takeMetafile("esm");
  // No chunk has side effects, and a user's bundler warns of each import that is only there for them.
  for (const file of Object.keys(metafile.outputs))
    writeFileSync(file, readFileSync(file, "utf8").replace(/^import "\.\/chunk-\w+\.js";\n/gm, ""));
  addNotices(metafile);
  // The page uses no part of the library that needs Node, so those imports fall away.
  const page = buildSync({
    entryPoints: [{ in: "src/page/main.ts", out: "page" }, "src/page/page.css"],
    ...{ outdir: "dist", bundle: true, minify: true, metafile: true, external: ["node:*"] },
  });
  addNotices(page.metafile);
}
