// What to do about one vertex of a job. With a key counter that is what `skew` says. Without one, it is what the
// vertex's loads and its kind tell.

import { peak } from "../core/loads.js";
import { show } from "../core/show.js";
import { wrap } from "../core/words.js";
import type { VertexLoads } from "../job/job-loads.js";
import { describeOwnership, describeTopKeys } from "../text/describe.js";
import { describeRemedies } from "../text/remedies.js";
import type { JudgedJob, JudgedVertex, JudgeJobOptions } from "../workflows/commands/inspect-job.js";
import { commandLines, quotePath, stateAfter, wordsFor } from "./commands.js";
import { describeBypass, describeFinerKey, describeSplitDistinct, describeTwoPhases } from "./next-step.js";
import { describeCauseOf, describeOtherWays, describeWhatToDo } from "./skew.js";

export function adviseOnVertex(judged: JudgedVertex, job: JudgedJob, options: JudgeJobOptions): string[] {
  const { vertex, diagnosis } = judged;
  if (diagnosis) {
    const { headers } = options;
    return [
      ...describeCauseOf(diagnosis),
      ...describeTopKeys(diagnosis),
      ...describeOtherWays(diagnosis),
      ...describeWhatToDo(diagnosis, {
        files: [job.from],
        options: { operator: vertex.id.slice(0, 8), headers },
      }),
    ];
  }
  switch (vertex.finding?.cause) {
    case undefined:
      return vertex.id === job.loads.bottleneck && vertex.whyUnjudged === null
        ? wrap(
            "It is not skewed, so give it more subtasks, or less work for each record. The job keeps its state.",
          )
        : [];
    case "keys":
      return judged.advice ? forKeyGroups(judged) : forKeys(judged, job, options);
    case "heavy-records":
      return forHeavyRecords(judged, job, options);
    case "slow-keys":
      return wrap(
        "Cause: slow-keys. Some subtasks get about as much, but take longer over it, as for a key with a large state or a slow call. A flame graph of the busiest shows where the time goes, and skew on a savepoint which keys hold the state.",
      );
    case "slow-taskmanager":
      return wrap(
        `Cause: slow-taskmanager. The busiest subtask's TaskManager, ${show(busiestTaskManager(vertex), 100)}, is slow in every vertex, so no change to the keys helps. Look at its CPU limit, its disk and its garbage collection, or replace it. The job keeps its state.`,
      );
    case "not-keyed":
      return wrap(`Cause: not-keyed. ${forNoKey(judged)}`);
  }
}

function busiestTaskManager({ measures, taskManagers }: VertexLoads): string {
  const { loads } = measures.busy!;
  const busiest = loads.indexOf(peak(loads));
  return taskManagers.find(({ subtasks }) => subtasks.includes(busiest))?.id ?? "";
}

/** Loads that follow the numbers of key groups need no count of keys to mend. */
function forKeyGroups({ vertex, advice }: JudgedVertex): string[] {
  const { remedies, first } = advice!;
  const step =
    first?.kind === "more-subtasks"
      ? `try parallelism ${first.parallelism}`
      : `tune the max parallelism to ${first?.maxParallelism}, which needs no change to the job's code`;
  return [
    ...wrap(
      `Cause: keys. The loads follow the number of key groups. ${describeOwnership(vertex.parallelism, vertex.maxParallelism!)}`,
    ),
    ...describeRemedies(remedies),
    ...(first ? wrap(`Next, ${step}. ${stateAfter(first)}`) : []),
  ];
}

const IF_HOT = "If one key is hot,";

function forKeys(judged: JudgedVertex, job: JudgedJob, options: JudgeJobOptions): string[] {
  const { vertex, computation } = judged;
  const cause =
    "Cause: keys. Some subtasks get more records. If their keys only collide, tuning the max parallelism mends that, with the state kept.";
  const counting = (lead: string) => countingStep(lead, vertex, job, options);
  if (computation?.isSecondPhase)
    return [
      ...wrap(`${cause} This aggregate has two phases already, so a hot key is not the cause.`),
      ...counting("Next,"),
    ];

  // Two phases mend a hot key and colliding ones alike. So they need no counts, and spare the restart that adds a counter.
  if (computation && !computation.whyOnePhase && !computation.hasDistinct)
    return [
      ...wrap(cause),
      ...describeTwoPhases("Next, with no need to count the keys,", true),
      ...counting("To see first whether tuning would do,"),
    ];
  return [...wrap(cause), ...counting("Next,"), ...forAHotKey(judged)];
}

function forAHotKey({ computation }: JudgedVertex): string[] {
  if (!computation)
    return describeTwoPhases("If one key is hot, and this is a sum, a count or another reduce,", false);
  const { operation, whyOnePhase, canSplitDistinct, isOuterJoin } = computation;
  if (canSplitDistinct && !whyOnePhase) return describeSplitDistinct(IF_HOT);
  if (isOuterJoin) return describeBypass("Count the join key on both sides. If NULL is hot,");
  if (operation === "sink") return describeFinerKey("If one key is hot, or there are too few,");
  const noRemedy = `Two phases are no remedy for a hot key here: ${whyOnePhase ?? "their partial results would hold every distinct value"}.`;
  if (operation === "join")
    return wrap(`Count the join key on both sides, and look for a hot NULL first. ${noRemedy}`);
  if (operation === "rank")
    return wrap(
      `Mini-batch does not spread a Top-N. If one partition is hot, rank its parts first and then their winners. ${noRemedy}`,
    );
  return wrap(noRemedy);
}

function forHeavyRecords(
  { vertex, computation }: JudgedVertex,
  job: JudgedJob,
  options: JudgeJobOptions,
): string[] {
  if (!computation?.isSecondPhase)
    return [
      ...wrap(
        "Cause: heavy-records. Some subtasks get about as many records, but larger ones. Drop the fields that are not needed before the shuffle, or weigh the keys by their bytes and tune to that.",
      ),
      ...countingStep("Next,", vertex, job, options),
    ];
  const cause =
    "Cause: heavy-records. Some keys' partial results are far larger, as those of a DISTINCT or a LISTAGG are for a hot key.";
  return [...wrap(cause), ...(computation.canSplitDistinct ? describeSplitDistinct("Next,") : [])];
}

function forNoKey({ input, getsChangeLog }: JudgedVertex): string {
  if (input === "shuffle")
    return "No key decides its loads. Look at its partitioner, and for single records that are large or slow.";
  const cause =
    input === "source"
      ? "A source's loads follow its splits, such as Kafka's partitions, and no key decides them. Even those out where they are written, if you can. The command kafka shows which reader has which partitions."
      : "It takes its records from the subtasks before it, and their skew with them. Mend that vertex if you can.";
  // A job's text does not always show a change log, so the advice for any other stream says when it is safe.
  const spreading = getsChangeLog
    ? "This looks like a change log, which a database's source reads on one subtask. To spread heavy work, key it by its primary key. Any shuffle without that key breaks the order of a row's changes."
    : "To spread heavy work, key the records by an id. Only if none updates or deletes another may you rebalance them instead, since that breaks their order.";
  return `${cause} ${spreading}`;
}

function countingStep(
  lead: string,
  vertex: VertexLoads,
  job: JudgedJob,
  { window, totals, headers }: JudgeJobOptions,
): string[] {
  const { id, parallelism, maxParallelism, operation, finding } = vertex;
  // Bytes are no records, so the job cannot bear those weights out, and gives only its sizes.
  const settings =
    finding!.cause === "keys"
      ? { from: job.from, operator: id.slice(0, 8), window, totals, headers }
      : { weight: "BYTES", parallelism, maxParallelism: maxParallelism ?? undefined };
  const words = [
    ...["FILE", "--key COLUMN", operation ? "--sql TYPES" : "--type TYPE"],
    ...(maxParallelism === null ? ["-m MAX_PARALLELISM"] : []),
    ...wordsFor(settings),
  ];
  const withCounter = [
    "If the job runs the key counter, it needs no file:",
    ...commandLines("flink-keygroups skew", [
      quotePath(job.from),
      ...wordsFor({ operator: id.slice(0, 8), headers }),
    ]),
  ];
  return [
    ...wrap(
      `${lead} explain it with a count or a sample of its keys. That only reads.${job.needsPassword ? " Add your user and password to the address." : ""}`,
    ),
    ...commandLines("flink-keygroups skew", words),
    ...(finding!.cause === "keys" && job.loads.window !== null ? withCounter : []),
    "To get either, see docs/traffic.md in this package.",
  ];
}
