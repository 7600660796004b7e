import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

/** The bytes that one import from the built package adds to a user's minified bundle. */
export function bundledSize(name) {
  const stdin = {
    contents: `import { ${name} } from "flink-keygroups"; console.log(${name});`,
    resolveDir: fileURLToPath(new URL(".", import.meta.url)),
  };
  return buildSync({ stdin, bundle: true, minify: true, format: "esm", write: false }).outputFiles[0].contents
    .length;
}
