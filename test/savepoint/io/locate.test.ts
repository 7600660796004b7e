// Snapshots that are not wholly here: a `_metadata` that was copied alone, and stores that we cannot reach.

import { cpSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { migrateSavepoint, readSavepoint } from "../../../src/savepoint/index.js";
import { partSize } from "../../../src/savepoint/io/s3-upload.js";
import { command, commandJson } from "../../cli/in-process.js";
import { range, total } from "../../helpers.js";
import { checkpointIn, fixture, workbench } from "../fixtures.js";

const bench = workbench();

function alone(snapshot) {
  const folder = bench.newPath();
  mkdirSync(folder);
  cpSync(join(snapshot, "_metadata"), join(folder, "_metadata"));
  return folder;
}

describe.each([
  ["a savepoint", fixture("snappy-files")],
  ["a checkpoint", checkpointIn(fixture("incremental"))],
  ["a checkpoint with headers in _metadata", checkpointIn(fixture("heap-timers"))],
])("the _metadata of %s, copied alone", (_, whole) => {
  test("gives all the sizes and loads that the whole does, and says what it lacks", async () => {
    const sizes = ({ operators }) => operators.map(({ keyType, states, obstacle, ...rest }) => rest);
    const partial = await readSavepoint(alone(whole));
    expect(sizes(partial)).toEqual(sizes(await readSavepoint(whole)));
    expect(partial.operators.some(({ obstacle }) => /not beside this _metadata/.test(obstacle))).toBe(true);
    expect(await command(["savepoint", alone(whole)])).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/only _metadata is here/),
    });
  });

  test("is no snapshot to migrate", async () => {
    await expect(migrateSavepoint(alone(whole), bench.newPath(), { maxParallelism: 720 })).rejects.toThrow(
      /is missing/,
    );
  });
});

test("--from takes p and M from a _metadata alone, and the key's type too if its header is there", async () => {
  const where = (from, ...more) => commandJson(["where", "tenant-1", "--from", from, ...more]);
  const files = fixture("snappy-files");
  expect(await where(alone(files), "--type", "String")).toEqual(await where(files));
  expect((await command(["where", "a", "--from", alone(files)])).stderr).toMatch(
    /not beside this _metadata.*name the key's type/s,
  );
  const checkpoint = checkpointIn(fixture("heap-timers"));
  const operator = ["--operator", "states"];
  expect(await where(alone(checkpoint), ...operator)).toEqual(await where(checkpoint, ...operator));
});

test.each([
  ["gs", /gcloud storage cp.*AWS_ENDPOINT_URL=https:\/\/storage.googleapis.com/],
  ["abfs", /azcopy copy/],
  ["oss", /ossutil cp.*AWS_ENDPOINT_URL/],
  ["hdfs", /hdfs dfs -get/],
])("%s:// gets that store's own advice, and the address is not shown", async (scheme, advice) => {
  const { stderr } = await command(["skew", `${scheme}://user:secret@store/savepoint`]);
  expect(stderr).toMatch(advice);
  expect(stderr).not.toContain("secret");
});

test("the parts of an upload stay within S3's limits, up to the size that its error states", () => {
  const sizes = range(10_000, partSize);
  expect(Math.min(...sizes)).toBeGreaterThanOrEqual(5 * 2 ** 20);
  expect(Math.floor(total(sizes) / 1e9)).toBe(385);
  expect(() => partSize(10_000)).toThrow(/limit of 385 GB/);
});
