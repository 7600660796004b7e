import { resolveMaxParallelism } from "../../core/key-groups.js";
import { BALANCED } from "../../skew/cause.js";
import type { Findings, SkewReport } from "../../skew/report.js";
import { betterParallelism, type SweepPoint } from "../../skew/sweep.js";
import { Tally } from "../../skew/tally.js";
import {
  describeBetter,
  describeCause,
  describeChance,
  describeIdle,
  describePlacement,
  describeTopKeys,
  evenMaxParallelism,
} from "../../text/describe.js";
import { countOf, formatAmount, formatImbalance, wrap } from "../../text/format.js";
import { type FileFlags, readCount, readImbalance, readKeyType, readMaxParallelism } from "../flags.js";
import { readKeys } from "../input/read-keys.js";
import { nextCommand } from "../next-command.js";
import { drawColouredLoads, note, print, toJsonLine } from "../terminal.js";

export async function skew(file: string, flags: FileFlags & { failAbove?: string }): Promise<void> {
  const type = readKeyType(flags);
  const parallelism = readCount("--parallelism", flags.parallelism);
  const maxParallelism = resolveMaxParallelism(parallelism, readMaxParallelism(flags));
  const limit = readImbalance("--fail-above", flags.failAbove);
  const tally = new Tally({ parallelism, maxParallelism, type, weighted: flags.weight !== undefined });
  const { records } = await readKeys(file, flags, type, tally);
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
    print(diagnosis(findings, records, file, flags));
  }
  if (limit !== undefined && report.imbalance > limit) {
    note(`imbalance ${formatImbalance(report.imbalance, limit)} is above --fail-above ${limit}`);
    process.exitCode = 1;
  }
}

function diagnosis(findings: Findings, records: number, file: string, flags: FileFlags): string[] {
  const { report, weighted } = findings;
  const skewed = report.cause !== "balanced";
  const better = skewed ? betterParallelism(report, BALANCED) : undefined;
  const size = countOf(records, "record") + (weighted ? ` of weight ${formatAmount(report.total)}` : "");
  return [
    ...wrap(describePlacement(report)),
    `${size}:`,
    ...drawColouredLoads(report.loads),
    `Imbalance ${formatImbalance(report.imbalance, BALANCED)} (busiest over mean); skew in Flink's web UI ${Math.round(report.flinkSkewPercent)}%`,
    describeIdle(report),
    ...describeCause(findings),
    ...describeTopKeys(report),
    ...(better ? [describeBetter(better)] : []),
    ...(skewed ? describeChance(findings, BALANCED) : []),
    ...nextStep(report, better, file, flags),
  ];
}

function nextStep(
  report: SkewReport,
  better: SweepPoint | undefined,
  file: string,
  flags: FileFlags,
): string[] {
  const { cause, maxParallelism } = report;
  const skewAt = (p: number, m: number) =>
    nextCommand("skew", file, { ...flags, parallelism: String(p), maxParallelism: String(m) });
  if (cause === "balanced") return ["Nothing to fix."];
  if (cause === "colliding-keys")
    return ["Next, plan a salt for each key:", ...nextCommand("plan", file, flags)];
  if (cause === "uneven-key-groups") {
    return better
      ? ["Next, try that parallelism:", ...skewAt(better.parallelism, maxParallelism)]
      : [
          "Next, try another max parallelism, for a new job:",
          ...skewAt(report.parallelism, evenMaxParallelism(report)),
        ];
  }
  const lead = cause === "hot-key" ? "Next, split it" : "Next, find a finer key, or split these";
  return [`${lead} and aggregate in two stages:`, ...nextCommand("plan", file, flags, "--split-hot-keys")];
}
