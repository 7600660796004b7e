import { statSync } from "node:fs";
import { within } from "../../core/guards.js";
import { printable } from "../../core/show.js";
import { isSnapshot } from "../../savepoint/open-operator.js";
import { isAddress } from "../job/address.js";
import { archivedCluster, liveCluster } from "../job/cluster.js";
import { at } from "../job/shape.js";
import { readJsonFile } from "../json-file.js";
import { fromCompiledPlan } from "./from-compiled-plan.js";
import { fromJob } from "./from-job.js";
import { fromSavepoint } from "./from-savepoint.js";
import type { Origin } from "./origin.js";

/** Reads what --from names. */
export async function openOrigin(from: string, operator: string | undefined): Promise<Origin> {
  if (isAddress(from)) return fromJob(liveCluster(from), operator);
  if (isSnapshot(from) || statSync(from, { throwIfNoEntry: false })?.isDirectory())
    return fromSavepoint(from, operator);
  const json = await readJsonFile(from, "--from");
  if (at(json, "archive")) return fromJob(archivedCluster(from, json), operator);
  return within(`--from ${printable(from, 200)}`, () => {
    if (at(json, "flinkVersion") && at(json, "nodes")) return fromCompiledPlan(json, operator);
    throw new TypeError(
      "it is not a savepoint, a job's address, a history server's archive or the JSON of COMPILE PLAN",
    );
  });
}
