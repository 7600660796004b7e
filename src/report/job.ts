import { sum } from "../core/loads.js";
import { printable, show } from "../core/show.js";
import { formatAmount, wrap } from "../core/words.js";
import type { ListedJob } from "../job/cluster.js";
import type { Finding, Measure } from "../job/findings.js";
import type { TaskManagerTotal, VertexLoads } from "../job/job-loads.js";
import type { Operation } from "../keys/operation.js";
import type { DrawLoads } from "../text/chart.js";
import { describeOwnership } from "../text/describe.js";
import { formatImbalance, formatTable } from "../text/format.js";
import { describeRemedies } from "../text/remedies.js";
import type { JudgedJob, JudgedVertex, JudgeJobOptions } from "../workflows/commands/inspect-job.js";
import { commandLines, quotePath, say, wordsFor } from "./commands.js";
import { describeTwoPhases } from "./two-phase.js";

const LISTED = 8;

export function describeJob(job: JudgedJob, options: JudgeJobOptions, draw: DrawLoads): string[] {
  const { name, jobId, window, vertices } = job.loads;
  const { all, keyed } = job.vertexCounts;
  const when = window === null ? "since its subtasks started" : `in a window of ${window} s`;
  const plain = vertices.filter((vertex) => !job.notable.some((each) => each.vertex === vertex));
  const sections = [
    ...job.notable.map((judged) => [
      ...describeVertex(judged, job, when, draw),
      ...adviseOnVertex(judged, job, options),
    ]),
    describePlain(plain, when),
    describeTaskManagers(job.loads.taskManagers),
    wrap(verdictOnJob(job)),
  ];
  return [
    ...wrap(
      `Job ${show(name)}, id ${jobId}: ${keyed} of its ${all} vertices ${keyed === 1 ? "is" : "are"} keyed.`,
    ),
    ...sections.flatMap((lines) => (lines.length > 0 ? ["", ...lines] : [])),
  ];
}

export function verdictOnJob({ notable, withinLimit, limit, loads }: JudgedJob): string {
  const skewed = notable.filter(({ vertex }) => (vertex.finding?.imbalance ?? 0) > limit);
  if (skewed.length > 0)
    return `Skewed: ${skewed.length} of ${loads.vertices.length}. Start with ${show(skewed[0]!.vertex.name)}.`;
  if (withinLimit === null) return "No skew was found, but not every vertex could be judged.";
  if (notable.some(({ vertex }) => vertex.finding)) return `Nothing to fix within --fail-above ${limit}.`;
  return notable.some(({ vertex }) => vertex.warnings.length > 0) || loads.bottleneck
    ? "No skew was found."
    : "Nothing to fix.";
}

const figure = (measure: Measure | null) =>
  measure && sum(measure.loads) > 0 ? measure.imbalance.toFixed(2) : "-";
const percent = (share: number | null) => (share === null ? "-" : `${Math.round(100 * share)}%`);

function describeVertex(
  { vertex, computation }: JudgedVertex,
  job: JudgedJob,
  when: string,
  draw: DrawLoads,
): string[] {
  const { id, name, parallelism, maxParallelism, operation, keyColumns, measures, finding, busyShare } =
    vertex;
  const heading = [
    ...wrap(
      `Vertex ${show(name)}, id ${id.slice(0, 8)}: parallelism ${parallelism}, max parallelism ${maxParallelism ?? "not known"}`,
    ),
    ...(operation ? wrap(`SQL's ${operation}${keyColumns ? `, by ${printable(keyColumns, 300)}` : ""}`) : []),
    ...(computation?.isSecondPhase
      ? ["It is the second of two phases, so it gets partial results and not the records."]
      : []),
    ...(id === job.loads.bottleneck
      ? [`It holds the job back: its busiest subtask is busy for ${percent(busyShare)} of the time.`]
      : []),
  ];
  const shown = finding?.measure ?? "records";
  const measure = measures[shown];
  if (!measure) return [...heading, "Flink has no metrics for it yet. Try again in a moment."];
  if (sum(measure.loads) === 0)
    return [
      ...heading,
      ...wrap(
        `It has had no records ${when}.${job.loads.window ? " For those since its start, pass --totals." : ""}`,
      ),
    ];

  const amount = formatAmount(sum(measure.loads));
  const others = (["records", "bytes", "busy"] as const).filter(
    (other) => other !== shown && figure(measures[other]) !== "-",
  );
  const nameOf = (each: string) => (each === "busy" ? "busy time" : each);
  return [
    ...heading,
    `${amount} ${shown === "busy" ? "ms of busy time" : shown}, ${when}:`,
    ...draw(measure.loads),
    ...wrap(
      `Imbalance ${formatImbalance(measure.imbalance, job.limit)} (busiest over mean)${others.map((other) => `; by ${nameOf(other)} ${figure(measures[other])}`).join("")}`,
    ),
    ...vertex.warnings.flatMap((warning) => say(`Warning: ${warning}.`)),
    ...(vertex.whyUnjudged ? wrap(`Not judged: ${vertex.whyUnjudged}.`) : []),
  ];
}

function describePlain(vertices: readonly VertexLoads[], when: string): string[] {
  if (vertices.length === 0) return [];
  const rows = vertices
    .toSorted((a, b) => (b.busyShare ?? 0) - (a.busyShare ?? 0))
    .slice(0, LISTED)
    .map(({ name, measures: { records, bytes, busy }, busyShare }) => [
      `  ${show(name, 40)}`,
      ...[records, bytes, busy].map(figure),
      percent(busyShare),
    ]);
  return [
    `Imbalance of the vertices with no finding, ${when}:`,
    ...formatTable([["", "records", "bytes", "busy", "busiest"], ...rows]),
    ...(vertices.length > LISTED ? [`  … and ${vertices.length - LISTED} more`] : []),
  ];
}

function describeTaskManagers(taskManagers: readonly TaskManagerTotal[]): string[] {
  if (taskManagers.length < 2) return [];
  const rows = taskManagers
    .slice(0, LISTED)
    .map(({ id, subtasks, records, busy, isSlow }) => [
      `  ${printable(id, 36)}`,
      String(subtasks),
      formatAmount(records),
      busy === null ? "-" : formatAmount(busy / 1000),
      isSlow ? "slow" : "",
    ]);
  return [
    ...formatTable([["By TaskManager:", "subtasks", "records", "busy s", ""], ...rows]),
    ...(taskManagers.length > LISTED ? [`  … and ${taskManagers.length - LISTED} with less`] : []),
  ];
}

export function adviseOnVertex(judged: JudgedVertex, job: JudgedJob, options: JudgeJobOptions): string[] {
  const { vertex, remedies, computation } = judged;
  const { id, parallelism, maxParallelism, finding } = vertex;
  if (!finding) {
    const isEvenlyBusy = id === job.loads.bottleneck && vertex.whyUnjudged === null;
    return isEvenlyBusy
      ? wrap(
          "It is not skewed, so give it more subtasks, or less work for each record. The job keeps its state.",
        )
      : [];
  }
  if (remedies) {
    return [
      ...wrap(
        `Cause: keys. The loads follow the number of key groups. ${describeOwnership(parallelism, maxParallelism!)}`,
      ),
      ...describeRemedies(remedies),
    ];
  }
  const advice = wrap(`Cause: ${finding.cause}. ${adviceFor(finding.cause, judged)}`);
  const canBeCounted =
    finding.cause === "keys" || (finding.cause === "heavy-records" && !computation?.isSecondPhase);
  if (canBeCounted) advice.push(...countingStep(vertex, job, options));
  if (finding.cause === "keys" && !computation?.isSecondPhase) {
    const whyOnePhase = computation && (computation.whyOnePhase ?? null);
    const lead =
      whyOnePhase === null
        ? "If one key is hot,"
        : "If one key is hot, and this is a sum, a count or another reduce,";
    advice.push(...describeTwoPhases(lead, vertex.operation !== null, whyOnePhase));
  }
  return advice;
}

const FOR_A_HOT_KEY: Partial<Record<Operation, string>> = {
  join: "A join has no second stage to merge a hot key's parts. Count the join key on both sides, and look for a hot NULL first.",
  rank: "Mini-batch does not spread a Top-N. If one partition is hot, rank its parts first and then their winners.",
};

const NOT_KEYED: Record<JudgedVertex["input"], string> = {
  source:
    "A source's loads follow its splits, such as Kafka's partitions, and no key decides them. Even those out where they are written, or rebalance() before any heavy work. The command kafka shows which reader has which partitions.",
  forward:
    "It takes its records from the subtasks before it, and their skew with them. Mend that vertex, or rebalance() before this one.",
  shuffle:
    "No key decides its loads. Look at its partitioner, and for single records that are large or slow.",
};

function adviceFor(cause: Finding["cause"], { computation, input }: JudgedVertex): string {
  const kind = computation?.operation;
  switch (cause) {
    case "keys": {
      const tuning =
        "Some subtasks get more records. If their keys only collide, tuning the max parallelism mends that, with the state kept.";
      if (computation?.isSecondPhase)
        return `${tuning} This aggregate has two phases already, so a hot key is not the cause.`;
      return [tuning, kind && FOR_A_HOT_KEY[kind]].filter(Boolean).join(" ");
    }
    case "heavy-records":
      return computation?.isSecondPhase
        ? "Some keys' partial results are far larger, as COUNT DISTINCT's are for a hot key. Set table.optimizer.distinct-agg.split.enabled. That changes the aggregate's state, so the job then starts without it."
        : "Some subtasks get about as many records, but larger ones. Drop the fields that are not needed before the shuffle, or weigh the keys by their bytes and tune to that.";
    case "slow-keys":
      return "Some subtasks get about as much, but take longer over it, as for a key with a large state or a slow call. A flame graph of the busiest shows where the time goes, and skew on a savepoint which keys hold the state.";
    case "slow-taskmanager":
      return "The busiest subtask's TaskManager is slow in every vertex, so no change to the keys helps. Look at its CPU limit, its disk and its garbage collection, or replace it. The job keeps its state.";
    case "not-keyed":
      return NOT_KEYED[input];
  }
}

function countingStep(
  vertex: VertexLoads,
  job: JudgedJob,
  { window, totals, headers }: JudgeJobOptions,
): string[] {
  const { id, parallelism, maxParallelism, operation, finding } = vertex;
  // Bytes are no records, so the job cannot bear those weights out, and gives only its sizes.
  const settings =
    finding!.cause === "keys"
      ? { from: job.from, operator: id.slice(0, 8), window, totals, headers }
      : { weight: "BYTES", parallelism, maxParallelism: maxParallelism ?? undefined };
  const words = [
    ...["FILE", "--key COLUMN", operation ? "--sql TYPES" : "--type TYPE"],
    ...(maxParallelism === null ? ["-m MAX_PARALLELISM"] : []),
    ...wordsFor(settings),
  ];
  return [
    ...wrap(
      `Next, explain it with a count or a sample of its keys. That only reads.${job.needsPassword ? " Add your user and password to the address." : ""}`,
    ),
    ...commandLines("flink-keygroups skew", words),
    ...(finding!.cause === "keys" && job.loads.window !== null
      ? [
          "If the job runs the key counter, it needs no file:",
          ...commandLines("flink-keygroups skew", [
            quotePath(job.from),
            ...wordsFor({ operator: id.slice(0, 8), headers }),
          ]),
        ]
      : []),
    "To get either, see docs/traffic.md in this package.",
  ];
}

/** With several jobs there is nothing to judge, so the command lists them. */
export function listJobs(jobs: readonly ListedJob[]): string[] {
  return jobs.map(
    ({ jobId, state, name }) => `${jobId}  ${printable(state, 12).padEnd(12)}  ${show(name, 32)}`,
  );
}
