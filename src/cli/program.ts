import { Command, Option } from "commander";
import { version } from "../../package.json";
import { escapeUnprintable } from "../core/show.js";
import { keys } from "./commands/keys.js";
import { plan } from "./commands/plan.js";
import { skew } from "./commands/skew.js";
import { where } from "./commands/where.js";
import { FORMATS } from "./input/formats/table.js";

function addCommand(program: Command, usage: string, description: string, example: string): Command {
  return program
    .command(usage)
    .description(description)
    .addHelpText("after", `\nExample:\n  flink-keygroups ${example}`)
    .addOption(
      new Option("--type <type>", 'Java type of a DataStream key: "Tuple2<String,Long>"').conflicts("sql"),
    )
    .option("--sql <columns>", 'column types of a SQL key: "STRING, BIGINT"')
    .option("-m, --max-parallelism <M>", "number of key groups (default: as in a new job)")
    .option("--json", "print JSON");
}

function withParallelism(command: Command): Command {
  return command.requiredOption("-p, --parallelism <N>", "number of subtasks");
}

function withFileOptions(command: Command): Command {
  const collect = (column: string, earlier: string[] = []) => [...earlier, column];
  return withParallelism(command)
    .option("--key <columns>", "key columns or JSON paths: a,b or --key a --key b", collect)
    .option("--weight <column>", "column with each record's weight (default: 1)")
    .option("--no-header", "there is no header row; columns are 1, 2, ...")
    .addOption(new Option("--format <format>", "overrides the detected format").choices(Object.keys(FORMATS)))
    .option("--delimiter <character>", "overrides the detected delimiter")
    .option("--encoding <name>", "for a file that is not Unicode: windows-1252, gbk");
}

function emitOption(languages: string[]): Option {
  return new Option("--emit <language>", "print code for the job").choices(languages).conflicts("json");
}

/** Commander takes -1 for a number, but -1,5 for an option. No option starts with a digit, so it is a key too. */
function takeNegativeKeys(command: Command): void {
  const parseOptions = command.parseOptions.bind(command);
  // No argument can hold a NUL, so one in front hides a key from the parser and is safe to take off again.
  const hide = (word: string) => (/^-(\.?\d|Infinity)/.test(word) ? `\0${word}` : word);
  const reveal = (word: string) => word.replace("\0", "");
  command.parseOptions = (words) => {
    const takesValue = (word: string | undefined) =>
      command.options.some(
        ({ required, short, long }) => required && word !== undefined && (word === short || word === long),
      );
    const { operands, unknown } = parseOptions(
      words.map((word, i) => (takesValue(words[i - 1]) ? word : hide(word))),
    );
    return { operands: operands.map(reveal), unknown: unknown.map(reveal) };
  };
}

export function createProgram(): Command {
  const program = new Command("flink-keygroups")
    .description("Find out where Apache Flink sends your keys, why a job is skewed, and how to fix it.")
    .version(version)
    .addHelpText("after", "\nExample:\n  flink-keygroups skew orders.csv --key tenant --type String -p 12")
    .configureOutput({
      outputError: (text, write) => write(`${escapeUnprintable(text.trim().replace("\n(Did", " (Did"))}\n`),
    })
    .exitOverride();

  addCommand(
    program,
    "keys [parallelism]",
    "print one key for each subtask",
    "keys 10 --type Long --emit java",
  )
    .option("--buckets <N>", "N keys that hold at every parallelism; needs -m")
    .addOption(emitOption(["java", "sql"]))
    .action(keys);

  const whereCommand = withParallelism(
    addCommand(
      program,
      "where <key...>",
      "print each key's hashCode, key group and subtask",
      'where acme,42 globex,7 --type "Tuple2<String,Long>" -p 12',
    ),
  ).action(where);
  takeNegativeKeys(whereCommand);

  withFileOptions(
    addCommand(
      program,
      "skew <file>",
      "diagnose the keys in a CSV or JSON file (- for stdin)",
      "skew orders.csv --key tenant --type String -p 12",
    ),
  )
    .option("--fail-above <X>", "exit with 1 if the imbalance is above X")
    .action(skew);

  withFileOptions(
    addCommand(
      program,
      "plan <file>",
      "plan salts that even out a file's keys (- for stdin)",
      "plan orders.csv --key tenant --type String -p 12 --emit java",
    ),
  )
    .option("--split-hot-keys", "let a key have several salts; needs a second stage")
    .option("--previous <file>", "the plan that the job runs now, from plan --json")
    .option("--max-imbalance <X>", "busiest load over mean load to aim for (default: 1.02)")
    .addOption(emitOption(["java", "sql", "jsonl"]))
    .option("--split-by <column>", "for --emit sql: a stable column that picks a split key's salt")
    .action(plan);

  return program;
}
