// What must hold of the cluster and of the user's command, before the job is stopped.

import { badInput, badValue, unsafe } from "../../core/errors.js";
import { peak, sum } from "../../core/loads.js";
import { show } from "../../core/show.js";
import type { DescribedJob } from "../../job/changes/description.js";
import { rootCauseIn, runFlink, withoutSecrets } from "../../job/flink-command.js";
import { at, listAt, textAt } from "../../job/shape.js";
import { listing } from "./commands.js";
import type { MendContext } from "./context.js";
import type { MendProposal } from "./result.js";

/** Such a platform would start the old job again by itself, or end the cluster with the job. */
export function platformIn(settings: ReadonlyMap<string, string>): MendProposal["platform"] {
  const isOperators = ([name, value]: [string, string]) =>
    name.startsWith("kubernetes.operator.") ||
    (name.startsWith("kubernetes.") && /flinkdeployment|flink\.apache\.org/i.test(value));
  if ([...settings].some(isOperators)) return "kubernetes-operator";
  const isApplication =
    /application|per-job|embedded/.test(settings.get("execution.target") ?? "") ||
    [...settings.keys()].some((name) => name.startsWith("$internal.application."));
  return isApplication ? "application-mode" : null;
}

/** A command that went to another cluster would start the job where we cannot see it, and then a second one. */
export async function checkSameCluster({ command, run, options }: MendContext): Promise<void> {
  const { status, output } = await runFlink(command.program, listing(command), { signal: options.signal });
  if (output.includes(run.jobId)) return;
  const why =
    status === 0 ? "one that does not run this job" : `none: ${rootCauseIn(withoutSecrets(output, command))}`;
  throw badValue(
    `the command must reach the cluster at the address, got ${why}. Give it -m, or set rest.address and rest.port for it`,
  );
}

/** Flink's REST API has an operator's text in HTML, and a description has it as it is. */
const lettersOf = (text: string) => text.replace(/&#?\w+;|<br\/>/g, "").replace(/[^A-Za-z\d]/g, "");

/**
 * An id follows from an operator's uid, or from its place in the graph. So the same ids prove the same shape, and for SQL
 * the planner's own words prove the same query.
 * @param running the reply of /jobs/:id
 */
export function checkIsRunningJob({ operators }: DescribedJob, running: unknown): void {
  const refuse = (got: string) =>
    badInput(
      `the command must be the one that started the running job, got one ${got}. Give it with the same jar, options and arguments`,
    );
  const vertices = new Map(listAt(running, "vertices").map((vertex) => [textAt(vertex, "id"), vertex]));
  const texts = new Map(
    listAt(at(running, "plan"), "nodes").map((node) => [
      at(node, "id"),
      lettersOf(String(at(node, "description"))),
    ]),
  );
  for (const [id, vertex] of vertices)
    if (!operators.some((operator) => operator.id === id))
      throw refuse(`whose job lacks the vertex ${show(at(vertex, "name"))}`);
  for (const { vertex, name, parallelism, sql } of operators) {
    const actual = at(vertices.get(vertex), "parallelism");
    if (actual === undefined) throw refuse(`whose job also has ${show(name)}`);
    if (actual !== parallelism)
      throw refuse(`that runs ${show(name)} at parallelism ${parallelism}, and not at ${actual}`);
    // A description has no secrets, and a table that is named by an address may have had one.
    const isComparable = sql !== null && !/\*\*\*|:\/\/|hints=/.test(sql);
    if (isComparable && !texts.get(vertex)!.includes(lettersOf(sql)))
      throw refuse(`that has another query at ${show(name)}`);
  }
}

export interface Slots {
  /** Those that the job has now, and those that it could have. */
  taken: number;
  usable: number;
}

/** Each of a job's slot sharing groups takes as many slots as its widest vertex has subtasks. */
export async function slotsOf(
  { cluster }: MendContext,
  running: unknown,
  settings: ReadonlyMap<string, string>,
): Promise<Slots> {
  const widest = new Map<unknown, number>();
  for (const vertex of listAt(running, "vertices")) {
    const group = at(vertex, "slotSharingGroupId");
    widest.set(group, Math.max(widest.get(group) ?? 0, Number(at(vertex, "parallelism"))));
  }
  const taken = sum(widest.values());
  // A session on YARN or Kubernetes starts TaskManagers as it needs them.
  if (/^(yarn|kubernetes)-session$/.test(settings.get("execution.target") ?? ""))
    return { taken, usable: Infinity };
  return { taken, usable: taken + Number(at(await cluster.get("/overview"), "slots-available") ?? 0) };
}

/** Which operators share a slot is not in a description, so a job's slots are taken to grow as its widest operator does. */
export const slotsNeeded = ({ taken }: Slots, widestBefore: number, widestAfter: number): number =>
  Math.ceil((taken * widestAfter) / widestBefore);

export const widestOf = (operators: readonly { parallelism: number }[]): number =>
  peak(operators.map(({ parallelism }) => parallelism));

export function checkSlots(slots: Slots, oldJob: DescribedJob, newJob: DescribedJob): void {
  const needed = slotsNeeded(slots, widestOf(oldJob.operators), widestOf(newJob.operators));
  if (needed > slots.usable)
    throw unsafe(
      `the mended job needs ${needed} slots, and the cluster has ${slots.usable} for it. Add TaskManagers, or choose another \`remedy\``,
      "remedy",
    );
}
