// The gather task of a native savepoint. Each writes tables of its own, so that no table needs joining.

import { ownerOf } from "../../../core/arithmetic.js";
import type { IndexRange } from "../../state/parts.js";
import type { Rewriting } from "../key-rewrite.js";
import { RUN_SIZE } from "../sort/arena.js";
import type { RunsByKey } from "../sort/by-key.js";
import { mergingByKey, withFewerRuns } from "../sort/merge.js";
import type { RunPlace } from "../sort/runs.js";
import type { TaskContext } from "../tasks/context.js";
import { type Fragment, fragmentOf } from "../tasks/fragments.js";
import { rawFileOf, writeRawTimers } from "./raw-timers.js";
import { TABLE_SIZE, TableSink } from "./tables.js";

/** Each open table takes up to 30 MB on its way to S3. With more states than this, the runs are read once more for the others. */
const TABLES_AT_ONCE = 3;

/** @param onWritten hears how many bytes of the runs have been passed on */
export function writeNative(
  context: TaskContext,
  rewriting: Rewriting,
  { ranges, statesHeld }: { ranges: readonly IndexRange[]; statesHeld: readonly number[] },
  allRuns: readonly RunPlace[],
  onWritten: (bytes: number) => void,
): Promise<Fragment[]> {
  const { header, hasRawTimers } = rewriting.rewrite;
  const isRaw = (state: number) => hasRawTimers && header.states[state]!.isTimer;
  const inTables = statesHeld.filter((state) => !isRaw(state));
  const tools = context.mergeTools;

  return withFewerRuns(tools, allRuns, async (runs) => {
    const fragments: Fragment[] = [];
    let copiedBefore = 0;
    for (let first = 0; first < inTables.length; first += TABLES_AT_ONCE) {
      const states = inTables.slice(first, first + TABLES_AT_ONCE);
      await mergingByKey(
        tools,
        runs,
        (state) => states.includes(state),
        async (sorted) => {
          const onCopied = () => onWritten(copiedBefore + sorted.copied);
          for (const groups of ranges)
            fragments.push(...(await writeTables(context, rewriting, groups, sorted, onCopied)));
          copiedBefore += sorted.copied;
        },
      );
    }
    if (hasRawTimers)
      await mergingByKey(tools, runs, isRaw, async (sorted) => {
        for (const groups of ranges) fragments.push(await writeTimers(context, rewriting, groups, sorted));
      });
    return fragments;
  });
}

async function writeTables(
  { output, work }: TaskContext,
  rewriting: Rewriting,
  { first, end }: IndexRange,
  sorted: RunsByKey,
  onCopied: () => void,
): Promise<Fragment[]> {
  // Small runs, as tests ask for, give small tables too.
  const sink = new TableSink(output!, rewriting, first, (TABLE_SIZE * work.runSize) / RUN_SIZE);
  try {
    await sorted.passUpTo(end, sink, onCopied);
    await sink.finish();
    return sink.written;
  } catch (error) {
    await sink.abandon();
    throw error;
  }
}

function writeTimers(
  { output }: TaskContext,
  rewriting: Rewriting,
  groups: IndexRange,
  sorted: RunsByKey,
): Promise<Fragment> {
  const { id, parallelism } = rewriting.state.operator;
  const subtask = ownerOf(groups.first, parallelism, rewriting.maxParallelism);
  return output!.write(output!.newName(), async (file) => {
    file.crc = 0;
    const groupSizes = await writeRawTimers(file, rewriting, groups, sorted);
    const fragment = await fragmentOf(file, rawFileOf(id, subtask), groups.first);
    return { ...fragment, groups: groups.end - groups.first, groupSizes };
  });
}
