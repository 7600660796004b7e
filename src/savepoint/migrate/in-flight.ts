// An unaligned checkpoint holds the records that were on their way between two chains. They are filed by the number of
// their input or output, and by the subtask that they were routed to. So they can be kept only where none of that changes.

import { unsafe, unsupported } from "../../core/errors.js";
import { labelOf } from "../../core/operator-names.js";
import type { DescribedJob, DescribedOperator } from "../../job/changes/description.js";
import type { Operator } from "../format/metadata.js";
import { hasInFlightData, isStateless } from "../state/operators.js";
import type { MigrateSettings } from "./options.js";

const WAY_OUT = "Take a savepoint, or use an aligned checkpoint";

/** Refuses what no in-flight data survives, whatever the job looks like. */
export function checkInFlightData(operators: readonly Operator[], settings: MigrateSettings): void {
  const holder = operators.find(hasInFlightData);
  if (!holder) return;
  const problem = `operator ${labelOf(holder)}: it has in-flight data, from an unaligned checkpoint`;
  const { maxParallelism, maxParallelismOf, salts, jobs, choices, format } = settings;
  const isResized = operators.some(
    (each) => each.maxParallelism > 1 && (maxParallelism ?? each.maxParallelism) !== each.maxParallelism,
  );
  if (isResized || maxParallelismOf.length > 0 || salts)
    throw unsupported(`${problem}, whose records were routed by the old keys. ${WAY_OUT}`);
  if (format !== "native")
    throw unsupported(
      `${problem}, which a canonical savepoint cannot hold. Pass \`format: "native"\`. Or: ${WAY_OUT}`,
      "format",
    );
  if (!jobs && choices.drop.length > 0)
    throw unsafe(`${problem}, and a job without the dropped operator has other edges. ${WAY_OUT}`);
}

export const SAME_EDGES_NEEDED =
  "This checkpoint has in-flight data, which fits only a job with the same chains and the same edges between them. Without the two jobs' descriptions, that cannot be checked.";

/** All that in-flight data depends on, for each operator in turn. */
function shapeOf({ operators }: DescribedJob): string[] {
  const positions = new Map(operators.map(({ id }, position) => [id, position]));
  return operators.map(({ vertex, inputs, outputs }) =>
    JSON.stringify([
      positions.get(vertex),
      inputs.map(({ from, side, partitioner, sideOutput, types, keyColumns }) => [
        positions.get(from.id),
        side,
        partitioner,
        sideOutput,
        types,
        keyColumns,
      ]),
      outputs.map(({ to }) => positions.get(to.id)),
    ]),
  );
}

/**
 * Gives each operator's in-flight data to the one in its place in the new job.
 * @param kept who gets each operator's other state. Those with nothing but in-flight data are added
 */
export function carryInFlightData(
  operators: readonly Operator[],
  oldJob: DescribedJob,
  newJob: DescribedJob,
  kept: Map<Operator, DescribedOperator[]>,
): void {
  const holders = operators.filter(hasInFlightData);
  if (holders.length === 0) return;
  const refusal = (operator: { id: string; name: string | null }) =>
    unsafe(
      `the checkpoint has in-flight data, and the new job has other chains or edges at ${labelOf(operator)}, so those records would be misread. ${WAY_OUT}`,
    );
  const [before, after] = [shapeOf(oldJob), shapeOf(newJob)];
  const changed = newJob.operators.find((_, i) => before[i] !== after[i]) ?? oldJob.operators[after.length];
  if (changed) throw refusal(changed);

  const inSamePlace = new Map(oldJob.operators.map(({ id }, i) => [id, newJob.operators[i]!]));
  // Two branches of the same shape may have changed places.
  for (const [operator, receivers] of kept)
    if (receivers.some((receiver) => receiver !== inSamePlace.get(operator.id))) throw refusal(operator);
  for (const operator of holders.filter((each) => !kept.has(each))) {
    if (!isStatelessButForFlight(operator)) throw refusal(operator);
    kept.set(operator, [inSamePlace.get(operator.id)!]);
  }
}

/** One that has other state and is not kept has been dropped, and its in-flight data cannot go on alone. */
function isStatelessButForFlight(operator: Operator): boolean {
  return isStateless({
    ...operator,
    subtasks: operator.subtasks!.map((subtask) => ({ ...subtask, inFlight: [] })),
  });
}
