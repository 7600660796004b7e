// What an owner needs before trusting a migration in an outage: no silent loss, a rehearsal, and a way to stop it.

import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { migrateSavepoint, readSavepoint } from "../../../src/savepoint/index.js";
import { range, SLOW, total } from "../../helpers.js";
import {
  editable,
  fixture,
  migrate,
  planWith,
  resealed,
  salting,
  unframed,
  withUid,
  workbench,
} from "../fixtures.js";
import { keysIn } from "../readings.js";

const bench = workbench();
const M = { maxParallelism: 720 };
const sizeOf = (folder) => total(readdirSync(folder).map((name) => statSync(join(folder, name)).size));

describe("bytes of a keyed stream that no offset leads to", SLOW, () => {
  /** Changes the offsets of the first subtask's written groups. */
  const withOffsets = (name, change) =>
    bench.edited(name, (operators) => {
      const { keyed } = withUid(operators, "states").subtasks[0];
      const written = [...keyed.offsets.keys()].filter((i) => keyed.offsets[i] > 0);
      change(keyed, written);
    });
  const zeroing = (count) => (keyed, written) => {
    for (const i of written.slice(0, count)) keyed.offsets[i] = 0;
  };

  test.each([
    ["tenants", 1],
    ["tenants", 4],
    ["tenants", Infinity],
    ["snappy-files", 1],
    ["snappy-files", Infinity],
  ])("are damage, in %s with the first %d offsets zeroed", async (name, count) => {
    const path = await withOffsets(name, zeroing(count));
    const message = /byte \d+: there are entries here that no key group's offset .* damaged/;
    await expect(readSavepoint(path)).rejects.toThrow(message);
    await expect(migrateSavepoint(path, bench.newPath(), M)).rejects.toThrow(message);
  });

  test("are damage where the first offset points at its group's second state", async () => {
    const path = await withOffsets("tenants", (keyed, [first]) => {
      const { bytes } = keyed.stream;
      let position = keyed.offsets[first] + 2;
      for (let isLast = false; !isLast; ) {
        isLast = bytes[position + 4] >= 0x80;
        position += 4 + bytes.readInt32BE(position);
        position += 4 + bytes.readInt32BE(position);
      }
      keyed.offsets[first] = position;
    });
    await expect(readSavepoint(path)).rejects.toThrow(/there are entries here/);
  });

  test.each([128, 720])(
    "are damage further on too, in a migration to %i key groups, which may only copy them",
    async (maxParallelism) => {
      const path = await withOffsets("tenants", (keyed, written) => {
        keyed.offsets[written[2]] = 0;
      });
      await expect(migrateSavepoint(path, bench.newPath(), { maxParallelism })).rejects.toThrow(
        /goes on after its end mark/,
      );
    },
  );
});

test("of two runs into one folder, one fails and leaves the other's files alone", async () => {
  const out = bench.newPath();
  const runs = await Promise.allSettled(
    [300, 400].map((maxParallelism) => migrateSavepoint(fixture("tenants"), out, { maxParallelism })),
  );
  const [winner] = runs.filter(({ value }) => value);
  expect(runs.map(({ reason }) => reason?.message).filter(Boolean)).toEqual([
    expect.stringMatching(/must be new or empty/),
  ]);
  expect(withUid((await readSavepoint(out)).operators, "states").maxParallelism).toBe(
    winner.value.maxParallelism,
  );
  expect(await keysIn(out, "states")).toHaveLength((await keysIn(fixture("tenants"), "states")).length);
});

test("a folder that was filled after it was seen empty is left alone", async () => {
  const out = bench.newPath();
  const fill = () => {
    mkdirSync(out, { recursive: true });
    writeFileSync(join(out, "_metadata"), "theirs");
  };
  // With today's max parallelism, the first progress comes from the walk before any writing.
  await expect(
    migrateSavepoint(fixture("tenants"), out, { maxParallelism: 128, onProgress: fill }),
  ).rejects.toThrow(/new or empty/);
  expect([readdirSync(out), readFileSync(join(out, "_metadata"), "utf8")]).toEqual([["_metadata"], "theirs"]);
});

describe("operators with a max parallelism of their own", () => {
  const maxParallelisms = async (path) =>
    Object.fromEntries(
      (await readSavepoint(path)).operators.map(({ uid, maxParallelism }) => [uid, maxParallelism]),
    );

  test("are named in a warning when they are made alike, and its flag keeps one as it is", async () => {
    const first = await migrateSavepoint(fixture("tenants"), bench.newPath(), {
      maxParallelismOf: { sparse: 4096 },
    });
    expect(await maxParallelisms(first.path)).toMatchObject({ sparse: 4096, states: 128, global: 1 });
    const { warnings } = await migrateSavepoint(first.path, null, { maxParallelism: 128, dryRun: true });
    const [, id] =
      /differed now all have 128: "sparse" had 4096.*`maxParallelismOf: \{ "(\w+)": 4096 \}`/.exec(
        warnings.join(),
      );

    const kept = await migrateSavepoint(first.path, bench.newPath(), {
      ...M,
      maxParallelismOf: { [id]: 4096 },
    });
    expect(await maxParallelisms(kept.path)).toMatchObject({ sparse: 4096, states: 720 });
    expect(kept.warnings.join()).not.toContain("differed");
  });

  test("may be lowered to 1 if they ran on one subtask, and are then not left out", async () => {
    const { path } = await migrateSavepoint(fixture("tenants"), bench.newPath(), {
      ...M,
      maxParallelismOf: { numbers: 1, "after global": 1 },
    });
    expect(await maxParallelisms(path)).toMatchObject({ numbers: 1, "after global": 1, states: 720 });
  });
});

describe("a dry run", SLOW, () => {
  test.each([
    ["a new max parallelism", "tenants", M],
    ["a compressed savepoint", "snappy-files", M],
    ["salts", "tenants", salting(planWith({ "tenant-0": [4, 7] }))],
  ])("of %s gives the real run's report and its room, and writes nothing", async (_, name, options) => {
    const [out, scratch] = [bench.newPath(), bench.newPath()];
    const { bytesNeeded, ...rehearsed } = await migrateSavepoint(fixture(name), out, {
      ...options,
      scratch,
      dryRun: true,
    });
    expect([existsSync(out), existsSync(scratch)]).toEqual([false, false]);
    expect(rehearsed).toEqual(await migrateSavepoint(fixture(name), out, options));
    expect(bytesNeeded.output / sizeOf(out)).toBeGreaterThanOrEqual(1);
    expect(bytesNeeded.output / sizeOf(out)).toBeLessThan(1.05);
  });

  test("is what each operator's obstacle foretells", async () => {
    const { operators } = await readSavepoint(fixture("awkward"));
    for (const { uid, obstacle } of operators) {
      // A copy cannot be made to hold raw state, but that operator is the first that the whole is refused for.
      const path = uid === "raw" ? fixture("awkward") : await bench.only("awkward", uid);
      const outcome = await migrateSavepoint(path, null, {
        ...M,
        dryRun: true,
      }).catch((error) => error);
      expect(outcome.message?.replace(/^operator ".*?": /, "") ?? null).toBe(obstacle);
    }
    expect(new Set(operators.map(({ obstacle }) => obstacle === null))).toEqual(new Set([true, false]));
  });
});

describe("inside a service", () => {
  test.each(["reading", "writing", "checking"])(
    "a signal while %s gives its reason, and leaves nothing",
    async (at) => {
      const [out, scratch] = [bench.newPath(), bench.newPath()];
      const controller = new AbortController();
      const reason = new Error("shutting down");
      const onProgress = ({ step }) => step === at && controller.abort(reason);
      await expect(
        migrateSavepoint(fixture("snappy-files"), out, {
          ...M,
          scratch,
          onProgress,
          signal: controller.signal,
        }),
      ).rejects.toBe(reason);
      expect([existsSync(out), existsSync(scratch)]).toEqual([false, false]);
    },
  );

  test("a signal stops a reading too", async () => {
    const controller = new AbortController();
    const reading = readSavepoint(fixture("tenants"), { signal: controller.signal });
    controller.abort();
    await expect(reading).rejects.toMatchObject({ name: "AbortError" });
    await expect(readSavepoint(fixture("tenants"), { signal: true })).rejects.toThrow(
      /signal must be an AbortSignal/,
    );
  });

  test.each([0, 1])(
    "an onProgress whose promise is rejected late, from fraction %i on, fails the migration",
    async (from) => {
      const out = bench.newPath();
      const onProgress = async ({ fraction }) => {
        await new Promise((resolve) => setTimeout(resolve, 30));
        if (fraction >= from) throw new Error("no dashboard");
      };
      await expect(migrateSavepoint(fixture("tenants"), out, { ...M, onProgress })).rejects.toThrow(
        /no dashboard/,
      );
      expect(existsSync(out)).toBe(false);
    },
  );
});

describe("sizes", SLOW, () => {
  const patterned = (size, seed) => Buffer.alloc(size, Buffer.from(range(251, (i) => (i * seed) & 0xff)));

  test("values too large to hold come through whole, between small ones and in a large _metadata", async () => {
    const values = [
      patterned(9, 3),
      patterned(5 << 20, 5),
      patterned(9 << 20, 7),
      patterned(3 << 20, 11),
      patterned(9, 13),
    ];
    const input = await bench.withEntries(values.map((value, i) => [Buffer.of(i), value]));
    const { path, operators } = await migrate(input, bench.newPath(), M, { runSize: 1 << 20 });
    const files = (await editable(path)).operators[0].subtasks.map(({ keyed }) =>
      unframed(readFileSync(join(path, keyed.stream.path))),
    );
    expect(values.map((value) => files.some((file) => file.includes(value)))).toEqual(values.map(() => true));
    expect([operators[0].entries, (await keysIn(path))[0].bytes]).toEqual([
      5,
      (await keysIn(input))[0].bytes + 5,
    ]);

    const copy = await migrateSavepoint(input, bench.newPath(), { maxParallelism: 128 });
    expect(readFileSync(join(copy.path, "_metadata")).equals(readFileSync(join(input, "_metadata")))).toBe(
      true,
    );
  });

  test("a large value that the disk changes is noticed", async () => {
    const input = await bench.withEntries([[Buffer.of(), patterned(5 << 20, 5)]]);
    const out = bench.newPath();
    const onProgress = ({ step }) => {
      const file =
        step === "checking" &&
        readdirSync(out).find((name) => name[0] !== "_" && statSync(join(out, name)).size > 5 << 20);
      if (file)
        writeFileSync(
          join(out, file),
          resealed(readFileSync(join(out, file)).fill(1, 3 << 20, (3 << 20) + 2)),
        );
    };
    await expect(migrateSavepoint(input, out, { ...M, onProgress })).rejects.toThrow(
      /checksum of its entries/,
    );
  });

  test("a key blob over 32 MB is refused", async () => {
    const input = await bench.withEntries([[Buffer.alloc(32 << 20), Buffer.of()]]);
    await expect(migrateSavepoint(input, null, { ...M, dryRun: true })).rejects.toThrow(
      /over the limit of 32 MB/,
    );
  });

  test("a _metadata over 2 GB is refused", async () => {
    const path = bench.copy("tenants");
    truncateSync(join(path, "_metadata"), 2 ** 31);
    await expect(readSavepoint(path)).rejects.toThrow(/over the limit of 2 GB/);
  });
});
