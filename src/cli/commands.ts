// Each command takes its flags as options, makes one call, and prints one report.

import { badCall, badInput, unavailable } from "../core/errors.js";
import { checkParallelism } from "../core/guards.js";
import { printable, show } from "../core/show.js";
import { countOf, describePlacement } from "../core/words.js";
import { COMBINER_IN_JAVA } from "../emit/combiner.js";
import { emitJava, emitPython, emitSql, listOfKeys, type SqlOptions } from "../emit/emit.js";
import type { Language, PlanLanguage } from "../emit/target.js";
import type { CompareOptions } from "../job/changes/choices.js";
import { asResult, judgeDescriptions } from "../job/changes/compare.js";
import { SeveralJobs } from "../job/cluster.js";
import { quotePath, say, snapshotWords } from "../report/commands.js";
import { describeComparison, describeWrittenDescription } from "../report/compare.js";
import { describeJob, describeJobs } from "../report/job.js";
import {
  describeKafkaReaders,
  describePlaces,
  describeSweep,
  describeWrittenCounter,
} from "../report/keys.js";
import { describeMended, describeProposal } from "../report/mend.js";
import { adviseOnMigration, describeCarried, describeMigration, urgentWarnings } from "../report/migrate.js";
import { PLAYGROUND, pageOfDiagnosis, pageOfJob, pageOfSnapshot, pageOfTuning } from "../report/page-data.js";
import { describePlan } from "../report/plan.js";
import { describeSnapshot } from "../report/savepoint.js";
import { describeDiagnosis } from "../report/skew.js";
import { describeCaveats, describeTuned } from "../report/tune.js";
import { createSaltPlan, type SaltPlanJson } from "../salts/salt-plan.js";
import { runClusterTask } from "../savepoint/migrate/cluster/cluster-task.js";
import type { MigrationProgress } from "../savepoint/migrate/progress.js";
import { KEYS_LIKE_TIMES } from "../text/describe.js";
import { formatImbalance } from "../text/format.js";
import { inspectKafkaReaders } from "../topology/kafka.js";
import { loadStoredPlan } from "../workflows/call.js";
import { writeDescription } from "../workflows/commands/describe-job.js";
import { type JudgeJobOptions, judgeJob } from "../workflows/commands/inspect-job.js";
import { type GenerateOptions, generateKeys, placeKeys } from "../workflows/commands/place-keys.js";
import { inspectSnapshot, type MigrateFlags, migrateByFlags } from "../workflows/commands/snapshots.js";
import { writeCounter } from "../workflows/commands/write-counter.js";
import { type DiagnoseOptions, diagnoseWithPicture } from "../workflows/diagnose.js";
import { describeCounter } from "../workflows/inputs/counted-keys.js";
import { describeAgreement } from "../workflows/keys/agreement.js";
import type { MendOptions } from "../workflows/mend/context.js";
import { mend } from "../workflows/mend/mend.js";
import type { MendProposal } from "../workflows/mend/result.js";
import type { SettingsOptions } from "../workflows/options.js";
import { type PlanJobOptions, planWithDetails } from "../workflows/plan.js";
import { type SweepOptions, sweep } from "../workflows/sweep.js";
import { type TuneJobOptions, tuneWithPicture } from "../workflows/tune.js";
import { numeric, readTopics } from "./flags.js";
import { checkPageFile, writePage } from "./html.js";
import { ask, drawColouredLoads, note, print, showStatus, TO_TERMINAL, toJsonLine } from "./terminal.js";

type Flags<Options> = Options & { json?: true };
type PageFlags<Options> = Flags<Options> & { html?: string };

/** Makes the exit status 1 if there is a limit and the imbalance is above it, and fails if that cannot be told. */
function failAbove(
  limit: number | undefined,
  withinLimit: boolean | null,
  imbalance: number,
  whyUnknown = "",
): void {
  if (limit === undefined || withinLimit) return;
  if (withinLimit === null) throw badInput(`--fail-above cannot be checked, since ${whyUnknown}`);
  note(`imbalance ${formatImbalance(imbalance, limit)} is above --fail-above ${limit}`);
  process.exitCode = 1;
}

/** Prints a result as JSON, and what else the user must know on stderr. */
function printJson(result: unknown, notes: readonly string[] = []): void {
  print([toJsonLine(result)]);
  for (const line of notes) note(line);
}

export async function keysCommand(
  count: string | undefined,
  { json, emit, ...options }: Flags<GenerateOptions & { emit?: Language }>,
): Promise<void> {
  const parallelism = count === undefined ? undefined : checkParallelism("parallelism", numeric(count));
  const creator = await generateKeys({ ...options, parallelism, ...TO_TERMINAL }, emit);
  const list = listOfKeys(creator);
  if (emit) return print([(emit === "java" ? emitJava(creator) : emitSql(creator)).trimEnd()]);
  if (json) return printJson(list);
  if (process.stdout.isTTY) note(`${describePlacement(list)}:`);
  print([list.keys.join(", ")]);
}

export async function whereCommand(
  texts: string[],
  { json, ...options }: Flags<SettingsOptions>,
): Promise<void> {
  const places = await placeKeys(texts, { ...options, ...TO_TERMINAL });
  if (json) printJson(places);
  else print(describePlaces(places));
}

export async function skewCommand(
  files: string[],
  { json, html, ...options }: PageFlags<DiagnoseOptions>,
): Promise<void> {
  checkPageFile(html);
  const { result: diagnosis, picture } = await diagnoseWithPicture(files, { ...options, ...TO_TERMINAL });
  writePage(html, () => pageOfDiagnosis(diagnosis, picture(), { files, options }));
  const { agreement, cause, imbalance, withinLimit } = diagnosis;
  if (json)
    printJson(diagnosis, [
      ...(agreement ? [describeAgreement(agreement)] : []),
      ...(diagnosis.source.counter ? [describeCounter(diagnosis.source.counter)] : []),
      ...(diagnosis.explanation.looksLikeTime ? [KEYS_LIKE_TIMES] : []),
    ]);
  else print(describeDiagnosis(diagnosis, { files, options }, drawColouredLoads));
  const judged =
    cause === "unexplained"
      ? (agreement?.imbalance ?? imbalance)
      : Math.max(imbalance, diagnosis.slices?.worst?.imbalance ?? 1);
  failAbove(options.failAbove, withinLimit, judged, "the job contradicts these keys");
}

export async function tuneCommand(
  files: string[],
  { json, html, ...options }: PageFlags<TuneJobOptions>,
): Promise<void> {
  checkPageFile(html);
  const { result: tuned, picture } = await tuneWithPicture(files, { ...options, ...TO_TERMINAL });
  writePage(html, () => pageOfTuning(tuned, picture(), { files, options }));
  if (json) printJson(tuned, describeCaveats(tuned, { files, options }));
  else print(describeTuned(tuned, { files, options }, drawColouredLoads));
  failAbove(options.failAbove, tuned.withinLimit, tuned.imbalance);
}

export async function sweepCommand(
  files: string[],
  { json, ...options }: Flags<SweepOptions>,
): Promise<void> {
  const result = await sweep(files, { ...options, ...TO_TERMINAL });
  if (json) printJson(result);
  else print(describeSweep(result, { files, options }));
}

type Code = PlanLanguage | "jsonl";
type SqlFlags = Omit<SqlOptions, "columns">;

export async function planCommand(
  files: string[],
  flags: Flags<PlanJobOptions & SqlFlags & { emit?: Code }>,
): Promise<void> {
  const { json, emit, splitBy, allSalts, ...options } = flags;
  checkSqlFlags("--emit", emit, flags);
  const planned = await planWithDetails(
    files,
    { ...options, ...TO_TERMINAL },
    emit === "jsonl" ? undefined : emit,
  );
  if (!emit && !json) return print(describePlan(planned, drawColouredLoads));
  if (emit) printCode(planned.json, emit, { columns: planned.columns, splitBy, allSalts });
  else printJson(planned.json);
  for (const line of planned.warnings.flatMap((warning) => say(warning))) note(line);
}

export async function emitCommand(
  file: string | undefined,
  { as, key, combiner, ...flags }: SqlFlags & { as: Code; key?: string[]; combiner?: true },
): Promise<void> {
  checkSqlFlags("--as", as, flags);
  if (key && as !== "sql") throw badCall("--key goes with --as sql");
  if ((file === undefined) === (combiner === undefined))
    throw badCall("give either a plan's file, or --combiner");
  if (combiner && as !== "java")
    throw badCall("--combiner goes with --as java. In SQL, Flink has two phases of its own");
  if (combiner) return print([COMBINER_IN_JAVA]);
  const stored = createSaltPlan((await loadStoredPlan("the plan", file))!);
  const columns = key?.flatMap((list) => list.split(",")).map((path) => path.trim().split("."));
  printCode(stored.toJSON(), as, { ...flags, columns });
}

function checkSqlFlags(flag: string, code: Code | undefined, { splitBy, allSalts }: SqlFlags): void {
  if (splitBy !== undefined && code !== "sql") throw badCall(`--split-by goes with ${flag} sql`);
  if (allSalts && code !== "sql" && code !== "java") throw badCall(`--all-salts goes with ${flag} sql`);
}

function printCode(json: SaltPlanJson, code: Code, options: SqlOptions): void {
  if (code === "jsonl") print(json.salts.map(toJsonLine));
  else if (code === "python") print([emitPython(json).trimEnd()]);
  else print([(code === "java" ? emitJava(json) : emitSql(json, options)).trimEnd()]);
}

export async function jobCommand(
  address: string,
  { json, html, ...options }: PageFlags<JudgeJobOptions>,
): Promise<void> {
  checkPageFile(html);
  const job = await judgeJob(address, { ...options, ...TO_TERMINAL }).catch((error) => {
    if (error instanceof SeveralJobs)
      print(json ? [toJsonLine({ jobs: error.jobs })] : describeJobs(error.jobs));
    throw error;
  });
  writePage(html, () => pageOfJob(job, options));
  const warnings = job.notable.flatMap(({ vertex }) =>
    vertex.warnings.map((text) => `warning: at ${show(vertex.name)}, ${text}`),
  );
  if (json) printJson(job.loads, warnings);
  else print(describeJob(job, options, drawColouredLoads));
  const unjudged = job.loads.vertices.find(({ whyUnjudged }) => whyUnjudged);
  failAbove(
    options.failAbove,
    job.withinLimit,
    job.imbalance,
    `at ${show(unjudged?.name)}, ${unjudged?.whyUnjudged}`,
  );
}

export async function mendCommand(
  address: string,
  command: string[],
  { json, ...options }: Flags<Omit<MendOptions, "command">>,
): Promise<void> {
  // With --json, stdout has the result alone.
  function tell(lines: string[]): void {
    if (json) for (const line of lines) note(line);
    else print(lines);
  }
  const mended = await stoppingOnSignals("The job was left as it is", (signal) => {
    async function confirm(proposal: MendProposal): Promise<boolean> {
      tell(describeProposal(proposal));
      return options.yes === true || ask("Stop the job and mend it?", signal);
    }
    const canAsk = options.yes || (process.stdin.isTTY && process.stderr.isTTY);
    return mend(address, {
      ...options,
      ...TO_TERMINAL,
      onNote: note,
      command,
      signal,
      confirm: canAsk ? confirm : undefined,
    });
  });
  if (json) printJson(mended, mended.outcome === "left-to-platform" ? describeMended(mended) : []);
  else print(describeMended(mended));
  if (mended.outcome !== "rehearsed" && !mended.withinLimit)
    process.exitCode = mended.withinLimit === null ? 2 : 1;
}

export async function savepointCommand(
  path: string,
  { json, html, ...options }: PageFlags<SettingsOptions>,
): Promise<void> {
  const { parallelism } = options;
  checkPageFile(html);
  const inspection = await inspectSnapshot(path, { ...options, ...TO_TERMINAL }, html !== undefined);
  const words = [quotePath(path), ...snapshotWords(options)];
  writePage(html, () => pageOfSnapshot(inspection, words, parallelism));
  if (!json) return print(describeSnapshot(inspection, words, parallelism, drawColouredLoads));
  printJson({
    operators: inspection.operators.map(({ summary, rescaled }) =>
      parallelism ? { ...summary, rescaled } : summary,
    ),
  });
}

export async function describeCommand(
  words: string[],
  { json, ...options }: Flags<{ out: string; job?: string }>,
): Promise<void> {
  const written = await stoppingOnSignals("No job was started", (signal) =>
    writeDescription(words, { ...options, signal }),
  );
  if (json) printJson(written);
  else print(describeWrittenDescription(written, options.out));
}

export function compareCommand(
  oldJob: string,
  newJob: string,
  { json, ...options }: Flags<CompareOptions>,
): void {
  const outcomes = judgeDescriptions(oldJob, newJob, options);
  const comparison = asResult(outcomes);
  if (json) printJson(comparison);
  else print(describeComparison(outcomes, [oldJob, newJob], options));
  if (comparison.verdict !== "loads") process.exitCode = 1;
}

export async function migrateCommand(path: string, { json, ...flags }: Flags<MigrateFlags>): Promise<void> {
  let told = "";
  function onProgress({ step, fraction, wave }: MigrationProgress): void {
    // A migration on a cluster mostly runs from a script, whose log should show how far it has come.
    const news = wave
      ? `Wave ${wave.name}: ${countOf(wave.tasks, "task")}${wave.waiting ? `, waiting (${wave.waiting})` : ""}`
      : "";
    if (news !== told) note(news);
    told = news;
    showStatus(
      () =>
        `Migrating: ${Math.floor(100 * fraction)}% (${wave ? `${wave.done} of ${wave.tasks} tasks` : step})`,
    );
  }
  const afterStop =
    flags.tasks === undefined
      ? "Nothing is left in the output folder"
      : "Its Jobs are deleted, and the same command goes on from the tasks that have finished";
  const migration = await stoppingOnSignals(afterStop, (signal) =>
    migrateByFlags(path, { ...flags, onProgress, signal }),
  );
  // An engine reads the waves, so they are always JSON.
  if ("waves" in migration)
    return printJson({ waves: migration.waves }, [
      ...describeCarried(migration),
      ...adviseOnMigration(migration, flags),
    ]);
  const [urgent, advice] = [urgentWarnings(migration), adviseOnMigration(migration, flags)];
  if (json) printJson(migration, [...urgent, ...advice]);
  else print([...urgent, ...describeMigration(migration, flags), ...advice]);
}

/** A signal ends a task at once, so that its engine tries it again and does not take it for a failure. */
export async function taskCommand(
  out: string,
  { json, wave, index }: Flags<{ wave: string; index: number }>,
): Promise<void> {
  const outcome = await runClusterTask(out, wave, index);
  if (json) printJson(outcome);
  else
    print([
      outcome.isComplete
        ? `Wrote and checked ${printable(out, 200)}.`
        : `Task ${index} of the wave ${wave} is done.`,
    ]);
}

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** A signal's default would end the process at once. This ends the migration at its next step, which cleans up. */
async function stoppingOnSignals<T>(
  afterStop: string,
  step: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const stop = (name: string) => controller.abort(unavailable(`stopped by ${name}. ${afterStop}`));
  for (const name of STOP_SIGNALS) process.on(name, stop);
  try {
    return await step(controller.signal);
  } finally {
    for (const name of STOP_SIGNALS) process.off(name, stop);
  }
}

export function playgroundCommand({ json, html }: Flags<{ html: string }>): void {
  checkPageFile(html);
  writePage(html, () => PLAYGROUND);
  if (json) printJson({ path: html });
}

export function counterCommand({ json, out }: Flags<{ out: string }>): void {
  const written = writeCounter(out);
  if (json) printJson(written);
  else print(describeWrittenCounter(written));
}

export function kafkaCommand(words: string[], { json, parallelism }: Flags<{ parallelism: number }>): void {
  const readers = inspectKafkaReaders(readTopics(words), checkParallelism("--parallelism", parallelism));
  if (json) printJson(readers);
  else print(describeKafkaReaders(readers));
}
