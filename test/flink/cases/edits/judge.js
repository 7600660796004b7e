// Lets real Flink judge our verdict on an edit. The old job runs on half of the input, and the new one on the rest, from its
// state. Together they must put out what the new job does on all of the input.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { compareJobs } from "../../../../dist/job.js";
import { migrateSavepoint } from "../../../../dist/savepoint.js";
import { requestOf } from "./jobs.js";

let files = 0;

export async function describe(flink, folder, job) {
  const describeTo = join(folder, `job-${++files}.json`);
  await flink.run("EditedJob", { ...requestOf(job), describeTo });
  return describeTo;
}

/** The sinks' lines of runs that follow each other, but for the sinks that are left out. */
function merged(outputs, leftOut) {
  const lines = {};
  for (const [line, value] of outputs.flatMap(Object.entries))
    lines[line] = line.endsWith("=") ? value : (lines[line] ?? 0) + value;
  return Object.entries(lines)
    .filter(([line, value]) => value !== 0 && !leftOut.includes(line.split(" ")[0]))
    .sort();
}

/**
 * Compares a pair, and carries its state over as the verdict says.
 * @param choose gives the options for a second comparison, from the first, if that did not pass
 * @returns the first comparison, and what came of a run if there was one: "same", "different" or "failed"
 */
export async function judgePair({ before, after }, { flink, oldFlink = flink, folder, choose }) {
  const [oldJob, newJob] = [await describe(oldFlink, folder, before), await describe(flink, folder, after)];
  const comparison = compareJobs(oldJob, newJob);
  const passes = ({ verdict }) => verdict === "loads" || verdict === "migrate";
  const options = passes(comparison) ? {} : choose?.(comparison, oldJob, newJob);
  const chosen = options && compareJobs(oldJob, newJob, options);
  if (!chosen || !passes(chosen)) return { comparison, isPassed: false };

  const sources = JSON.parse(readFileSync(oldJob, "utf8")).operators.filter(
    ({ inputs }) => inputs.length === 0,
  );
  const half = await oldFlink.run("EditedJob", {
    ...requestOf(before),
    saveIn: folder,
    sources: sources.length,
  });
  let path = half.path;
  if (chosen.verdict === "migrate")
    ({ path } = await migrateSavepoint(path, `${path}-new`, { oldJob, newJob, ...options }));

  const whole = await flink.run("EditedJob", requestOf(after));
  const newSinks = chosen.operators
    .filter(({ fate }) => fate === "new")
    .map(({ name }) => /^\w+/.exec(name)[0]);
  const expected = merged([whole.output], newSinks);
  const result = {
    comparison,
    isPassed: passes(comparison),
    lines: expected.length,
    whole: merged([whole.output], []),
  };
  try {
    const restored = requestOf({
      ...after,
      config: { ...after.config, "execution.state-recovery.path": path },
    });
    const rest = await flink.run("EditedJob", restored);
    const sinks = new Set(result.whole.map(([line]) => line.split(" ")[0]));
    const got = merged([half.output, rest.output], newSinks).filter(([line]) =>
      sinks.has(line.split(" ")[0]),
    );
    return {
      ...result,
      rest: merged([rest.output], []),
      run: isDeepStrictEqual(got, expected) ? "same" : "different",
    };
  } catch (error) {
    return {
      ...result,
      run: "failed",
      error: error.message.match(/Caused by: .*/g)?.at(-1) ?? error.message,
    };
  }
}

/** Accepts every change, to see whether the doubt was founded. */
export function acceptingAll({ operators }) {
  return { accept: operators.filter(({ fate }) => fate === "changed").map(({ from }) => from) };
}
