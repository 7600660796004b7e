import { readdirSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { output, ROOT, run, scratch } from "../helpers.js";

const KEYS = "4, 6, 14, 9, 41, 10, 1, 0, 3, 2";

function install(source, ...others) {
  const project = scratch();
  const env = { ...process.env, NO_COLOR: "1", FORCE_COLOR: undefined };
  const inProject = (command, ...args) => run(command, args, { cwd: project.path, env });
  beforeAll(() => {
    project.write("package.json", '{ "private": true }');
    output(inProject("npm", "install", "--prefer-offline", source(project.path), ...others));
  });
  return { ...project, run: inProject };
}

function pack(folder) {
  output(run("npm", ["pack", "--pack-destination", folder], { cwd: ROOT }));
  return join(
    folder,
    readdirSync(folder).find((name) => name.endsWith(".tgz")),
  );
}

const packed = install(pack);
const cloned = install(() => `git+${pathToFileURL(ROOT)}`);

describe.each([
  ["npm pack", packed],
  ["a git URL of the last commit", cloned],
])("installed from %s", (_, project) => {
  test("it runs through import, require and npx", () => {
    const print = "console.log(generateRebalanceKeys(10).join(', '))";
    project.write("a.mjs", `import { generateRebalanceKeys } from "flink-keygroups"; ${print}`);
    project.write("a.cjs", `const { generateRebalanceKeys } = require("flink-keygroups"); ${print}`);
    expect(output(project.run("node", "a.mjs"))).toBe(`${KEYS}\n`);
    expect(output(project.run("node", "a.cjs"))).toBe(`${KEYS}\n`);
    expect(output(project.run("npx", "flink-keygroups", "keys", "10"))).toBe(`${KEYS}\n`);
  });

  test("it brings one dependency", () => {
    const installed = readdirSync(join(project.path, "node_modules")).filter((name) => !name.startsWith("."));
    expect(installed).toEqual(["flink-keygroups", "murmurhash3js-revisited"]);
  });
});

const SUITE = `
  test("even keys", () => {
    assertBalanced(generateRebalanceKeys(4), { parallelism: 4 });
    assertDeterministic([1], { keySelector: () => [Buffer.from("a"), new Date(0)], keyType: sqlKey("BYTES", "TIMESTAMP_LTZ") });
  });
  test("skewed keys", () => assertBalanced(["a", "b"], { parallelism: 12 }));
  test("random keys", () => assertDeterministic([1], { keySelector: () => String(Math.random()) }));`;
const REQUIRES = `
  const { generateRebalanceKeys, sqlKey } = require("flink-keygroups");
  const { assertBalanced, assertDeterministic } = require("flink-keygroups/testing");`;
const IMPORTS = REQUIRES.replace(/const (.*) = require\((.*)\)/g, "import $1 from $2");
const VITEST = join(ROOT, "node_modules/.bin/vitest");

// Jest would be over half of our lock file, so it is installed only here, in a project that uses it.
const withJest = install(pack, "jest@30");

test.each([
  ["vitest", "v.test.mjs", IMPORTS, [VITEST, "run", "--globals"], /2 failed \| 1 passed/],
  ["jest", "j.test.js", REQUIRES, ["node_modules/.bin/jest"], /2 failed, 1 passed/],
  ["node:test", "n.test.mjs", `import { test } from "node:test"; ${IMPORTS}`, ["--test"], /pass 1\n. fail 2/],
])("the assertions pass and fail under %s", (_, file, header, command, summary) => {
  withJest.write(file, header + SUITE);
  const { status, stdout, stderr } = withJest.run("node", ...command, file);
  expect(status).toBe(1);
  expect(stdout + stderr).toMatch(summary);
  expect(stdout + stderr).toContain("Cause: too-few-keys");
  expect(stdout + stderr).toContain("is not in KeyGroupRange");
});
