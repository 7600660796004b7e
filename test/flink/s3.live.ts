import { dirname } from "node:path";
import { expect, test } from "vitest";
import { cliJson } from "../helpers.js";
import { BUCKET, startMinio } from "../s3/minio.js";
import { IN_FILES, INCREMENTAL, onTenants } from "./cases/state-jobs.js";
import { useFlink } from "./harness/live.js";
import { migrations, setting } from "./harness/migrations.js";

const { save, finish, newFolder } = migrations(useFlink());

test("a checkpoint is migrated within a bucket, and Flink restores what comes back", async ({
  onTestFinished,
}) => {
  const minio = await startMinio();
  onTestFinished(minio.stop);
  const job = { operators: onTenants(["states", "churn"]), config: { ...INCREMENTAL, ...IN_FILES } };
  const saved = await save(job, 300, "checkpoint");
  const address = `${await minio.upload(dirname(saved.path), "job")}/${saved.path.split("/").at(-1)}`;
  cliJson(["migrate", address, "--out", `s3://${BUCKET}/migrated`, "-m", "720"]);
  const path = await minio.download("migrated", newFolder());
  expect(await finish({ ...job, config: setting(720) }, { path })).toEqual(await finish(job, saved));
});
