// A result as the data of a page. The program in src/page draws it.

import { peak, sum } from "../core/loads.js";
import { labelOf } from "../core/operator-names.js";
import { printable } from "../core/show.js";
import { countOf } from "../core/words.js";
import type { VertexLoads } from "../job/job-loads.js";
import { BALANCED } from "../skew/cause.js";
import { NEARLY_IDLE } from "../text/describe.js";
import { formatFigure, labelOfRemedy } from "../text/remedies.js";
import type { JudgedJob, JudgeJobOptions } from "../workflows/commands/inspect-job.js";
import type { InspectedOperator, Inspection } from "../workflows/commands/snapshots.js";
import type { Diagnosis } from "../workflows/diagnose.js";
import type { KeySource } from "../workflows/keys/read.js";
import type { KeyPicture } from "../workflows/picture.js";
import type { TunedJob } from "../workflows/tune.js";
import { blocksOf, type TextBlock } from "./blocks.js";
import { type Invocation, stateAfter } from "./commands.js";
import { describePlain, describeTaskManagers, describeVertex, verdictOnJob, whenCounted } from "./job.js";
import { adviseOnVertex } from "./job-advice.js";
import { describeOperator, isWorthShowing, nextForSnapshot } from "./savepoint.js";
import {
  describeFindings,
  describeOtherWays,
  describeWhatToDo,
  hasOnlyBursts,
  headingOf,
  whyUnexplained,
} from "./skew.js";
import { atWorstOf, describeCaveats, describeFit, describeSteps, headingOfTuning } from "./tune.js";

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

/** A page has charts in place of a report's bars. */
const noBars = () => [];

const unitOf = ({ weighedBy }: KeySource) =>
  ({ records: "records", weights: "weight", state: "bytes", keys: "keys" })[weighedBy];
const timesTheMean = (imbalance: number) => `${imbalance.toFixed(2)} times the mean`;

function verdictOnKeys(diagnosis: Diagnosis): string {
  const { cause, imbalance, slices, withinLimit } = diagnosis;
  if (cause === "unexplained") return whyUnexplained(diagnosis);
  if (diagnosis.isNearlyIdle) return NEARLY_IDLE;
  const plan = diagnosis.underPlan ? " under the plan" : "";
  if (hasOnlyBursts(diagnosis))
    return `Skewed for a time: in the worst slice, the busiest subtask has ${timesTheMean(slices!.worst!.imbalance)}.`;
  if (diagnosis.explanation.looksLikeTime) return "Skewed at any one moment, since the keys look like times.";
  return withinLimit
    ? `Within the limit${plan}: the busiest subtask has ${timesTheMean(imbalance)}.`
    : `Skewed${plan}: the busiest subtask has ${timesTheMean(imbalance)}, and the cause is ${cause}.`;
}

export function pageOfDiagnosis(diagnosis: Diagnosis, picture: KeyPicture, invocation: Invocation): PageData {
  const { remedies, source, explanation, loads } = diagnosis;
  const rows = remedies.map((remedy) => ({
    label: labelOfRemedy(remedy, source.operation, explanation.hasHotNull),
    value: remedy.busiestLoad,
    remark: `Imbalance ${formatFigure(remedy)}. ${stateAfter(remedy)}`,
  }));
  const today = {
    label: "today",
    value: peak(loads),
    remark: `Imbalance ${diagnosis.imbalance.toFixed(2)}.`,
  };
  return {
    title: headingOf(diagnosis),
    verdict: verdictOnKeys(diagnosis),
    next: blocksOf(describeWhatToDo(diagnosis, invocation)),
    notes: blocksOf([...describeFindings(diagnosis, noBars), ...describeOtherWays(diagnosis)]),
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
    title: headingOfTuning(job),
    verdict: changes
      ? `Max parallelism ${maxParallelism} takes the busiest subtask from ${imbalanceBefore.toFixed(2)} to ${timesTheMean(imbalance)}${atWorstOf(job)}.`
      : `Max parallelism ${maxParallelism} stays, and the busiest subtask has ${timesTheMean(imbalance)}${atWorstOf(job)}.`,
    next: blocksOf([...describeCaveats(job, invocation), ...describeSteps(job, invocation)]),
    notes: blocksOf(describeFit(job, noBars)),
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
  const { name, vertices, taskManagers } = job.loads;
  const sectionOf = (vertex: VertexLoads, text: string[]): PageSection => ({
    heading: printable(vertex.name, 200),
    text: blocksOf(text),
    charts: (["records", "bytes", "busy"] as const).flatMap((each) => {
      const measure = vertex.measures[each];
      return measure ? { title: MEASURES[each], loads: measure.loads.map(Math.round) } : [];
    }),
  });
  // The advice for the first vertex stands at the top of the page, and that for each other one in its section.
  const [first] = job.notable;
  const notable = job.notable.map((judged) =>
    sectionOf(judged.vertex, [
      ...describeVertex(judged, job, noBars),
      ...(judged === first ? [] : adviseOnVertex(judged, job, options)),
    ]),
  );
  const plain = vertices
    .filter((vertex) => !job.notable.some((judged) => judged.vertex === vertex))
    .map((vertex) => sectionOf(vertex, [`Id ${vertex.id.slice(0, 8)}, parallelism ${vertex.parallelism}.`]));
  const { sections, notes } = fitting([...notable, ...plain]);
  return {
    title: `Job ${printable(name, 200)}, ${whenCounted(job)}`,
    verdict: verdictOnJob(job),
    next: blocksOf(first ? adviseOnVertex(first, job, options) : []),
    notes: [...blocksOf([...describePlain(job), "", ...describeTaskManagers(taskManagers)]), ...notes],
    sections,
  };
}

export function pageOfSnapshot(
  { kind, operators, isAlone }: Inspection,
  words: readonly string[],
  parallelism: number | undefined,
): PageData {
  const bytesOf = ({ summary }: InspectedOperator) =>
    sum(summary.loads ?? []) + sum(summary.operatorStates.map(({ bytes }) => bytes));
  const withState = operators
    .filter((operator) => bytesOf(operator) > 0)
    .sort((a, b) => bytesOf(b) - bytesOf(a));
  // A tiny state can be very uneven and matter to nobody, so the bytes above the mean decide, and not the ratio.
  const excessOf = ({ summary }: InspectedOperator) =>
    peak(summary.loads!) - sum(summary.loads!) / summary.parallelism;
  const keyed = operators.filter(({ key }) => key).sort((a, b) => excessOf(b) - excessOf(a));
  const shown = operators.filter(isWorthShowing).sort((a, b) => bytesOf(b) - bytesOf(a));
  const sections = shown.map((operator): PageSection => {
    const { summary, stateLoads, rescaled } = operator;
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
      text: blocksOf(describeOperator(operator, parallelism, noBars)),
      charts: [
        ...(summary.loads ? [{ title: "Stored bytes", loads: summary.loads }] : []),
        ...(rescaled
          ? [{ title: `Bytes at parallelism ${rescaled.parallelism}`, loads: rescaled.loads }]
          : []),
      ],
      bars: rows.length > 0 ? { title: "Bytes by state, once decompressed", rows } : undefined,
    };
  });
  const worst = keyed.find(({ summary }) => summary.imbalance! > BALANCED);
  const withoutSkew =
    keyed.length > 0
      ? `Its keyed state is even: no subtask has over ${BALANCED} times the mean.`
      : "It has no keyed state.";
  const byImbalance = keyed.toSorted((a, b) => b.summary.imbalance! - a.summary.imbalance!);
  return {
    title: `A ${kind ?? "savepoint or checkpoint"} of ${countOf(operators.length, "operator")}`,
    verdict: worst
      ? `The subtask with the most state beyond its share is in ${labelOf(worst.summary)}, and has ${timesTheMean(worst.summary.imbalance!)}.`
      : withoutSkew,
    next: blocksOf(isAlone ? [] : nextForSnapshot(words, byImbalance)),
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
