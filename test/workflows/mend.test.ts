// What `mend` decides with no cluster. flink/mend.live.ts has all that needs one.

import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { argumentsOf, readFlinkCommand } from "../../src/job/flink-command.js";
import { mend } from "../../src/workflows/index.js";
import { platformIn } from "../../src/workflows/mend/checks.js";
import { changed, restoring, shown } from "../../src/workflows/mend/commands.js";
import { SavepointsFolder } from "../../src/workflows/mend/folder.js";
import { scratch } from "../helpers.js";

const folder = scratch();
const commandOf = (line) => readFlinkCommand(line.split(" "));

test.each([
  [{}, "yes", /nobody to ask/],
  [{ yes: true, plan: "plan.json" }, "newJar", /needs `newJar`/],
  [{ yes: true, previous: "plan.json" }, "plan", /goes with `plan`/],
  [{ yes: true, newJar: "new.jar", remedy: "more-subtasks" }, "remedy", /does not go with/],
  [{ yes: true, remedy: "luck" }, "remedy", /two-phase.*got "luck"/],
  [{ yes: true, parallelism: 4 }, "parallelism", /asks the job itself/],
])("%j is refused before any request", async (options, option, message) => {
  const call = mend("http://127.0.0.1:1", {
    savepoints: folder.path,
    command: ["flink", "run", "a.jar"],
    ...options,
  });
  await expect(call).rejects.toMatchObject({ option, message: expect.stringMatching(message) });
});

test.each([
  "-s old -n -cm CLAIM",
  "--fromSavepoint old --allowNonRestoredState --claimMode CLAIM",
  "--restoreMode CLAIM -Dexecution.savepoint.path=old -Dexecution.savepoint.ignore-unclaimed-state=true",
  "-Dexecution.state-recovery.path=old -D execution.state-recovery.claim-mode=CLAIM",
])("%s has no effect on a restore, and is not in the command to keep", (options) => {
  const [plain, own] = [commandOf("flink run a.jar -n"), commandOf(`flink run ${options} a.jar -n`)];
  expect(argumentsOf(restoring(own, "new", "id"))).toEqual(argumentsOf(restoring(plain, "new", "id")));
  expect(shown(changed(own, { settings: {} }))).toEqual(["flink", "run", "a.jar", "-n"]);
});

test("a remedy's settings take the place of the user's, and a secret is not shown", () => {
  const own = commandOf(
    "flink run -p 3 -Dpipeline.max-parallelism=128 -Ds3.secret-key=hunter2 a.jar --password hunter3",
  );
  const line = shown(
    changed(own, { settings: { "pipeline.max-parallelism": "720" }, parallelism: 4, jar: "b.jar" }),
  ).join(" ");
  expect(line).toMatch(/-p 4 -Dpipeline.max-parallelism=720 b.jar/);
  expect(line).not.toMatch(/hunter|128|-p 3|a\.jar/);
});

test.each([
  [{ "execution.target": "remote" }, null],
  [{ "execution.target": "yarn-session" }, null],
  [{ "execution.target": "yarn-application" }, "application-mode"],
  [{ "execution.target": "embedded" }, "application-mode"],
  [{ "kubernetes.operator.reconcile.interval": "15 s" }, "kubernetes-operator"],
  [{ "kubernetes.jobmanager.owner.reference": "kind:FlinkDeployment" }, "kubernetes-operator"],
])("the settings %j show the platform %s", (settings, platform) => {
  expect(platformIn(new Map(Object.entries(settings)))).toBe(platform);
});

test("of two that want a job's lock at once, one is refused", async () => {
  const savepoints = await SavepointsFolder.open(folder.path);
  const outcomes = await Promise.allSettled([savepoints.lock("job"), savepoints.lock("job")]);
  expect(outcomes.map(({ status }) => status).sort()).toEqual(["fulfilled", "rejected"]);
  await outcomes.find(({ value }) => value).value();
  expect(readdirSync(folder.path)).toEqual([]);
});
