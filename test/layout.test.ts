import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { createProgram } from "../src/cli/program.js";
import { withFlags } from "../src/report/commands.js";
import { ROOT } from "./helpers.js";

/**
 * The rooms in their order. Each may import only those above it, and besides them only what its line lists. "node:"
 * stands for all of Node's own modules. "savepoint" is the files that lie directly in that folder.
 */
const ROOMS = {
  core: ["murmurhash3js-revisited"],
  keys: [],
  rebalance: [],
  salts: [],
  "salts/planner": [],
  skew: [],
  "index.ts": [],
  text: [],
  topology: [],
  testing: [],
  emit: [],
  job: ["node:"],
  input: ["node:", "lossless-json", "@exodus/bytes"],
  "savepoint/buffer-pool.ts": [],
  "savepoint/io": ["node:", "@aws-sdk/client-s3"],
  "savepoint/format": ["hysnappy", "crc-32"],
  "savepoint/rocksdb": ["node:zlib", "fzstd", "hash-wasm", "hyparquet-compressors", "snappyjs"],
  "savepoint/state": ["node:timers"],
  "savepoint/keys": ["node:child_process", "node:path", "node:util"],
  "savepoint/migrate": ["node:", "js-yaml", "../package.json"],
  savepoint: [],
  workflows: ["node:"],
  report: [],
  page: ["@observablehq/plot"],
  cli: ["node:", "commander", "../package.json"],
};

const SOURCE = join(ROOT, "src");
const slashed = (path) => path.replaceAll(sep, "/");
const files = readdirSync(SOURCE, { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .map(slashed);

const textOf = (file) => readFileSync(join(SOURCE, file), "utf8");

/** What a file imports: paths within src/, and the names of packages. */
function importsOf(file) {
  const { importedFiles } = ts.preProcessFile(textOf(file), true, true);
  return importedFiles.map(({ fileName }) => {
    if (!fileName.startsWith(".")) return fileName;
    return slashed(relative(SOURCE, join(SOURCE, dirname(file), fileName))).replace(/\.js$/, ".ts");
  });
}

const isWithin = (path, place) =>
  path === place || path.startsWith(place.endsWith(":") ? place : `${place}/`);

const rooms = Object.keys(ROOMS);
const roomOf = (file) => rooms.filter((room) => isWithin(file, room)).sort((a, b) => b.length - a.length)[0];
const imports = new Map(files.map((file) => [file, importsOf(file)]));

test.each(files)("%s imports only what its room may", (file) => {
  const room = roomOf(file);
  expect(room, "the folder needs a line in ROOMS").toBeDefined();
  const isAllowed = (path) =>
    files.includes(path)
      ? rooms.indexOf(roomOf(path)) <= rooms.indexOf(room)
      : ROOMS[room].some((place) => isWithin(path, place));
  expect(imports.get(file).filter((path) => !isAllowed(path))).toEqual([]);
});

test("no files import each other in a circle, not even for types", () => {
  const finished = new Set();
  const circles = [];
  function visit(file, path) {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(" > "));
    if (path.includes(file) || finished.has(file)) return;
    for (const next of imports.get(file) ?? []) visit(next, [...path, file]);
    finished.add(file);
  }
  for (const file of files) visit(file, []);
  expect(circles).toEqual([]);
});

test.each([
  ["Flink's formats do no I/O", /^savepoint\/(format|rocksdb)/, /^savepoint\/io/],
  ["a job is read without the decoders of files", /^job/, /^input/],
  [
    "a report runs no planner and reads no file",
    /^report/,
    /^(salts\/planner|skew\/(tuning|remedies)|input)/,
  ],
])("%s", (_, importer, imported) => {
  const importers = files.filter((file) => importer.test(file));
  expect(importers).not.toEqual([]);
  expect(importers.filter((file) => imports.get(file).some((path) => imported.test(path)))).toEqual([]);
});

// These write the command lines of a pod and of kubectl.
const library = files.filter(
  (file) => !/^(cli|report|page)\/|cluster\/(manifest|kubernetes|kubectl)/.test(file),
);
const flags = new Set(createProgram().commands.flatMap(({ options }) => options.map(({ long }) => long)));

test("the library names no flag of the command", () => {
  // Flink's own command has a --type too, and a comment may say which --json a type is.
  const named = (file) =>
    textOf(file)
      .replace(/flink stop --type|"stop",\s+"--type"|`\w+ --json`|flink-keygroups \w+ --(json|out)/g, "")
      .match(/--[a-z][a-z-]+/g) ?? [];
  expect(
    library
      .filter((file) => file !== "workflows/option-table.ts")
      .flatMap((file) =>
        named(file)
          .filter((flag) => flags.has(flag))
          .map((flag) => `${file}: ${flag}`),
      ),
  ).toEqual([]);
});

test("each option that the library may name is shown as its flag", () => {
  const inCamelCase = (flag) => flag.slice(2).replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  const ofOptions = [...flags].filter((flag) => !/^--(no-.*|json|emit|as)$/.test(flag));
  expect(ofOptions.map((flag) => withFlags(`\`${inCamelCase(flag)}\``))).toEqual(ofOptions);
});

test("every error is made where it gets its code", () => {
  const makers = files.filter((file) => /new (Type|Range)?Error\(/.test(textOf(file)));
  expect(makers).toEqual([]);
});

test("no two files declare a type or a class of the same name", () => {
  const names = files.flatMap(
    (file) =>
      readFileSync(join(SOURCE, file), "utf8").match(/(?<=^(export )?(interface|class|type) )\w+/gm) ?? [],
  );
  expect(names.filter((name, i) => names.indexOf(name) !== i)).toEqual([]);
});

test("an entry point reaches every file, so no key type or format is missing from its table", () => {
  const entries = readFileSync(join(ROOT, "tsup.config.js"), "utf8").match(/src\/[\w/]+\.ts/g);
  entries.push("src/page/main.ts");
  const reached = new Set(entries.map((path) => path.replace("src/", "")));
  for (const file of reached) {
    for (const path of importsOf(file)) if (files.includes(path)) reached.add(path);
  }
  expect(files.filter((file) => !reached.has(file) && !file.endsWith(".d.ts"))).toEqual([]);
});
