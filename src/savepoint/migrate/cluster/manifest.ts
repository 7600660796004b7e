// The Job that runs one wave on Kubernetes. It is built as data and sent as JSON, so no user's text can change its shape.

import { readFile } from "node:fs/promises";
import { load } from "js-yaml";
import { badInput, located } from "../../../core/errors.js";
import { classOf, printable, show } from "../../../core/show.js";
import { at, type JsonObject, listAt } from "../../../job/shape.js";
import type { Wave } from "../waves.js";

/** A pod's metadata and spec, as far as we look into them. */
export interface PodTemplate {
  metadata?: { labels?: JsonObject; annotations?: JsonObject };
  spec?: JsonObject & { containers?: JsonObject[] };
}

export const MIGRATION_LABEL = "flink-keygroups/migration";
/** A task that is killed, is evicted or finds its store busy gets this many more tries. One that ends with any other error gets none. */
const RETRIES = 5;
const EXIT_ON_ERROR = 2;
/** If whoever made a Job is gone, Kubernetes removes it this long after its end. */
const SECONDS_TO_KEEP = 3600;

export async function readPodTemplate(file: string): Promise<PodTemplate> {
  try {
    return parsePodTemplate(await readFile(file, "utf8"));
  } catch (error) {
    throw located(`\`podTemplate\` ${printable(file, 200)}`, error, "ERR_BAD_INPUT");
  }
}

/** Reads YAML or JSON: a Pod, a PodTemplate, or just a pod's `metadata` and `spec`. */
export function parsePodTemplate(text: string): PodTemplate {
  const json = load(text);
  const template = at(json, "kind") === "PodTemplate" ? at(json, "template") : json;
  const { kind = "Pod", spec } = (template ?? {}) as JsonObject;
  if (kind !== "Pod" || classOf(spec) !== "Object")
    throw badInput(
      `it must be a Pod, a PodTemplate, or a pod's metadata and spec, got ${show(kind === "Pod" ? json : kind)}`,
    );
  if (at(spec, "containers") !== undefined && listAt(spec, "containers").length > 1)
    throw badInput(
      "it must have one container at most, since a second would keep the pod from ending. Make a sidecar one of its initContainers",
    );
  return template as PodTemplate;
}

/** Kubernetes would put a variable in place of $(NAME), and $ in place of $$. */
const asArgument = (text: string) => text.replace(/\$(?=[$(])|(?<=\$)\$/g, "$$$$");

/** What all the Jobs of one migration have in common. */
export interface JobSpecifics {
  outPath: string;
  image: string;
  template: PodTemplate;
  scratchBytes: number;
}

/** For the logs and the like, in mebibytes. */
const LEAST_STORAGE = 64;

/** The template's own settings win. Those that it leaves out are as the Pod Security Standard "restricted" wants them. */
export function jobManifest({ name, tasks }: Wave, runId: string, specifics: JobSpecifics): JsonObject {
  const { outPath, image, scratchBytes, template } = specifics;
  const { metadata, spec } = template;
  const own = spec?.containers?.[0];
  const partOf = (...path: string[]) => at(own, ...path) as JsonObject | undefined;
  const labels = { "app.kubernetes.io/name": "flink-keygroups", [MIGRATION_LABEL]: runId };
  const requests = {
    cpu: "1",
    memory: "400Mi",
    "ephemeral-storage": `${LEAST_STORAGE + Math.ceil(scratchBytes / 2 ** 20)}Mi`,
  };
  // Kubernetes takes a limit for the request too, and would refuse a request of ours above it.
  const unlimited = Object.entries(requests).filter(([resource]) => !partOf("resources", "limits", resource));
  const isRoot = [own, spec].some((each) => at(each, "securityContext", "runAsUser") === 0);
  const securityContext = {
    runAsNonRoot: !isRoot,
    seccompProfile: { type: "RuntimeDefault" },
    ...(spec?.securityContext as JsonObject),
  };
  const container = {
    name: "task",
    ...own,
    resources: {
      ...partOf("resources"),
      requests: { ...Object.fromEntries(unlimited), ...partOf("resources", "requests") },
    },
    securityContext: {
      allowPrivilegeEscalation: false,
      capabilities: { drop: ["ALL"] },
      ...partOf("securityContext"),
    },
    image,
    command: ["flink-keygroups"],
    args: ["task", asArgument(outPath), "--wave", name],
    terminationMessagePolicy: "FallbackToLogsOnError",
  };
  return {
    apiVersion: "batch/v1",
    kind: "Job",
    metadata: { generateName: `flink-keygroups-${runId}-${name}-`, labels },
    spec: {
      completionMode: "Indexed",
      completions: tasks,
      parallelism: tasks,
      backoffLimitPerIndex: RETRIES,
      maxFailedIndexes: 0,
      podFailurePolicy: {
        rules: [
          {
            action: "FailJob",
            onExitCodes: { containerName: container.name, operator: "In", values: [EXIT_ON_ERROR] },
          },
        ],
      },
      ttlSecondsAfterFinished: SECONDS_TO_KEEP,
      template: {
        metadata: { annotations: metadata?.annotations, labels: { ...metadata?.labels, ...labels } },
        spec: { ...spec, securityContext, restartPolicy: "Never", containers: [container] },
      },
    },
  };
}

/** The pod that a Job would make. */
export function podOf(job: JsonObject): JsonObject {
  const { metadata, spec } = at(job, "spec", "template") as Required<PodTemplate>;
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { ...metadata, generateName: at(job, "metadata", "generateName") },
    spec,
  };
}
