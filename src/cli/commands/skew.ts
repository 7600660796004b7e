import { resolveMaxParallelism } from "../../core/key-groups.js";
import { BALANCED } from "../../skew/cause.js";
import { findRemedies, firstChoice, PLANNED_IMBALANCE, type Remedy } from "../../skew/remedies.js";
import type { Findings, SkewReport } from "../../skew/report.js";
import { Tally } from "../../skew/tally.js";
import {
  describeCause,
  describeChance,
  describeIdle,
  describePlacement,
  describeTopKeys,
} from "../../text/describe.js";
import { countOf, formatAmount, formatImbalance, wrap } from "../../text/format.js";
import { describeRemedies } from "../../text/remedies.js";
import { type FileFlags, readImbalance } from "../flags.js";
import { readKeys } from "../input/read-keys.js";
import { nextCommand } from "../next-command.js";
import { Settings } from "../settings.js";
import { readStoredPlan } from "../stored-plan.js";
import { drawColouredLoads, note, print, toJsonLine } from "../terminal.js";

export async function skew(files: string[], flags: FileFlags & { failAbove?: string }): Promise<void> {
  const settings = await Settings.read(flags, files);
  const type = settings.keyType(await readStoredPlan("--previous", flags.previous));
  const parallelism = settings.parallelism();
  const maxParallelism = resolveMaxParallelism(parallelism, settings.maxParallelism());
  const limit = readImbalance("--fail-above", flags.failAbove);
  const tally = new Tally({
    parallelism,
    maxParallelism,
    type,
    weighted: flags.weight !== undefined || settings.readsState,
  });
  const { records } = await readKeys(files, flags, type, tally);
  const findings = tally.findings();
  const { report } = findings;

  if (flags.json) {
    print([
      toJsonLine({
        ...report,
        topKeys: report.topKeys.map((top) => ({ ...top, key: type.toJson(top.key) })),
      }),
    ]);
  } else {
    const size = settings.readsState
      ? `${formatAmount(report.total)} bytes of state, which is not traffic`
      : countOf(records, "record") + (findings.weighted ? ` of weight ${formatAmount(report.total)}` : "");
    // A stricter limit than ours finds a cause in what the JSON calls balanced.
    const judged = limit !== undefined && limit < BALANCED ? tally.findings(limit) : findings;
    print([
      ...diagnosis(judged, size, limit ?? BALANCED),
      ...advice(judged, limit ?? BALANCED, files, flags),
    ]);
  }
  if (limit !== undefined && report.imbalance > limit) {
    note(`imbalance ${formatImbalance(report.imbalance, limit)} is above --fail-above ${limit}`);
    process.exitCode = 1;
  }
}

function diagnosis(findings: Findings, size: string, limit: number): string[] {
  const { report } = findings;
  return [
    ...wrap(`${describePlacement(report)}; ${size}:`),
    ...drawColouredLoads(report.loads),
    `Imbalance ${formatImbalance(report.imbalance, limit)} (busiest over mean); skew in Flink's web UI ${Math.round(report.flinkSkewPercent)}%`,
    describeIdle(report),
    ...describeCause(findings),
    ...describeTopKeys(report),
  ];
}

function advice(findings: Findings, limit: number, files: string[], flags: FileFlags): string[] {
  const { imbalance, cause } = findings.report;
  if (imbalance <= limit) {
    return [cause === "balanced" ? "Nothing to fix." : `Nothing to fix within --fail-above ${limit}.`];
  }
  const remedies = findRemedies(findings, limit);
  return [
    ...describeChance(findings, limit),
    ...describeRemedies(remedies),
    ...nextStep(firstChoice(remedies, limit)!, findings.report, limit, files, flags),
  ];
}

function nextStep(
  remedy: Remedy,
  report: SkewReport,
  limit: number,
  files: string[],
  flags: FileFlags,
): string[] {
  const { kind, parallelism, maxParallelism } = remedy;
  const stricter = limit < PLANNED_IMBALANCE ? [`--max-imbalance ${limit}`] : [];
  if (kind === "salt-plan") {
    return ["Next, plan a salt for each key:", ...nextCommand("plan", files, flags, ...stricter)];
  }
  if (kind === "split-keys") {
    const lead =
      report.cause === "too-few-keys" ? "Next, find a finer key, or split these:" : "Next, split keys:";
    return [lead, ...nextCommand("plan", files, flags, "--split-hot-keys", ...stricter)];
  }
  const resized = { ...flags, parallelism: String(parallelism), maxParallelism: String(maxParallelism) };
  const lead = `Next, try ${kind === "even-key-groups" ? `max parallelism ${maxParallelism}` : `parallelism ${parallelism}`}:`;
  return [lead, ...nextCommand("skew", files, resized)];
}
