// Runs the user's own `flink run` so that it describes the job, and does not start it. Two things see to that, each by
// itself: the command loses every option that says where a job goes, and while a variable of the environment is set, our
// jar stops Flink from using any executor but ours.

import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { env } from "node:process";
import { pathToFileURL } from "node:url";
import { badInput } from "../core/errors.js";
import { printable, show } from "../core/show.js";
import { argumentsOf, type FlinkCommand, rootCauseIn, runFlink, withoutSecrets } from "./flink-command.js";

const TARGET = "keygroups-describe";

export interface DescribeRequest {
  /** The path of our jar. */
  jar: string;
  /** The name of the job to describe, if the program runs several. */
  job?: string | undefined;
  signal?: AbortSignal | undefined;
}

/** Returns the description's text. */
export async function describeJob(command: FlinkCommand, request: DescribeRequest): Promise<string> {
  const folder = mkdtempSync(join(tmpdir(), "flink-keygroups-"));
  const file = join(folder, "job.json");
  try {
    const args = argumentsOf(describing(command, file, request));
    const how = { env: { ...env, KEYGROUPS_ONLY_DESCRIBE: "true" }, signal: request.signal };
    const { status, output } = await runFlink(command.program, args, how);
    // After a failure we cannot know whether the program would have run more jobs, unless the user has named one.
    if (existsSync(file) && (status === 0 || request.job !== undefined)) return readFileSync(file, "utf8");
    throw badInput(whyNotDescribed(withoutSecrets(output, command), status, request.job));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** These say where a job runs and what it starts from. None has a bearing on its graph. */
const OF_SUBMITTING = /^-(t|e|m|z|d|sae|s|n|cm|rm|y[a-z]+)$/;
const OWN_SETTINGS = /^(execution\.(target|attached)|keygroups\.describe-\w+)=/;

function describing(command: FlinkCommand, file: string, { jar, job }: DescribeRequest): FlinkCommand {
  const theirs = command.options
    .map(({ flag, ...value }) => ({ flag: flag === "-yD" ? "-D" : flag, ...value }))
    .filter(
      ({ flag, value = "" }) => !OF_SUBMITTING.test(flag) && !(flag === "-D" && OWN_SETTINGS.test(value)),
    );
  const settings = [`execution.target=${TARGET}`, `keygroups.describe-to=${file}`];
  if (job !== undefined) settings.push(`keygroups.describe-job=${job}`);
  const ours = [
    { flag: "-t", value: TARGET },
    { flag: "-C", value: pathToFileURL(jar).href },
    ...settings.map((value) => ({ flag: "-D", value })),
    { flag: "-d" },
  ];
  // In application mode, local:// names a jar in the cluster's image. Here it can only be on this machine.
  const rest = command.rest.map((word, i) => (i === 0 ? word.replace(/^local:\/\//, "") : word));
  return { ...command, action: "run", options: [...ours, ...theirs], rest };
}

function whyNotDescribed(output: string, status: number | null, job: string | undefined): string {
  const refusal = /Cannot describe: (.*)/.exec(output)?.[1];
  if (refusal) return printable(refusal.replace("keygroups.describe-job", "`job`"), 500);
  if (status === 0)
    return `the program must run a job${job === undefined ? "" : ` called ${show(job)}`}, got none`;

  const advice = /Job has been submitted/.test(output)
    ? ". If that came after the job to describe, name the job in `job`"
    : "";
  return `Flink's command failed, and started no job: ${rootCauseIn(output)}${advice}`;
}
