// `describe`, with Flink's own command. A server stands where the cluster would, and must never hear of a job.

import { execFile } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { delimiter, join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { run } from "../helpers.js";
import { useDescribedJob } from "./harness/flink-command.js";
import { COUNTER_JAR, flinkLib, flinkVersion } from "./harness/jvm.js";
import { cliLater } from "./harness/live.js";

const { folder, jar, flink, configure } = useDescribedJob(flinkLib());
let connections = 0;
const cluster = createServer((socket) => {
  connections++;
  socket.destroy();
});
const port = () => cluster.address().port;

beforeAll(async () => {
  await once(cluster.listen(0, "127.0.0.1"), "listening");
  configure(port(), "execution.target: remote\nsome.password: secret-of-the-cluster\n");
});
afterAll(() => cluster.close());
afterEach(() => expect(connections).toBe(0));

let files = 0;
async function describe(command, ...flags) {
  const out = join(folder.path, `job-${++files}.json`);
  const words = command.replace("JAR", jar).replaceAll("PORT", port()).split(" ");
  const result = await cliLater("describe", "--out", out, ...flags, "--", flink, ...words);
  return { ...result, out, text: existsSync(out) ? readFileSync(out, "utf8") : undefined };
}

test("the server would hear of a job that was started", async () => {
  await once(execFile(flink, ["run", "-d", jar, "stream"]), "close");
  expect(connections).toBeGreaterThan(0);
  connections = 0;
});

test.each([
  "run -p 3 JAR stream",
  "run -t remote -m 127.0.0.1:PORT --parallelism=3 -D execution.target=remote -Dexecution.attached=true -sae JAR stream",
  "run-application --target=remote -p3 -s /nowhere -n local://JAR stream",
])("%s is described, and not started", async (command) => {
  const { status, stdout, text } = await describe(command);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/5 operators.*2\s+of\s+them\s+with\s+state/s)]);
  expect(JSON.parse(text).operators).toContainEqual(
    expect.objectContaining({ name: "sum", parallelism: 3, key: ["Long"] }),
  );
});

test.each([
  ["target", /chooses its own execution target, "remote"/],
  ["remote PORT", /started no job: .*RemoteEnvironment cannot be instantiated/],
  ["several", /several jobs, among them "First" and "Second".*--job/],
  ["batch", /got a batch job/],
  ["nothing", /must run a job, got none/],
  [
    "sign-in --password hunter2 --url=jdbc:x://me:hunter3@db",
    /started no job: .*cannot sign in with sign-in --password \*\*\* --url=jdbc:x:\/\/db/,
  ],
])("the program %s is refused", async (program, message) => {
  expect(await describe(`run JAR ${program}`)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
    text: undefined,
  });
});

test("one of several jobs is described by its name", async () => {
  const { text } = await describe("run JAR several", "--job", "Second");
  expect([text.includes("Source: First"), text.includes("Source: Second")]).toEqual([false, true]);
});

test("SQL's description has no option of a table, no hint and no setting, and is that of its compiled plan", async () => {
  const settings = "-Dsome.token=secret-of-a-setting -Dtable.exec.simplify-operator-name-enabled=false";
  const [plain, compiled] = [
    await describe(`run ${settings} JAR sql`),
    await describe(`run ${settings} JAR compiled`),
  ];
  for (const { text } of [plain, compiled]) {
    expect(text).toContain("SUM(n)");
    expect(text).not.toMatch(/secret|97531/);
  }
  const { stdout } = await cliLater("compare", plain.out, compiled.out, "--json");
  expect(JSON.parse(stdout)).toMatchObject({
    verdict: "migrate",
    operators: [{ fate: "moved" }, { fate: "moved" }],
  });
  expect(JSON.parse(plain.text).flink).toContain(flinkVersion());
});

test("a unit test whose environment would run the job all the same is stopped", () => {
  const classPath = [jar, COUNTER_JAR, join(flinkLib(), "*")].join(delimiter);
  const { status, stderr } = run(
    "java",
    ["-cp", classPath, "DescribedJob", "local", join(folder.path, "local.json")],
    { timeout: 60_000 },
  );
  expect([status, stderr]).toEqual([
    1,
    expect.stringContaining("use new StreamExecutionEnvironment(configuration)"),
  ]);
});
