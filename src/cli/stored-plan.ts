import { located } from "../core/guards.js";
import { printable } from "../core/show.js";
import { readPlan } from "../salts/load-salt-plan.js";
import type { PlanData } from "../salts/salt-plan.js";
import { Source } from "./input/format.js";

const MAX_MEGABYTES = 256;

/** Loads the plan that a flag names, if it was given. `inputs` are the command's other files. */
export async function readStoredPlan(
  flag: string,
  file: string | undefined,
  inputs: readonly string[] = [],
): Promise<PlanData | undefined> {
  if (file === undefined) return undefined;
  if (file === "-" && inputs.includes("-")) throw new TypeError(`the file and ${flag} cannot both be stdin`);
  // Read as any other input, since PowerShell's > writes UTF-16.
  const source = new Source(file);
  try {
    const text = await source.text();
    return readPlan("it", JSON.parse(await text.whole(MAX_MEGABYTES)));
  } catch (error) {
    throw located(`${flag} ${printable(file, 200)}`, error);
  } finally {
    await source.close();
  }
}
