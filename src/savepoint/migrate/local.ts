// Runs the waves on this machine. It takes one operator after another through them, so that only one is sorted at a time.

import { failingLater, Listener, mapConcurrently } from "../../core/concurrently.js";
import { messageOf, reworded } from "../../core/errors.js";
import { sum } from "../../core/loads.js";
import { disk } from "../io/disk.js";
import type { Location, Store } from "../io/store.js";
import type { SnapshotReader } from "../keys/snapshot-reader.js";
import { inOperator } from "../state/operators.js";
import { storedSize } from "../state/parts.js";
import { SIDE_BY_SIDE } from "../state/snapshot.js";
import { type Conversion, isRewrite } from "./conversions.js";
import type { MigrateSettings } from "./options.js";
import { ClaimedFolder } from "./output/claimed-folder.js";
import type { Destination } from "./output/new-files.js";
import { type MigrationProgress, ProgressMeter } from "./progress.js";
import { openRunners, type Runner } from "./runners.js";
import { checkIsLatest } from "./safeguards.js";
import { isGathered, isSurveyed, makeSchedule, type Schedule } from "./schedule.js";
import { TaskContext, type Work } from "./tasks/context.js";
import { byFile } from "./tasks/fragments.js";
import { copiedFiles } from "./tasks/new-metadata.js";
import { runTask } from "./tasks/run-task.js";
import {
  commitTaskOf,
  type Listing,
  type Records,
  readOutcome,
  resultOf,
  WAVES,
  type WaveRun,
  type WavesOutcome,
  wavesOf,
} from "./waves.js";

/** A migration that has passed every check that needs no entries. */
export interface CheckedMigration {
  input: SnapshotReader;
  /** Undefined in a dry run that names none. */
  out: Location | undefined;
  settings: MigrateSettings;
  work: Work;
  conversions: Conversion[];
  listing: Listing;
}

/** After a failure, nothing that it wrote is left. */
export async function runLocally(migration: CheckedMigration): Promise<WavesOutcome & { sorters: number }> {
  const { input, work, conversions, settings } = migration;
  const context = await TaskContext.open(work, input);
  const runners = await openRunners(
    context,
    sum(conversions.map(({ state, copied }) => (state && copied !== "all" ? storedSize(state) : 0))),
    settings.runners,
  );
  const engine = new LocalEngine(migration, context, runners);
  const closeRunners = () => Promise.all(runners.map((runner) => runner.close()));
  try {
    // A worker that was still at work could make a file after the others had been removed.
    return { ...(await engine.run().finally(closeRunners)), sorters: runners.length };
  } catch (error) {
    await engine.discard().catch((failure) => {
      const left = "Delete the output folder yourself, and do not restore from any _metadata in it";
      throw reworded(error, `${messageOf(error)}. The cleanup failed too: ${messageOf(failure)}. ${left}`);
    });
    throw error;
  }
}

/** One operator's way through the waves. */
interface OperatorRun {
  conversion: Conversion;
  schedule: Schedule;
  records: Records;
}

type WeighedWave = keyof typeof WAVES;

class LocalEngine {
  private readonly claimed: ClaimedFolder[] = [];
  private readonly listener: Listener<MigrationProgress>;
  private readonly meter: ProgressMeter;

  constructor(
    private readonly migration: CheckedMigration,
    private readonly context: TaskContext,
    private readonly runners: readonly Runner[],
  ) {
    const { conversions, settings } = migration;
    this.listener = new Listener(settings.onProgress);
    this.meter = new ProgressMeter(
      sum(conversions.flatMap((each) => Object.values(weightsOf(each, settings)))),
      this.listener,
    );
  }

  async run(): Promise<WavesOutcome> {
    const { conversions, settings, work, out, input, listing } = this.migration;
    const runs: OperatorRun[] = [];
    for (const conversion of conversions) {
      const run = {
        conversion,
        schedule: await makeSchedule([conversion], settings, this.runners.length),
        records: inMemory(),
      };
      // Nothing is written before every operator has been surveyed.
      if (wavesOf(run.schedule)[0]!.name === "survey") await this.runWave(run, "survey");
      runs.push(run);
      // Hundreds of schedules in a row would hold up a service's event loop.
      await input.snapshot.pause();
    }

    const folder = work.output && (await this.claim(out!.store, work.output));
    const needsScratch =
      work.scratch.path !== work.output?.path && conversions.some((each) => isGathered(each, settings));
    const scratch = needsScratch ? await this.claim(disk, work.scratch) : undefined;
    const outcomes: WavesOutcome[] = [];
    // An operator's records may be large, so each is let go once it is written.
    while (runs.length > 0) outcomes.push(await this.write(runs.shift()!));
    await scratch?.discard();

    const outcome = {
      moved: new Map(outcomes.flatMap(({ moved }) => [...moved])),
      fragments: outcomes.flatMap(({ fragments }) => fragments),
    };
    const unchecked =
      folder && (await runTask(this.context, commitTaskOf(listing, outcome), this.meter.beginWave(0, 1)[0]!));
    await this.listener.settle(settings.signal);
    await input.snapshot.pause();
    await checkIsLatest(input.snapshot, settings);
    await folder?.publish(unchecked!);
    return outcome;
  }

  async discard(): Promise<void> {
    const discards = this.claimed.splice(0).map((folder) => folder.discard());
    await Promise.allSettled(discards);
    await Promise.all(discards);
  }

  private async claim(store: Store, destination: Destination): Promise<ClaimedFolder> {
    this.claimed.push(await ClaimedFolder.claim(store, destination));
    return this.claimed.at(-1)!;
  }

  private async write(run: OperatorRun): Promise<WavesOutcome> {
    const { output } = this.context;
    for (const wave of ["sort", "cut", "gather"] as const) await this.runWave(run, wave);

    // Only a file of many gigabytes is in fragments here.
    const outcome = await readOutcome(run.schedule, run.records);
    const joined = [...byFile(outcome.fragments).values()].filter((fragments) => fragments.length > 1).flat();
    if (output && joined.length > 0) {
      await this.runWave(run, "join");
      await this.runWave(run, "check");
      await mapConcurrently(joined, SIDE_BY_SIDE, ({ name }) => output.remove(name));
    }
    return outcome;
  }

  /** Gives each runner one task. After a failure the others may still be at work, until they are closed. */
  private async runWave({ conversion, schedule, records }: OperatorRun, name: WeighedWave): Promise<void> {
    const { tasks } = wavesOf(schedule).find((wave) => wave.name === name)!;
    const listeners = this.meter.beginWave(weightsOf(conversion, this.migration.settings)[name] ?? 0, tasks);
    const running = listeners.map((listener, index) => {
      const run: WaveRun["run"] = (task) =>
        inOperator(conversion.operator, () => this.runners[index]!.run(task, listener));
      return failingLater(WAVES[name]({ schedule, records, context: this.context, index, run }));
    });
    // They are waited for in order, so that damage in several places always gets the error of the first.
    for (const [index, each] of running.entries()) await records.put(resultOf(name, index), await each);
  }
}

function inMemory(): Records {
  const values = new Map<string, unknown>();
  return {
    get: async (name) => values.get(name) as never,
    put: async (name, value) => void values.set(name, value),
  };
}

/** How much each wave counts for in the progress. Gathered and copied bytes count twice, since they are read back. */
function weightsOf(conversion: Conversion, settings: MigrateSettings): Partial<Record<WeighedWave, number>> {
  const size = conversion.state ? storedSize(conversion.state) : 0;
  const copied = settings.dryRun
    ? 0
    : sum(copiedFiles(conversion.operator, conversion.copied).map((stream) => stream.size));
  return {
    survey: isSurveyed(conversion, settings) ? size : 0,
    sort: isRewrite(conversion) ? size : 0,
    gather: 2 * (copied + (isGathered(conversion, settings) ? size : 0)),
  };
}
