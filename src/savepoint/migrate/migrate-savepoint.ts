import { randomUUID } from "node:crypto";
import { tmpdir } from "node:os";
import { Listener } from "../../core/concurrently.js";
import { messageOf, reworded, unavailable } from "../../core/errors.js";
import { sum } from "../../core/loads.js";
import { createSaltPlan, type PlanData } from "../../salts/salt-plan.js";
import { disk } from "../io/disk.js";
import { anchored, locate } from "../io/locate.js";
import { type Location, PRIVATE, pathIn, type Store } from "../io/store.js";
import {
  checkSnapshotRequest,
  type SnapshotReader,
  type SnapshotRequest,
  usingSnapshot,
} from "../keys/snapshot-reader.js";
import { inOperator } from "../state/operators.js";
import { storedSize } from "../state/parts.js";
import type { Snapshot } from "../state/snapshot.js";
import { checkNewSizes, findCarrying } from "./carry.js";
import { type Change, findChanges, isRewrite, jobMaxParallelism, keptOf } from "./changes.js";
import { readOutcome } from "./cluster/cluster-waves.js";
import { Kubernetes } from "./cluster/kubernetes.js";
import { hasMetadata, makeWorkPlan, WorkFolder, type WorkPlan } from "./cluster/work-plan.js";
import { checkMigrateOptions, type MigrateOptions, type MigrateSettings } from "./options.js";
import { ClaimedFolder, checkEmpty, checkOutside } from "./output/claimed-folder.js";
import type { Destination } from "./output/new-files.js";
import { protectionLike } from "./output/protection.js";
import {
  type MigratedOperator,
  type Migration,
  type Preparation,
  type Rehearsal,
  RoomNeeded,
  reportOn,
} from "./report.js";
import { openRunners, type Runner, type RunnerSettings, usualRunnerSettings } from "./runners.js";
import { checkIsLatest, checkNoneForgotten, DELETED_ON_CANCEL, filesElsewhere } from "./safeguards.js";
import type { HeldSalts } from "./salt-moves.js";
import { sumsOf } from "./steps.js";
import { finishedOperator, renamedAs } from "./tasks/new-metadata.js";
import type { Piece } from "./tasks/pieces.js";
import { type Work, Workshop } from "./tasks/work.js";
import { findWarnings } from "./warnings.js";
import { isGathered, Waves } from "./waves.js";

/**
 * Writes a new canonical savepoint from an old snapshot, with another max parallelism, with salts put in, changed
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
export function migrateSavepoint(
  path: unknown,
  outPath: unknown,
  options: MigrateOptions,
): Promise<Migration | Rehearsal | Preparation> {
  return migrate(path, outPath, options, {});
}

/** The same, with other settings for its runners. */
export async function migrate(
  path: unknown,
  outPath: unknown,
  options: MigrateOptions,
  runnerSettings: Partial<RunnerSettings>,
): Promise<Migration | Rehearsal | Preparation> {
  const settings = checkMigrateOptions(options);
  const request = checkSnapshotRequest(path, options);
  const out = settings.dryRun && (outPath ?? null) === null ? undefined : anchored("outPath", outPath);
  const run = new MigrationRun(request, out, settings, { ...usualRunnerSettings(), ...runnerSettings });
  try {
    return await usingSnapshot(request, settings.signal, (input) => run.carryOut(input));
  } catch (error) {
    await run.cleanUp().catch((failure) => {
      const left = "Delete the output folder yourself, and do not restore from any _metadata in it";
      throw reworded(error, `${messageOf(error)}. The cleanup failed too: ${messageOf(failure)}. ${left}`);
    });
    throw error;
  }
}

/** One migration, from its checks to its result. */
class MigrationRun {
  /** The folders to discard if it fails. */
  private readonly claimed: ClaimedFolder[] = [];

  constructor(
    private readonly request: SnapshotRequest,
    private readonly outPath: string | undefined,
    private readonly settings: MigrateSettings,
    private readonly runnerSettings: RunnerSettings,
  ) {}

  async carryOut(input: SnapshotReader): Promise<Migration | Rehearsal | Preparation> {
    if (!this.settings.dryRun || !input.snapshot.metadata.isDeletedOnCancel) return this.checkAndRun(input);
    // A refusal may send the user to cancel the job, so it needs this warning as much as a success does.
    const rehearsal = await this.checkAndRun(input).catch((error) => {
      throw reworded(error, `${DELETED_ON_CANCEL} Also: ${messageOf(error)}`);
    });
    return {
      ...rehearsal,
      warnings: [DELETED_ON_CANCEL, ...filesElsewhere(input.snapshot), ...rehearsal.warnings],
    };
  }

  async cleanUp(): Promise<void> {
    const outcomes = this.claimed.splice(0).map((folder) => folder.discard());
    await Promise.allSettled(outcomes);
    await Promise.all(outcomes);
  }

  private async checkAndRun(input: SnapshotReader): Promise<Migration | Rehearsal | Preparation> {
    const { settings, outPath } = this;
    const { snapshot } = input;
    const out = outPath === undefined ? undefined : await checkOutput(outPath, snapshot, settings);
    const ofItsAge = await checkIsLatest(snapshot, settings);
    const carrying = findCarrying(snapshot.metadata, settings);
    const { carried, dropped, startEmpty } = carrying;
    const all = await findChanges(
      input,
      [...(carrying.kept?.keys() ?? snapshot.metadata.operators)],
      settings,
    );
    checkNewSizes(carrying, all);
    const changes = keptOf(all);
    const maxParallelism = jobMaxParallelism(all, settings);
    const warnings = [
      ...ofItsAge,
      ...carrying.warnings,
      ...findWarnings(snapshot.metadata, changes, maxParallelism),
      ...checkNoneForgotten(changes, snapshot.metadata, settings),
    ];

    const known = { path: out?.path ?? null, maxParallelism, carried, dropped, startEmpty, warnings };
    const operators = changes.map(({ operator, maxParallelism }) => ({
      id: operator.id,
      maxParallelism,
      as: carrying.kept?.get(operator),
    }));
    const commit = { kind: "commit" as const, operators, finished: carrying.finished };
    const work = await this.describeWork(snapshot, out);
    if (settings.tasks !== undefined) {
      const plan = await makeWorkPlan(work, snapshot, changes, commit, settings);
      return { ...known, ...(await this.runElsewhere(plan, changes, out!)) } as Migration | Preparation;
    }

    const shop = await Workshop.open(work, input);
    const bytes = sum(changes.map(({ state }) => (state ? storedSize(state) : 0)));
    const runners = await openRunners(shop, bytes, this.runnerSettings);
    try {
      const outcome = await this.runWaves(changes, commit, shop, runners, out);
      return { ...known, ...outcome } as Migration | Rehearsal;
    } finally {
      // A worker that was still at work could make a file after the others had been removed.
      await Promise.all(runners.map((runner) => runner.close()));
    }
  }

  private async describeWork(input: Snapshot, out: Location | undefined): Promise<Work> {
    const { salts, dryRun, scratch } = this.settings;
    const mark = randomUUID().slice(0, 8);
    const output = dryRun
      ? undefined
      : { path: out!.path, protection: await protectionLike(input, out!.path), mark };
    // The output's disk is known to be meant for data of this size, which a temporary folder often is not.
    const sortsInOutput = scratch === undefined && output && out!.store === disk;
    const parent =
      scratch && (await checkOutside("the scratch folder", { store: disk, path: scratch }, input)).path;
    const stored = (plan: PlanData | undefined) => plan && createSaltPlan(plan).toJSON();
    return {
      input: this.request,
      plan: stored(salts?.plan),
      previous: stored(salts?.previous),
      output,
      scratch: {
        path: sortsInOutput ? output.path : pathIn(parent ?? tmpdir(), `flink-keygroups-${randomUUID()}`),
        protection: PRIVATE,
        mark,
      },
      runSize: this.runnerSettings.runSize,
    };
  }

  /** What its tasks have finished stays after a failure, for the next run to go on from. */
  private async runElsewhere(
    plan: WorkPlan,
    changes: readonly Change[],
    out: Location,
  ): Promise<Pick<Migration, "operators"> | Pick<Preparation, "waves">> {
    const { settings } = this;
    const cluster = settings.on && (await Kubernetes.connect(settings, out.path));
    const folder = await WorkFolder.begin(out, plan);
    const { waves } = folder.plan;
    if (!cluster) return { waves };

    const listener = new Listener(settings.onProgress);
    await cluster.run(folder, waves.slice(0, -1), listener);
    // The last wave removes the results that the report is made from.
    const { moved } = await readOutcome(folder);
    const operators: MigratedOperator[] = [];
    for (const change of changes.filter(isRewrite))
      operators.push(await reportOn(change, moved.get(change.operator.id)!));
    await cluster.run(folder, waves.slice(-1), listener);
    if (!(await hasMetadata(out)))
      throw unavailable(
        "every task has ended, and the output folder has no _metadata. Do the pods see the same folder under its path?",
      );
    await folder.tidy();
    await listener.settle(settings.signal);
    return { operators };
  }

  private async runWaves(
    changes: readonly Change[],
    commit: WorkPlan["commit"],
    shop: Workshop,
    runners: readonly Runner[],
    out: Location | undefined,
  ): Promise<Pick<Migration, "operators"> & Partial<Rehearsal>> {
    const { settings } = this;
    const { output, scratch } = shop.work;
    const { metadata } = shop.input.snapshot;
    const listener = new Listener(settings.onProgress);
    const waves = new Waves(changes, settings, shop, runners, listener);
    const held: HeldSalts[] = [];
    for (const change of changes) held.push(await inOperator(change.operator, () => waves.survey(change)));

    const folder = output && (await this.claim(out!.store, output));
    const needsScratch =
      scratch.path !== output?.path && changes.some((change) => isGathered(change, settings));
    const scratchFolder = needsScratch ? await this.claim(disk, scratch) : undefined;

    const operators: MigratedOperator[] = [];
    const pieces: Piece[] = [];
    const room = new RoomNeeded(shop.input.snapshot, runners.length);
    for (const [i, change] of changes.entries()) {
      const { operator } = change;
      const entry = commit.operators[i]!;
      const moved = isRewrite(change)
        ? await inOperator(operator, () => waves.move(change, held[i]!))
        : undefined;
      if (isRewrite(change)) operators.push(await reportOn(change, moved!));
      if (folder) {
        entry.sums = sumsOf(moved);
        pieces.push(...(moved?.gathered?.pieces ?? []), ...(await waves.copy(change)));
      } else {
        for (const renamed of renamedAs(operator, entry.as, metadata.version))
          await room.add({ ...change, operator: renamed }, moved);
      }
    }
    for (const each of folder ? [] : commit.finished)
      await room.addEntry({
        operator: finishedOperator(each, 1, metadata.version),
        maxParallelism: 1,
        moved: undefined,
      });
    await scratchFolder?.discard();
    const unchecked = folder && (await waves.commit({ ...commit, pieces }));
    await listener.settle(settings.signal);
    await shop.input.snapshot.pause();
    await folder?.publish(unchecked!);
    return folder ? { operators } : { operators, bytesNeeded: room.bytes };
  }

  private async claim(store: Store, destination: Destination): Promise<ClaimedFolder> {
    this.claimed.push(await ClaimedFolder.claim(store, destination));
    return this.claimed.at(-1)!;
  }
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
