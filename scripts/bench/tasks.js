// A migration as tasks, run one after another, each in a process of its own.

import { spawnSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { range } from "../../test/random.js";
import { BUCKET, startMinio } from "../../test/s3/minio.js";
import { bestOf, judged, memory, row, table, time } from "./harness.js";
import { total, write } from "./snapshots.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

function measured(...args) {
  const argv = ["--require", here("usage.cjs"), here("../../dist/cli.cjs"), ...args, "--json"];
  const { status, stdout, stderr } = spawnSync(process.execPath, argv.map(String), { encoding: "utf8" });
  if (status !== 0) throw new Error(stderr);
  return { result: JSON.parse(stdout), ...JSON.parse(stderr.split("\n").at(-1)) };
}

/** Gives each task's use, by wave, without that of a process which finds its task done. */
function runTasks(input, out, count) {
  const { waves } = measured("migrate", input, "--out", out, "-m", 720, "--tasks", count, "--prepare").result;
  const task = (wave, index) => measured("task", out, "--wave", wave, "--index", index);
  const used = {};
  let startUp;
  for (const { name, tasks } of waves) {
    used[name] = range(tasks, (index) => task(name, index));
    startUp ??= range(3, () => task(name, 0)).sort((a, b) => a.cpu - b.cpu)[1];
    used[name] = used[name].map((each) => ({
      ...each,
      cpu: each.cpu - startUp.cpu,
      bytes: each.bytes - startUp.bytes,
    }));
  }
  return {
    used,
    startUp,
    cpu: total(
      Object.values(used)
        .flat()
        .map(({ cpu }) => cpu),
    ),
  };
}

function show(label, { used, startUp, cpu }, single) {
  const all = Object.values(used).flat();
  const sumOf = (tasks, field) => total(tasks.map((task) => task[field]));
  const mostRead = (tasks) =>
    (tasks.length * Math.max(...tasks.map(({ bytes }) => bytes))) / sumOf(tasks, "bytes");
  const [ratio, share, most] = [
    cpu / single.cpu,
    Math.max(mostRead(used.sort), mostRead(used.gather)),
    Math.max(...all.map(({ megabytes }) => megabytes)),
  ];
  // Each task has a fixed cost, mostly V8's compiler, which is half of all the time once a task has only 31 MB.
  const limit = { 16: 3.5, 64: 5.5 }[used.sort.length] ?? 2.5;
  row(
    label,
    Object.values(used)
      .map((tasks) => sumOf(tasks, "cpu").toFixed(1))
      .join(", "),
    ...judged(ratio.toFixed(2), ratio <= limit, limit),
    ...judged(share.toFixed(2), share <= 1.3, 1.3),
    ...judged(memory(most), most < 300, "300 MB"),
    Object.values(used)
      .map((tasks) => sumOf(tasks, "requests"))
      .join(", "),
    time(startUp.cpu),
  );
}

export async function tasks(folder, classPath) {
  const snapshot = write(folder, classPath, { keys: 1_111_112, texts: [275, 275] });
  const minio = await startMinio();
  table(
    `Tasks for ${snapshot.size}`,
    "Processor seconds by wave",
    "Times one process",
    "Limit",
    "Largest share",
    "Limit",
    "Peak memory",
    "Limit",
    "Requests by wave",
    "Start-up",
  );
  try {
    const out = join(folder, "migrated");
    const single = measured("migrate", snapshot.path, "--out", out, "-m", 720);
    row("One process, on a disk", single.cpu.toFixed(1));
    for (const count of [1, 4, 16, 64]) {
      function runAnew() {
        rmSync(out, { recursive: true });
        return runTasks(snapshot.path, out, count);
      }
      // What the kernel takes for new pages of its cache swings severalfold from one run to the next.
      show(`${count}, on a disk`, bestOf(2, "cpu", runAnew)[0], single);
    }
    rmSync(out, { recursive: true });
    const address = await minio.upload(snapshot.path, "savepoint");
    const onS3 = measured("migrate", address, "--out", `s3://${BUCKET}/single`, "-m", 720);
    row("One process, on MinIO", onS3.cpu.toFixed(1));
    for (const count of [4, 16])
      show(`${count}, on MinIO`, runTasks(address, `s3://${BUCKET}/out-${count}`, count), onS3);
  } finally {
    await minio.stop();
    snapshot.remove();
  }
}
