// Takes each remedy's steps by hand on a real cluster, with Flink's own command line and the packed and installed package.
// The manual's sh blocks run as they are written, and every line that the README's story shows must be printed.

import { copyFileSync, cpSync, existsSync, mkdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test, vi } from "vitest";
import { blocksUnder } from "../docs.js";
import { output, ROOT, run, scratch } from "../helpers.js";
import { BY_HAND } from "./cases/by-hand.js";
import { writeFlinkCommand } from "./harness/flink-command.js";
import { flinkLib } from "./harness/jvm.js";
import { useFlink } from "./harness/live.js";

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
const RECORDS = ORDERS.split("\n").length - 1;

const PLAIN = "orders.keyBy(order -> order.tenant, Types.STRING)";
const SALTED = "SaltPlan.keyBy(orders, order -> order.tenant)";

/** Counts the orders in the files of in/. A line that starts with "?" asks for a tenant's count. It has two keyed operators, and no uids. */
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
          var orders = env.fromSource(files, WatermarkStrategy.noWatermarks(), "orders").map(Orders::parse);
                  ${keyBy}
                  .map(new Count()).name("count")
                  .keyBy(count -> count, Types.LONG).reduce((a, b) -> b).name("seen");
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

writeFlinkCommand(folder, JARS);
const variables = { SAVEPOINTS: join(folder.path, "savepoints") };

/** Runs a script as the next one in the same shell, and notes the job that it starts. */
function shell(script) {
  const commands = `set -eo pipefail; exec 2>&1; touch kept; . ./kept; PATH=$PWD:$PWD/node_modules/.bin:$PATH`;
  const keep = 'echo "SNAPSHOT=$SNAPSHOT SAVEPOINT=$SAVEPOINT M=$M" > kept';
  const env = { ...process.env, ...variables, NO_COLOR: "1" };
  const printed = output(run("bash", ["-c", `${commands}\n${script}\n${keep}`], { cwd: folder.path, env }));
  variables.JOB_ID = /submitted with JobID (\w+)/.exec(printed)?.[1] ?? variables.JOB_ID;
  return printed;
}

const follow = (heading, before = "") => shell(before + BY_HAND[heading]);
const followManual = (page, heading) => shell(blocksUnder(`docs/${page}.md`, heading, "sh"));

/** Runs one command of the README's story, which may leave lines out. */
function followStory(command, before = "") {
  const step = blocksUnder("README.md", "Find", "shell")
    .split(/^\$ /m)
    .find((text) => text.startsWith(command));
  const [script, ...shown] = step
    .replaceAll("http://localhost:8081", `${variables.CLUSTER}/jobs/${variables.JOB_ID}`)
    .split("\n");
  const printed = shell(before + script);
  for (const line of shown) expect(printed).toContain(line.replace(/ *…$/, ""));
}

function build(jar, job, ...sources) {
  folder.write("Orders.java", job);
  shell(`javac -proc:none -cp "${JARS}" -d ${jar}.classes Orders.java ${sources.join(" ")}
    jar --create --file ${jar} --main-class Orders -C ${jar}.classes .`);
}

/** Packs what is built, without building again, which another version's tests may be reading. */
function install() {
  const { scripts, ...manifest } = JSON.parse(read("package.json"));
  for (const name of manifest.files)
    cpSync(join(ROOT, name), join(folder.path, "package", name), { recursive: true });
  folder.write("package/package.json", JSON.stringify(manifest));
  folder.write("package.json", "{}");
  shell(`npm pack --offline --ignore-scripts ./package "${ROOT}/node_modules/murmurhash3js-revisited"
    npm install --offline --no-audit --omit=peer ./*.tgz`);
}

/** The source must not see a file half written. */
function send(name, text) {
  renameSync(folder.write("unsent", text), join(folder.path, "in", name));
}

/** The start of a script whose window is to hold all the orders. On a busy machine that takes a longer one. */
function sendingInTheWindow(name) {
  folder.write("unsent", ORDERS);
  return `(sleep 8; mv unsent in/${name}) >/dev/null 2>&1 &
    flink-keygroups() { command flink-keygroups "$@" --window 25; }\n`;
}

const counter = () =>
  JSON.parse(shell("flink-keygroups job $CLUSTER/jobs/$JOB_ID --operator count --totals --json 2>/dev/null"))
    .vertices[0];
const received = () => (counter().loads ?? []).reduce((a, b) => a + b, 0);
const PATIENCE = { timeout: 90_000, interval: 500 };
const LONG = { timeout: 600_000 };

/** The counter halves its counts every ten minutes by the clock, which must not fall among the orders. */
const awayFromHalving = () => vi.waitUntil(() => Date.now() % 600_000 < 540_000, PATIENCE);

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

beforeAll(async () => {
  const config = {
    "metrics.fetcher.update-interval": "200 ms",
    "state.backend.type": "keygroups.CountingBackend",
    "keygroups.backend": "hashmap",
    "keygroups.sample-every": "1",
    "keygroups.show-keys": "true",
  };
  variables.CLUSTER = await flink.run("SessionCluster", { slots: 6, config });
  folder.write("config.yaml", `rest.address: 127.0.0.1\nrest.port: ${new URL(variables.CLUSTER).port}\n`);
  copyFileSync(join(ROOT, "docs/tenants.csv"), join(folder.path, "tenants.csv"));
  mkdirSync(join(folder.path, "in"));
  install();
  build("orders.jar", jobSource(PLAIN));
  shell("flink run --detached orders.jar");
}, LONG.timeout);

test("tuning mends a running job, keeps every count, and can go back", LONG, async () => {
  await awayFromHalving();
  await expect.poll(() => counter().loads, PATIENCE).not.toBe(null);
  followStory("flink-keygroups job", sendingInTheWindow("first"));
  variables.OPERATOR = counter().id.slice(0, 8);
  expect(shell("flink-keygroups tune $CLUSTER/jobs/$JOB_ID --operator count")).toMatch(
    /At max parallelism 1659.*Imbalance 1.03/s,
  );
  expect(follow("Find the cause")).toMatch(/from\s+the\s+job's\s+counter.*colliding-keys/s);
  expect(follow("If you cannot restart")).toMatch(/colliding-keys.*agree/s);
  follow("Take a snapshot");
  expect(follow("Tune, and rehearse")).toMatch(
    /At max parallelism 1659.*every check passed, for max parallelism 1659/s,
  );
  const stopped = variables.JOB_ID;
  follow("Stop, migrate and restore");
  await expectCounts("questions", 1);

  // Pasted again with the old job's id, the step must start nothing, and keep the way back.
  const [running, savepoint] = [variables.JOB_ID, shell("echo $SAVEPOINT")];
  variables.JOB_ID = stopped;
  expect(follow("Stop, migrate and restore")).not.toContain("submitted");
  expect(shell("echo $SAVEPOINT")).toBe(savepoint);
  variables.JOB_ID = running;

  expect(follow("Check", sendingInTheWindow("second"))).toMatch(
    /175,181 records, in a window.*Imbalance 1.03/s,
  );
  await expectCounts("more-questions", 2);

  // Another migration of the same savepoint has not seen the second file, and reads it from its start.
  shell("flink cancel $JOB_ID");
  shell(`flink-keygroups migrate $SAVEPOINT --out migrated -m 1659
    flink run --detached -Dpipeline.max-parallelism=1659 --fromSavepoint $PWD/migrated orders.jar`);
  await expect.poll(received, PATIENCE).toBe(RECORDS);
  expect(counter().imbalance).toBeCloseTo(1.03);

  followManual("runbook", "Go back");
  await expect.poll(received, PATIENCE).toBe(RECORDS);
  expect(counter().imbalance).toBeCloseTo(1.27);
  await expectCounts("last-questions", 2);
});

test("the same step, taken a second time, restores that time's state", LONG, async () => {
  // With the files gone, the counts can come only from the state.
  shell("rm in/*");
  follow("Stop, migrate and restore");
  await expectCounts("second-questions", 2);
});

test("Flink's command gives up after its client.timeout", LONG, () => {
  expect(() => shell("flink savepoint -Dclient.timeout=1ms $JOB_ID $SAVEPOINTS")).toThrow(/TimeoutException/);
});

test("salts then mend the same job, and keep every count", LONG, async () => {
  await awayFromHalving();
  send("counted", ORDERS);
  await expect.poll(received, PATIENCE).toBeGreaterThanOrEqual(RECORDS);
  follow("Take a snapshot");
  follow("Plan, build and rehearse");
  build("orders-salted.jar", jobSource(SALTED), "SaltPlan.java");
  follow("Switch over");
  send("third", ORDERS);
  await expect.poll(received, PATIENCE).toBe(RECORDS);
  // The plan's loads also have the questions that the counter has seen, and may have been halved.
  const { imbalance } = JSON.parse(readFileSync(join(folder.path, "plan.json"), "utf8"));
  expect(counter().imbalance).toBeCloseTo(imbalance);
  expect(imbalance).toBeLessThanOrEqual(1.02);
  await expectCounts("salted-questions", 4);
  followManual("remedies", "A later plan");
});

test(
  "a later plan is refused by Flink until it is migrated, with no setting given, and then keeps every count",
  LONG,
  async () => {
    shell("rm in/*");
    const drifted = TENANTS.map(([tenant], i) => `${tenant},${1 + (i % 5) ** 3}\n`);
    folder.write("tenants.csv", `tenant,orders\n${drifted.join("")}`);
    follow("Take a snapshot");
    follow("A later plan");
    build("orders-next.jar", jobSource(SALTED), "SaltPlan.java");
    expect(() => shell("flink run --fromSavepoint $SNAPSHOT orders-next.jar")).toThrow(
      /Max parallelism mismatch/,
    );
    variables.JOB_ID = /(\w{32}) : Orders \(RUNNING/.exec(shell("flink list --running"))[1];

    follow("Switch to the later plan");
    await expectCounts("later-questions", 4);
  },
);

test("a new stage leaves each operator its state, through the two jobs' plans", LONG, async () => {
  const vertexOf = async (name) => {
    const { vertices } = await (await fetch(`${variables.CLUSTER}/jobs/${variables.JOB_ID}`)).json();
    return vertices.find((vertex) => vertex.name.includes(name));
  };
  const bytesOfSeen = async () => {
    follow("Take a snapshot");
    const { operators } = JSON.parse(shell("flink-keygroups savepoint $SNAPSHOT --json"));
    const seen = await vertexOf("seen");
    return operators.find(({ id }) => id === seen.id).loads;
  };
  const before = await bytesOfSeen();
  expect(Math.min(...before)).toBeGreaterThan(0);

  // The stage stands where "seen" stood, and so gets its id.
  const stage = ".keyBy(count -> count, Types.LONG).map(count -> count)";
  build("orders-staged.jar", jobSource(SALTED).replace('.name("count")', `$&${stage}`), "SaltPlan.java");
  shell(`flink-keygroups describe --out old.json -- flink run orders-next.jar
    flink-keygroups describe --out new.json -- flink run orders-staged.jar`);
  const migrate = "flink-keygroups migrate $SNAPSHOT --out staged --old-job old.json --new-job new.json";
  // Its input now comes through another function, so the user must say that the state still fits.
  expect(shell(`${migrate} || true`)).toMatch(/"seen".* is changed: it now comes after "Map".*--accept/);
  shell(`flink cancel $JOB_ID
    ${migrate} --accept seen
    flink run --detached --fromSavepoint $PWD/staged orders-staged.jar`);
  await expect.poll(async () => (await vertexOf("seen")).status, PATIENCE).toBe("RUNNING");
  await expectCounts("staged-questions", 4);
  expect(await bytesOfSeen()).toEqual(before);
});

test(
  "the head of a chain gets a max parallelism of its own, over a chained sink with no state",
  LONG,
  async () => {
    const sink = ".sinkTo(new org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink<>())";
    const ending = (more) => jobSource(PLAIN).replace('.name("seen")', `$&.uid("seen")${more}${sink}`);
    build("orders-sink.jar", ending(""));
    build("orders-own.jar", ending(".setMaxParallelism(720)"));
    shell("flink cancel $JOB_ID; flink run --detached orders-sink.jar");
    send("fourth", ORDERS);
    await expect.poll(received, PATIENCE).toBe(RECORDS);
    follow("Take a snapshot");

    shell(`flink cancel $JOB_ID; rm in/*
    flink-keygroups migrate $SNAPSHOT --out own --max-parallelism-of seen=720
    flink run --detached --fromSavepoint $PWD/own orders-own.jar`);
    await expectCounts("own-questions", 1);
  },
);
