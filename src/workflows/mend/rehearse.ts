// Step 2: whatever can fail should fail here, while the job runs on.

import { tmpdir } from "node:os";
import { unsafe, unsupported } from "../../core/errors.js";
import { show } from "../../core/show.js";
import { checkChoices } from "../../job/changes/choices.js";
import { asResult, judgeChange } from "../../job/changes/compare.js";
import { type DescribedJob, type DescribedOperator, loadDescription } from "../../job/changes/description.js";
import type { SavepointRequest } from "../../job/control.js";
import { COUNTER_JAR } from "../../job/counter.js";
import { describeJob } from "../../job/describe.js";
import type { FlinkCommand } from "../../job/flink-command.js";
import { shippedFile } from "../../savepoint/io/locate.js";
import { migrateSavepoint } from "../../savepoint/migrate/migrate-savepoint.js";
import type { MigrateOptions } from "../../savepoint/migrate/options.js";
import type { Rehearsal } from "../../savepoint/migrate/report.js";
import { TIMERS_MAY_BE_LOST } from "../../savepoint/migrate/warnings.js";
import { formatBytes } from "../../text/format.js";
import type { JudgedJob, JudgedVertex } from "../commands/inspect-job.js";
import { flagsFor } from "../option-table.js";
import {
  checkIsRunningJob,
  checkSameCluster,
  checkSlots,
  platformIn,
  slotsNeeded,
  slotsOf,
  widestOf,
} from "./checks.js";
import { changed, restoring, shown } from "./commands.js";
import { type MendContext, type MendOptions, pick } from "./context.js";
import { type Decision, decide } from "./decide.js";
import { freeBytesIn } from "./folder.js";
import { folderOf, idOf, type Switching } from "./journal.js";
import type { MendProposal } from "./result.js";
import { quickestSafeFormat, takeRehearsal } from "./savepoints.js";

export interface Rehearsed {
  proposal: MendProposal;
  switching: Omit<Switching, "stoppedAt" | "otherJobs">;
}

interface TakenSavepoint {
  name: string;
  format: SavepointRequest["format"];
  seconds: number;
}

async function timed<T>(step: () => Promise<T>): Promise<[result: T, seconds: number]> {
  const start = performance.now();
  return [await step(), (performance.now() - start) / 1000];
}

export async function rehearse(
  context: MendContext,
  job: JudgedJob,
  judged: JudgedVertex,
): Promise<Rehearsed> {
  const { cluster, folder, run, options, command, note } = context;
  const settings = await cluster.settings();
  const platform = platformIn(settings);
  const running = await cluster.get(`/jobs/${run.jobId}`);
  const slots = await slotsOf(context, running, settings);

  let taken: TakenSavepoint | undefined;
  async function savepoint(keysMayMove: boolean): Promise<TakenSavepoint> {
    if (taken) return taken;
    // A platform takes its savepoints in a format of its own choice, which by default is this.
    const format = platform ? "canonical" : await quickestSafeFormat(context, keysMayMove);
    note(`Taking a ${format} savepoint to rehearse on. The job runs on.`);
    const [name, seconds] = await timed(() => takeRehearsal(context, format));
    taken = { name, format, seconds };
    return taken;
  }

  const widest = widestOf(job.loads.vertices);
  const decision = await decide(context, job, judged, {
    snapshot: async () => folder.pathOf((await savepoint(true)).name),
    hasSlotsFor: (parallelism) =>
      platform !== null || slotsNeeded(slots, widest, parallelism) <= slots.usable,
  });
  const { remedy, change, toKeys } = decision;
  const newCommand = changed(command, change);

  note(`The remedy is ${remedy.kind}. Describing the job before and after it.`);
  if (!platform) await checkSameCluster(context);
  const describe = (each: FlinkCommand) =>
    describeJob(each, { jar: shippedFile(COUNTER_JAR), signal: options.signal });
  const oldText = await describe(command);
  const oldJob = loadDescription("the running job", oldText);
  checkIsRunningJob(oldJob, running);
  const [newText, clientSeconds] = await timed(() => describe(newCommand));
  const newJob = loadDescription("the mended job", newText);
  if (!platform) checkSlots(slots, oldJob, newJob);

  const keysMove = toKeys.maxParallelism !== undefined;
  const { name, format, seconds } = await savepoint(keysMove);
  const migration: MigrateOptions = {
    ...pick(options, OF_MIGRATING),
    ...toKeys,
    format,
    oldJob: JSON.parse(oldText),
    newJob: JSON.parse(newText),
  };
  note("Making every check of a migration on that savepoint.");
  const [dryRun, dryRunSeconds] = await timed(() =>
    migrateSavepoint(folder.pathOf(name), null, { ...migration, signal: options.signal, dryRun: true }),
  );
  const successor = successorOf(judged.vertex.id, dryRun, newJob);
  checkTookEffect(decision, successor, options.newJar !== undefined);
  const isMigrated =
    keysMove ||
    asResult(judgeChange(oldJob, newJob, checkChoices(migration))).verdict !== "loads" ||
    options.drop !== undefined;
  await checkRoom(context, await folder.sizeOf(name), isMigrated ? dryRun : undefined);

  // A restore takes about as long as the savepoint did. Keys that move are read, written and read back.
  const migrating = keysMove ? 3 * dryRunSeconds : dryRunSeconds + seconds;
  const before = judged.vertex.finding!.imbalance;
  const switching = {
    jobName: job.loads.name,
    remedy,
    before,
    change,
    format,
    migration: isMigrated ? migration : null,
    vertex: successor.vertex,
  };
  return {
    switching,
    proposal: {
      jobId: run.jobId,
      vertex: judged.vertex.name,
      before,
      remedy,
      downtime: 2 * seconds + (isMigrated ? migrating : 0) + clientSeconds,
      effects: [...decision.effects, ...effectsOf(dryRun, format)],
      steps: stepsOf(context, switching, newCommand),
      original: shown(command),
      command: shown(newCommand),
      settings: change.settings,
      platform,
    },
  };
}

export const OF_MIGRATING: readonly Exclude<
  keyof MendOptions & keyof MigrateOptions,
  "onProgress" | "format"
>[] = [
  "accept",
  "drop",
  "rename",
  "maxParallelismOf",
  "leave",
  "scratch",
  "allowSplitState",
  "allowMixedSerializers",
  "typeOf",
  "classpath",
];

/** The operator of the new job that takes the place of the skewed one. */
function successorOf(id: string, { carried }: Rehearsal, { operators }: DescribedJob): DescribedOperator {
  const newId = carried.find(({ from }) => from === id)?.to ?? id;
  const successor = operators.find((operator) => operator.id === newId);
  if (successor) return successor;
  throw unsupported(
    "the mended job has no operator that takes the skewed one's place, so the remedy cannot be checked",
  );
}

/** A program's own settings outrank those of its command, and the job would then be stopped for nothing. */
function checkTookEffect({ remedy }: Decision, successor: DescribedOperator, hasNewJar: boolean): void {
  const { kind, parallelism, maxParallelism } = remedy;
  const name = show(successor.name);
  if (successor.parallelism !== parallelism)
    throw unsupported(
      `the mended job would run ${name} at parallelism ${successor.parallelism}, and not at ${parallelism}. Its program sets that itself, so change it there, or choose another \`remedy\``,
      "remedy",
    );
  if (kind === "max-parallelism" && successor.maxParallelism !== maxParallelism)
    throw unsupported(
      `the mended job would not give ${name} the max parallelism ${maxParallelism}. Its program sets that itself, so take that out`,
    );
  if (kind === "two-phase" && !hasNewJar && !/^(Global|Incremental)/.test(successor.sql ?? ""))
    throw unsupported(
      `the settings for two phases leave ${name} with one. Either its program sets them itself, or one of its functions cannot merge partial results`,
    );
}

/** The rehearsal's savepoint is deleted before the stop, and the stop's takes its place. */
async function checkRoom(
  { folder, options }: MendContext,
  savepointBytes: number,
  dryRun: Rehearsal | undefined,
): Promise<void> {
  const { output, scratch } = dryRun?.bytesNeeded ?? { output: 0, scratch: 0 };
  const free = await folder.freeBytes();
  const sortsElsewhere = options.scratch !== undefined || free === undefined;
  const places = [
    // The state may grow until the stop.
    { option: "savepoints", free, needed: output + (sortsElsewhere ? 0 : scratch) + savepointBytes / 10 },
    {
      option: "scratch",
      free: sortsElsewhere ? await freeBytesIn(options.scratch ?? tmpdir()) : undefined,
      needed: scratch,
    },
  ];
  for (const { option, free = Infinity, needed } of places)
    if (needed > free)
      throw unsafe(
        `\`${option}\` must have room for ${formatBytes(needed)} more, got ${formatBytes(free)}`,
        option,
      );
}

function effectsOf({ warnings, startEmpty, dropped }: Rehearsal, format: string): string[] {
  return [
    // A checkpoint has shown that no timers are lost, which the savepoint alone cannot.
    ...warnings.filter((warning) => format !== "native" || warning !== TIMERS_MAY_BE_LOST),
    ...(startEmpty.length > 0
      ? [`These start with no state: ${startEmpty.map(({ name }) => show(name)).join(", ")}.`]
      : []),
    ...(dropped.length > 0 ? [`The state of these is dropped: ${dropped.join(", ")}.`] : []),
  ];
}

/** The commands that do what the switch does. The first is one request to Flink's REST API, and the second runs within mend. */
function stepsOf(
  { folder, run, command, options }: MendContext,
  { format, migration }: Rehearsed["switching"],
  newCommand: FlinkCommand,
): string[][] {
  const stopped = folder.addressOf(`${folderOf(run, "stopped")}/SAVEPOINT`);
  const migrated = folder.addressOf(folderOf(run, "migrated"));
  const flags = migration && {
    ...pick(options, [...OF_MIGRATING, "plan", "previous"]),
    ...{
      format,
      out: migrated,
      maxParallelism: migration.maxParallelism,
      operator: migration.salts?.operators,
    },
    ...{ oldJob: "old.json", newJob: "new.json" },
  };
  return [
    [
      command.program,
      "stop",
      "--type",
      format,
      "--savepointPath",
      folder.addressOf(folderOf(run, "stopped")),
      run.jobId,
    ],
    ...(flags ? [["flink-keygroups", "migrate", stopped, ...flagsFor(flags).flat()]] : []),
    shown(restoring(newCommand, migration ? migrated : stopped, idOf(run, "mended"))),
  ];
}
