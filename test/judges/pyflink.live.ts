// Real PyFlink takes a savepoint with a typed and a pickled key, and restores it with another max parallelism.

import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadSaltPlan, parseKeyType, planSalts } from "../../src/index.js";
import { ON_LOOPBACK } from "../flink/harness/standalone.js";
import { cli, cliJson, output, ROOT, range, scratch } from "../helpers.js";

const python = process.env.PYFLINK_PYTHON;
if (!python)
  throw new Error("Set PYFLINK_PYTHON to a python that has apache-flink. docs/contributing.md says how");
const folder = scratch();
const TENANTS = range(30, (i) => `tenant-${i}`);

test("a PyFlink job is described, and its operators keep their state in a change of its settings", () => {
  const home = execFileSync(python, ["-c", "import pyflink; print(pyflink.__path__[0], end='')"], {
    encoding: "utf8",
  });
  folder.write(
    "config.yaml",
    "rest.address: 127.0.0.1\njobmanager.rpc.address: 127.0.0.1\nenv.java.opts.all: --add-opens=java.base/java.util=ALL-UNNAMED --add-opens=java.base/java.lang=ALL-UNNAMED\n",
  );
  const program = folder.write(
    "described.py",
    `from pyflink.common import Types
from pyflink.datastream import StreamExecutionEnvironment
env = StreamExecutionEnvironment.get_execution_environment()
env.from_collection([("a", 1)]).key_by(lambda row: row[0], Types.STRING()).sum(1).name("sum").print()
env.execute()`,
  );
  const env = {
    ...process.env,
    PATH: `${dirname(python)}:${process.env.PATH}`,
    PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION: "python",
    FLINK_CONF_DIR: folder.path,
    FLINK_LOG_DIR: folder.path,
  };
  const jobs = [2, 3].map((parallelism) => {
    const out = join(folder.path, `described-${parallelism}.json`);
    const command = [join(home, "bin/flink"), "run", "-p", `${parallelism}`, "-py", program, "--own-flag"];
    output(cli(["describe", "--out", out, "--", ...command], "", { env }));
    return out;
  });
  const { verdict, operators } = cliJson(["compare", ...jobs]);
  expect([verdict, operators]).toEqual([
    "loads",
    expect.arrayContaining([expect.objectContaining({ name: expect.stringContaining("sum") })]),
  ]);
});

test.each(["process", "thread"])("in %s mode, both keys move to a new max parallelism", (mode) => {
  const input = join(folder.path, mode);
  mkdirSync(input);
  /** Gives the job each tenant once more. */
  function run(name, config) {
    writeFileSync(join(input, name), TENANTS.join("\n"));
    const request = {
      input,
      output: `${input}-${name}.txt`,
      lines: 2 * TENANTS.length,
      savepoints: `${input}-savepoints`,
      config: { "python.execution-mode": mode, ...config },
    };
    const printed = execFileSync(
      python,
      [join(ROOT, "test/judges/saved_job.py"), folder.write(`${mode}.json`, JSON.stringify(request))],
      {
        encoding: "utf8",
        env: {
          ...process.env,
          PATH: `${dirname(python)}:${process.env.PATH}`,
          PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION: "python",
        },
      },
    );
    return {
      path: printed.trim().split("\n").at(-1),
      lines: readFileSync(request.output, "utf8").trim().split("\n"),
    };
  }

  const { path } = run("first", {});
  const out = `${input}-migrated`;
  cliJson(["migrate", path, "--out", out, "-m", "720"]);
  const { lines } = run("second", {
    "execution.state-recovery.path": out,
    "pipeline.max-parallelism": "720",
  });
  expect(lines.sort()).toEqual(
    ["typed", "pickled"].flatMap((uid) => TENANTS.map((tenant) => `${uid} ${tenant} 2 2`)).sort(),
  );

  const plan = folder.write(
    "plan.json",
    JSON.stringify(
      cliJson(["plan", "-", "--type", "Row<String>", "--format", "lines", "-p", "2"], TENANTS.join("\n")),
    ),
  );
  const salting = (uid, ...more) =>
    cli(["migrate", path, "--dry-run", "--plan", plan, "--operator", uid, ...more]);
  expect(salting("pickled").stderr).toMatch(/it is a PyFlink operator/);
  // Thread mode leaves no mark on a typed key, so it takes the user's word.
  const stated = mode === "thread" ? ["--type-of", "typed=PyFlink<String>"] : [];
  expect(salting("typed", ...stated).stderr).toMatch(/it is a PyFlink operator/);
  if (mode === "thread") expect(salting("typed").stdout).toMatch(/If\s+the\s+job\s+is\s+PyFlink's/);
});

describe("a plan as Python", () => {
  const KEYS = ['"quote\\', "東京 😀", ...TENANTS];
  const planFor = (type) =>
    planSalts(
      KEYS.map((key, i) => [key, i < 2 ? 40 : 1]),
      { parallelism: 4, maxParallelism: 140, keyType: parseKeyType(type), splitHotKeys: true },
    );
  const runPython = (plan, code) => {
    folder.write(
      "salt_plan.py",
      output(cli(["emit", folder.write("stored.json", JSON.stringify(plan)), "--as", "python"])),
    );
    const env = {
      ...process.env,
      PATH: `${dirname(python)}:${process.env.PATH}`,
      PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION: "python",
    };
    return execFileSync(python, ["-B", folder.write("job.py", `import json, salt_plan\n${code}`)], {
      encoding: "utf8",
      env,
    });
  };
  const asPython = (value) =>
    `json.loads(bytes.fromhex("${Buffer.from(JSON.stringify(value)).toString("hex")}"))`;

  test.each([1, 2])("of format %i picks the salts that the library does", (version) => {
    const plan = loadSaltPlan({ ...planFor("PyFlink<String>").toJSON(), version });
    const fields = [0, -7, 12, "12", "-5", "", "polygenelubricants", "1".repeat(19), ...KEYS];
    const cases = KEYS.slice(0, 4).flatMap((key) => fields.map((field) => [key, field]));
    const printed = runPython(plan, `print([salt_plan.salted_key(*case)[1] for case in ${asPython(cases)}])`);
    expect(JSON.parse(printed)).toEqual(cases.map(([key, field]) => plan.saltFor(key, field)));
  });

  test.each(["PyFlink<String>", "Pickled<String>"])("gives a job keyed by %s the plan's loads", (type) => {
    const plan = planFor(type);
    const records = KEYS.flatMap((key, i) => range(i < 2 ? 2400 : 60, (id) => [key, id]));
    const printed = runPython(
      plan,
      `
from pyflink.common import Configuration, Types
from pyflink.datastream import StreamExecutionEnvironment
config = Configuration()
for option in ${JSON.stringify(ON_LOOPBACK)}: config.set_string(option, "127.0.0.1")
env = StreamExecutionEnvironment.get_execution_environment(config)
env.set_parallelism(4)
records = ${asPython(records)}
stream = env.from_collection(list(range(len(records))), Types.INT())
salt_plan.key_by(env, stream, lambda i: records[i][0], lambda i: records[i][1]).map(lambda i: i, Types.INT()).print()
env.execute()`,
    );
    const loads = range(
      4,
      (subtask) => printed.split("\n").filter((line) => line.startsWith(`${subtask + 1}> `)).length,
    );
    expect(loads).toEqual(plan.loads.map((load) => expect.closeTo(60 * load, -1)));
  });
});
