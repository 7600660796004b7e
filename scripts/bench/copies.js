// A migration beside the least that moving the same bytes takes.

import { execFileSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { BUCKET, startMinio } from "../../test/s3/minio.js";
import { bestOf, command, judged, memory, node, row, table, time, timed } from "./harness.js";
import { migrate, write } from "./snapshots.js";

const ENTRIES_OF_300 = { keys: 333_334, texts: [275, 275] };
const SMALL_ENTRIES = { keys: 3_000_000, texts: [7, 4] };
const HEADINGS = ["Ours", "Our peak memory", "Limit", "Theirs", "Times as long", "Limit"];

function checkedCopy(folder, path) {
  const copy = join(folder, "copy");
  const run = timed(() => {
    execFileSync("cp", ["-r", path, copy]);
    const files = readdirSync(copy).map((name) => join(copy, name));
    execFileSync("sync", files);
    execFileSync("cksum", files);
  });
  rmSync(copy, { recursive: true });
  return run;
}

function show({ size, bytes }, ours, theirs, limit) {
  const ratio = ours.seconds / theirs.seconds;
  const rate = `${time(ours.seconds)}, ${Math.round(bytes / 1e6 / ours.seconds)} MB/s`;
  row(
    size,
    rate,
    ...judged(memory(ours.megabytes), ours.megabytes < 300, "300 MB"),
    time(theirs.seconds),
    ...judged(ratio.toFixed(2), ratio <= (limit ?? Infinity), limit ?? ""),
  );
}

export function besideCopy(folder, classPath) {
  table("`migrate`, beside `cp -r`, `sync` and `cksum`", ...HEADINGS);
  for (const [request, limit] of [
    [ENTRIES_OF_300, 5.5],
    [SMALL_ENTRIES, 11],
  ]) {
    const snapshot = write(folder, classPath, request);
    execFileSync("sync");
    const sides = [() => migrate(folder, snapshot.path, 720), () => checkedCopy(folder, snapshot.path)];
    show(snapshot, ...bestOf(3, "seconds", ...sides), limit);
    snapshot.remove();
  }
}

export async function besideS3(folder, classPath) {
  const snapshot = write(folder, classPath, ENTRIES_OF_300);
  const minio = await startMinio();
  try {
    const address = await minio.upload(snapshot.path, "savepoint");
    let outputs = 0;
    const runs = bestOf(
      2,
      "seconds",
      () => command("migrate", address, "--out", `s3://${BUCKET}/out-${outputs++}`, "-m", 720),
      () => timed(() => node("task.js", "roundTrip", BUCKET, "savepoint/", folder)),
    );
    table("`migrate` within a bucket of MinIO, beside a download and an upload", ...HEADINGS);
    show(snapshot, ...runs);
  } finally {
    await minio.stop();
    snapshot.remove();
  }
}
