import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeEach, describe, expect, test } from "vitest";
import { migrateSavepoint, readSavepoint, readSavepointKeys } from "../../src/savepoint/index.js";
import { locate } from "../../src/savepoint/io/locate.js";
import { PRIVATE } from "../../src/savepoint/io/store.js";
import { command, commandJson } from "../cli/in-process.js";
import { ROOT, range } from "../helpers.js";
import {
  asDeletedOnCancel,
  checkpointIn,
  fixture,
  inline,
  withUid,
  workbench,
} from "../savepoint/fixtures.js";
import { awsSettings, BUCKET, KMS_KEY, SECRET, startMinio, useAwsSettings } from "./minio.js";
import { startProxy } from "./proxy.js";

const bench = workbench();
const minio = await startMinio();
const proxy = await startProxy(minio.port);
afterAll(async () => {
  proxy.stop();
  await minio.stop();
});
beforeEach(() => {
  useAwsSettings(awsSettings(proxy.port));
  Object.assign(proxy, { requests: [], bytesFetched: 0, fate: () => undefined });
});

const M = { maxParallelism: 720 };
let prefixes = 0;
const newPrefix = () => `out ${++prefixes}+é`;
const at = (prefix) => `s3://${BUCKET}/${prefix}`;
const openUploads = async () => (await minio.s3.listMultipartUploads({ Bucket: BUCKET })).Uploads ?? [];
const expectNothingAt = async (prefix) =>
  expect([await minio.keysUnder(prefix), await openUploads()]).toEqual([[], []]);

const SAVEPOINT = await minio.upload(fixture("snappy-files"), "savepoint-1");
const CHECKPOINT = checkpointIn(fixture("incremental"));
const JOB = await minio.upload(fixture("incremental"), "job");
const CHECKPOINT_ON_S3 = `${JOB}/${CHECKPOINT.split("/").at(-1)}`;
/** Its `_metadata` takes three parts to upload. */
const LARGE_HERE = await bench.edited("tenants", (operators) => {
  withUid(operators, "numbers").coordinator = inline(Buffer.alloc(20 << 20, "large"));
});
const LARGE = await minio.upload(LARGE_HERE, "large");

describe("reading", () => {
  test.each(["s3", "s3a", "s3p"])("%s:// gives what the disk does", async (scheme) => {
    const address = `${SAVEPOINT.replace("s3", scheme)}/`;
    for (const words of [["savepoint"], ["skew"], ["tune"], ["plan"], ["where", "tenant-1", "--from"]]) {
      // A tuning names the snapshot that it read.
      const resultFor = async (path) => ({ ...(await commandJson([...words, path])), snapshot: undefined });
      expect(await resultFor(address)).toEqual(await resultFor(fixture("snappy-files")));
    }
  });

  test("a checkpoint gives what the disk does, and savepoint fetches little of it", async () => {
    expect(await readSavepoint(CHECKPOINT_ON_S3)).toEqual(await readSavepoint(CHECKPOINT));
    expect(proxy.bytesFetched).toBeLessThan(150_000);
    const skew = (path) => commandJson(["skew", path, "--operator", "churn"]);
    expect(await skew(CHECKPOINT_ON_S3)).toEqual(await skew(CHECKPOINT));
  });

  test("an absolute path is followed within the bucket, and in another only with --files-in", async () => {
    const metadata = readFileSync(join(CHECKPOINT, "_metadata"), "latin1");
    const [written] = /file:\/\S*?\/[\da-f]{32}/.exec(metadata);
    await minio.s3.createBucket({ Bucket: "elsewhere" });
    /** As after a claim: the files lie in a folder that is not the checkpoint's. Its address is as long as the old one. */
    async function claimedFrom(bucket) {
      const start = `s3a://${bucket}/`;
      const prefix = "earlier-".padEnd(written.length - start.length, "x");
      const files = await minio.upload(fixture("incremental"), prefix, bucket);
      const Body = Buffer.from(metadata.replaceAll(written, start + prefix), "latin1");
      await minio.upload(CHECKPOINT, `from-${bucket}/chk-9`);
      await minio.s3.putObject({ Bucket: BUCKET, Key: `from-${bucket}/chk-9/_metadata`, Body });
      return { path: at(`from-${bucket}/chk-9`), files };
    }
    const expected = await readSavepoint(CHECKPOINT);
    expect(await readSavepoint((await claimedFrom(BUCKET)).path)).toEqual(expected);

    const { path, files } = await claimedFrom("elsewhere");
    await expect(readSavepoint(path)).rejects.toThrow(/is missing.*s3a:\/\/elsewhere.*`filesIn`/);
    expect(proxy.requests.filter(({ url }) => url.startsWith("/elsewhere"))).toEqual([]);
    expect(await readSavepoint(path, { filesIn: files })).toEqual(expected);
  });

  test("a dry run tells that a copy is not whole, though it finds the missing files where the job has them", async () => {
    const metadata = asDeletedOnCancel(readFileSync(join(CHECKPOINT, "_metadata"))).toString("latin1");
    const [written] = /file:\/\S*?\/[\da-f]{32}/.exec(metadata);
    const job = await minio.upload(
      fixture("incremental"),
      "running-".padEnd(written.length - at("").length, "x"),
    );
    const Body = Buffer.from(metadata.replaceAll(written, job), "latin1");
    async function warningsOf(from, prefix, folder) {
      await minio.upload(from, prefix);
      await minio.s3.putObject({ Bucket: BUCKET, Key: `${folder}/_metadata`, Body });
      return (await migrateSavepoint(at(folder), null, { ...M, dryRun: true })).warnings.join();
    }
    expect(await warningsOf(CHECKPOINT, "partial/chk-3", "partial/chk-3")).toMatch(/it is not whole/);
    expect(await warningsOf(fixture("incremental"), "whole", "whole/chk-3")).not.toMatch(/it is not whole/);
  });

  test("a listing goes on past a first page that is empty", async () => {
    const xml =
      "<ListBucketResult><IsTruncated>true</IsTruncated><KeyCount>0</KeyCount><NextContinuationToken>next</NextContinuationToken></ListBucketResult>";
    const next =
      "<ListBucketResult><KeyCount>1</KeyCount><Contents><Key>savepoint-1/_metadata</Key></Contents></ListBucketResult>";
    proxy.fate = ({ url }) =>
      url.includes("list-type") && { xml: url.includes("continuation-token") ? next : xml };
    expect(await readSavepoint(SAVEPOINT)).toEqual(await readSavepoint(fixture("snappy-files")));
  });

  test("a body that stalls is given up by our own timer, and asked for again", async () => {
    const stalled = [];
    proxy.fate = (request) => {
      if (stalled.length > 0 || !(request.headers.range > "bytes=0-0")) return undefined;
      stalled.push(request);
      return "stall";
    };
    // The SDK's own timer, in the versions that have one, takes 60 s.
    const signal = AbortSignal.timeout(40_000);
    expect(await readSavepoint(SAVEPOINT, { signal })).toEqual(await readSavepoint(fixture("snappy-files")));
    expect(stalled[0].socket.destroyed).toBe(true);
  });

  test("a listing goes on past its first page", async () => {
    for (const first of range(11, (i) => 100 * i)) {
      await Promise.all(
        range(100, (i) =>
          minio.s3.putObject({ Bucket: BUCKET, Key: `many/${first + i}`, Body: Buffer.alloc(0) }),
        ),
      );
    }
    const { store, path } = await locate("path", at("many"));
    expect(await store.list(path)).toHaveLength(1100);
  });
});

describe("a migration", () => {
  /** What a copy of the result holds, apart from the random names of its files. */
  const contentsOf = async (path) => [await readSavepoint(path), readdirSync(path).length];
  async function expectAsOnDisk(from, here) {
    const [prefix, local] = [newPrefix(), bench.newPath()];
    const report = await migrateSavepoint(from, at(prefix), M);
    expect(report).toEqual({ ...(await migrateSavepoint(here, local, M)), path: at(prefix) });
    expect(await contentsOf(await minio.download(prefix, bench.newPath()))).toEqual(await contentsOf(local));
  }

  test("writes what it would on a disk, with a conditional claim first and _metadata last", async () => {
    await expectAsOnDisk(CHECKPOINT_ON_S3, CHECKPOINT);
    const puts = proxy.requests.filter(({ method }) => method === "PUT");
    expect(puts[0].headers["if-none-match"]).toBe("*");
    expect(puts.at(-1).url).toMatch(/\/_metadata\?/);
  });

  test("writes where Flink looks, which takes doubled slashes and dots out of a path", async () => {
    const prefix = newPrefix();
    const { path } = await migrateSavepoint(SAVEPOINT, `${at("")}/${prefix}//./tuned/`, M);
    expect(path).toBe(at(`${prefix}/tuned`));
    expect(await minio.keysUnder(prefix)).toContain(`${prefix}/tuned/_metadata`);
  });

  test("encrypts every object with the input's key, and keeps a copy on a disk private", async () => {
    const encryption = { ServerSideEncryption: "aws:kms", SSEKMSKeyId: KMS_KEY };
    const input = await minio.upload(LARGE_HERE, "encrypted", BUCKET, encryption);
    const prefix = newPrefix();
    await migrateSavepoint(input, at(prefix), M);
    const keys = await minio.keysUnder(prefix);
    expect(keys.length).toBeGreaterThan(1);
    for (const Key of keys) {
      expect(await minio.s3.headObject({ Bucket: BUCKET, Key })).toMatchObject({
        ...encryption,
        SSEKMSKeyId: expect.stringContaining(KMS_KEY),
      });
    }
    const creations = proxy.requests.filter(
      ({ method, url }) => /^P/.test(method) && !url.includes("uploadId"),
    );
    expect(creations.filter(({ headers }) => headers["x-amz-server-side-encryption"] !== "aws:kms")).toEqual(
      [],
    );

    const { path } = await migrateSavepoint(input, bench.newPath(), M);
    expect([path, join(path, "_metadata")].map((each) => statSync(each).mode & 0o777)).toEqual([
      0o700, 0o600,
    ]);
  });

  test("writes nothing without the right to delete", async () => {
    const prefix = newPrefix();
    proxy.fate = ({ method }) => (method === "DELETE" ? [403, "AccessDenied"] : undefined);
    await expect(migrateSavepoint(SAVEPOINT, at(prefix), M)).rejects.toThrow(
      /access is denied.*s3:DeleteObject/,
    );
    await expectNothingAt(prefix);
  });

  test("rides out throttling, broken bodies and a lost answer to its claim", async () => {
    const isClaim = ({ headers }) => headers["if-none-match"];
    // Each request fails once, so that no run of failures depends on the order in which they come.
    const failed = new Set();
    proxy.fate = (request) => {
      const identity = `${request.method} ${request.url} ${request.headers.range?.split("-")[1]}`;
      if (failed.has(identity)) return undefined;
      failed.add(identity);
      if (isClaim(request)) return "lose";
      return request.method === "GET" && failed.size % 3 > 0 ? "break" : [503, "SlowDown"];
    };
    await expectAsOnDisk(LARGE, LARGE_HERE);
    expect(proxy.requests.filter(({ url }) => url.includes("partNumber=")).length).toBe(6);
    expect(proxy.requests.filter(isClaim)).toHaveLength(2);
  });

  test("takes a prefix that has only a folder's marker, and no other that is in use", async () => {
    const prefix = newPrefix();
    await minio.s3.putObject({ Bucket: BUCKET, Key: `${prefix}/`, Body: Buffer.alloc(0) });
    await migrateSavepoint(SAVEPOINT, at(prefix), M);
    await expect(migrateSavepoint(SAVEPOINT, at(prefix), M)).rejects.toThrow(/new or empty/);
    await expect(migrateSavepoint(SAVEPOINT, `${SAVEPOINT.replace("s3", "s3a")}/inside`, M)).rejects.toThrow(
      /outside the savepoint/,
    );
  });

  test("is won by one of two that start at once", async () => {
    const prefix = newPrefix();
    const outcomes = await Promise.allSettled(range(2, () => migrateSavepoint(SAVEPOINT, at(prefix), M)));
    expect(outcomes.map(({ status }) => status).sort()).toEqual(["fulfilled", "rejected"]);
    expect(await minio.keysUnder(prefix)).toHaveLength(readdirSync(fixture("snappy-files")).length);
  });

  test.each([
    [
      "a part that is denied",
      ({ url }) => (url.includes("partNumber=2") ? [403, "AccessDenied"] : undefined),
      /access is denied/,
    ],
    [
      "an upload that reads back wrong",
      ({ method, url }) => (method === "GET" && url.includes("unchecked") ? "spoil" : undefined),
      /differs from the input/,
    ],
  ])("leaves nothing after %s", async (_, fate, message) => {
    const prefix = newPrefix();
    proxy.fate = fate;
    await expect(migrateSavepoint(LARGE, at(prefix), M)).rejects.toThrow(message);
    await expectNothingAt(prefix);
  });

  test("leaves nothing after SIGTERM in the middle of an upload, in --scratch neither", async () => {
    const [prefix, scratch] = [newPrefix(), bench.newPath()];
    const child = spawn(process.execPath, [
      join(ROOT, "dist/cli.cjs"),
      "migrate",
      LARGE,
      "--out",
      at(prefix),
      "-m",
      "720",
      "--scratch",
      scratch,
    ]);
    let seen = [];
    proxy.fate = async ({ url }) => {
      if (!url.includes("partNumber=1")) return;
      seen = await openUploads();
      child.kill("SIGTERM");
    };
    expect(await once(child, "exit")).toEqual([2, null]);
    expect(seen).toHaveLength(1);
    await expectNothingAt(prefix);
    expect(readdirSync(bench.path)).not.toContain(scratch.split("/").at(-1));
  });
});

describe("each failure has an error of its own, and none shows the secret", () => {
  test.each([
    ["no bucket", "s3://no-such-bucket/x", {}, undefined, /no such bucket/],
    ["no snapshot", at("nothing"), {}, undefined, /no such file or folder/],
    [
      "a wrong region",
      SAVEPOINT,
      { AWS_REGION: "ap-south-1" },
      undefined,
      /another region. Set AWS_REGION to eu-west-1/,
    ],
    ["no region", SAVEPOINT, { AWS_REGION: undefined }, undefined, /no region is set/],
    [
      "a wrong secret",
      SAVEPOINT,
      { AWS_SECRET_ACCESS_KEY: `${SECRET}-not` },
      undefined,
      /credentials are refused \(SignatureDoesNotMatch\)/,
    ],
    ["denied access", SAVEPOINT, {}, [403, "AccessDenied", SECRET], /access is denied.*s3:GetObject/],
    [
      "a store that stays down",
      SAVEPOINT,
      {},
      [500, "InternalError", SECRET],
      /answered 500 .*also when asked again/,
    ],
    ["a secret in the address", `s3://tester:${SECRET}@${BUCKET}/x`, {}, undefined, /no credentials in it/],
  ])("%s", async (_, address, settings, fate, message) => {
    useAwsSettings({ ...awsSettings(proxy.port), ...settings });
    proxy.fate = () => fate;
    const { status, stdout, stderr } = await command(["skew", address]);
    expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(stdout + stderr).not.toContain(SECRET);
  });

  test.each([
    ["goes missing", [404, "NoSuchKey"], /savepoint-1\/[\da-f-]+: there is no such object/],
    ["comes from the wrong place", "shift", /did not give the range that was asked for/],
    ["never gets past its headers", "drop", /the connection failed again and again/],
  ])("an object that %s while it is read", async (_, fate, message) => {
    proxy.fate = ({ url, headers }) =>
      headers.range > "bytes=0-0" && !url.includes("_metadata") ? fate : undefined;
    await expect(readSavepoint(SAVEPOINT)).rejects.toThrow(message);
  });

  test("no SDK", async () => {
    const alone = bench.newPath();
    cpSync(join(ROOT, "dist"), alone, { recursive: true });
    cpSync(
      join(ROOT, "node_modules/murmurhash3js-revisited"),
      join(alone, "node_modules/murmurhash3js-revisited"),
      { recursive: true },
    );
    writeFileSync(join(alone, "package.json"), "{}");
    const child = spawn(process.execPath, [join(alone, "cli.cjs"), "savepoint", SAVEPOINT]);
    expect((await child.stderr.toArray()).join("")).toContain("npm install @aws-sdk/client-s3");
  });
});

test("a native savepoint is written within a bucket, with tables of its own or by the store's copies", async () => {
  const job = await minio.upload(fixture("incremental"), "native-job");
  const address = `${job}/${checkpointIn(fixture("incremental")).split("/").at(-1)}`;
  const weightsOf = async (path) => (await readSavepointKeys(path, { operator: "states" })).weights.length;
  for (const maxParallelism of [128, 720]) {
    const out = `s3://${BUCKET}/native-${maxParallelism}`;
    await migrateSavepoint(address, out, { maxParallelism, format: "native" });
    expect(await weightsOf(await minio.download(`native-${maxParallelism}`, bench.newPath()))).toBe(
      await weightsOf(address),
    );
  }
});

test("chunks of any size are joined into one object", async () => {
  const { store, path } = await locate("path", `s3://${BUCKET}/joining`);
  const chunks = [7 << 20, 100, 0, 3 << 20, 12 << 20, 5].map((size) => randomBytes(size));
  for (const [i, bytes] of chunks.entries()) await store.putIfAbsent(`${path}/${i}`, bytes, PRIVATE);
  await store.putIfAbsent(`${path}/1`, Buffer.from("too late"), PRIVATE);
  await store.join(
    `${path}/whole`,
    chunks.map(({ length }, i) => ({ path: `${path}/${i}`, size: length })),
    0,
    PRIVATE,
  );
  const { Body } = await minio.s3.getObject({ Bucket: BUCKET, Key: "joining/whole" });
  expect(Buffer.concat(chunks).equals(await Body.transformToByteArray())).toBe(true);
});

describe("an upload in parts", () => {
  const isBeginning = ({ method, url }) => method === "POST" && /[?&]uploads(=|&|$)/.test(url);
  const isEnding = ({ method, url }) => method === "POST" && url.includes("uploadId=");

  test.each([
    ["the answer to its beginning is lost", isBeginning, "lose"],
    ["the answer to its end is lost", isEnding, "lose"],
    ["its end takes longer than any other answer may stall", isEnding, "slow"],
  ])("is whole, and none stays open, if %s", async (_, isHit, fate) => {
    let hits = 0;
    // Amazon knows no upload once it has ended.
    proxy.fate = (request) => {
      if (!isHit(request)) return undefined;
      return hits++ === 0 ? fate : isHit === isEnding ? [404, "NoSuchUpload"] : undefined;
    };
    const prefix = newPrefix();
    await migrateSavepoint(LARGE, at(prefix), M);
    expect([hits, await openUploads()]).toEqual([fate === "slow" ? 1 : 2, []]);
    expect((await readSavepoint(at(prefix))).operators).toContainEqual(
      expect.objectContaining({ uid: "states", maxParallelism: 720 }),
    );
  });
});
