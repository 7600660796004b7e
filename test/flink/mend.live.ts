// `mend` on a cluster of separate processes, with Flink's own command. Each test ends by stopping the one job that runs,
// and holds its totals to the numbers that its source has given out.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath, pathToFileURL } from "node:url";
import { afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
// The built one, since the jar that describes a job lies beside it.
import { mend } from "../../dist/workflows.js";
import { runFlink } from "../../src/job/flink-command.js";
import { listJobs } from "../../src/job/index.js";
import { cli, cliJson, output, ROOT, range, scratch } from "../helpers.js";
import { seeded } from "../random.js";
import { metadataOf } from "../savepoint/fixtures.js";
import { INCREMENTAL } from "./cases/state-jobs.js";
import { writeFlinkCommand } from "./harness/flink-command.js";
import { COUNTER_JAR, flinkLib } from "./harness/jvm.js";
import { cliLater } from "./harness/live.js";
import { useProcesses } from "./harness/processes.js";

const LONG = { timeout: 900_000 };
const WAITING = { timeout: 120_000, interval: 300 };
const lib = join(flinkLib(), "*");
const cluster = useProcesses(lib);
const folder = scratch();
const flink = writeFlinkCommand(folder, lib);
const [plainJar, combinedJar, saltedJar] = ["plain.jar", "combined.jar", "salted.jar"].map((name) =>
  join(folder.path, name),
);
const KEYS = [
  "--keys",
  folder.write("keys.csv", `k,n\n${range(8, (i) => `shop-${i},5000\n`).join("")}`),
  "--key",
  "k",
  "--weight",
  "n",
];
const PLAN = folder.write(
  "plan.json",
  output(cli(["plan", ...KEYS.slice(1), "--type", "String", "-p", "4", "--json"])),
);
let address = "";
let jobs = 0;

beforeAll(async () => {
  const classes = join(folder.path, "classes");
  const sources = [
    fileURLToPath(new URL("java/mended/MendedJob.java", import.meta.url)),
    folder.write("LocalCombiner.java", output(cli(["emit", "--combiner", "--as", "java"]))),
    folder.write("SaltPlan.java", output(cli(["emit", PLAN, "--as", "java"]))),
  ];
  execFileSync("javac", ["-proc:none", "-cp", lib, "-d", classes, ...sources]);
  const pack = (jar) =>
    execFileSync("jar", ["--create", "--file", jar, "--main-class", "MendedJob", "-C", classes, "."]);
  pack(plainJar);
  writeFileSync(join(classes, "combined"), "");
  pack(combinedJar);
  renameSync(join(classes, "combined"), join(classes, "salted"));
  pack(saltedJar);

  const port = await cluster.start({
    "taskmanager.numberOfTaskSlots": 4,
    "metrics.fetcher.update-interval": "2s",
  });
  cluster.addTaskManager();
  address = `http://127.0.0.1:${port}`;
  // Neither of the last two may take effect in a mend.
  folder.write(
    "config.yaml",
    `rest.address: 127.0.0.1\njobmanager.rpc.address: 127.0.0.1\nrest.port: ${port}\nexecution.state-recovery.claim-mode: CLAIM\nexecution.state-recovery.ignore-unclaimed-state: true\n`,
  );
}, 200_000);

const running = async () =>
  (await listJobs(address)).filter(({ state }) => !/FINISHED|CANCELED|FAILED/.test(state));
const get = async (route) => (await fetch(address + route)).json();
async function cancelAll() {
  for (const { jobId } of await running())
    await fetch(`${address}/jobs/${jobId}?mode=cancel`, { method: "PATCH" });
  await vi.waitFor(async () => expect(await running()).toEqual([]), WAITING);
}
afterEach(cancelAll, 200_000);

async function run([program, action, ...words], ...more) {
  const { status, output: printed } = await runFlink(program, [action, "-d", ...more, ...words], {});
  expect(status, printed).toBe(0);
  return /JobID (\w+)/.exec(printed)[1];
}

async function startJob(switches, config = {}, options = ["-p", "4"]) {
  const mark = `job-${++jobs}`;
  const settings = {
    "execution.checkpointing.interval": "2s",
    "execution.checkpointing.dir": `file://${folder.path}/checkpoints`,
    "sink.password": "hunter2",
    ...config,
  };
  const command = [
    flink,
    "run",
    ...options,
    ...Object.entries(settings).map(([name, value]) => `-D${name}=${value}`),
    plainJar,
    mark,
    ...switches,
  ];
  const jobId = await run(command);
  await vi.waitFor(
    async () => expect((await get(`/jobs/${jobId}/checkpoints`)).counts.completed).toBeGreaterThan(0),
    WAITING,
  );
  const savepoints = join(folder.path, `savepoints-${mark}`);
  const words = (...flags) => ["mend", address, "--savepoints", savepoints, ...flags, "--", ...command];
  return { mark, jobId, command, savepoints, words, hasHotKey: switches.includes("hot") };
}

/** Returns the id of the one job that ran. */
async function expectOneJobWithExactTotals({ mark, hasHotKey }) {
  const [only, ...others] = await running();
  expect(others).toEqual([]);
  const stop = ["stop", "--savepointPath", join(folder.path, "last"), only.jobId];
  await vi.waitFor(async () => expect((await runFlink(flink, stop, {})).status).toBe(0), WAITING);

  const totals = {};
  let highest = 0;
  for (const [, key, count, last] of cluster
    .printed()
    .matchAll(new RegExp(`${mark}\\b.*\\+[IU]\\[(\\S+), (\\d+), (\\d+)\\]`, "g"))) {
    totals[key] = Number(count);
    highest = Math.max(highest, Number(last));
  }
  const expected = {};
  for (let n = 0; n <= highest; n++) {
    const key = hasHotKey ? (n % 5 < 2 ? "hot" : `shop-${n % 199}`) : `shop-${n % 8}`;
    expected[key] = (expected[key] ?? 0) + 1;
  }
  expect(highest).toBeGreaterThan(1000);
  expect(totals).toEqual(expected);
  return only.jobId;
}

const namesIn = (path) =>
  readdirSync(path)
    .map((name) => name.split("-").at(-1))
    .sort();

test("a SQL job with a key of 40% and no counter gets two phases", LONG, async () => {
  const job = await startJob(["hot", "sql"]);
  const wrong = await cliLater(...job.words("--yes"), "other");
  expect([wrong.status, wrong.stderr]).toEqual([
    2,
    expect.stringMatching(/must be the one that started the running job.*another query/),
  ]);
  expect(existsSync(job.savepoints)).toBe(false);

  const { status, stdout, stderr } = await cliLater(...job.words("--yes", "--json"));
  expect(status, stderr).toBe(0);
  const mended = JSON.parse(stdout);
  expect(mended).toMatchObject({
    outcome: "mended",
    remedy: { kind: "two-phase" },
    downtime: expect.any(Number),
  });
  expect(mended.after).toBeLessThan(mended.before / 1.5);
  expect(mended.command).toContain("-Dtable.optimizer.agg-phase-strategy=TWO_PHASE");
  expect([stderr.includes("up to 5 s later"), (stdout + stderr).includes("hunter2")]).toEqual([true, false]);
  expect(await expectOneJobWithExactTotals(job)).toBe(mended.jobId);
  // Neither was claimed, and the rehearsal, the journal and the lock are gone.
  expect(namesIn(job.savepoints)).toEqual(["migrated", "stopped"]);
  expect(existsSync(fileURLToPath(`${mended.migrated}/_metadata`))).toBe(true);
});

test(
  "a DataStream job on RocksDB is tuned through a native savepoint, however often mend is killed",
  LONG,
  async () => {
    const job = await startJob([], INCREMENTAL);
    const { random } = seeded(46);
    async function killAfter(note, mostDelay) {
      const child = spawn(process.execPath, [join(ROOT, "dist/cli.cjs"), ...job.words("--yes", ...KEYS)]);
      const ended = once(child, "close");
      let said = "";
      child.stderr.on("data", (text) => {
        said += text;
      });
      await vi.waitFor(() => expect(said).toContain(note), { timeout: 300_000, interval: 5 });
      if (note.startsWith("Taking"))
        expect((await cliLater(...job.words("--yes", ...KEYS))).stderr).toContain("another mend is at work");
      await setTimeout(random() * mostDelay);
      child.kill("SIGKILL");
      await ended;
      expect((await running()).length).toBeLessThanOrEqual(1);
    }
    await killAfter("Taking a native savepoint", 300);
    await killAfter("Stopping the job", 100);
    await killAfter("Migrating", 30);
    await killAfter("Starting the mended job", 1500);
    await killAfter("Going on from there", 2000);
    await killAfter("Watching it", 1000);

    const { status, stdout, stderr } = await cliLater(...job.words("--yes", ...KEYS));
    expect([status, stdout], stderr).toEqual([
      0,
      expect.stringMatching(/^Mended.*-Dpipeline.max-parallelism=\d+/s),
    ]);
    const migrated = readdirSync(job.savepoints).find((name) => name.endsWith("migrated"));
    expect((await metadataOf(join(job.savepoints, migrated))).kind).toBe("native savepoint");
    expect(output(await cliLater(...job.words("--yes", ...KEYS)))).toContain("even, and was left alone");
    await expectOneJobWithExactTotals(job);
    expect(namesIn(job.savepoints)).toEqual(["migrated", "stopped"]);
  },
);

test(
  "a DataStream job with a hot key is told how to get counts, and takes a combiner in a new jar",
  LONG,
  async () => {
    const job = await startJob(["hot"]);
    const options = { savepoints: job.savepoints, command: job.command };
    await expect(mend(address, { ...options, yes: true })).rejects.toMatchObject({ option: "keys" });

    const stop = new AbortController();
    const confirm = () => {
      // A signal after the stop must not leave the job down.
      void setTimeout(500).then(() => stop.abort());
      return true;
    };
    const mended = await mend(address, { ...options, newJar: combinedJar, confirm, signal: stop.signal });
    expect(mended).toMatchObject({
      outcome: "mended",
      after: null,
      command: expect.arrayContaining([combinedJar]),
    });
    expect(await expectOneJobWithExactTotals(job)).toBe(mended.jobId);
  },
);

test("the old job runs again if the migration fails, and if the restore does", LONG, async () => {
  const job = await startJob(["only-128"]);
  const spoil = ({ steps: [, migrate] }) => {
    writeFileSync(fileURLToPath(migrate[migrate.indexOf("--out") + 1]), "in the way");
    return true;
  };
  const options = {
    savepoints: job.savepoints,
    command: job.command,
    keys: KEYS[1],
    key: "k",
    weight: "n",
    confirm: spoil,
  };
  await expect(mend(address, options)).rejects.toThrow(/the migration failed.*The old job runs again/);

  const { status, stderr } = await cliLater(...job.words("--yes", ...KEYS));
  expect([status, stderr]).toEqual([
    2,
    expect.stringMatching(/did not come up: .*as planned.*The old job runs again as (\w+)/),
  ]);
  expect(stderr).toContain(await expectOneJobWithExactTotals(job));
});

test("a job takes salts in a new jar, and a dry run leaves nothing behind", LONG, async () => {
  const job = await startJob([]);
  const salting = ["--new-jar", saltedJar, "--plan", PLAN];
  expect(output(await cliLater(...job.words("--dry-run", ...salting)))).toMatch(/--plan.*Dry run/s);
  expect([existsSync(job.savepoints), (await running())[0].jobId]).toEqual([false, job.jobId]);

  expect(output(await cliLater(...job.words("--yes", ...salting)))).toMatch(/Mended.*and is 1\.0/s);
  await expectOneJobWithExactTotals(job);
});

/** The cluster under another address, which shows more settings, and loses the reply to every POST. */
async function unreliableProxy(settings) {
  const posts = [];
  const server = createServer(async (request, response) => {
    const { method, url } = request;
    const body = method === "POST" ? Buffer.concat(await request.toArray()) : undefined;
    const reply = await fetch(address + url, { method, body });
    const text = await reply.text();
    if (body) return posts.push(url) && request.socket.destroy();
    response.writeHead(reply.status, { "content-type": "application/json" });
    response.end(url === "/jobmanager/config" ? JSON.stringify([...JSON.parse(text), ...settings]) : text);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, posts };
}

test(
  "a platform's job is not stopped, and any other is once the user agrees, though replies are lost",
  LONG,
  async () => {
    // The cluster has no counter of its own.
    const counting = {
      "state.backend.type": "keygroups.CountingBackend",
      "keygroups.backend": "hashmap",
      "keygroups.sample-every": 1,
    };
    const job = await startJob([], counting, ["-p", "3", "-C", pathToFileURL(COUNTER_JAR).href]);
    const settings = [{ key: "kubernetes.operator.reconcile.interval", value: "15 s" }];
    const { url, posts } = await unreliableProxy(settings);
    const words = (...flags) => job.words(...flags).with(1, url);

    const left = await cliLater(...words("--yes", "--remedy", "max-parallelism"));
    expect([left.status, left.stdout], left.stderr).toEqual([
      1,
      expect.stringMatching(
        /flink-keygroups migrate SAVEPOINT.*pipeline.max-parallelism: "\d+".*savepointRedeployNonce/s,
      ),
    ]);
    expect([posts, (await running())[0].jobId]).toEqual([[`/jobs/${job.jobId}/savepoints`], job.jobId]);

    // The program "script" gives it a terminal.
    settings.pop();
    const line = [process.execPath, join(ROOT, "dist/cli.cjs"), ...words("--remedy", "more-subtasks")];
    const child = spawn("script", ["-qec", line.map((word) => `'${word}'`).join(" "), "/dev/null"]);
    const ended = once(child, "close");
    let said = "";
    child.stdout.on("data", (text) => {
      said += text;
    });
    await vi.waitFor(() => expect(said).toContain("[y/N]"), WAITING);
    expect((await running())[0].jobId).toBe(job.jobId);
    child.stdin.write("y\n");
    // Four subtasks do better than three for these keys, but are not even.
    expect([(await ended)[0], said]).toEqual([1, expect.stringMatching(/still skewed.*-p 4/s)]);
    expect(posts.filter((route) => route.endsWith("/stop"))).toHaveLength(1);
    expect(namesIn(job.savepoints)).toEqual(["stopped"]);
    await expectOneJobWithExactTotals(job);
  },
);

describe("an unaligned checkpoint", () => {
  test("keeps its in-flight data under new ids, and is refused for other edges", LONG, async () => {
    const job = await startJob(["slow"], {
      "execution.checkpointing.unaligned.enabled": "true",
      "execution.checkpointing.externalized-checkpoint-retention": "RETAIN_ON_CANCELLATION",
    });
    await vi.waitFor(
      async () =>
        expect((await get(`/jobs/${job.jobId}/checkpoints`)).latest.completed.persisted_data).toBeGreaterThan(
          0,
        ),
      WAITING,
    );
    await cancelAll();
    const checkpoints = join(folder.path, "checkpoints", job.jobId);
    const checkpoint = join(
      checkpoints,
      readdirSync(checkpoints).find((name) => existsSync(join(checkpoints, name, "_metadata"))),
    );

    mkdirSync(job.savepoints);
    async function described(name, command) {
      const file = join(job.savepoints, name);
      output(await cliLater("describe", "--out", file, "--", ...command));
      return file;
    }
    const withUid = [...job.command, "uid"];
    const migrating = [
      "migrate",
      checkpoint,
      "--format",
      "native",
      "--old-job",
      await described("old.json", job.command),
      "--new-job",
    ];
    const combined = await described(
      "combined.json",
      job.command.map((word) => (word === plainJar ? combinedJar : word)),
    );
    expect(cli([...migrating, combined, "--dry-run"]).stderr).toMatch(
      /in-flight data, and the new job has other chains or edges/,
    );

    const { path } = cliJson([
      ...migrating,
      await described("new.json", withUid),
      "--out",
      join(job.savepoints, "copied"),
    ]);
    await run(withUid, "-s", path, "-Dexecution.state-recovery.ignore-unclaimed-state=false");
    await expectOneJobWithExactTotals(job);
  });
});
