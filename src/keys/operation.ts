/** What a keyed operator does, where that is known. It decides which remedies suit it. */
export type Operation = "aggregate" | "join" | "rank" | "sink";

/** From the name of one of SQL's operators, such as "group-aggregate" in a compiled plan or "IntervalJoin" in a job. */
export function operationNamed(name: string): Operation | undefined {
  if (/join/i.test(name)) return "join";
  if (/rank/i.test(name)) return "rank";
  if (/sink/i.test(name)) return "sink";
  return /aggregate/i.test(name) ? "aggregate" : undefined;
}

/** What is known of how a keyed operator computes. */
export interface Computation {
  /** Undefined for any other than these. */
  operation: Operation | undefined;
  /** Why it cannot aggregate in two phases. Undefined if it can. */
  whyOnePhase: string | undefined;
  /** Whether it gets partial results from a local aggregate before its shuffle, and not the records themselves. */
  isSecondPhase?: boolean;
  /** Whether it has a function such as COUNT DISTINCT, whose partial results hold every value. */
  hasDistinct?: boolean;
  /** Whether Flink's setting for splitting such functions would apply to it. */
  canSplitDistinct?: boolean;
  isOuterJoin?: boolean;
}

/** Flink splits an aggregate only if it has no other functions than these, and has not split it already. */
const SPLITTABLE = /^(COUNT|MIN|MAX|SUM|\$SUM0|AVG|LISTAGG|SINGLE_VALUE|DISTINCT)(_RETRACT)?\($/;

/**
 * @param name that of one of SQL's operators
 * @param description all that Flink says of it, with its functions
 */
export function computationOf(name: string, description: string): Computation {
  const operation = operationNamed(name);
  const functions = /select=\[.*/.exec(description)?.[0].match(/[\w$]+\(/g) ?? [];
  const hasDistinct = operation === "aggregate" && /\((DISTINCT |distinct\$\d)/.test(description);
  return {
    operation,
    whyOnePhase: whyOnePhase(name, description),
    isSecondPhase: /^(global|incremental)-?(group|window)-?aggregate$/i.test(name),
    hasDistinct,
    canSplitDistinct:
      hasDistinct &&
      /^(global-?)?(group|window)-?aggregate$/i.test(name) &&
      !/partialFinalType=/.test(description) &&
      functions.every((each) => SPLITTABLE.test(each)),
    isOuterJoin: operation === "join" && /joinType=\[(Left|Right|Full)OuterJoin\]/.test(description),
  };
}

function whyOnePhase(name: string, description: string): string | undefined {
  const operation = operationNamed(name);
  if (operation === "join") return "a join has no partial results to merge";
  if (operation === "rank") return "Flink has no local phase for a Top-N";
  if (operation === "sink") return "a sink has no partial results to merge";
  if (!/^(group|window)-?aggregate$/i.test(name))
    return "Flink has a local phase only for GROUP BY, and for aggregates over a window function";
  const unmerged = /\b(FIRST|LAST)_VALUE(?=(_RETRACT)?\()/.exec(description)?.[0];
  if (unmerged) return `${unmerged} cannot merge partial results`;
  return /window=\[SESSION|window=\[\w+\(time_col=\[\$?proc_?time\]/i.test(description)
    ? "Flink has no local phase for sessions, or for windows of processing time"
    : undefined;
}

/** The size of a batch in the settings that we suggest for two phases. */
export const BATCH_SIZE = 5000;

/** The settings that give SQL's aggregates two phases. */
export const TWO_PHASE_SETTINGS: Readonly<Record<string, string>> = {
  "table.exec.mini-batch.enabled": "true",
  "table.exec.mini-batch.allow-latency": "5 s",
  "table.exec.mini-batch.size": String(BATCH_SIZE),
  "table.optimizer.agg-phase-strategy": "TWO_PHASE",
};
