// A MinIO server on 127.0.0.1, and the settings that keep the AWS SDK from looking anywhere else.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { devNull, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { freePort } from "../free-port.js";

export const BUCKET = "snapshots";
export const SECRET = "the-secret-of-these-tests";
export const KMS_KEY = "state-key";
export const REGION = "eu-west-1";

export const awsSettings = (port) => ({
  AWS_ACCESS_KEY_ID: "tester",
  AWS_SECRET_ACCESS_KEY: SECRET,
  AWS_REGION: REGION,
  AWS_ENDPOINT_URL: `http://127.0.0.1:${port}`,
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
});

/** Takes the place of all AWS settings of this process, and so of those that it starts. */
export function useAwsSettings(settings) {
  for (const name of Object.keys(process.env)) if (name.startsWith("AWS_")) delete process.env[name];
  for (const [name, value] of Object.entries(settings)) if (value !== undefined) process.env[name] = value;
}

export async function startMinio(region = REGION) {
  if (!process.env.MINIO)
    throw new Error("Set MINIO to the minio program. docs/contributing.md says how to get it");
  const folder = mkdtempSync(join(tmpdir(), "minio-"));
  const port = await freePort();
  const env = {
    MINIO_ROOT_USER: "tester",
    MINIO_ROOT_PASSWORD: SECRET,
    MINIO_SITE_REGION: region,
    MINIO_UPDATE: "off",
    MINIO_BROWSER: "off",
    MINIO_KMS_SECRET_KEY: `${KMS_KEY}:${Buffer.alloc(32, SECRET).toString("base64")}`,
    HOME: folder,
  };
  const server = spawn(
    process.env.MINIO,
    ["server", "--quiet", "--address", `127.0.0.1:${port}`, join(folder, "data")],
    { env, stdio: "ignore" },
  );
  useAwsSettings({ ...awsSettings(port), AWS_REGION: region });
  const { S3, paginateListObjectsV2 } = await import("@aws-sdk/client-s3");
  const s3 = new S3({ forcePathStyle: true, endpoint: process.env.AWS_ENDPOINT_URL });
  for (let tries = 100; ; tries--) {
    const failure = await s3.createBucket({ Bucket: BUCKET }).then(
      () => undefined,
      (error) => error,
    );
    if (!failure) break;
    if (tries === 0) throw failure;
    await setTimeout(200);
  }

  async function keysUnder(prefix) {
    const keys = [];
    for await (const { Contents = [] } of paginateListObjectsV2(
      { client: s3 },
      { Bucket: BUCKET, Prefix: `${prefix}/` },
    )) {
      keys.push(...Contents.map(({ Key }) => Key));
    }
    return keys;
  }

  return {
    port,
    s3,
    keysUnder,
    /** Returns the address of the copy. */
    async upload(from, prefix, Bucket = BUCKET, more = {}) {
      for (const name of readdirSync(from, { recursive: true }).filter((each) =>
        statSync(join(from, each)).isFile(),
      )) {
        await s3.putObject({
          Bucket,
          Key: `${prefix}/${name}`,
          Body: readFileSync(join(from, name)),
          ...more,
        });
      }
      return `s3://${Bucket}/${prefix}`;
    },
    async download(prefix, to) {
      for (const Key of await keysUnder(prefix)) {
        const path = join(to, Key.slice(prefix.length));
        mkdirSync(dirname(path), { recursive: true });
        writeFileSync(path, await (await s3.getObject({ Bucket: BUCKET, Key })).Body.transformToByteArray());
      }
      return to;
    },
    async stop() {
      server.kill("SIGKILL");
      await once(server, "exit");
      rmSync(folder, { recursive: true });
    },
  };
}
