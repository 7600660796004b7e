import { printable, show } from "../core/show.js";
import { wrap } from "../core/words.js";
import { formatFigure, labelOfRemedy } from "../text/remedies.js";
import type { Mended, MendProposal } from "../workflows/mend/result.js";
import { commandLines, quote, say } from "./commands.js";

const asCommand = ([program, ...words]: readonly string[]) => commandLines(quote(program!), words.map(quote));
const seconds = (value: number) => `${value.toFixed(value < 10 ? 1 : 0)} s`;

export function describeProposal(proposal: MendProposal): string[] {
  const { vertex, before, remedy, downtime, effects, steps, platform } = proposal;
  const expected =
    remedy.imbalance === null
      ? "Its keys were not counted, so there is no figure to expect"
      : `Expect ${formatFigure({ imbalance: remedy.imbalance, estimate: true })}`;
  return [
    ...wrap(`${show(vertex)} has the imbalance ${before.toFixed(2)}.`),
    ...wrap(`The remedy is ${labelOfRemedy(remedy, null, false)}. ${expected}.`),
    ...wrap(
      `Every check of the rehearsal passed. The job keeps its state, and is down for roughly ${seconds(downtime)}.`,
    ),
    ...effects.flatMap((effect) => say(effect)),
    ...(platform
      ? describePlatformSteps(proposal)
      : [
          "These are the steps. SAVEPOINT stands for the name that Flink will choose:",
          ...steps.flatMap(asCommand),
        ]),
  ];
}

function describePlatformSteps({
  platform,
  steps,
  command,
  original,
  settings,
  remedy,
}: MendProposal): string[] {
  const migrate = steps.find(([program]) => program === "flink-keygroups");
  const describing = (file: string, words: readonly string[]) =>
    asCommand(["flink-keygroups", "describe", "--out", file, "--", ...words]);
  const first = [
    ...wrap("A platform starts this job, so mend does not stop it. These steps remain."),
    ...(migrate
      ? ["Describe both jobs:", ...describing("old.json", original), ...describing("new.json", command)]
      : []),
  ];
  if (platform === "application-mode")
    return [
      ...first,
      ...wrap("Then run these, with the name that Flink chooses in place of SAVEPOINT:"),
      ...steps.flatMap(asCommand),
    ];

  const out = migrate?.[migrate.indexOf("--out") + 1];
  return [
    ...first,
    ...wrap(
      "Set upgradeMode: savepoint and kubernetes.operator.job.upgrade.last-state-fallback.enabled: false, and then state: suspended. status.jobStatus.upgradeSavepointPath then names the SAVEPOINT.",
    ),
    ...(migrate ? ["Migrate it:", ...asCommand(migrate.with(2, "SAVEPOINT"))] : []),
    ...wrap(
      "Then make this one change to the resource's spec, with any new jar. Without a new nonce, the operator ignores the path:",
    ),
    "  flinkConfiguration:",
    ...Object.entries(settings).map(([name, value]) => `    ${name}: ${JSON.stringify(value)}`),
    "  job:",
    `    parallelism: ${remedy.parallelism}`,
    `    initialSavepointPath: ${printable(JSON.stringify(out ?? "SAVEPOINT"), 1000)}`,
    `    savepointRedeployNonce: ${Math.floor(Date.now() / 1000)}`,
    "    state: running",
  ];
}

export function describeMended(mended: Mended): string[] {
  const { outcome, before, after, downtime, savepoint, jobId, command, withinLimit, proposal } = mended;
  if (outcome === "even") return ["The job is even, and was left alone."];
  if (outcome === "declined") return ["The job was left as it is."];
  if (outcome === "left-to-platform") return describeProposal(proposal!);
  if (outcome === "rehearsed")
    return [
      ...describeProposal(proposal!),
      "Dry run: the job was left as it is, and nothing was left behind.",
    ];
  const verdict = withinLimit
    ? "Mended."
    : withinLimit === null
      ? "The job was switched, and could not be judged."
      : "The job was switched, but is still skewed.";
  return [
    ...wrap(
      `${verdict} The imbalance was ${before.toFixed(2)}${after === null ? "" : `, and is ${after.toFixed(2)}`}. The job was down for ${seconds(downtime!)}, and runs as ${jobId}.`,
    ),
    ...wrap(`The old job's savepoint is untouched, in ${printable(savepoint!, 1000)}`),
    ...wrap("From now on, start the job with this command. Without its settings, a restore may lose state:"),
    ...asCommand(command!),
  ];
}
