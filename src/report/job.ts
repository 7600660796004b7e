import { sum } from "../core/loads.js";
import { printable, show } from "../core/show.js";
import { formatAmount, wrap } from "../core/words.js";
import type { ListedJob } from "../job/cluster.js";
import type { Measure } from "../job/findings.js";
import type { TaskManagerTotal } from "../job/job-loads.js";
import type { DrawLoads } from "../text/chart.js";
import { NEARLY_IDLE } from "../text/describe.js";
import { formatImbalance, formatTable } from "../text/format.js";
import type { JudgedJob, JudgedVertex, JudgeJobOptions } from "../workflows/commands/inspect-job.js";
import { say } from "./commands.js";
import { adviseOnVertex } from "./job-advice.js";

const LISTED = 8;

export function describeJob(job: JudgedJob, options: JudgeJobOptions, draw: DrawLoads): string[] {
  const { name, jobId } = job.loads;
  const { all, keyed } = job.vertexCounts;
  const sections = [
    ...job.notable.map((judged) => [
      ...describeVertex(judged, job, draw),
      ...adviseOnVertex(judged, job, options),
    ]),
    describePlain(job),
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

export const whenCounted = ({ loads: { window } }: JudgedJob): string =>
  window === null ? "since its subtasks started" : `in a window of ${window} s`;

/** It starts from the vertex that holds the job back, since no other change makes the job faster. */
export function verdictOnJob({ notable, withinLimit, limit, loads }: JudgedJob): string {
  const skewed = notable.filter(({ vertex }) => (vertex.finding?.imbalance ?? 0) > limit);
  const bottleneck = loads.vertices.find(({ id }) => id === loads.bottleneck);
  const start = bottleneck ? `${show(bottleneck.name)} holds the job back, so start with it. ` : "";
  if (skewed.length > 0)
    return `${start}Skewed: ${skewed.length} of ${loads.vertices.length}.${bottleneck ? "" : ` Start with ${show(skewed[0]!.vertex.name)}.`}`;
  if (withinLimit === null) return `${start}No skew was found, but not every vertex could be judged.`;
  if (notable.some(({ vertex }) => vertex.finding)) return `${start}No skew is above --fail-above ${limit}.`;
  return bottleneck || notable.some(({ vertex }) => vertex.warnings.length > 0)
    ? `${start}No skew was found.`
    : "Nothing to fix.";
}

const figure = (measure: Measure | null) =>
  measure && sum(measure.loads) > 0 ? measure.imbalance.toFixed(2) : "-";
const percent = (share: number | null) => (share === null ? "-" : `${Math.round(100 * share)}%`);

export function describeVertex(
  { vertex, computation, isWholeChain }: JudgedVertex,
  job: JudgedJob,
  draw: DrawLoads,
): string[] {
  const when = whenCounted(job);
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
  const unjudged = vertex.whyUnjudged ? say(`Not judged: ${vertex.whyUnjudged}.`) : [];
  if (!measure || (isWholeChain && sum(measure.loads) === 0)) return [...heading, ...unjudged];
  if (sum(measure.loads) === 0) {
    const forTotals = job.loads.window ? " For those since its start, pass --totals." : "";
    return [...heading, ...wrap(`It has had no records ${when}.${forTotals}`), ...unjudged];
  }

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
    ...(vertex.isNearlyIdle ? wrap(NEARLY_IDLE) : []),
    ...unjudged,
  ];
}

export function describePlain(job: JudgedJob): string[] {
  const vertices = job.loads.vertices.filter((vertex) => !job.notable.some((each) => each.vertex === vertex));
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
    `Imbalance of the vertices with no finding, ${whenCounted(job)}:`,
    ...formatTable([["", "records", "bytes", "busy", "busiest"], ...rows]),
    ...(vertices.length > LISTED ? [`  … and ${vertices.length - LISTED} more`] : []),
  ];
}

export function describeTaskManagers(taskManagers: readonly TaskManagerTotal[]): string[] {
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

/** With several jobs there is nothing to judge, so the command lists them. */
export function describeJobs(jobs: readonly ListedJob[]): string[] {
  return jobs.map(
    ({ jobId, state, name }) => `${jobId}  ${printable(state, 12).padEnd(12)}  ${show(name, 32)}`,
  );
}
