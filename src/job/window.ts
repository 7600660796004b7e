// What a job does now is the difference between two of Flink's fetches.
//
// Our first request has either started a fetch, or come within 10 s of one. So a moment later the counts are recent
// enough to start from, and a window takes just one more fetch. Each subtask's age shows whether that has held.

import { setTimeout as sleep } from "node:timers/promises";
import { unavailable } from "../core/errors.js";
import { peak } from "../core/loads.js";
import { show } from "../core/show.js";
import { type Counting, type Counts, countUntil, type SubtaskCount, type VertexCount } from "./counts.js";
import type { Vertex } from "./graph.js";

/** In seconds. A shorter window might hold no fetch. */
export const LEAST_WINDOW = 10;
/** A fetch does not take each subtask's counts at quite the same moment as the one before it did. */
const JITTER = 0.1;

/** What was counted in the window, and what since the start. */
export interface Window {
  counts: Counts;
  totals: Counts;
}

export async function countWindow(
  counting: Counting,
  vertices: readonly Vertex[],
  seconds: number,
): Promise<Window> {
  counting.onProgress?.("counting", 0, seconds);
  await sleep(counting.landing, undefined, { signal: counting.signal });
  const start = await countUntil(counting, vertices, (_, count) => count !== null);
  const first = await windowFrom(counting, start, seconds);
  // On a slow cluster the first fetch may not have landed, and the start is then far in the past. But the end is a sure one.
  const isSound = [...start].every(
    ([vertex, count]) => count === null || first.counts.get(vertex) !== null || !first.fresh.has(vertex),
  );
  return isSound ? first : windowFrom(counting, first.totals, seconds);
}

async function windowFrom(
  counting: Counting,
  start: Counts,
  seconds: number,
): Promise<Window & { fresh: Set<Vertex> }> {
  const began = Date.now();
  const known = [...start.keys()].filter((vertex) => start.get(vertex) !== null);
  for (let waited = 0; known.length > 0 && waited < 1000 * seconds; waited = Date.now() - began) {
    counting.onProgress?.("counting", waited / 1000, seconds);
    await sleep(Math.min(counting.pause, 1000 * seconds - waited), undefined, { signal: counting.signal });
  }

  const fresh = new Set<Vertex>();
  const hasAge = (vertex: Vertex) => start.get(vertex)!.some(({ age, isRunning }) => isRunning && age >= 0);
  function isFresh(vertex: Vertex, count: VertexCount): boolean {
    const changes = differences(vertex, start.get(vertex)!, count);
    // Without an age, a vertex that has stood still looks like one that was not fetched. One fetch serves all, though.
    const isNew = hasAge(vertex)
      ? changes.every(({ isRunning, age }) => !isRunning || !(age < 1000 * seconds * (1 - JITTER)))
      : fresh.size > 0 || changes.some(({ records }) => records > 0);
    if (isNew) fresh.add(vertex);
    return isNew;
  }
  const totals: Counts = new Map([
    ...start,
    ...(await countUntil(counting, known.filter(hasAge), isFresh)),
    ...(await countUntil(
      counting,
      known.filter((vertex) => !hasAge(vertex)),
      isFresh,
    )),
  ]);
  if (known.length > 0 && fresh.size === 0) {
    throw unavailable(
      `Flink has not refreshed its counts in ${counting.patience / 1000} s, so the window's are not known. Check that metrics.fetcher.update-interval is 10 s or less, or pass \`totals\``,
      "totals",
    );
  }

  const longest = Date.now() - began + counting.patience;
  const counts: Counts = new Map();
  for (const [vertex, before] of start) {
    const changes =
      before && (fresh.has(vertex) || !hasAge(vertex))
        ? differences(vertex, before, totals.get(vertex)!)
        : null;
    counts.set(vertex, changes && isOneWindow(changes, longest) ? changes : null);
  }
  return { counts, totals, fresh };
}

/** Whether all subtasks were counted for about as long, and not from far in the past. Otherwise their loads cannot be compared. */
function isOneWindow(changes: readonly SubtaskCount[], longest: number): boolean {
  const lengths = changes.filter(({ isRunning, age }) => isRunning && age >= 0).map(({ age }) => age);
  const most = peak(lengths);
  return most <= longest && lengths.every((length) => length >= most * (1 - JITTER));
}

function differences(vertex: Vertex, before: readonly SubtaskCount[], after: VertexCount): SubtaskCount[] {
  if (!after?.every(({ run, records }, i) => run === before[i]!.run && records >= before[i]!.records))
    throw unavailable(
      `the job restarted within the window, at ${show(vertex.name)}, which set its counts back. Try again, or pass \`totals\``,
      "totals",
    );
  return after.map((now, i) => {
    const was = before[i]!;
    return {
      ...now,
      records: now.records - was.records,
      bytes: now.bytes - was.bytes,
      written: now.written - was.written,
      // Flink books idle time late, and takes all else for busy, so this can fall a little.
      busy: Math.max(0, now.busy - was.busy),
      age: now.age - was.age,
    };
  });
}
