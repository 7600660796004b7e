// A script stands in for `flink`, and tells what it was given. test/flink/describe.live.ts has the real one.

import { chmodSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cli, scratch } from "../helpers.js";
import { pairOf } from "./descriptions.js";

const [folder, _snapshot] = [scratch(), scratch()];
const [given, out] = [join(folder.path, "given"), join(folder.path, "job.json")];
const description = folder.write("description.json", JSON.stringify(pairOf("another uid").before));
const flink = folder.write(
  "flink",
  `#!/bin/sh
  printf '%s\\n' "$KEYGROUPS_ONLY_DESCRIBE" "$@" > ${given}
  for word; do case $word in -Dkeygroups.describe-to=*) cp ${description} "\${word#*=}";; esac; done
  exit \${STATUS:-0}`,
);
chmodSync(flink, 0o755);
const describe = (words, options) =>
  cli(["describe", "--out", out, "--", flink, ...words.split(" ")], "", options);

test.each([
  ["run -t yarn-per-job -m host:1 -d -sae -s /old -n -cm CLAIM -p 8 job.jar -t $(x)", "-p 8 job.jar -t $(x)"],
  ["run-application --target=kubernetes-application --class Job local:///job.jar", "-c Job /job.jar"],
  ["run -Dexecution.target=remote -D execution.attached=true -D a=b=c -e remote job.jar", "-Da=b=c job.jar"],
  ["run -m yarn-cluster -yjm 1g -yD a=b -p4 job.jar", "-Da=b -p 4 job.jar"],
  ["run -py job.py --input x -t y", "-py job.py --input x -t y"],
])("%s reaches Flink as a run that can only describe, with %s", (words, kept) => {
  expect(describe(words).status).toBe(0);
  const ours =
    /^true run -t keygroups-describe -C file:\S+\.jar -Dexecution.target=keygroups-describe -Dkeygroups.describe-to=\S+ -d /;
  expect(readFileSync(given, "utf8").trim().replaceAll("\n", " ").replace(ours, "")).toBe(kept);
});

test.each([
  ["info job.jar", /second word is not run/],
  ["run --tar=kubernetes-application job.jar", /unknown option "--tar"/],
  ["run -py job.py --tar kubernetes-application", /unknown option "--tar"/],
  ["run -py job.py -tkubernetes-application", /unknown option/],
  ["run -D execution.target remote job.jar", /not name=value/],
  ["run -p", /-p with no value/],
])("%s is refused", (words, message) =>
  expect(describe(words)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) }),
);

test("a program that fails after its first job may have had others, so nothing is written", () => {
  const other = join(folder.path, "failed.json");
  const { status } = cli(["describe", "--out", other, "--", flink, "run", "job.jar"], "", {
    env: { ...process.env, STATUS: "1" },
  });
  expect([status, existsSync(other)]).toEqual([2, false]);
});

test("the description overwrites neither the job's jar nor anything in a snapshot", () => {
  expect(describe(`run ${out}`).stderr).toMatch(/none of the command's own files/);
  const snapshot = scratch();
  snapshot.write("_metadata", "");
  expect(
    cli(["describe", "--out", join(snapshot.path, "a.json"), "--", flink, "run", "job.jar"]).stderr,
  ).toMatch(/outside any savepoint/);
});
