import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { Types } from "../../src/index.js";
import { output, ROOT, SLOW } from "../helpers.js";
import { bundledSize } from "./bundle.js";
import { userProject } from "./project.js";

const project = userProject();
const OF_SNAPSHOTS = ["crc-32", "fzstd", "hash-wasm", "hyparquet-compressors", "hysnappy", "snappyjs"];

// Every export is kept for good, so adding one is a decision.
const EXPORTS = {
  index: {
    values: `RebalanceKeyCreator Types analyzeSkew assignKeyToParallelOperator assignToKeyGroup
      computeDefaultMaxParallelism computeKeyGroupForKeyHash computeKeyGroupRangeForOperatorIndex
      computeOperatorIndexForKeyGroup createKeyAssigner createSkewAnalyzer defineKeyType generateRebalanceKeys
      isKeyGroupsError loadSaltPlan murmurHash parseKeyType planSalts recommendMaxParallelism sqlKey sweepParallelism tuneMaxParallelism`,
    types: `DefaultKey ErrorCode KeyGroupsError FlinkKeyType KeyAssigner KeyGroupRange KeyTypeDefinition Placement RebalanceOptions SaltPlan
      SaltPlanJson SaltPlanOptions SkewAnalyzer SkewCause SkewOptions SkewReport SweepPoint SweepRange TopKey
      OtherOperator TuneOptions Tuning`,
  },
  testing: { values: "assertBalanced assertDeterministic", types: "BalanceOptions" },
  savepoint: {
    values: "migrateSavepoint readSavepoint readSavepointKeys",
    types:
      "CarriedOperator JobDescription MigrateOptions MigratedOperator Migration MigrationProgress OperatorState Preparation Rehearsal Savepoint SavepointKeys SavepointOperator SnapshotOptions",
  },
  emit: { values: "emitJava emitPython emitSql", types: "SqlOptions" },
  job: {
    values: "compareJobs listJobs readJob",
    types:
      "CompareOptions ComparedOperator Fate JobComparison JobDescription ListedJob Finding JobLoads JobOptions Measure TaskManagerTotal TaskManagerLoad VertexLoads",
  },
  workflows: {
    values: "diagnose mend plan sweep tune",
    types: `Agreement CounterSummary DiagnosedSlices DiagnoseOptions DiagnosedKey Diagnosis Inputs JudgingOptions KeySource KeysOptions Mended MendOptions MendProposal MendRemedy NextStep PlanJobOptions Remedy Sweep
      SweepOptions TuneJobOptions TunedJob WorkflowProgress`,
  },
  topology: {
    values: "assignKafkaPartitions partitionRecords planJob predictLoads",
    types:
      "Job JobInput JobOperator JobPlan JobTask KafkaPartition NamedPartitioner PartitionOptions PredictOptions",
  },
};

describe.each(Object.entries(EXPORTS))("the entry point %s", SLOW, (entry, { values, types }) => {
  const words = (text) => text.split(/\s+/).sort();
  const name = entry === "index" ? "flink-keygroups" : `flink-keygroups/${entry}`;

  test("exports exactly its names, through import and require", () => {
    const script = `import("${name}").then((esm) =>
      console.log(JSON.stringify([esm, require("${name}")].map((api) => Object.keys(api).sort()))))`;
    const printed = output(project.node(project.write(`${entry}.cjs`, script)));
    expect(JSON.parse(printed)).toEqual([words(values), words(values)]);
  });

  test("declares exactly its names, each with a doc comment and a line in the API reference", () => {
    const file = join(ROOT, `dist/${entry}.d.ts`);
    const program = ts.createProgram([file], { module: ts.ModuleKind.NodeNext, types: [], noLib: true });
    const checker = program.getTypeChecker();
    const symbols = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
    const reference = readFileSync(join(ROOT, "docs/api.md"), "utf8");
    const documented = symbols.filter(
      (symbol) =>
        checker.getAliasedSymbol(symbol).getDocumentationComment(checker).length > 0 &&
        new RegExp(`\`(new )?${symbol.name}\\b`).test(reference),
    );
    expect(symbols.map((symbol) => symbol.name).sort()).toEqual(words(`${values} ${types}`));
    expect(documented.map((symbol) => symbol.name)).toEqual(symbols.map((symbol) => symbol.name));

    const functions = symbols
      .map((symbol) => checker.getAliasedSymbol(symbol))
      .filter(({ flags }) => flags & ts.SymbolFlags.Function);
    const lacking = functions.filter((symbol) => {
      const tags = symbol.getJsDocTags(checker).map(({ name }) => name);
      return !["param", "throws", "example"].every((tag) => tags.includes(tag));
    });
    expect(lacking.map(({ name }) => name)).toEqual([]);
  });
});

describe("the built package", SLOW, () => {
  test("infers keys from their types, and does not compile a wrong one", () => {
    const source = readFileSync(new URL("types.ts", import.meta.url));
    const files = ["types.mts", "types.cts"].map((name) => project.write(name, source));
    expect(project.tsc("--noEmit", "--declaration", ...files)).toMatchObject({ status: 0, stdout: "" });
  });

  test("shows each member of Types with its comment in an editor", () => {
    const file = join(ROOT, "dist/index.d.ts");
    const program = ts.createProgram([file], { module: ts.ModuleKind.NodeNext, types: [], strict: true });
    const checker = program.getTypeChecker();
    const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
    const members = checker.getTypeOfSymbol(exported.find(({ name }) => name === "Types")).getProperties();
    const documented = members.filter((member) => member.getDocumentationComment(checker).length > 0);
    expect(documented.map(({ name }) => name)).toEqual(Object.keys(Types));
  });

  test("takes a key type and a plan made through require in functions that came through import", () => {
    const script = `const { Types, planSalts } = require("flink-keygroups");
      import("flink-keygroups").then((esm) => {
        const options = { parallelism: 5, keyType: Types.LONG };
        console.log(esm.generateRebalanceKeys(5, options), esm.planSalts([], { ...options, previous: planSalts([], options) }).moved);
      })`;
    expect(output(project.node(project.write("mixed.cjs", script)))).toBe("[ 4n, 9n, 10n, 0n, 2n ] []\n");
  });

  test("adds under 3 kB to a bundle that imports only murmurHash", () => {
    expect(bundledSize("murmurHash")).toBeLessThan(3000);
  });

  test("analyses a million distinct keys in a heap too small to hold them", () => {
    const script = `import { analyzeSkew } from "flink-keygroups";
      function* keys() { for (let i = 0; i < 1e6; i++) yield "a-rather-long-key-" + i; }
      console.log(analyzeSkew(keys(), { parallelism: 8 }).total);`;
    expect(output(project.node("--max-old-space-size=32", project.write("flat.js", script)))).toBe(
      "1000000\n",
    );
  });

  test.each([
    ["cli.cjs", ["@exodus/bytes", "commander", ...OF_SNAPSHOTS, "js-yaml", "lossless-json"]],
    ["job.js", []],
    ["job.cjs", []],
    ["workflows.cjs", ["@exodus/bytes", ...OF_SNAPSHOTS, "js-yaml", "lossless-json"]],
    ["savepoint.cjs", [...OF_SNAPSHOTS, "js-yaml"]],
    ["index.cjs", []],
  ])("%s loads only these libraries, and carries the licence of each", (file, libraries) => {
    const textOf = (name) => readFileSync(join(ROOT, "dist", name), "utf8");
    const loaded = new Set([file]);
    for (const name of loaded)
      for (const chunk of textOf(name).match(/chunk-\w+\.c?js/g) ?? []) loaded.add(chunk);
    const notices = Array.from(loaded, textOf)
      .join("")
      .matchAll(/Bundled: (\S+) .*\n[^*]*?(Permission is hereby granted|Apache License)/g);
    expect(Array.from(notices, (match) => match[1]).sort()).toEqual(libraries.toSorted());
  });

  test("is under 3.5 MB", () => {
    const files = ["dist", "docs"].flatMap((folder) =>
      readdirSync(join(ROOT, folder)).map((name) => join(ROOT, folder, name)),
    );
    expect(files.reduce((bytes, file) => bytes + statSync(file).size, 0)).toBeLessThan(3.5e6);
  });
});
