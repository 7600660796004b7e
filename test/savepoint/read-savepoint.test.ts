import {
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { describe, expect, test } from "vitest";
import { readChunk } from "../../src/savepoint/format/snappy.js";
import { readSavepoint } from "../../src/savepoint/index.js";
import { KEY_TYPES, SQL_COLUMNS } from "../flink/cases/state-jobs.js";
import { range, SLOW, seeded } from "../helpers.js";
import { firstHandle, fixture, metadataOf, readingOf, withUid, workbench } from "./fixtures.js";
import { expectFlinksReading, keysIn, sorted } from "./readings.js";

const bench = workbench();
const operatorIn = async (path, uid) => withUid((await readSavepoint(path)).operators, uid);

describe("against Flink", () => {
  test.each([
    ["tenants", "keys"],
    ["key-types", "keys"],
    ["sql", "keys"],
    ["snappy-files", "keys"],
    ["heap-native", "groups"],
    ["rocksdb-checkpoint", "subtasks"],
  ])("%s tells its %s as Flink's classes read them", async (name, tells) => {
    await expectFlinksReading(fixture(name), readingOf(name), tells);
  });

  test.each(KEY_TYPES)(
    "the keys of a job keyed by $type are those that it was given",
    async ({ uid, name, keys }) => {
      expect((await operatorIn(fixture("key-types"), uid)).keyType).toBe(name);
      expect(sorted((await keysIn(fixture("key-types"), uid)).map(({ json }) => json))).toEqual(sorted(keys));
    },
  );

  test("a SQL key has its columns, and a global aggregate has no key and one key group", async () => {
    const keyed = (await readSavepoint(fixture("sql"))).operators.filter(({ loads }) => loads);
    expect(sorted(keyed.map(({ keyType, maxParallelism }) => [keyType, maxParallelism]))).toEqual(
      sorted([
        [`SQL(${SQL_COLUMNS.map(([, column]) => column).join(", ")})`, 128],
        [null, 1],
      ]),
    );
  });
});

test.each([
  ["a POJO that no recipe fits", "odd", null, "Pojos$Odd"],
  ["a POJO with too few keys to rule out luck", "few\x1b[2J", null, "Account"],
  ["a UUID, which Kryo writes", "uuid", "UUID", "java.util.UUID"],
])("%s has its class named", async (_, uid, keyType, keyClass) => {
  expect(await operatorIn(fixture("awkward"), uid)).toMatchObject({ uid, keyType, keyClass });
});

describe("the same savepoint is read", async () => {
  const withVersion = (version) => (bytes) => void bytes.writeInt32BE(version, 4);
  const tailSize = (await metadataOf(fixture("snappy-files"))).tail.length;

  test.each([
    ["by its _metadata", "tenants", () => join(fixture("tenants"), "_metadata")],
    ["by the file: address that Flink prints", "tenants", () => `file:${fixture("tenants")}`],
    [
      "by a file: address with %20 for a space",
      "tenants",
      () => {
        const path = join(bench.path, "my savepoint é");
        renameSync(bench.copy("tenants"), path);
        return pathToFileURL(path).href;
      },
    ],
    [
      "by the file: address that Flink prints for a folder with %20 in its name",
      "tenants",
      () => {
        const path = join(bench.path, "100%20");
        renameSync(bench.copy("tenants"), path);
        return `file:${path}`;
      },
    ],
    [
      "as version 5, which differs only in its channels",
      "tenants",
      () => bench.patched("tenants", withVersion(5)),
    ],
    ["as version 7", "tenants", () => bench.patched("tenants", withVersion(7))],
    [
      "as version 3, which has no properties",
      "snappy-files",
      () => bench.patched("snappy-files", (bytes) => withVersion(3)(bytes) ?? bytes.subarray(0, -tailSize)),
    ],
  ])("%s", async (_, name, path) => {
    expect(await readSavepoint(await path())).toEqual(await readSavepoint(fixture(name)));
  });
});

describe("bad input", SLOW, async () => {
  const handle = await firstHandle("snappy-files", "states");
  const stateFile = handle.stream.path;
  const naming = (path) =>
    bench.edited("snappy-files", (operators) => {
      withUid(operators, "states").subtasks[0].keyed.stream.path = path;
    });
  const changing = (change) => () => {
    const path = bench.copy("snappy-files");
    change(join(path, stateFile));
    return path;
  };

  test.each([
    [
      "an address",
      () => "s3://key:secret@bucket/savepoint",
      /^path must be s3:\/\/bucket\/prefix, with no credentials in it\. [^:]*$/,
    ],
    ["no folder", () => bench.newPath(), /no such file or folder/],
    ["a folder of something else", () => bench.path, /it has no file _metadata/],
    ["another file", () => join(fixture("tenants.json")), /byte 0: this is not the _metadata/],
    [
      "a later version",
      () => bench.patched("tenants", (bytes) => bytes.fill(8, 7, 8)),
      /byte 4: the version must be from 3 to 7, got 8/,
    ],
    [
      "a count beyond the file",
      () => bench.patched("tenants", (bytes) => bytes.fill(0x7f, 20, 21)),
      /byte 20: the number of operators/,
    ],
    [
      "bytes after the end",
      () => bench.patched("tenants", (bytes) => Buffer.concat([bytes, bytes])),
      /the file's length must be/,
    ],
    [
      "an unknown tag",
      () => bench.patched("snappy-files", (bytes) => bytes.fill(99, handle.stream.at - 1, handle.stream.at)),
      new RegExp(`byte ${handle.stream.at - 1}: the tag of a stream must be a known one, got 99`),
    ],
    [
      "an offset beyond the file",
      () =>
        bench.patched("snappy-files", (bytes) => bytes.fill(1, handle.stream.at - 5, handle.stream.at - 4)),
      /byte \d+: the offset of key group 99/,
    ],
    ["a missing state file", changing(rmSync), /_metadata, byte \d+: the state file .* is missing/],
    [
      "a cut-off state file",
      changing((file) => truncateSync(file, 100)),
      new RegExp(`${stateFile}, byte 100: .*cut off`),
    ],
    ["a path upwards", () => naming("../tenants.json"), /byte \d+: .*leads out of the snapshot's folders/],
    ["a path from the root", () => naming(join(fixture("snappy-files"), stateFile)), /leads out/],
    [
      "a link outwards",
      changing((file) => {
        rmSync(file);
        symlinkSync(join(fixture("snappy-files"), stateFile), file);
      }),
      /leads out/,
    ],
  ])("%s is refused", async (_, path, message) => {
    await expect(readSavepoint(await path())).rejects.toThrow(message);
  });

  test("a bad Snappy checksum is refused with the chunk's place", async () => {
    const start = handle.offsets.find((offset) => offset > 0) + 10;
    const path = bench.patched(
      "snappy-files",
      (bytes) => bytes.fill(bytes[start + 4] ^ 1, start + 4, start + 5),
      stateFile,
    );
    await expect(keysIn(path)).rejects.toThrow(
      `${stateFile}, byte ${start}: the Snappy checksum does not match`,
    );
  });

  test("a Snappy literal of negative length is refused, and not followed for ever", () => {
    const block = Buffer.from("0000000008fcfaffffff0000", "hex");
    expect(() => readChunk(0, block)).toThrow(/Snappy block is not valid/);
  });

  test("a cut at any byte is refused with the file and the byte", async () => {
    const path = bench.copy("snappy-files");
    const file = join(path, "_metadata");
    for (let size = readFileSync(file).length - 1; size >= 0; size--) {
      truncateSync(file, size);
      await expect(readSavepoint(path)).rejects.toThrow(/_metadata, byte \d+: /);
    }
  });

  test.each([
    ["tenants", "_metadata"],
    ["key-types", "_metadata"],
    ["sql", "_metadata"],
    ["rocksdb-checkpoint", "_metadata"],
    ["snappy-files", "_metadata"],
    ["snappy-files", "a state file"],
  ])("seeded damage to %s, in %s, gives a result or an error with its place", async (name, which) => {
    const path = bench.copy(name);
    const file = join(path, which === "_metadata" ? which : stateFile);
    const original = readFileSync(file);
    const { between, pick } = seeded(12);
    const errors = [];
    for (const _ of range(150)) {
      const bytes = Buffer.from(original);
      for (const at of range(between(1, 4), () => between(0, bytes.length - 1))) {
        bytes[at] = pick([0, 1, 0x7f, 0x80, 0xff, between(0, 255)]);
      }
      writeFileSync(file, bytes);
      try {
        const { operators } = await readSavepoint(path);
        const readable = operators.filter(({ keyType, keyGroupLoads }) => keyType && keyGroupLoads);
        if (readable.length > 0) await keysIn(path, pick(readable).id);
      } catch (error) {
        errors.push(error.message);
      }
    }
    expect(errors.length).toBeGreaterThan(0);
    expect(errors.filter((message) => !/, byte \d+: /.test(message))).toEqual([]);
  });
});

test("a copied checkpoint's files are found by the ends of their old paths", async () => {
  const { stream } = await firstHandle("snappy-files", "states");
  const old = Buffer.from(`s3://bucket/job/taskowned/tm-1/${stream.path}`);
  const absolute = Buffer.alloc(11 + old.length, 2);
  absolute.writeBigInt64BE(BigInt(stream.size), 1);
  old.copy(absolute, absolute.writeUInt16BE(old.length, 9));
  const copy = bench.patched("snappy-files", (bytes) =>
    Buffer.concat([
      bytes.subarray(0, stream.at - 1),
      absolute,
      bytes.subarray(stream.at + stream.path.length + 10),
    ]),
  );
  const job = bench.newPath();
  mkdirSync(join(job, "taskowned/tm-1"), { recursive: true });
  renameSync(join(copy, stream.path), join(job, "taskowned/tm-1", stream.path));
  renameSync(copy, join(job, "chk-1"));
  expect(await readSavepoint(join(job, "chk-1"))).toEqual(await readSavepoint(fixture("snappy-files")));
});
