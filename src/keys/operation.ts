/** What a keyed operator does, where that is known. It decides how a key can be split. */
export type Operation = "aggregate" | "join" | "rank";

/** From the name of one of SQL's operators, such as "group-aggregate" in a compiled plan or "IntervalJoin" in a job. */
export function operationNamed(name: string): Operation | undefined {
  if (/join/i.test(name)) return "join";
  if (/rank/i.test(name)) return "rank";
  return /aggregate/i.test(name) ? "aggregate" : undefined;
}

/** What is known of how a keyed operator computes. */
export interface Computation {
  /** Undefined for any other than these three. */
  operation: Operation | undefined;
  /** Whether it gets partial results from a local aggregate before its shuffle, and not the records themselves. */
  isSecondPhase: boolean;
  /** Why it cannot aggregate in two phases. Undefined if it can. */
  whyOnePhase: string | undefined;
}

/**
 * @param name that of one of SQL's operators
 * @param description all that Flink says of it, with its functions
 */
export function computationOf(name: string, description: string): Computation {
  return {
    operation: operationNamed(name),
    isSecondPhase: /^(global|incremental)-?(group|window)-?aggregate$/i.test(name),
    whyOnePhase: whyOnePhase(name, description),
  };
}

function whyOnePhase(name: string, description: string): string | undefined {
  const operation = operationNamed(name);
  if (operation === "join") return "a join has no partial results to merge";
  if (operation === "rank") return "Flink has no local phase for a Top-N";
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
