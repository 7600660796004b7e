// Runs the examples of the README and docs/ against the built package.
//   ts         is compiled and run, and prints the text block after it. A vitest example fails with that text.
//   console    holds "$ " commands, each followed by its output.
//   java, sql  is an excerpt from a live test.
// The sh blocks and the README's shell block need a cluster, so the live tests run those.

import { execFile } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { runInNewContext } from "node:vm";
import { buildSync } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import { CLI, output, ROOT, run, SLOW } from "./helpers.js";
import { routesOf, serve } from "./job/cluster.js";
import { userProject } from "./package/project.js";
import { fixture } from "./savepoint/fixtures.js";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const filesIn = (folder, pattern) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => pattern.test(name))
    .map((name) => `${folder}/${name}`);

const pages = ["README.md", ...filesIn("docs", /\.md$/)];
const blocks = pages.flatMap((page) =>
  Array.from(read(page).matchAll(/^```(\w*)\n(.*?)^```$/gms), ([, language, code]) => ({
    page,
    language,
    code,
  })),
);
const inLanguage = (...languages) =>
  blocks.map((block, index) => ({ ...block, index })).filter(({ language }) => languages.includes(language));

const project = userProject();
cpSync(join(ROOT, "docs"), join(project.path, "docs"), { recursive: true });
cpSync(fixture("tenants"), join(project.path, "savepoint-1a2b3c"), { recursive: true });

describe("TypeScript", SLOW, () => {
  const examples = inLanguage("ts");
  beforeAll(() => {
    output(project.tsc(...examples.map(({ code, index }) => project.write(`example${index}.test.ts`, code))));
  }, SLOW.timeout);

  test.each(examples)("block $index, in $page", async ({ code, index }) => {
    const shown = blocks[index + 1];
    const file = `example${index}.test.js`;
    expect(shown.language).toBe("text");
    if (code.includes('from "vitest"')) {
      const { stdout } = project.tool("vitest/vitest.mjs", "run", "--reporter=json", file);
      const [failure] = JSON.parse(stdout).testResults[0].assertionResults[0].failureMessages;
      const message = `${failure.split("\n    at ")[0]}\n`;
      expect(shown.code.endsWith("…\n") ? message.replace(/\n.*/s, "\n…\n") : message).toBe(shown.code);
    } else {
      const { url } = await serve(routesOf([{ name: "count", loads: [900, 16_000, 2000, 1100] }]));
      const options = { cwd: project.path, env: { ...process.env, NO_COLOR: "1", CLUSTER: url } };
      expect((await promisify(execFile)(process.execPath, [file], options)).stdout).toBe(shown.code);
    }
  });
});

describe("the command line", SLOW, () => {
  test.each(inLanguage("console"))("block $index, in $page", ({ code }) => {
    const commands = code.match(/^\$ (.*\\\n)*.*\n/gm);
    const define = `flink-keygroups() { "${process.execPath}" "${CLI}" "$@"; }; exec 2>&1\n`;
    const transcript = commands.map((command) => {
      const script = define + command.slice(2).replace("npx ", "");
      return command + run("bash", ["-c", script], { cwd: project.path }).stdout;
    });
    expect(transcript.join("")).toBe(code);
  });
});

test.each(inLanguage("java", "sql"))("block $index, in $page, is part of a live test", ({ code }) => {
  const squeeze = (text) => text.replace(/\s+/g, "");
  const live = [
    ...filesIn("test/flink", /\.live\.ts$/),
    ...filesIn("test/flink/java/common", /\.java$/),
    "test/flink/java/changed/ChangedJob.java",
  ];
  expect(live.filter((file) => squeeze(read(file)).includes(squeeze(code)))).not.toEqual([]);
});

test("links lead to files that exist", () => {
  const targets = pages.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!http)([^)#]+)/g), ([, path]) => join(ROOT, dirname(page), path)),
  );
  expect(targets.length).toBeGreaterThan(pages.length);
  expect(targets.filter((target) => !existsSync(target))).toEqual([]);
});

test("links lead to headings that exist", () => {
  const anchorsOf = (page) =>
    Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
      heading
        .replace(/\]\(.*?\)/g, "")
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const links = pages.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!http)([^)#]*)#([^)]+)/g), ([, path, anchor]) => ({
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(pages.length);
  expect(links.filter(({ target, anchor }) => !anchorsOf(target).includes(anchor))).toEqual([]);
});

test("the API reference has an example for each entry, and is right about which suit a browser", SLOW, () => {
  const reference = read("docs/api.md");
  const rows = Array.from(reference.matchAll(/^\| \[`(flink-keygroups.*?)`\].*\| (Yes|No)/gm));
  expect(rows).toHaveLength(Object.keys(JSON.parse(read("package.json")).exports).length - 1);
  for (const [, entry, answer] of rows) {
    expect(reference).toContain(`} from "${entry}";`);
    const stdin = { contents: `export * from "${entry}"`, resolveDir: project.path };
    const bundle = () =>
      buildSync({ stdin, bundle: true, write: false, logLevel: "silent", globalName: "api" });
    // A bare context has none of Node's globals.
    if (answer === "Yes")
      expect(runInNewContext(`${bundle().outputFiles[0].text}; Object.keys(api).length`)).toBeGreaterThan(0);
    else expect(bundle).toThrow(/Could not resolve/);
  }
});

test("the changelog has this version", () => {
  expect(read("CHANGELOG.md")).toContain(`\n## ${JSON.parse(read("package.json")).version}, `);
});
