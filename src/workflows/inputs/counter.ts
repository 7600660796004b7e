// One vertex of a running job that has the key counter. Its readings are fetched as it is opened, since they also tell
// the key's type.

import { badCall, unsupported } from "../../core/errors.js";
import { isAddress } from "../../job/address.js";
import { readCounter } from "../../job/counter.js";
import { type FoundJob, findJob } from "../../job/read-job.js";
import type { Facts } from "../settings/facts.js";
import { jobSource } from "../settings/sources.js";
import { countedKeysOf } from "./counted-keys.js";
import { converting, type InputOpener, type KeyInput, type OpenRequest, refuseColumns } from "./key-input.js";

export const openCounter: InputOpener = async (request) => {
  const { call, paths, options } = request;
  const address = paths.find(isAddress);
  if (address === undefined) return undefined;
  if (paths.length > 1)
    throw badCall(
      "a job's address must be the only input. To compare files with it, pass it as `from`",
      "from",
    );
  const job = await findJob(address, { headers: options.headers, signal: options.signal });
  const source = jobSource(call, job);
  return {
    location: source.location,
    choose(operator) {
      const readFacts = source.choose(operator);
      return async () => inputOf(job, await readFacts(), request);
    },
  };
};

async function inputOf(job: FoundJob, facts: Facts, { options, givenType }: OpenRequest): Promise<KeyInput> {
  if (facts.maxParallelism === undefined)
    throw unsupported("the key counter needs Flink 1.18 or later, and this job's is older");
  const counted = countedKeysOf(await readCounter(job, facts.vertex!), facts.maxParallelism, givenType);
  const { type, jobType, whyHidden, weights, rest, records, summary } = counted;
  return {
    kind: "counter",
    facts: { ...facts, key: { ...facts.key, type: jobType, isSql: type.sql === true } },
    weighedBy: "records",
    isNameless: jobType === undefined,
    hidden: whyHidden === undefined ? undefined : { why: whyHidden, standInType: type },
    async read(request, sink) {
      refuseColumns(options, "a job's counter");
      const convert = converting(type, request);
      for (const [key, weight] of weights) sink.add(convert(key), weight);
      return { records, rest, counter: summary };
    },
  };
}
