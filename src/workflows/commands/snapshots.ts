// The commands `savepoint` and `migrate`: a little more than `readSavepoint` gives, and plans that come from files.

import { badCall, type Name, optionNamed } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { imbalanceOf, peak, subtaskLoads } from "../../core/loads.js";
import { createSaltPlan } from "../../salts/salt-plan.js";
import type { Metadata } from "../../savepoint/format/metadata.js";
import { givesKeys, type StoredKey } from "../../savepoint/keys/stored-key.js";
import { migrateSavepoint } from "../../savepoint/migrate/migrate-savepoint.js";
import type { MigrateOptions } from "../../savepoint/migrate/options.js";
import type { Migration, Preparation, Rehearsal } from "../../savepoint/migrate/report.js";
import { type SavepointOperator, summarizeSnapshot } from "../../savepoint/read-savepoint.js";
import { isKeyed } from "../../savepoint/state/operators.js";
import { hasEntries } from "../../savepoint/state/parts.js";
import { keyGroupLoadsOf, stateLoadsIn } from "../../savepoint/state/stored-loads.js";
import { Call, loadStoredPlan } from "../call.js";
import type { SettingsOptions } from "../options.js";

/** How an operator's state would fall at another parallelism. */
export interface Rescaled {
  parallelism: number;
  loads: number[];
  imbalance: number;
}

export interface InspectedOperator {
  summary: SavepointOperator;
  /** Undefined if it has no keyed state. */
  key: StoredKey | undefined;
  isCompressed: boolean;
  /** Whether its format gives up its entries, and whether their keys can then be read. */
  hasEntries: boolean;
  givesKeys: boolean;
  /** Null if none was asked for, or the snapshot cannot tell. */
  rescaled: Rescaled | null;
  /** The bytes of each state's entries. Null if they were not asked for, or cannot be read. */
  stateLoads: Map<string, number> | null;
}

export interface Inspection {
  kind: Metadata["kind"];
  isAlone: boolean;
  operators: InspectedOperator[];
}

/** @param weighsStates whether to read every entry, for the bytes of each state */
export function inspectSnapshot(
  path: string,
  options: SettingsOptions,
  weighsStates: boolean,
): Promise<Inspection> {
  return Call.run(options, [], async (call) => {
    const { parallelism } = options;
    const reader = await call.openOutline(path);
    const { metadata, isAlone } = reader.snapshot;
    const limit = peak(metadata.operators.filter(isKeyed).map(({ maxParallelism }) => maxParallelism));
    if (parallelism !== undefined && limit > 0 && parallelism > limit) {
      const advice = "A restored job keeps it, unless the savepoint is migrated";
      throw wrongValue(
        optionNamed("parallelism"),
        `at most the savepoint's max parallelism (${limit})`,
        parallelism,
        advice,
      );
    }

    const operators: InspectedOperator[] = [];
    for (const [i, summary] of (await summarizeSnapshot(reader)).operators.entries()) {
      const operator = metadata.operators[i]!;
      const state = isKeyed(operator) ? await reader.keyedState(operator) : undefined;
      const canRescale = state && parallelism !== undefined && parallelism <= summary.maxParallelism;
      const keyGroupLoads = canRescale ? await keyGroupLoadsOf(state, call.onRead) : null;
      const loads = keyGroupLoads && subtaskLoads(keyGroupLoads, parallelism!);
      operators.push({
        summary,
        key: state?.key,
        isCompressed:
          state?.parts.some(({ header, format }) => header?.compressed || format === "rocksdb") ?? false,
        hasEntries: state !== undefined && hasEntries(state),
        givesKeys: state !== undefined && givesKeys(state),
        stateLoads:
          weighsStates && state && hasEntries(state) ? await stateLoadsIn(state, call.onRead) : null,
        rescaled: loads && { parallelism: parallelism!, loads, imbalance: imbalanceOf(loads) },
      });
    }
    return { kind: metadata.kind, isAlone, operators };
  });
}

/** The flags of `migrate`. */
export interface MigrateFlags extends Omit<MigrateOptions, "salts" | "unsalt"> {
  out?: string | undefined;
  plan?: string | undefined;
  previous?: string | undefined;
  unsalt?: boolean | undefined;
  operator?: string[] | undefined;
}

export async function migrateByFlags(
  path: string,
  flags: MigrateFlags,
): Promise<Migration | Rehearsal | Preparation> {
  const { out, plan, previous, unsalt, operator, ...options } = flags;
  if (out === undefined && !options.dryRun)
    throw badCall("`out` must be a folder for the result, got none. Only `dryRun` needs none", "out");
  const salting = await saltingOf(flags);
  const { maxParallelism, maxParallelismOf, oldJob, newJob, rename, drop } = options;
  if (
    [salting, maxParallelism, maxParallelismOf, oldJob, newJob, rename, drop].every(
      (change) => change === undefined,
    )
  )
    throw badCall(
      "say what to change: `maxParallelism`, `plan` for salts, or `unsalt`. For a changed job, pass `oldJob` and `newJob`, or `rename` or `drop`",
      "maxParallelism",
    );
  return migrateSavepoint(path, out!, { ...options, ...salting });
}

async function saltingOf(flags: MigrateFlags): Promise<Pick<MigrateOptions, "salts" | "unsalt"> | undefined> {
  const { operator: operators, unsalt } = flags;
  if (flags.plan === undefined && !unsalt) {
    if (operators || flags.previous !== undefined)
      throw badCall("`operator` and `previous` go with `plan` or `unsalt`", "operator");
    return undefined;
  }
  const load = async (name: Name, file: string | undefined) => {
    const data = await loadStoredPlan(name, file);
    return data && createSaltPlan(data);
  };
  const plan = await load(optionNamed("plan"), flags.plan);
  if (!operators) {
    const change = optionNamed(unsalt ? "unsalt" : "plan");
    throw badCall(
      `${change} needs \`operator\`, once for each operator on the salted key. \`flink-keygroups savepoint\` lists them`,
      "operator",
    );
  }
  const previous = await load(optionNamed("previous"), flags.previous);
  if (plan) return { salts: { plan, previous, operators } };
  if (!previous)
    throw badCall(
      "`unsalt` needs `previous`: the plan that the job ran when the savepoint was taken",
      "unsalt",
    );
  return { unsalt: { previous, operators } };
}
