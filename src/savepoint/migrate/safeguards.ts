// The mistakes that Flink would restore with no error, and with state lost. Each is refused unless an option says that
// it is meant. Where Flink itself would refuse, or nothing would be written, a warning is enough.

import { badCall, optionNamed, unsafe } from "../../core/errors.js";
import { labelOf } from "../../core/operator-names.js";
import { show } from "../../core/show.js";
import { countOf, listKeys } from "../../core/words.js";
import type { JsonKey } from "../../keys/key-type.js";
import type { Metadata, Operator } from "../format/metadata.js";
import { isInside, parentOf } from "../io/store.js";
import { findKeyed, isNonParallel } from "../state/operators.js";
import { checkpointsIn, type Snapshot } from "../state/snapshot.js";
import type { Conversion } from "./conversions.js";
import type { MigrateSettings } from "./options.js";

/** The operators whose keys are of the same type as those whose salts change, and that are neither named nor left. */
function forgotten(
  conversions: readonly Conversion[],
  metadata: Metadata,
  leave: readonly string[],
): Operator[] {
  const left = leave.map((name) => findKeyed(metadata, name, optionNamed("leave")));
  const salted = conversions.filter(({ rewrite }) => rewrite?.salting);
  const both = salted.find(({ operator }) => left.includes(operator));
  if (both)
    throw badCall(
      `operator ${labelOf(both.operator)} must be named for the salts or in \`leave\`, got both`,
      "leave",
    );

  const keyBytesOf = ({ state }: Conversion) => state?.parts[0]?.header?.keyBytes;
  const hasSameKey = (a: Conversion, b: Conversion) =>
    a.state?.key.type?.name === b.state!.key.type!.name || keyBytesOf(a)?.equals(keyBytesOf(b)!);
  return conversions
    .filter(
      (conversion) => !salted.includes(conversion) && salted.some((other) => hasSameKey(conversion, other)),
    )
    .map(({ operator }) => operator)
    .filter((operator) => !left.includes(operator));
}

/**
 * After a first plan, Flink refuses an operator that was forgotten, since its key's type has changed. After any later
 * change it finds the type that it expects, and the keys that have moved find no state. Returns the warnings.
 */
export function checkNoneForgotten(
  conversions: readonly Conversion[],
  metadata: Metadata,
  { salts, leave }: MigrateSettings,
): string[] {
  const operators = forgotten(conversions, metadata, leave);
  if (!salts?.previous) {
    const problem =
      "has the same key type, and was not given the plan's salts. If the job gives it the salted key too, migrate again and name it.";
    return operators
      .filter((each) => !isNonParallel(each))
      .map((each) => `Operator ${labelOf(each)} ${problem}`);
  }
  if (operators.length === 0) return [];
  throw unsafe(
    `${countOf(operators.length, "other operator")} on the same key type would keep the old salts, and the restored job would not find that state: ${operators.map(labelOf).join(", ")}. ` +
      "Name each too, or if its key is not to change, pass it as `leave`",
    "leave",
  );
}

export function checkNoneSplit(
  splitKeys: readonly JsonKey[],
  { allowSplitState }: Pick<MigrateSettings, "allowSplitState">,
): void {
  if (splitKeys.length === 0 || allowSplitState) return;
  throw unsafe(
    `the plan splits keys that have state in a new way: ${listKeys(splitKeys)}. State cannot be divided, so their records would go to parts that do not hold it. ` +
      "That loses a join's matches, and breaks a deduplication, a session, or any sum that takes records back. " +
      "It is safe if the parts only gather a sum, a count, a least or a greatest value, which a second stage merges. In that case pass `allowSplitState`",
    "allowSplitState",
  );
}

/** Returns the warnings. */
export async function checkIsLatest(
  { folder }: Snapshot,
  { allowOlderCheckpoint, dryRun }: Pick<MigrateSettings, "allowOlderCheckpoint" | "dryRun">,
): Promise<string[]> {
  const own = /(?<=^|[/\\])chk-\d+$/.exec(folder.path)?.[0];
  if (allowOlderCheckpoint || own === undefined) return [];
  const [latest = own] = await checkpointsIn({ ...folder, path: parentOf(folder.path) });
  if (latest === own) return [];

  const problem = `${latest} lies beside ${own}, so the job has gone on since, and restoring this one would take it back in time. Migrate the latest, or pass \`allowOlderCheckpoint\``;
  if (dryRun) return [`The real run would refuse: ${problem}.`];
  throw unsafe(problem, "allowOlderCheckpoint");
}

/** It comes before all else that a dry run says, since the user's next step may be to cancel the job. */
export const DELETED_ON_CANCEL =
  "Flink deletes this checkpoint when its job is cancelled. Unless this is a copy, do not cancel yet: first copy the job's whole checkpoint folder, with shared/ and taskowned/, and make a dry run on the copy.";

/** A copy within one bucket reads as whole even if it is not, since the files that it lacks are found in the job's own folder. */
export function filesElsewhere({ files }: Snapshot): string[] {
  const isNear = (path: string) => files.folders.some((folder) => isInside(path, parentOf(folder.path)));
  const elsewhere = files.all.filter(({ path }) => !isNear(path));
  if (elsewhere.length === 0) return [];
  return [
    `${countOf(elsewhere.length, "file")} of it had to be read from another folder, such as ${show(elsewhere[0]!.path, 200)}. If this is meant as a copy, it is not whole, and a cancel would delete those.`,
  ];
}

/**
 * Whether a native savepoint of this job would hold all its state, and could take the same migration. Flink leaves timers
 * that RocksDB's backend keeps on the heap out of one. Only a checkpoint shows that there are none: it would have raw
 * keyed state otherwise.
 */
export function canStopNatively({ kind, operators }: Metadata): boolean {
  const subtasks = operators.flatMap((operator) => operator.subtasks ?? []);
  return (
    kind === "checkpoint" &&
    subtasks.some(({ keyed }) => keyed !== null) &&
    subtasks.every(
      ({ keyed, rawKeyed }) => rawKeyed === null && (keyed === null || keyed.kind === "database"),
    )
  );
}
