import { Command, Option } from "commander";
import { version } from "../../package.json";
import { escapeUnprintable } from "../core/show.js";
import { DIALECTS } from "../input/dialects.js";
import { withoutCredentials } from "../job/address.js";
import { FORMAT_NAMES } from "../workflows/options.js";
import {
  compareCommand,
  counterCommand,
  describeCommand,
  emitCommand,
  jobCommand,
  kafkaCommand,
  keysCommand,
  migrateCommand,
  planCommand,
  playgroundCommand,
  savepointCommand,
  skewCommand,
  sweepCommand,
  taskCommand,
  tuneCommand,
  whereCommand,
} from "./commands.js";
import { addHeader, addRename, byOperator, collect, numeric, readParallelisms } from "./flags.js";

const PARALLELISM = "-p, --parallelism <N>";
const PARALLELISMS = "--parallelisms <list>";
const MAX_PARALLELISM = "-m, --max-parallelism <M>";

/** The options that say how to read a snapshot. */
function withSnapshot(command: Command): Command {
  return command
    .option("--files-in <dir>", "another folder with a checkpoint's files; may be repeated", collect)
    .option(
      "--type-of <X=type>",
      "an operator's key type, where a snapshot cannot prove it; may be repeated",
      byOperator("--type-of", "key type", String),
    )
    .option("--classpath <path>", "the job's and Flink's jars, to ask any other key's class; it runs java");
}

/** The options that say what a job's key is, and how many key groups it has. */
function withKey(command: Command): Command {
  return withSnapshot(command)
    .addOption(
      new Option("--type <type>", 'Java type of a DataStream key: "Tuple2<String,Long>"').conflicts("sql"),
    )
    .option("--sql <columns>", 'column types of a SQL key: "STRING, BIGINT"')
    .option(MAX_PARALLELISM, "number of key groups (default: as in a new job)", numeric)
    .option(
      "--from <source>",
      "a savepoint, a job's address or archive, or a compiled SQL plan, for the key type, -p and -m; may be repeated",
      collect,
    )
    .option(
      "--operator <name>",
      "which operator of it: a uid, a name, the start of an id, or a plan's node id; once for each --from that needs it",
      collect,
    )
    .addOption(headerOption());
}

/** Its value is kept apart from that of --no-header, which is about a file's first row. */
function headerOption(): Option {
  const option = new Option(
    "--header <line>",
    'sent to the job\'s host: "Authorization: Bearer …"; may be repeated',
  ).argParser(addHeader);
  return Object.assign(option, { attributeName: () => "headers" });
}

/** The options that say which of a running job's records to count. */
function withWindow(command: Command): Command {
  return command
    .option("--window <seconds>", "how long to watch a running job (default and least: 10)", numeric)
    .option("--totals", "take the job's counts since its start, with no wait");
}

function withParallelism(command: Command): Command {
  return command.option(PARALLELISM, "number of subtasks", numeric);
}

/** The options that say how to read keys from files. */
function withInput(command: Command): Command {
  return withKey(command)
    .option("--key <columns>", "key columns or JSON paths: a,b or --key a --key b", collect)
    .option("--weight <column>", "column with each record's weight (default: 1)")
    .option("--no-header", "there is no header row; columns are 1, 2, ...")
    .setOptionValueWithSource("header", true, "default")
    .addOption(new Option("--format <format>", "overrides the detected format").choices(FORMAT_NAMES))
    .addOption(
      new Option("--dialect <tool>", "who wrote the file, for its NULLs and escapes").choices(
        Object.keys(DIALECTS),
      ),
    )
    .option("--skip-empty", "leave out records whose key is empty, missing or NULL")
    .option("--delimiter <character>", "overrides the detected delimiter")
    .option("--encoding <name>", "for a file that is not Unicode: windows-1252, gbk");
}

const failAboveOption = () =>
  new Option("--fail-above <X>", "exit with 1 if the imbalance is above X").argParser(numeric);

const htmlOption = () =>
  new Option("--html <file>", "also write the result as a page, which needs no network");

/** The options that `skew` and `tune` share. */
function withWeighedKeys(command: Command): Command {
  return withWindow(withParallelism(withInput(command)))
    .option("--previous <file>", "the plan that salted a savepoint, to count its keys unsalted")
    .option("--plan <file>", "judge the keys under this salt plan, from plan --json")
    .addOption(failAboveOption())
    .addOption(htmlOption());
}

function withSqlNames(command: Command): Command {
  return command
    .option("--split-by <column>", "for SQL: a stable column that picks a split key's salt")
    .option("--all-salts", "for SQL: the ARRAY of a key's salts, for the other side of a join");
}

/** The options that settle what becomes of a changed job's state. */
function withChoices(command: Command): Command {
  return command
    .option(
      "--accept <name>",
      "keep an operator's state, though its rule has changed; may be repeated",
      collect,
    )
    .option("--drop <name>", "leave an operator's state out; may be repeated", collect)
    .option("--rename <X=UID_OR_ID>", "give an operator's state to another; may be repeated", addRename);
}

function emitOption(languages: string[]): Option {
  return new Option("--emit <language>", "print code for the job").choices(languages).conflicts("json");
}

export function createProgram(): Command {
  const program = new Command("flink-keygroups")
    .description("Find out where Apache Flink sends your keys, why a job is skewed, and how to fix it.")
    .version(version)
    .addHelpText("after", "\nExample:\n  flink-keygroups skew orders.csv --key tenant --type String -p 12")
    .configureOutput({
      outputError: (text, write) =>
        write(
          `${escapeUnprintable(
            withoutCredentials(text.replace(/(unknown option '[^=']*)=.*'/s, "$1'"))
              .trim()
              .replace("\n(Did", " (Did"),
          )}\n`,
        ),
    })
    .exitOverride();

  const add = (usage: string, description: string, example: string) =>
    program
      .command(usage)
      .description(description)
      .addHelpText("after", `\nExample:\n  flink-keygroups ${example}`)
      .option("--json", "print JSON");

  const keys = add("keys [parallelism]", "print one key for each subtask", "keys 10 --type Long --emit java");
  withKey(keys)
    .option("--buckets <N>", "N keys that hold at every parallelism; needs -m", numeric)
    .addOption(emitOption(["java", "sql"]))
    .action(keysCommand);

  const where = add(
    "where <key...>",
    "print each key's hashCode, key group and subtask",
    'where acme,42 globex,7 --type "Tuple2<String,Long>" -p 12',
  );
  withParallelism(withKey(where)).action(whereCommand);

  const skew = add(
    "skew <file...>",
    "diagnose the keys in files, folders, stdin (-), a savepoint or a job with the counter",
    "skew orders.csv --key tenant --type String -p 12",
  );
  withWeighedKeys(skew)
    .option("--time <column>", "column with each record's time, to judge each slice of time")
    .option("--slice <length>", "the length of a slice: 10s, 5m, 1h (default: 1m)")
    .action(skewCommand);

  const tune = add(
    "tune <file...>",
    "find the max parallelism that evens out those keys, with no change to the job",
    "tune orders.csv --key tenant --type String -p 12",
  );
  withWeighedKeys(tune)
    .option(
      PARALLELISMS,
      "hold at all of these too, as under an autoscaler: 8-40 or 8,12,16",
      readParallelisms,
    )
    .option("--max-imbalance <X>", "busiest load over mean load to aim for (default: 1.05)", numeric)
    .option("--up-to <M>", "the largest to try (default: 4096, or 8 times today's)", numeric)
    .action(tuneCommand);

  const plan = add(
    "plan <file...>",
    "plan salts that even out those keys",
    "plan orders.csv --key tenant --type String -p 12 --emit java",
  );
  withSqlNames(withWindow(withParallelism(withInput(plan))))
    .option(
      PARALLELISMS,
      "hold at all of these too, as under an autoscaler: 8-40 or 8,12,16",
      readParallelisms,
    )
    .option("--prune", "drop keys of --previous that have no weight, and join those that have cooled")
    .option(
      "--guard",
      "if a salt of --previous changes, raise the max parallelism, so that Flink refuses an unmigrated savepoint (the default)",
    )
    .option("--no-guard", "keep the max parallelism, for a job with no state")
    .option("--split-hot-keys", "let a key have several salts; needs a second stage")
    .option("--previous <file>", "the plan that the job runs now, from plan --json")
    .option(
      "--max-imbalance <X>",
      "busiest load over mean load to aim for (default: 1.02, or 1.05 with --parallelisms)",
      numeric,
    )
    .addOption(emitOption(["java", "sql", "python", "jsonl"]))
    .action(planCommand);

  withSqlNames(program.command("emit [plan]"))
    .description("print the code for a stored salt plan, or for a local combiner")
    .addHelpText("after", "\nExample:\n  flink-keygroups emit plan.json --as java")
    .addOption(
      new Option("--as <language>", "what to print")
        .choices(["java", "sql", "python", "jsonl"])
        .makeOptionMandatory(),
    )
    .option("--key <columns>", "for SQL: the key's columns, as a,b. A dot leads into a ROW", collect)
    .option("--combiner", "in place of a plan: the class LocalCombiner, which aggregates before a keyBy")
    .action(emitCommand);

  withInput(
    add(
      "sweep [file...]",
      "compare parallelisms, and recommend a max parallelism",
      "sweep --parallelisms 8-40",
    ),
  )
    .requiredOption(PARALLELISMS, "those to compare: 8-40 or 8,12,16", readParallelisms)
    .action(sweepCommand);

  withWindow(
    add(
      "job <address>",
      "find what is slow in a running job, or was in an archived one",
      "job http://localhost:8081",
    ),
  )
    .option("--operator <name>", "show and judge only this vertex: its name, the start of its id, or a uid")
    .addOption(headerOption())
    .addOption(failAboveOption())
    .addOption(htmlOption())
    .action(jobCommand);

  add("playground", "write a page on which to try keys out", "playground --html playground.html")
    .requiredOption("--html <file>", "the file to write")
    .action(playgroundCommand);

  add(
    "counter",
    "write the jar that counts a running job's keys, and print its settings",
    "counter --out lib",
  )
    .requiredOption("--out <dir>", "the folder to write it to")
    .action(counterCommand);

  withSnapshot(
    add(
      "savepoint <dir>",
      "show the operators and state of a savepoint or checkpoint",
      "savepoint savepoint-1a2b3c -p 12",
    ),
  )
    .option(PARALLELISM, "also show how the state would fall on N subtasks", numeric)
    .addOption(htmlOption())
    .action(savepointCommand);

  add(
    "describe <command...>",
    "write down what a job's state means, without starting the job",
    "describe --out job.json -- flink run -p 8 orders.jar",
  )
    .usage("--out <file> [options] -- flink run [options] job.jar [arguments]")
    .requiredOption("--out <file>", "the file to write")
    .option("--job <name>", "which job, if the program runs several")
    .action(describeCommand);

  withChoices(
    add(
      "compare <old> <new>",
      "tell from two descriptions what becomes of a job's state in a change",
      "compare released.json next.json",
    ),
  ).action(compareCommand);

  const migrate = add(
    "migrate <dir>",
    "rewrite a savepoint or checkpoint for a new max parallelism, a salt plan or a changed job",
    "migrate savepoint-1a2b3c --out savepoint-720 -m 720",
  );
  withChoices(withSnapshot(migrate))
    .option("--out <dir>", "a new or empty folder for the result")
    .option("--dry-run", "make every check that needs no writing, and tell the room needed")
    .option(MAX_PARALLELISM, "the new number of key groups", numeric)
    .option(
      "--max-parallelism-of <X=M>",
      "another number for one operator; may be repeated",
      byOperator("--max-parallelism-of", "M", numeric),
    )
    .addOption(new Option("--unsalt", "take the salts of --previous out again").conflicts("plan"))
    .option("--scratch <dir>", "where to sort (default: the output folder, or for S3 the temporary one)")
    .option("--plan <file>", "the salt plan to move state to, from plan --json")
    .option("--previous <file>", "the plan that the savepoint's job ran, if it was salted")
    .option("--operator <name>", "an operator on the salted key; give it once for each", collect)
    .option(
      "--leave <name>",
      "an operator with the same key type whose key is not to change; may be repeated",
      collect,
    )
    .option("--old-job <file>", "the description of the job that took the snapshot, from describe")
    .option("--new-job <file>", "that of the changed job, to carry the state over to its operators")
    .option("--tasks <N>", "cut each wave into N tasks, for --on or --prepare", numeric)
    .option("--on <engine>", "run the tasks on kubernetes, through kubectl")
    .option("--image <image>", "for Kubernetes: an image with this version of flink-keygroups")
    .option("--namespace <name>", "for Kubernetes (default: that of kubectl)")
    .option(
      "--pod-template <file>",
      "for Kubernetes: the pods' service account, secrets, volumes and resources",
    )
    .option("--prepare", "only write the work plan and print its waves, for another engine")
    .option("--allow-split-state", "go on when a key with state is split; safe only if its parts just add up")
    .option("--allow-older-checkpoint", "go on when a later checkpoint lies beside this one")
    .option("--allow-mixed-serializers", "go on when subtasks' serializers differ harmlessly")
    .action(migrateCommand);

  add(
    "task <out>",
    "run one task of a migration that was prepared",
    "task s3://bucket/migrated --wave sort --index 0",
  )
    .requiredOption("--wave <name>", "its wave, as migrate --prepare printed it")
    .addOption(
      new Option("--index <I>", "its index in that wave, from 0")
        .env("JOB_COMPLETION_INDEX")
        .argParser(numeric)
        .makeOptionMandatory(),
    )
    .action(taskCommand);

  add(
    "kafka <topic:partitions...>",
    "show which subtask of a Kafka source reads which partitions",
    "kafka orders:12 clicks:3 -p 8",
  )
    .requiredOption(PARALLELISM, "number of readers", numeric)
    .action(kafkaCommand);

  return program;
}
