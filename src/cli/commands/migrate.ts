import { printable } from "../../core/show.js";
import { createSaltPlan } from "../../salts/salt-plan.js";
import {
  type MigratedOperator,
  type Migration,
  migrateSavepoint,
} from "../../savepoint/migrate/migrate-savepoint.js";
import type { MigrateOptions } from "../../savepoint/migrate/options.js";
import { listKeys } from "../../savepoint/migrate/salt-moves.js";
import { labelOf } from "../../savepoint/operator-names.js";
import { countOf, formatAmount, wrap } from "../../text/format.js";
import { readMaxParallelism } from "../flags.js";
import { readStoredPlan } from "../stored-plan.js";
import { createStatusLine, note, print, toJsonLine } from "../terminal.js";

interface MigrateFlags {
  out: string;
  maxParallelism?: string;
  plan?: string;
  previous?: string;
  operator?: string[];
  allowMixedSerializers?: true;
  json?: true;
}

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export async function migrate(path: string, flags: MigrateFlags): Promise<void> {
  const options = await readOptions(flags);
  // A signal's default would end the process at once. This ends the migration at its next step, which cleans up.
  let signal: string | undefined;
  const stop = (received: string) => {
    signal = received;
  };
  const status = createStatusLine();
  options.onProgress = ({ step, fraction }) => {
    if (signal) throw new Error(`stopped by ${signal}. Nothing is left in the output folder`);
    status.show(() => `Migrating: ${Math.floor(100 * fraction)}% (${step})`);
  };

  for (const name of STOP_SIGNALS) process.on(name, stop);
  let migration: Migration;
  try {
    migration = await migrateSavepoint(path, flags.out, options);
  } finally {
    status.clear();
    for (const name of STOP_SIGNALS) process.off(name, stop);
  }

  const advice = [
    ...migration.warnings.flatMap((warning) => wrap(`Warning: ${warning}`)),
    ...beforeRestoring(migration, flags),
  ];
  if (flags.json) {
    print([toJsonLine(migration)]);
    for (const line of advice) note(line);
  } else {
    const heading = `Wrote and checked ${printable(flags.out, 200)}, with max parallelism ${migration.maxParallelism}.`;
    print([...wrap(heading), ...migration.operators.flatMap(describe), ...advice]);
  }
}

async function readOptions(flags: MigrateFlags): Promise<MigrateOptions> {
  const { operator: operators, allowMixedSerializers } = flags;
  const maxParallelism = readMaxParallelism(flags);
  const plan = await readStoredPlan("--plan", flags.plan);
  if (!plan) {
    if (operators || flags.previous !== undefined)
      throw new TypeError("--operator and --previous go with --plan");
    if (maxParallelism === undefined)
      throw new TypeError("say what to change: -m for a new max parallelism, or --plan for salts");
    return { maxParallelism, allowMixedSerializers };
  }
  if (!operators) {
    throw new TypeError(
      "--plan needs --operator, once for each operator on the salted key. `flink-keygroups savepoint` lists them",
    );
  }
  const previous = await readStoredPlan("--previous", flags.previous);
  const salts = { plan: createSaltPlan(plan), previous: previous && createSaltPlan(previous), operators };
  return { maxParallelism, salts, allowMixedSerializers };
}

function describe(operator: MigratedOperator): string[] {
  const { keyType, entries, keysMoved, imbalanceBefore, imbalanceAfter, splitKeys } = operator;
  const split = `Newly split, with all their state in one part: ${listKeys(splitKeys)}`;
  return [
    ...wrap(`Operator ${labelOf(operator)}${keyType ? `, keyed by ${printable(keyType, 100)}` : ""}:`),
    `  ${formatAmount(entries)} ${entries === 1 ? "entry" : "entries"} kept; ${countOf(keysMoved, "key")} moved to another subtask`,
    `  Imbalance of state: ${imbalanceBefore.toFixed(2)} before, ${imbalanceAfter.toFixed(2)} after`,
    ...(splitKeys.length > 0 ? wrap(split, "  ") : []),
  ];
}

function beforeRestoring({ maxParallelism }: Migration, flags: MigrateFlags): string[] {
  const steps = [
    `Set pipeline.max-parallelism to ${maxParallelism}. Without it, Flink may fall back to its default and lose state with no error.`,
    `Change any operator's own setMaxParallelism to ${maxParallelism}.`,
    flags.plan === undefined
      ? "Salt plans and rebalance keys made for another max parallelism no longer balance."
      : "Change the key selector to this plan's, from plan --emit java, and nothing else: an added operator changes the ids that state is filed under.",
    "If the job uses reinterpretAsKeyedStream, repartition its input.",
  ];
  const bullet = (step: string) => wrap(step, "  ").map((line, i) => (i === 0 ? `-${line.slice(1)}` : line));
  return ["Before you restore:", ...steps.flatMap(bullet)];
}
