// Follows docs/runbook.md on a real cluster, with Flink's own command line. Its sh blocks run as they are written,
// and every line that the README's story shows must be printed.

import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CLI, cliJson, output, ROOT, run, scratch } from "../helpers.js";
import { flinkLib, JVM_OPTIONS } from "./jvm.js";
import { useFlink } from "./live.js";

const flink = useFlink();
const folder = scratch();
const JARS = join(flinkLib(), "*");

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const TENANTS = read("docs/tenants.csv")
  .trim()
  .split("\n")
  .slice(1)
  .map((line) => line.split(","))
  .map(([tenant, , orders]) => [tenant, Number(orders)]);
const ORDERS = TENANTS.map(([tenant, orders]) => `${tenant}\n`.repeat(orders)).join("");

const PLAIN = ".keyBy(order -> order.tenant, Types.STRING)";
const SALTED = ".keyBy(order -> SaltPlan.saltedKey(order.tenant), Types.TUPLE(Types.STRING, Types.INT))";

/** Counts the orders in the files of in/. A line that starts with "?" asks for a tenant's count. */
const jobSource = (keyBy) => `
  import java.nio.file.*;
  import org.apache.flink.api.common.eventtime.WatermarkStrategy;
  import org.apache.flink.api.common.functions.RichMapFunction;
  import org.apache.flink.api.common.state.ValueStateDescriptor;
  import org.apache.flink.api.common.typeinfo.Types;
  import org.apache.flink.connector.file.src.FileSource;
  import org.apache.flink.connector.file.src.reader.TextLineInputFormat;
  import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

  public class Orders {
      public static class Order {
          public String tenant;
          public boolean isQuestion;
      }

      public static void main(String[] args) throws Exception {
          var env = StreamExecutionEnvironment.getExecutionEnvironment().setParallelism(6);
          var files = FileSource.forRecordStreamFormat(new TextLineInputFormat(), new org.apache.flink.core.fs.Path("${folder.path}/in"))
                  .monitorContinuously(java.time.Duration.ofMillis(200)).build();
          env.fromSource(files, WatermarkStrategy.noWatermarks(), "orders").uid("orders")
                  .map(Orders::parse).uid("parse")
                  ${keyBy}
                  .map(new Count()).uid("count").name("count");
          env.execute("Orders");
      }

      static Order parse(String line) {
          Order order = new Order();
          order.tenant = line.replace("?", "");
          order.isQuestion = line.startsWith("?");
          return order;
      }

      public static class Count extends RichMapFunction<Order, Long> {
          static final ValueStateDescriptor<Long> COUNT = new ValueStateDescriptor<>("orders", Types.LONG);

          public Long map(Order order) throws Exception {
              var state = getRuntimeContext().getState(COUNT);
              long count = state.value() == null ? 0 : state.value();
              if (order.isQuestion) Files.writeString(Path.of("${folder.path}/out", order.tenant), "" + count);
              else state.update(count + 1);
              return count;
          }
      }
  }`;

const variables = { SAVEPOINTS: join(folder.path, "savepoints") };

function shell(script) {
  const commands = `set -e
    flink() { java ${JVM_OPTIONS.join(" ")} -cp "${JARS}" org.apache.flink.client.cli.CliFrontend "$@"; }
    flink-keygroups() { "${process.execPath}" "${CLI}" "$@"; }`;
  const env = { ...process.env, ...variables, FLINK_CONF_DIR: folder.path, NO_COLOR: "1" };
  return output(run("bash", ["-c", `${commands}\n${script}`], { cwd: folder.path, env }));
}

/** Runs the commands under a heading of the runbook, and notes the job that they start. */
function follow(heading) {
  const section = read("docs/runbook.md")
    .split(/^## /m)
    .find((text) => text.split("\n")[0].includes(heading));
  const blocks = Array.from(section.matchAll(/^```sh\n(.*?)^```$/gms), ([, code]) => code);
  expect(blocks).not.toEqual([]);
  return noteJob(shell(`exec 2>&1\n${blocks.join("")}`));
}

function noteJob(printed) {
  variables.JOB_ID = /submitted with JobID (\w+)/.exec(printed)?.[1] ?? variables.JOB_ID;
  return printed;
}

/** Runs one command of the README's story, which may leave lines out. */
function followStory(command) {
  const story = /^```shell\n(.*?)^```$/ms.exec(read("README.md"))[1];
  const step = story.split(/^\$ /m).find((text) => text.startsWith(`flink-keygroups ${command}`));
  const [, script, shown] = /^((?:.*\\\n)*.*\n)([\s\S]*)/.exec(
    step.replaceAll("http://localhost:8081", variables.CLUSTER),
  );
  const printed = shell(`exec 2>&1\n${script}`);
  for (const line of shown.split("\n")) expect(printed).toContain(line.replace(/ *…$/, ""));
}

function build(jar, keyBy, ...sources) {
  folder.write("Orders.java", jobSource(keyBy));
  shell(`javac -proc:none -cp "${JARS}" -d ${jar}.classes Orders.java ${sources.join(" ")}
    jar --create --file ${jar} --main-class Orders -C ${jar}.classes .`);
}

/** The source must not see a file half written. */
function send(name, text) {
  renameSync(folder.write("unsent", text), join(folder.path, "in", name));
}

const loads = () =>
  cliJson(["job", `${variables.CLUSTER}/jobs/${variables.JOB_ID}`]).vertices.find(({ keyed }) => keyed).loads;
const received = () => (loads() ?? []).reduce((a, b) => a + b, 0);
const PATIENCE = { timeout: 60_000, interval: 500 };
const RECORDS = ORDERS.split("\n").length - 1;

async function expectCounts(name, rounds) {
  shell("rm -rf out; mkdir out");
  send(name, TENANTS.map(([tenant]) => `?${tenant}\n`).join(""));
  const countOf = (tenant) => {
    const file = join(folder.path, "out", tenant);
    return existsSync(file) && Number(readFileSync(file, "utf8"));
  };
  await expect
    .poll(() => TENANTS.map(([tenant]) => countOf(tenant)), PATIENCE)
    .toEqual(TENANTS.map(([, orders]) => rounds * orders));
  shell(`rm in/${name}`);
}

test("the runbook mends a running job, keeps every count, and can go back", {
  timeout: 400_000,
}, async () => {
  const config = { "metrics.fetcher.update-interval": "200 ms" };
  variables.CLUSTER = await flink.run("SessionCluster", { slots: 6, config });
  folder.write("config.yaml", `rest.address: 127.0.0.1\nrest.port: ${new URL(variables.CLUSTER).port}\n`);
  copyFileSync(join(ROOT, "docs/tenants.csv"), join(folder.path, "tenants.csv"));
  mkdirSync(join(folder.path, "in"));
  build("orders.jar", PLAIN);
  send("first", ORDERS);
  noteJob(shell("flink run --detached orders.jar"));
  await expect.poll(received, PATIENCE).toBe(RECORDS);

  followStory("job");
  followStory("skew");
  followStory("plan");
  expect(follow("Diagnose")).toMatch(/colliding-keys.*agree/s);
  variables.SAVEPOINT = /Path: file:(\S+)/.exec(follow("Stop"))[1];
  const untouched = shell('cksum "$SAVEPOINT"/*');
  followStory("migrate");
  shell("rm -r migrated plan.json");
  follow("Plan");
  follow("Migrate");
  build("orders-salted.jar", SALTED, "SaltPlan.java");
  send("second", ORDERS);
  follow("Restore");
  await expect.poll(received, PATIENCE).toBe(RECORDS);
  expect(loads()).toEqual(JSON.parse(readFileSync(join(folder.path, "plan.json"), "utf8")).loads);
  expect(follow("Check")).toContain("Imbalance 1.02");
  await expectCounts("questions", 2);

  // The old job has not seen the second file, and reads it from its start.
  follow("Go back");
  await expect.poll(received, PATIENCE).toBe(RECORDS);
  await expectCounts("more-questions", 2);
  expect(shell('cksum "$SAVEPOINT"/*')).toBe(untouched);
});
