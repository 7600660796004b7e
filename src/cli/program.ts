// The commands, with the options that each takes. The options themselves are declared in workflows/option-table.ts.

import { Command, type Option } from "commander";
import { version } from "../../package.json";
import { escapeUnprintable } from "../core/show.js";
import { withoutCredentials } from "../job/address.js";
import { OF_INPUTS, OF_KEYS, OF_SNAPSHOTS } from "../workflows/option-table.js";
import * as run from "./commands.js";
import { flagFor } from "./flags.js";

interface CommandSpec {
  /** Its name and its arguments. */
  usage: string;
  description: string;
  example: string;
  /** Each is an option's name, or a flag that differs from the usual one. */
  options: (string | Option)[];
  action: Parameters<Command["action"]>[0];
}

const OF_COUNTED_INPUTS = [...OF_INPUTS, "parallelism", "window", "totals"];
const OF_JUDGING = [...OF_COUNTED_INPUTS, "previous", "plan", "failAbove", "html"];
const OF_CHOICES = ["accept", "drop", "rename"];

const COMMANDS: CommandSpec[] = [
  {
    usage: "keys [parallelism]",
    description: "print one key for each subtask",
    example: "keys 10 --type Long --emit java",
    options: ["json", ...OF_KEYS, "buckets", flagFor("emit", { choices: ["java", "sql"] })],
    action: run.keysCommand,
  },
  {
    usage: "where <key...>",
    description: "print each key's hashCode, key group and subtask",
    example: 'where acme,42 globex,7 --type "Tuple2<String,Long>" -p 12',
    options: ["json", ...OF_KEYS, "parallelism"],
    action: run.whereCommand,
  },
  {
    usage: "skew <file...>",
    description: "diagnose the keys in files, folders, stdin (-), a savepoint or a job with the counter",
    example: "skew orders.csv --key tenant --type String -p 12",
    options: ["json", ...OF_JUDGING, "time", "slice"],
    action: run.skewCommand,
  },
  {
    usage: "tune <file...>",
    description: "find the max parallelism that evens out those keys, with no change to the job",
    example: "tune orders.csv --key tenant --type String -p 12",
    options: ["json", ...OF_JUDGING, "parallelisms", "maxImbalance", "upTo"],
    action: run.tuneCommand,
  },
  {
    usage: "plan <file...>",
    description: "plan salts that even out those keys",
    example: "plan orders.csv --key tenant --type String -p 12 --emit java",
    options: [
      "json",
      ...OF_COUNTED_INPUTS,
      ...["splitBy", "allSalts", "parallelisms", "prune", "guard"],
      flagFor("guard", { syntax: "no-switch", help: "keep the max parallelism, for a job with no state" }),
      "splitHotKeys",
      flagFor("previous", { help: "the plan that the job runs now, from plan --json" }),
      flagFor("maxImbalance", {
        help: "busiest load over mean load to aim for (default: 1.02, or 1.05 with --parallelisms)",
      }),
      "emit",
    ],
    action: run.planCommand,
  },
  {
    usage: "emit [plan]",
    description: "print the code for a stored salt plan, or for a local combiner",
    example: "emit plan.json --as java",
    options: [
      "splitBy",
      "allSalts",
      flagFor("as").makeOptionMandatory(),
      flagFor("key", { help: "for SQL: the key's columns, as a,b. A dot leads into a ROW" }),
      "combiner",
    ],
    action: run.emitCommand,
  },
  {
    usage: "sweep [file...]",
    description: "compare parallelisms, and recommend a max parallelism",
    example: "sweep --parallelisms 8-40",
    options: [
      "json",
      ...OF_INPUTS,
      flagFor("parallelisms", { help: "those to compare: 8-40 or 8,12,16" }).makeOptionMandatory(),
    ],
    action: run.sweepCommand,
  },
  {
    usage: "job <address>",
    description: "find what is slow in a running job, or was in an archived one",
    example: "job http://localhost:8081",
    options: [
      ...["json", "window", "totals"],
      flagFor("operator", {
        syntax: "text",
        help: "show and judge only this vertex: its name, the start of its id, or a uid",
      }),
      ...["headers", "failAbove", "html"],
    ],
    action: run.jobCommand,
  },
  {
    usage: "mend <address> <command...>",
    description: "even out a running job with its state kept: rehearse, ask, switch and check",
    example: "mend http://localhost:8081 --savepoints s3://state/savepoints -- flink run -p 8 orders.jar",
    options: [
      ...["json", flagFor("savepoints").makeOptionMandatory(), "remedy", "keys", "newJar"],
      flagFor("operator", {
        help: "the vertex to mend; with --plan, once for each operator on the salted key",
      }),
      flagFor("plan", { help: "the salt plan that the new jar has" }),
      flagFor("previous", { help: "the plan that the job runs now, if it has one" }),
      flagFor("dryRun", { help: "only rehearse, and show what would be done" }),
      flagFor("failAbove", { help: "the imbalance up to which the job is even (default: 1.1)" }),
      ...["yes", "window", "maxImbalance", "upTo", "parallelisms"],
      ...OF_INPUTS.filter((name) => !["from", "operator", "maxParallelism", "filesIn"].includes(name)),
      ...[...OF_CHOICES, "maxParallelismOf", "leave", "scratch", "allowSplitState", "allowMixedSerializers"],
    ],
    action: run.mendCommand,
  },
  {
    usage: "playground",
    description: "write a page on which to try keys out",
    example: "playground --html playground.html",
    options: ["json", flagFor("html", { help: "the file to write" }).makeOptionMandatory()],
    action: run.playgroundCommand,
  },
  {
    usage: "counter",
    description: "write the jar that counts a running job's keys, and print its settings",
    example: "counter --out lib",
    options: ["json", flagFor("out", { help: "the folder to write it to" }).makeOptionMandatory()],
    action: run.counterCommand,
  },
  {
    usage: "savepoint <dir>",
    description: "show the operators and state of a savepoint or checkpoint",
    example: "savepoint savepoint-1a2b3c -p 12",
    options: [
      "json",
      ...OF_SNAPSHOTS,
      flagFor("parallelism", { help: "also show how the state would fall on N subtasks" }),
      "html",
    ],
    action: run.savepointCommand,
  },
  {
    usage: "describe <command...>",
    description: "write down what a job's state means, without starting the job",
    example: "describe --out job.json -- flink run -p 8 orders.jar",
    options: [
      "json",
      flagFor("out", { value: "file", help: "the file to write" }).makeOptionMandatory(),
      "job",
    ],
    action: run.describeCommand,
  },
  {
    usage: "compare <old> <new>",
    description: "tell from two descriptions what becomes of a job's state in a change",
    example: "compare released.json next.json",
    options: ["json", ...OF_CHOICES],
    action: run.compareCommand,
  },
  {
    usage: "migrate <dir>",
    description: "rewrite a savepoint or checkpoint for a new max parallelism, a salt plan or a changed job",
    example: "migrate savepoint-1a2b3c --out savepoint-720 -m 720",
    options: [
      ...["json", ...OF_SNAPSHOTS, ...OF_CHOICES, "out", "dryRun"],
      flagFor("format", {
        choices: ["canonical", "native"],
        help: "native restores far sooner, and needs a native savepoint or a checkpoint (default: canonical)",
      }),
      flagFor("maxParallelism", { help: "the new number of key groups" }),
      ...["maxParallelismOf", "unsalt", "scratch"],
      flagFor("plan", { help: "the salt plan to move state to, from plan --json" }),
      flagFor("previous", { help: "the plan that the savepoint's job ran, if it was salted" }),
      flagFor("operator", { help: "an operator on the salted key; give it once for each" }),
      ...["leave", "oldJob", "newJob"],
      ...["tasks", "on", "image", "namespace", "podTemplate", "prepare"],
      ...["allowSplitState", "allowOlderCheckpoint", "allowMixedSerializers"],
    ],
    action: run.migrateCommand,
  },
  {
    usage: "task <out>",
    description: "run one task of a migration that was prepared",
    example: "task s3://bucket/migrated --wave sort --index 0",
    options: [
      "json",
      flagFor("wave").makeOptionMandatory(),
      flagFor("index").env("JOB_COMPLETION_INDEX").makeOptionMandatory(),
    ],
    action: run.taskCommand,
  },
  {
    usage: "kafka <topic:partitions...>",
    description: "show which subtask of a Kafka source reads which partitions",
    example: "kafka orders:12 clicks:3 -p 8",
    options: ["json", flagFor("parallelism", { help: "number of readers" }).makeOptionMandatory()],
    action: run.kafkaCommand,
  },
];

const exampleOf = (words: string) => `\nExample:\n  flink-keygroups ${words}`;

/** Commander quotes what it does not know, which may hold a secret or a control code. */
function safeToShow(complaint: string): string {
  const withoutValue = complaint.replace(/(unknown option '[^=']*)=.*'/s, "$1'");
  return escapeUnprintable(withoutCredentials(withoutValue).trim().replace("\n(Did", " (Did"));
}

export function createProgram(): Command {
  const program = new Command("flink-keygroups")
    .description("Find out where Apache Flink sends your keys, why a job is skewed, and how to fix it.")
    .version(version)
    .addHelpText("after", exampleOf("skew orders.csv --key tenant --type String -p 12"))
    .configureOutput({ outputError: (text, write) => write(`${safeToShow(text)}\n`) })
    .exitOverride();

  for (const { usage, description, example, options, action } of COMMANDS) {
    const command = program.command(usage).description(description).addHelpText("after", exampleOf(example));
    for (const option of options) command.addOption(typeof option === "string" ? flagFor(option) : option);
    // Commander gives --no-header no default of its own once it has seen --header, which is about a job's address.
    if (options.includes("header")) command.setOptionValueWithSource("header", true, "default");
    if (usage.endsWith("<command...>"))
      command.usage(
        `${usage.includes("<address>") ? "<address> " : ""}[options] -- flink run [options] job.jar [arguments]`,
      );
    command.action(action);
  }
  return program;
}
