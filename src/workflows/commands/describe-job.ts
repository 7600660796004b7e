// The command `describe`.

import { existsSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { optionNamed, within } from "../../core/errors.js";
import { checkName, wrongValue } from "../../core/guards.js";
import { loadDescription } from "../../job/changes/description.js";
import { roleOf } from "../../job/changes/roles.js";
import { COUNTER_JAR } from "../../job/counter.js";
import { type DescribeRequest, describeJob } from "../../job/describe.js";
import { readFlinkCommand } from "../../job/flink-command.js";
import { shippedFile } from "../../savepoint/io/locate.js";
import { METADATA } from "../../savepoint/state/snapshot.js";

export interface WrittenDescription {
  path: string;
  /** The version of Flink, such as "1.20". */
  flink: string;
  operators: number;
  withState: number;
}

export async function writeDescription(
  words: readonly string[],
  { out, ...request }: Omit<DescribeRequest, "jar"> & { out: string },
): Promise<WrittenDescription> {
  const command = readFlinkCommand(words);
  checkName(optionNamed("out"), out);
  if (!existsSync(dirname(out))) throw wrongValue(optionNamed("out"), "a file in a folder that exists", out);
  if (existsSync(join(dirname(out), METADATA)))
    throw wrongValue(optionNamed("out"), "outside any savepoint or checkpoint", out);
  if (words.some((word) => resolve(word) === resolve(out)))
    throw wrongValue(optionNamed("out"), "none of the command's own files", out);

  const text = await describeJob(command, { ...request, jar: shippedFile(COUNTER_JAR) });
  const { flink, operators } = loadDescription("the description", JSON.parse(text));
  within(optionNamed("out"), () => writeFileSync(out, `${text}\n`));
  const withState = operators.filter((operator) => roleOf(operator).holdsState).length;
  return { path: resolve(out), flink, operators: operators.length, withState };
}
