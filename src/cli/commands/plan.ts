import { printable } from "../../core/show.js";
import { publish } from "../../keys/key-type.js";
import { checkPlanOptions, type PlanSettings, planTable } from "../../salts/plan-salts.js";
import type { SaltPlanJson } from "../../salts/salt-plan.js";
import { createSaltPlan } from "../../salts/salt-plan.js";
import { WeightTable } from "../../salts/weight-table.js";
import { describePlacement } from "../../text/describe.js";
import { countOf, formatImbalance, wrap } from "../../text/format.js";
import { planToJava } from "../emit/java.js";
import { planToSql } from "../emit/sql.js";
import { checkEmittable } from "../emit/target.js";
import { type FileFlags, readImbalance } from "../flags.js";
import { readKeys } from "../input/read-keys.js";
import { Settings } from "../settings.js";
import { readStoredPlan } from "../stored-plan.js";
import { drawColouredLoads, note, print, toJsonLine } from "../terminal.js";

const MAX_KEYS = 2_000_000;
const LISTED_KEYS = 5;

interface PlanFlags extends FileFlags {
  splitHotKeys?: true;
  maxImbalance?: string;
  emit?: "java" | "sql" | "jsonl";
  splitBy?: string;
}

export async function plan(files: string[], flags: PlanFlags): Promise<void> {
  const { emit, splitBy } = flags;
  if (files.includes("-") && flags.previous === "-")
    throw new TypeError("the file and --previous cannot both be stdin");
  const previous = await readStoredPlan("--previous", flags.previous);
  const job = await Settings.read(flags, files);
  const type = job.keyType(previous);
  const plain = emit === "java" || emit === "sql" ? checkEmittable(emit, type) : undefined;
  if (splitBy !== undefined && emit !== "sql") throw new TypeError("--split-by goes with --emit sql");
  const settings = checkPlanOptions({
    parallelism: job.parallelism(),
    maxParallelism: job.maxParallelism(),
    keyType: publish(type),
    maxImbalance: readImbalance("--max-imbalance", flags.maxImbalance),
    splitHotKeys: flags.splitHotKeys,
    previous: previous && createSaltPlan(previous),
  });

  const table = new WeightTable(type);
  const { spelling } = await readKeys(files, flags, type, {
    add(key, weight) {
      table.add(key, weight);
      if (table.size <= MAX_KEYS) return;
      throw new RangeError(
        "plan takes at most 2,000,000 distinct keys. With more, run skew to see which are heavy",
      );
    },
  });
  const json = planTable(table, settings).toJSON();

  if (plain)
    print(emit === "java" ? planToJava(json, plain) : planToSql(json, plain, spelling?.[0], splitBy));
  else if (emit) print(json.salts.map(toJsonLine));
  else if (flags.json) print([toJsonLine(json)]);
  else print(summary(json, table.size, settings));
  if (emit || flags.json) for (const line of shortfall(json, settings)) note(line);
}

function shortfall({ imbalance }: SaltPlanJson, { maxImbalance, splitHotKeys }: PlanSettings): string[] {
  if (imbalance <= maxImbalance) return [];
  const advice = splitHotKeys ? "" : " To get nearer, add --split-hot-keys.";
  return wrap(
    `Imbalance ${formatImbalance(imbalance, maxImbalance)} misses the target of ${maxImbalance}.${advice}`,
  );
}

function summary(json: SaltPlanJson, keyCount: number, settings: PlanSettings): string[] {
  const { salts, moved, imbalance, bestPossibleImbalance } = json;
  const split = salts.filter((entry) => entry.salts.length > 1).length;
  const listed = salts
    .toSorted((a, b) => b.salts.length - a.salts.length)
    .slice(0, LISTED_KEYS)
    .map(
      (entry) => `  ${printable(JSON.stringify(entry.key), 40)}: ${printable(entry.salts.join(", "), 34)}`,
    );
  return [
    ...wrap(`Salt plan for ${describePlacement(json)}`),
    ...drawColouredLoads(json.loads),
    `Imbalance ${imbalance.toFixed(2)} (busiest over mean); the floor is ${bestPossibleImbalance.toFixed(2)}`,
    ...shortfall(json, settings),
    `Moved: ${countOf(moved.length, "key")} of ${keyCount}. A moved key leaves its state behind.`,
    ...(split > 0
      ? [`Split: ${countOf(split, "key")}. The job needs a second stage to merge the parts.`]
      : []),
    ...(salts.length > 0 ? ["Salts, where they are not 0:", ...listed] : ["Every salt is 0."]),
    ...(salts.length > LISTED_KEYS ? [`  … and ${countOf(salts.length - LISTED_KEYS, "other")}`] : []),
    `Next, add --emit ${settings.type.sql ? "sql" : "java"} for code, and --json to keep the plan for --previous.`,
  ];
}
