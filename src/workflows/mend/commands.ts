// The user's own command for Flink, as it must be for each of mend's purposes.

import { badValue } from "../../core/errors.js";
import { argumentsOf, type FlinkCommand, withoutSecrets } from "../../job/flink-command.js";

type Options = FlinkCommand["options"];

/** What a remedy changes in the command. */
export interface CommandChange {
  settings: Record<string, string>;
  parallelism?: number | undefined;
  jar?: string | undefined;
}

const nameOf = ({ flag, value = "" }: Options[0]) => (flag.endsWith("D") ? value.replace(/=.*/s, "") : flag);
const asOptions = (settings: Record<string, string>): Options =>
  Object.entries(settings).map(([name, value]) => ({ flag: "-D", value: `${name}=${value}` }));

/** These say what a job starts from, and what becomes of that. Only mend may. */
const OF_RESTORING =
  /^(-(s|n|cm|rm)|execution\.(state-recovery\.(path|claim-mode|ignore-unclaimed-state)|savepoint[.-].*)|\$internal\.pipeline\.job-id)$/;

/** The command that starts the job from now on. It names no savepoint. */
export function changed(command: FlinkCommand, { settings, parallelism, jar }: CommandChange): FlinkCommand {
  const isReplaced = (name: string) =>
    OF_RESTORING.test(name) ||
    Object.hasOwn(settings, name) ||
    (parallelism !== undefined && (name === "-p" || name === "parallelism.default"));
  const options = [
    ...command.options.filter((option) => !isReplaced(nameOf(option))),
    ...(parallelism === undefined ? [] : [{ flag: "-p", value: String(parallelism) }]),
    ...asOptions(settings),
  ];
  if (jar === undefined) return { ...command, options };
  if (options.some(({ flag }) => flag === "-py" || flag === "-pym"))
    throw badValue("`newJar` needs a command that runs a jar, got one for Python", "newJar");
  if (!options.some(({ flag }) => flag === "-j"))
    return { ...command, options, rest: [jar, ...command.rest.slice(1)] };
  return {
    ...command,
    options: options.map((option) => (option.flag === "-j" ? { flag: "-j", value: jar } : option)),
  };
}

/** Each is set under the name of Flink 1.20 and under the older one, so that no configuration file can undo it. */
const SAFE_RESTORE = {
  "execution.state-recovery.claim-mode": "NO_CLAIM",
  "execution.state-recovery.ignore-unclaimed-state": "false",
  "execution.savepoint-restore-mode": "NO_CLAIM",
  "execution.savepoint.ignore-unclaimed-state": "false",
};

/** @param jobId Flink refuses a second job with the same id, so the command can be run again after a lost reply */
export function restoring(command: FlinkCommand, savepoint: string, jobId: string): FlinkCommand {
  const own = changed(command, { settings: {} }).options.filter(
    (option) => !/^(-d|-sae|execution\.attached)$/.test(nameOf(option)),
  );
  const ours = asOptions({ ...SAFE_RESTORE, "$internal.pipeline.job-id": jobId });
  return { ...command, options: [...own, { flag: "-d" }, { flag: "-s", value: savepoint }, ...ours] };
}

/** The arguments that list the running jobs of whichever cluster the command would go to. */
export function listing({ options }: FlinkCommand): string[] {
  const target = options.filter(({ flag }) => /^-(t|e|m|z|D|yD|yid|yz)$/.test(flag));
  return ["list", "-r", ...argumentsOf({ program: "", action: "run", options: target, rest: [] }).slice(1)];
}

/** Its words, with *** in place of each secret. */
export function shown(command: FlinkCommand): string[] {
  return [command.program, ...argumentsOf(command).map((word) => withoutSecrets(word, command))];
}
