// A result as the data of a page. The program in src/page draws it.

import { peak, sum } from "../core/loads.js";
import { labelOf } from "../core/operator-names.js";
import { printable } from "../core/show.js";
import { countOf, describePlacement } from "../core/words.js";
import { formatFigure, labelOfRemedy } from "../text/remedies.js";
import type { JudgedJob, JudgeJobOptions } from "../workflows/commands/inspect-job.js";
import type { InspectedOperator, Inspection } from "../workflows/commands/snapshots.js";
import type { Diagnosis } from "../workflows/diagnose.js";
import { describeCounter } from "../workflows/inputs/counted-keys.js";
import { describeAgreement } from "../workflows/keys/agreement.js";
import type { KeySource } from "../workflows/keys/read.js";
import type { KeyPicture } from "../workflows/picture.js";
import type { TunedJob } from "../workflows/tune.js";
import { type Invocation, say, stateAfter, withFlags } from "./commands.js";
import { adviseOnVertex, verdictOnJob } from "./job.js";
import { nextForSnapshot } from "./savepoint.js";
import {
  adviseOnDiagnosis,
  describeCauseOrBurst,
  describeNextStep,
  describeOverTime,
  describeSource,
  hasOnlyBursts,
} from "./skew.js";
import { describeCaveats, describeSteps } from "./tune.js";

/** Some of a report's text: a paragraph, or lines to copy. */
export interface TextBlock {
  text: string;
  isCode: boolean;
}

export interface PageBar {
  label: string;
  value: number;
  remark?: string;
}

/** One vertex or operator. */
export interface PageSection {
  heading: string;
  text: TextBlock[];
  /** Loads by subtask. */
  charts: { title: string; loads: number[] }[];
  bars?: { title: string; rows: PageBar[] } | undefined;
}

export interface PageData {
  title: string;
  verdict: string;
  /** What to do next, and what else there is to say. */
  next: TextBlock[];
  notes: TextBlock[];
  /** For keys. The tuned max parallelism is marked. */
  keys?: KeyPicture & { tuned: number | null; unit: string };
  /** Bars that compare things, such as the remedies. */
  overview?: PageSection["bars"];
  sections: PageSection[];
  isPlayground?: true;
}

/** A report indents what is to be copied, and breaks its paragraphs to fit a terminal. */
function blocksOf(lines: readonly string[]): TextBlock[] {
  const blocks: TextBlock[] = [];
  for (const [i, line] of lines.entries()) {
    if (line === "") continue;
    const isCode = line.startsWith("  ");
    const last = blocks.at(-1);
    const goesOn = isCode ? /\\$|;$/.test(lines[i - 1] ?? "") : !/[.:]$/.test(lines[i - 1] ?? "");
    if (last?.isCode === isCode && goesOn) last.text += isCode ? `\n${line.slice(2)}` : ` ${line}`;
    else blocks.push({ text: isCode ? line.slice(2) : line, isCode });
  }
  return blocks;
}

const unitOf = ({ weighedBy }: KeySource) =>
  ({ records: "records", weights: "weight", state: "bytes", keys: "keys" })[weighedBy];
const timesTheMean = (imbalance: number) => `${imbalance.toFixed(2)} times the mean`;

function verdictOnKeys(diagnosis: Diagnosis): string {
  const { cause, imbalance, slices, withinLimit } = diagnosis;
  if (cause === "unexplained") return "These keys do not account for the job's real loads.";
  if (hasOnlyBursts(diagnosis))
    return `Skewed for a time: in the worst slice, the busiest subtask has ${timesTheMean(slices!.worst!.imbalance)}.`;
  if (diagnosis.explanation.looksLikeTime) return "Skewed at any one moment, since the keys look like times.";
  return withinLimit
    ? `Within the limit: the busiest subtask has ${timesTheMean(imbalance)}.`
    : `Skewed: the busiest subtask has ${timesTheMean(imbalance)}, and the cause is ${cause}.`;
}

export function pageOfDiagnosis(diagnosis: Diagnosis, picture: KeyPicture, invocation: Invocation): PageData {
  const { cause, remedies, next, source, agreement, explanation, loads } = diagnosis;
  const hasCommand = next?.remedy && !explanation.looksLikeTime;
  const rows = remedies.map((remedy) => ({
    label: labelOfRemedy(remedy, source.operation, explanation.hasHotNull),
    value: remedy.busiestLoad,
    remark: `Imbalance ${formatFigure(remedy.imbalance, remedy.estimate)}. ${stateAfter(remedy)}`,
  }));
  const today = {
    label: "today",
    value: peak(loads),
    remark: `Imbalance ${diagnosis.imbalance.toFixed(2)}.`,
  };
  return {
    title: `${describePlacement(diagnosis)}; ${describeSource(source, diagnosis.total)}`,
    verdict: verdictOnKeys(diagnosis),
    next: blocksOf(
      hasCommand ? describeNextStep(next, diagnosis, invocation) : adviseOnDiagnosis(diagnosis, invocation),
    ),
    notes: blocksOf([
      ...(cause === "unexplained" ? [] : describeCauseOrBurst({ ...diagnosis, cause })),
      ...describeOverTime(diagnosis),
      ...(agreement ? say(describeAgreement(agreement)) : []),
      ...(source.counter ? [describeCounter(source.counter)] : []),
    ]),
    keys: {
      ...picture,
      tuned: remedies.find(({ kind }) => kind === "max-parallelism")?.maxParallelism ?? null,
      unit: unitOf(source),
    },
    overview:
      rows.length > 0
        ? { title: "The busiest subtask's load under each remedy", rows: [today, ...rows] }
        : undefined,
    sections: [],
  };
}

export function pageOfTuning(job: TunedJob, picture: KeyPicture, invocation: Invocation): PageData {
  const { maxParallelism, maxParallelismBefore, imbalance, imbalanceBefore, source } = job;
  const changes = maxParallelism !== maxParallelismBefore;
  const rows = [
    { label: "today", value: peak(job.loadsBefore), remark: `Imbalance ${imbalanceBefore.toFixed(2)}.` },
    {
      label: `tuning: max parallelism ${maxParallelism}`,
      value: peak(job.loads),
      remark: `Imbalance ${imbalance.toFixed(2)}. The job keeps its state through a migration.`,
    },
  ];
  return {
    title: `${describePlacement({ ...job, maxParallelism: maxParallelismBefore })}; ${describeSource(source, sum(job.loadsBefore))}`,
    verdict: changes
      ? `Max parallelism ${maxParallelism} takes the busiest subtask from ${imbalanceBefore.toFixed(2)} to ${timesTheMean(imbalance)}.`
      : `Max parallelism ${maxParallelism} stays, and the busiest subtask has ${timesTheMean(imbalance)}.`,
    next: blocksOf(changes ? describeSteps(job, invocation) : []),
    notes: blocksOf(describeCaveats(job, invocation)),
    keys: { ...picture, tuned: changes ? maxParallelism : null, unit: unitOf(source) },
    overview: changes ? { title: "The busiest subtask's load, before and after", rows } : undefined,
    sections: changes
      ? [
          {
            heading: `At max parallelism ${maxParallelism}`,
            text: [],
            charts: [{ title: "Load by subtask", loads: job.loads }],
          },
        ]
      : [],
  };
}

/** A page has room for about this many loads, and for this many sections. */
const MOST_LOADS = 60_000;
const MOST_SECTIONS = 60;
const MOST_BARS = 20;

/** The first sections that fit, and a note of the rest. */
function fitting(sections: readonly PageSection[]): Pick<PageData, "sections" | "notes"> {
  let loads = 0;
  const shown = sections.slice(0, MOST_SECTIONS).filter(({ charts }, i) => {
    loads += sum(charts.map((chart) => chart.loads.length));
    return i === 0 || loads <= MOST_LOADS;
  });
  const more = sections.length - shown.length;
  return {
    sections: shown,
    notes: blocksOf(
      more > 0
        ? [`This page has no room for the last ${more} of ${sections.length}. Their figures are in --json.`]
        : [],
    ),
  };
}

const MEASURES = { records: "Records", bytes: "Bytes", busy: "Busy time, in milliseconds" } as const;

export function pageOfJob(job: JudgedJob, options: JudgeJobOptions): PageData {
  const { name, window, vertices, bottleneck } = job.loads;
  const notable = job.notable.map(({ vertex }) => vertex);
  const sections = [...notable, ...vertices.filter((vertex) => !notable.includes(vertex))].map(
    (vertex): PageSection => {
      const { id, finding, whyUnjudged, warnings, measures } = vertex;
      const facts = [
        `Id ${id.slice(0, 8)}, parallelism ${vertex.parallelism}.`,
        ...(id === bottleneck ? ["It holds the job back."] : []),
        ...(finding ? [`It is skewed, with the cause ${finding.cause}.`] : []),
        ...(whyUnjudged ? [`It was not judged: ${whyUnjudged}.`] : []),
      ];
      const charts = (["records", "bytes", "busy"] as const).flatMap((each) =>
        measures[each] ? { title: MEASURES[each], loads: measures[each].loads.map(Math.round) } : [],
      );
      return {
        heading: printable(vertex.name, 200),
        text: blocksOf([facts.join(" "), ...warnings.map((warning) => withFlags(`Warning: ${warning}.`))]),
        charts,
      };
    },
  );
  const first = job.notable.find(({ vertex }) => vertex.finding) ?? job.notable[0];
  const advice = first && !first.remedies ? adviseOnVertex(first, job, options) : [];
  const rows = first?.remedies?.map((remedy) => ({
    label: labelOfRemedy(remedy, null, false),
    value: remedy.busiestLoad,
    remark: stateAfter(remedy),
  }));
  return {
    title: `Job ${printable(name, 200)}, ${window === null ? "since its subtasks started" : `in a window of ${window} s`}`,
    verdict: verdictOnJob(job),
    next: blocksOf(advice),
    overview: rows && {
      title: "The busiest subtask's load under each remedy",
      rows: [{ label: "today", value: peak(first!.vertex.loads!) }, ...rows],
    },
    ...fitting(sections),
  };
}

export function pageOfSnapshot({ kind, operators, isAlone }: Inspection, words: readonly string[]): PageData {
  const bytesOf = ({ summary }: InspectedOperator) =>
    sum(summary.loads ?? []) + sum(summary.operatorStates.map(({ bytes }) => bytes));
  const withState = operators
    .filter((operator) => bytesOf(operator) > 0)
    .sort((a, b) => bytesOf(b) - bytesOf(a));
  // A tiny state can be very uneven and matter to nobody, so the bytes above the mean decide, and not the ratio.
  const excessOf = ({ summary }: InspectedOperator) =>
    peak(summary.loads!) - sum(summary.loads!) / summary.parallelism;
  const keyed = operators.filter(({ key }) => key).sort((a, b) => excessOf(b) - excessOf(a));
  const sections = withState.map(({ summary, stateLoads, rescaled }): PageSection => {
    const states = [
      ...(stateLoads ?? []),
      ...summary.operatorStates.map(({ name, bytes }) => [`${name} (not keyed)`, bytes] as const),
    ];
    const rows = states
      .sort((a, b) => b[1] - a[1])
      .slice(0, MOST_BARS)
      .map(([name, value]) => ({ label: printable(name, 80), value }));
    return {
      heading: labelOf(summary),
      text: blocksOf([`Parallelism ${summary.parallelism}, max parallelism ${summary.maxParallelism}.`]),
      charts: [
        ...(summary.loads ? [{ title: "Stored bytes", loads: summary.loads }] : []),
        ...(rescaled
          ? [{ title: `Bytes at parallelism ${rescaled.parallelism}`, loads: rescaled.loads }]
          : []),
      ],
      bars: rows.length > 0 ? { title: "Bytes by state, once decompressed", rows } : undefined,
    };
  });
  const [worst] = keyed;
  return {
    title: `A ${kind ?? "savepoint or checkpoint"} of ${countOf(operators.length, "operator")}`,
    verdict: worst
      ? `The subtask with the most state beyond its share is in ${labelOf(worst.summary)}, and has ${timesTheMean(worst.summary.imbalance!)}.`
      : "It has no keyed state.",
    next: blocksOf(isAlone ? [] : nextForSnapshot(words, keyed)),
    overview: {
      title: "Stored bytes by operator",
      rows: withState
        .slice(0, MOST_SECTIONS)
        .map((operator) => ({ label: labelOf(operator.summary), value: bytesOf(operator) })),
    },
    ...fitting(sections),
  };
}

export const PLAYGROUND: PageData = {
  title: "Where does Flink send a key?",
  verdict: "",
  next: [],
  notes: [],
  sections: [],
  isPlayground: true,
};
