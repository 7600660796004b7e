import { randomUUID } from "node:crypto";
import { tmpdir } from "node:os";
import { messageOf, reworded } from "../../core/errors.js";
import { createSaltPlan, type PlanData } from "../../salts/salt-plan.js";
import { disk } from "../io/disk.js";
import { anchored, locate } from "../io/locate.js";
import { type Location, PRIVATE, pathIn } from "../io/store.js";
import { checkSnapshotRequest, type SnapshotRequest, usingSnapshot } from "../keys/snapshot-reader.js";
import type { Snapshot } from "../state/snapshot.js";
import { checkNewSizes, findCarrying } from "./carry.js";
import { prepareTasks, runOnKubernetes } from "./cluster/cluster.js";
import { hasMetadata, WorkFolder } from "./cluster/work-folder.js";
import { findConversions, jobMaxParallelism, keptOf } from "./conversions.js";
import { checkInFlightData } from "./in-flight.js";
import { runLocally } from "./local.js";
import { checkMigrateOptions, type MigrateOptions, type MigrateSettings } from "./options.js";
import { checkEmpty, checkOutside } from "./output/claimed-folder.js";
import { protectionLike } from "./output/protection.js";
import { type Migration, type Preparation, type Rehearsal, reportOnAll, roomNeeded } from "./report.js";
import {
  canStopNatively,
  checkIsLatest,
  checkNoneForgotten,
  DELETED_ON_CANCEL,
  filesElsewhere,
} from "./safeguards.js";
import { RUN_SIZE } from "./sort/arena.js";
import type { Work } from "./tasks/context.js";
import { findWarnings } from "./warnings.js";

/**
 * Writes a new savepoint from an old snapshot, with another max parallelism, with salts put in, changed
 * or taken out, or for a job that has changed, and all state kept. The old one is only read. The new one gets its `_metadata` once it has been read
 * back and checked.
 * @param path the folder of a canonical savepoint or of a snapshot of RocksDB, or its `_metadata`
 * @param outPath a folder that is new or empty. A dry run needs none, and tells how much room it must have
 * @param options what to change
 * @throws Error, with the operator and the way out, for state that cannot be moved. Nothing is then left behind
 * @example
 * await migrateSavepoint("savepoint-1a2b3c", "savepoint-720", { maxParallelism: 720 });
 */
export function migrateSavepoint(
  path: string | URL,
  outPath: string | URL | null | undefined,
  options: MigrateOptions & { dryRun: true },
): Promise<Rehearsal>;
/** Only writes the work plan, and tells the waves to run. */
export function migrateSavepoint(
  path: string | URL,
  outPath: string | URL,
  options: MigrateOptions & { prepare: true },
): Promise<Preparation>;
/** The real run. */
export function migrateSavepoint(
  path: string | URL,
  outPath: string | URL,
  options: MigrateOptions,
): Promise<Migration>;
export async function migrateSavepoint(
  path: unknown,
  outPath: unknown,
  options: MigrateOptions,
): Promise<Migration | Rehearsal | Preparation> {
  const settings = checkMigrateOptions(options);
  const request = checkSnapshotRequest(path, options);
  const wantedOut = settings.dryRun && (outPath ?? null) === null ? undefined : anchored("outPath", outPath);
  // A refusal may send the user to cancel the job, so it needs this warning as much as a success does.
  let mustNotCancel = false;

  return usingSnapshot(request, settings.signal, async (input) => {
    const { snapshot } = input;
    const { metadata } = snapshot;
    mustNotCancel = settings.dryRun === true && metadata.isDeletedOnCancel;

    // Decide what becomes of each operator, and refuse what cannot be done. This reads no entries.
    const out = wantedOut === undefined ? undefined : await checkOutput(wantedOut, snapshot, settings);
    const ofItsAge = await checkIsLatest(snapshot, settings);
    checkInFlightData(metadata.operators, settings);
    const carrying = findCarrying(metadata, settings);
    const all = await findConversions(input, [...(carrying.kept?.keys() ?? metadata.operators)], settings);
    checkNewSizes(carrying, all);
    const conversions = keptOf(all);
    const maxParallelism = jobMaxParallelism(all, settings);
    const { carried, dropped, startEmpty, finished } = carrying;
    const warnings = [
      ...(mustNotCancel ? [DELETED_ON_CANCEL, ...filesElsewhere(snapshot)] : []),
      ...ofItsAge,
      ...carrying.warnings,
      ...findWarnings(metadata, conversions, maxParallelism),
      ...checkNoneForgotten(conversions, metadata, settings),
    ];
    const decided = { path: out?.path ?? null, maxParallelism, carried, dropped, startEmpty, warnings };

    // Do the work: later, on a cluster, or here.
    const operators = conversions.map(({ operator, maxParallelism, copied }) => ({
      id: operator.id,
      maxParallelism,
      copied,
      as: carrying.kept?.get(operator),
    }));
    const work = await describeWork(request, snapshot, out, settings);
    const migration = { input, out, settings, work, conversions, listing: { operators, finished } };
    if (settings.prepare) return { ...decided, waves: (await prepareTasks(migration)).waves } as Preparation;
    const outcome = settings.on ? await runOnKubernetes(migration) : await runLocally(migration);

    const done = { ...decided, operators: await reportOnAll(conversions, outcome) };
    return settings.dryRun
      ? {
          ...done,
          bytesNeeded: await roomNeeded(migration, outcome),
          ...(canStopNatively(metadata) && { canStopNatively: true as const }),
        }
      : (done as Migration);
  }).catch((error) => {
    throw mustNotCancel && !settings.signal?.aborted
      ? reworded(error, `${DELETED_ON_CANCEL} Also: ${messageOf(error)}`)
      : error;
  });
}

async function checkOutput(outPath: string, input: Snapshot, { tasks }: MigrateSettings): Promise<Location> {
  const out = await checkOutside("the output folder", await locate("outPath", outPath, input.signal), input);
  const begun = tasks === undefined ? undefined : await WorkFolder.open(out);
  if (begun && !(await hasMetadata(out))) return out;
  // Its last task was killed while it tidied up.
  await begun?.tidy();
  await checkEmpty(out);
  return out;
}

async function describeWork(
  request: SnapshotRequest,
  input: Snapshot,
  out: Location | undefined,
  { salts, dryRun, format, scratch, runners }: MigrateSettings,
): Promise<Work> {
  const runId = randomUUID().slice(0, 8);
  const output = dryRun
    ? undefined
    : { path: out!.path, protection: await protectionLike(input, out!.path), runId };
  // The output's disk is known to be meant for data of this size, which a temporary folder often is not.
  const sortsInOutput = scratch === undefined && output && out!.store === disk;
  const parent =
    scratch && (await checkOutside("the scratch folder", { store: disk, path: scratch }, input)).path;
  const stored = (plan: PlanData | undefined) => plan && createSaltPlan(plan).toJSON();
  return {
    input: request,
    format,
    plan: stored(salts?.plan),
    previous: stored(salts?.previous),
    output,
    scratch: {
      path: sortsInOutput ? output.path : pathIn(parent ?? tmpdir(), `flink-keygroups-${randomUUID()}`),
      protection: PRIVATE,
      runId,
    },
    runSize: runners.runSize ?? RUN_SIZE,
  };
}
