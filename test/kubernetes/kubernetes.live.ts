// Migrations through real Jobs and MinIO, by the command that the Dockerfile installs. Real Flink restores them.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { IN_FILES, INCREMENTAL, onTenants, SNAPPY } from "../flink/cases/state-jobs.js";
import { useFlink } from "../flink/harness/live.js";
import { migrations, setting } from "../flink/harness/migrations.js";
import { CLI, cliJson, output, ROOT, range, run, scratch, seeded } from "../helpers.js";
import { awsSettings, BUCKET, SECRET, startMinio } from "../s3/minio.js";
import { startProxy } from "../s3/proxy.js";
import { fixture, workbench } from "../savepoint/fixtures.js";
import { NAMESPACE, useKubernetes } from "./cluster.js";

const flink = useFlink();
const { save, finish, newFolder } = migrations(flink);
const { start, env, kubectl, kubelet, podFolder } = useKubernetes();
const [folder, bench] = [scratch(), workbench()];
const LONG = { timeout: 600_000 };
const minio = await startMinio();
afterAll(minio.stop);

/** Runs the Dockerfile's commands, with its folders under one of ours. Returns the PATH of its image. */
function followDockerfile() {
  const source = join(folder.path, "source");
  for (const name of output(run("git", ["ls-files", "-co", "--exclude-standard", ":!test"], { cwd: ROOT }))
    .trim()
    .split("\n"))
    cpSync(join(ROOT, name), join(source, name));
  const commands = Array.from(
    readFileSync(join(ROOT, "Dockerfile"), "utf8").matchAll(/^RUN (.*)$/gm),
    ([, command]) => command.replaceAll("/tmp/", `${folder.path}/`),
  );
  output(
    run("bash", ["-ec", commands.join("\n")], {
      cwd: source,
      env: { ...process.env, npm_config_prefix: join(folder.path, "image") },
    }),
  );
  return [join(folder.path, "image/bin"), dirname(process.execPath), process.env.PATH].join(delimiter);
}

beforeAll(async () => {
  kubelet.path = followDockerfile();
  await start();
}, LONG.timeout);

/** The stand-in kubelet knows no secrets, so the pods get the test's credentials as plain values. */
const templateWith = (settings, more = "") =>
  folder.write(
    "pod.yaml",
    `spec:\n${more}  containers:\n    - name: task\n      env:\n${Object.entries(settings)
      .map(([name, value]) => `        - { name: ${name}, value: "${value}" }\n`)
      .join("")}`,
  );

function migrate(input, out, flags, settings = awsSettings(minio.port), moreOfPod = "") {
  const args = [
    "migrate",
    input,
    "--out",
    out,
    "--on",
    "kubernetes",
    "--image",
    "keygroups",
    "--namespace",
    NAMESPACE,
    "--pod-template",
    templateWith(settings, moreOfPod),
    "--json",
    ...flags,
  ];
  const child = spawn(process.execPath, [CLI, ...args], { env: { ...process.env, ...env } });
  const printed = { stdout: "", stderr: "" };
  for (const name of Object.keys(printed))
    child[name].on("data", (text) => Object.assign(printed, { [name]: printed[name] + text }));
  return { child, ended: once(child, "close").then(([status]) => ({ status, ...printed })) };
}

const expectNoJobs = async () =>
  expect(JSON.parse(await kubectl("get", "jobs", "-o", "json")).items).toEqual([]);

test(
  "a RocksDB checkpoint on S3 is restored whole, though tasks are killed and lost in every wave",
  LONG,
  async () => {
    const job = {
      operators: onTenants(["states", "churn", "broadcast"]),
      config: { ...INCREMENTAL, ...IN_FILES, ...SNAPPY },
    };
    const saved = await save(job, 300, "checkpoint");
    const address = `${await minio.upload(dirname(saved.path), "job")}/${saved.path.split("/").at(-1)}`;

    const { between } = seeded(36);
    const attempts = new Map();
    kubelet.onStart = async ({ child, wave, index }) => {
      const attempt = (attempts.get(`${wave} ${index}`) ?? 0) + 1;
      attempts.set(`${wave} ${index}`, attempt);
      if (attempt > 1 || index > 1) return;
      await sleep(between(300, 1200));
      if (index === 0) return child.kill("SIGKILL");
      // Its node is lost, and comes back later.
      child.kill("SIGSTOP");
      sleep(between(2000, 9000)).then(() => child.kill("SIGCONT"));
      return "lost";
    };
    const { status, stdout, stderr } = await migrate(address, `s3://${BUCKET}/migrated`, [
      "-m",
      "720",
      "--tasks",
      "4",
    ]).ended;
    await Promise.all(kubelet.ended);
    expect([status, stderr]).toEqual([0, expect.stringMatching(/Wave sort: 4 tasks.*Wave commit: 1 task/s)]);
    expect(["sort", "gather", "join", "check"].map((wave) => attempts.get(`${wave} 1`))).toEqual([
      2, 2, 2, 2,
    ]);
    expect(JSON.parse(stdout).operators.map(({ entries }) => entries)).toEqual(
      cliJson(["migrate", saved.path, "--dry-run", "-m", "720"]).operators.map(({ entries }) => entries),
    );

    const path = await minio.download("migrated", newFolder());
    expect(readdirSync(path).filter((name) => name.startsWith("_"))).toEqual(["_metadata"]);
    expect(readdirSync(podFolder)).toEqual([]);
    expect(await finish({ ...job, config: setting(720) }, { path })).toEqual(await finish(job, saved));
    await expectNoJobs();
  },
);

test(
  "an interrupt deletes the Jobs, and the same command goes on from the finished tasks, on a shared disk",
  LONG,
  async () => {
    const job = {
      operators: [{ kind: "count", uid: "odd", type: "Pojos$Odd", keys: range(40, (i) => [i]) }],
      config: IN_FILES,
    };
    const saved = await save(job);
    const path = newFolder();
    const flags = ["-m", "360", "--tasks", "2", "--classpath", flink.classPath];
    const first = migrate(saved.path, path, flags);
    kubelet.onStart = ({ child, wave }) =>
      wave === "gather" && first.child.kill("SIGINT") && child.kill("SIGKILL");
    expect(await first.ended).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("Its Jobs are deleted"),
    });
    await expectNoJobs();
    expect([
      readdirSync(path).includes("_metadata"),
      readFileSync(join(path, "_migration-plan.json"), "utf8").includes(SECRET),
    ]).toEqual([false, false]);
    await vi.waitFor(async () => expect(await kubectl("get", "pods", "-o", "name")).toBe(""), {
      timeout: 60_000,
      interval: 500,
    });

    const waves = new Set();
    kubelet.onStart = ({ wave }) => waves.add(wave);
    output(await migrate(saved.path, path, flags).ended);
    expect([...waves]).toEqual(["gather", "join", "check", "commit"]);
    expect(await finish({ ...job, config: setting(360) }, { path })).toEqual(await finish(job, saved));
  },
);

test("a failure shows the task's own message, from the store or else from its pod", LONG, async () => {
  kubelet.onStart = () => {};
  const damaged = bench.patched("tenants", (bytes) =>
    Buffer.from(bytes.toString("latin1").replace("tenant-13", "tenant-99"), "latin1"),
  );
  const flags = ["-m", "360", "--tasks", "2"];
  expect((await migrate(damaged, newFolder(), flags).ended).stderr).toMatch(
    /error: task \d of the wave sort failed: .*a key is stored under key group/,
  );
  const refused = await migrate(damaged, `s3://${BUCKET}/refused`, flags, {
    ...awsSettings(minio.port),
    AWS_SECRET_ACCESS_KEY: "another",
  }).ended;
  expect(refused.stderr).toMatch(/error: a task of the wave sort failed: .*the credentials are refused/);
  await expectNoJobs();
});

test("a task that finds its store busy is tried again, and the wait is reported", LONG, async () => {
  const proxy = await startProxy(minio.port);
  let attempts = 0;
  kubelet.onStart = () => attempts++;
  proxy.fate = () => (attempts === 1 ? [503, "SlowDown"] : undefined);
  const input = await minio.upload(fixture("snappy-files"), "busy-input");
  const { status, stderr } = await migrate(
    input,
    `s3://${BUCKET}/busy`,
    ["-m", "360", "--tasks", "1"],
    awsSettings(proxy.port),
  ).ended;
  proxy.stop();
  expect([status, stderr]).toEqual([
    0,
    expect.stringMatching(/waiting \(1 attempt failed, the last with .*503/),
  ]);
});

test(
  "a pod that the namespace refuses shows at once, or else by its Job's events, and never waits for ever",
  LONG,
  async () => {
    const refused = (out) =>
      migrate(fixture("tenants"), out, ["-m", "360", "--tasks", "1"], undefined, "  hostNetwork: true\n")
        .ended;
    const out = newFolder();
    expect([await refused(out), existsSync(out)]).toEqual([
      expect.objectContaining({ status: 2, stderr: expect.stringContaining("violates PodSecurity") }),
      false,
    ]);

    // This user may not create pods, and so cannot try one out.
    await kubectl("create", "role", "jobs", "--verb=create,get,list,delete", "--resource=jobs,events");
    await kubectl("create", "rolebinding", "jobs", "--role=jobs", "--user=limited");
    await kubectl("config", "use-context", "limited");
    const { status, stderr } = await refused(out).finally(() => kubectl("config", "use-context", "test"));
    expect([status, stderr]).toEqual([
      2,
      expect.stringMatching(/waiting \(FailedCreate.*error: no task of the wave sort has run.*PodSecurity/s),
    ]);
    await expectNoJobs();
  },
);
