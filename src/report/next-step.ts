// How to give an aggregate two phases, with the commands that keep the job's state.

import { wrap } from "../core/words.js";
import { BATCH_SIZE } from "../keys/operation.js";
import { commandLines } from "./commands.js";

const FOR_SQL = [
  "  SET 'table.exec.mini-batch.enabled' = 'true';",
  "  SET 'table.exec.mini-batch.allow-latency' = '5 s';",
  `  SET 'table.exec.mini-batch.size' = '${BATCH_SIZE}';`,
  "  SET 'table.optimizer.agg-phase-strategy' = 'TWO_PHASE';",
];

/**
 * @param lead the start of the first sentence
 * @param whyNot why they cannot serve, if they cannot
 */
export function describeTwoPhases(lead: string, isSql: boolean, whyNot: string | null | undefined): string[] {
  if (whyNot) return wrap(`Two phases are no remedy for a hot key here: ${whyNot}.`);
  const jobs = ["--old-job old.json", "--new-job new.json"];
  return [
    ...wrap(
      `${lead} aggregate in two phases (two-phase). ${isSql ? "The query stays as it is, with these settings:" : "Put this class before the keyBy:"}`,
    ),
    ...(isSql ? FOR_SQL : ["  flink-keygroups emit --combiner --as java > LocalCombiner.java"]),
    ...wrap(
      `That changes the operators' ids, so the job keeps its state through a migration. Describe both jobs, rehearse on any snapshot, which writes nothing, and then migrate a new savepoint:`,
    ),
    "  flink-keygroups describe --out old.json -- flink run OLD_JOB.jar",
    "  flink-keygroups describe --out new.json -- flink run NEW_JOB.jar",
    ...commandLines("flink-keygroups migrate", ["SNAPSHOT", "--dry-run", ...jobs]),
    ...commandLines("flink-keygroups migrate", ["NEW_SAVEPOINT", "--out NEW_SAVEPOINT-two-phase", ...jobs]),
  ];
}

export const IF_IT_IS_A_REDUCE = "If this operator is a sum, a count or another reduce,";
