// Our jar is compiled once, against a newer Flink than these.

import { spawn } from "node:child_process";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { diagnose } from "../../src/workflows/index.js";
import { useDescribedJob } from "../flink/harness/flink-command.js";
import { COUNTER_JAR, flinkLib } from "../flink/harness/jvm.js";
import { cliLater } from "../flink/harness/live.js";
import { ON_LOOPBACK } from "../flink/harness/standalone.js";
import { freePort } from "../free-port.js";

describe.each(["FLINK_1_18", "FLINK_1_19"])("%s", (variable) => {
  const { folder, jar, flink, configure } = useDescribedJob(flinkLib(variable));

  test.each(["hashmap", "rocksdb"])("runs a job on %s whose key of 40%% is counted", async (backend) => {
    const port = await freePort();
    const local = [...ON_LOOPBACK.map((name) => `${name}=127.0.0.1`), `rest.bind-port=${port}`];
    const counting = [
      "state.backend.type=keygroups.CountingBackend",
      `keygroups.backend=${backend}`,
      "keygroups.show-keys=true",
      "keygroups.sample-every=4",
    ];
    const settings = [...local, ...counting].map((setting) => `-D${setting}`);
    configure(port);
    const job = spawn(
      flink,
      ["run", "-t", "local", "-p", "2", "-C", `file://${COUNTER_JAR}`, ...settings, jar, "stream"],
      { stdio: "ignore" },
    );
    try {
      const { topKeys, total } = await vi.waitFor(() => diagnose(`http://127.0.0.1:${port}`), {
        timeout: 90_000,
        interval: 1000,
      });
      expect([topKeys[0].key, topKeys[0].weight / total]).toEqual(["0", expect.closeTo(0.4, 1)]);
    } finally {
      job.kill("SIGKILL");
    }
  });

  test.each([
    ["stream", "-Dpipeline.operator-chaining=false"],
    [
      "sql",
      "-Dtable.exec.mini-batch.enabled=true -Dtable.exec.mini-batch.allow-latency=5s -Dtable.exec.mini-batch.size=5000",
    ],
  ])("describes the job %s, whose state moves with %s", async (program, settings) => {
    configure(await freePort());
    const [before, after] = ["old", "new"].map((name) => join(folder.path, `${name}-${program}.json`));
    expect((await cliLater("describe", "--out", before, "--", flink, "run", jar, program)).stderr).toBe("");
    await cliLater("describe", "--out", after, "--", flink, "run", ...settings.split(" "), jar, program);
    const { stdout } = await cliLater("compare", before, after, "--json");
    expect(JSON.parse(stdout)).toMatchObject({
      verdict: "migrate",
      operators: [{ fate: "moved" }, { fate: "moved" }],
    });
  });
});
