import { show } from "../../core/show.js";
import { findOperator } from "../../savepoint/operator-names.js";
import { type Cluster, listJobs } from "../job/cluster.js";
import { readJob, readLoads, whyMasked } from "../job/read-job.js";
import type { Origin } from "./origin.js";

async function onlyJob(cluster: Cluster): Promise<string> {
  const jobs = await listJobs(cluster);
  if (jobs.length === 1) return jobs[0]!.jobId;
  const listed = jobs.map(({ jobId, name }) => `${jobId} ${show(name, 30)}`).join(", ");
  throw new RangeError(
    `--from must name one job, as in ${cluster.locate("ID")}, since the cluster has ${jobs.length}: ${listed}`,
  );
}

export async function fromJob(cluster: Cluster, operator: string | undefined): Promise<Origin> {
  const job = await readJob(cluster, cluster.jobId ?? (await onlyJob(cluster)));
  const vertex = findOperator(
    job.vertices.filter(({ keyed }) => keyed),
    operator,
    "--operator",
    "keyed vertices",
  );
  return {
    label: "the job",
    whyNoType: "no route of Flink's gives it, though a savepoint or a compiled plan does",
    parallelism: vertex.parallelism,
    maxParallelism: vertex.maxParallelism,
    location: cluster.locate(job.jobId),
    readLoads: async () => (await readLoads(cluster, job, [vertex])).get(vertex)!,
    whyMasked: whyMasked(vertex),
  };
}
