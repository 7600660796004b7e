// A real API server and Job controller on 127.0.0.1. No container runs, so a stand-in kubelet runs each pod's command as a process.

import { execFile, spawn } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { afterAll, vi } from "vitest";
import { freePort } from "../free-port.js";
import { scratch } from "../helpers.js";

export const NAMESPACE = "migrations";

/** For the length of a test file. */
export function useKubernetes() {
  const bin = process.env.KUBERNETES_BIN;
  if (!bin)
    throw new Error(
      "Set KUBERNETES_BIN to a folder with etcd, kube-apiserver, kube-controller-manager and kubectl. docs/contributing.md says how to get them",
    );
  const folder = scratch();
  const env = {
    PATH: bin + delimiter + process.env.PATH,
    KUBECONFIG: join(folder.path, "kubeconfig"),
    HOME: folder.path,
  };
  const processes = [];
  const launch = (program, ...args) => processes.push(spawn(program, args, { env, stdio: "ignore" }));
  const kubectl = async (...args) =>
    (await promisify(execFile)("kubectl", [`--namespace=${NAMESPACE}`, ...args], { env })).stdout;
  let isStopped = false;
  afterAll(() => {
    isStopped = true;
    for (const each of processes) each.kill("SIGKILL");
  });

  /** `onStart` hears of each pod's process. It may return "lost", if the pod is to fail while its process lives on. */
  const kubelet = { path: "", onStart: () => {}, pods: [], ended: [] };

  async function runPod({ metadata, spec }) {
    const [{ name, command, args, env: variables }] = spec.containers;
    const index = metadata.annotations["batch.kubernetes.io/job-completion-index"];
    const own = Object.fromEntries(variables.map((each) => [each.name, each.value ?? index]));
    const child = spawn(command[0], args, {
      env: { PATH: kubelet.path, TMPDIR: join(folder.path, "pods"), ...own },
      stdio: ["ignore", "ignore", "pipe"],
    });
    processes.push(child);
    let message = "";
    child.stderr.on("data", (text) => {
      message += text;
    });
    const ended = once(child, "close");
    kubelet.ended.push(ended);
    const isLost = (await kubelet.onStart({ child, wave: args[3], index: Number(index) })) === "lost";
    const exitCode = isLost ? 137 : ((await ended)[0] ?? 137);
    const status = {
      phase: exitCode === 0 ? "Succeeded" : "Failed",
      conditions: isLost ? [{ type: "DisruptionTarget", status: "True" }] : [],
      containerStatuses: [
        {
          name,
          image: "",
          imageID: "",
          ready: false,
          restartCount: 0,
          state: { terminated: { exitCode, message, finishedAt: "2020-01-01T00:00:00Z" } },
        },
      ],
    };
    // The pod is gone if its Job was deleted.
    await kubectl(
      "patch",
      "pod",
      metadata.name,
      "--subresource=status",
      "--type=merge",
      "-p",
      JSON.stringify({ status }),
    ).catch(() => {});
  }

  async function watchPods() {
    for (; !isStopped; await sleep(300)) {
      const { items } = JSON.parse(await kubectl("get", "pods", "-o", "json").catch(() => '{"items":[]}'));
      for (const pod of items.filter(
        ({ metadata }) => !isStopped && !kubelet.pods.some((seen) => seen.metadata.uid === metadata.uid),
      )) {
        kubelet.pods.push(pod);
        runPod(pod);
      }
    }
  }

  async function start() {
    const [client, peer, port] = [await freePort(), await freePort(), await freePort()];
    const [etcd, peers] = [`http://127.0.0.1:${client}`, `http://127.0.0.1:${peer}`];
    const key = folder.write(
      "key.pem",
      generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs1", format: "pem" }),
    );
    mkdirSync(join(folder.path, "pods"));
    folder.write(
      "kubeconfig",
      JSON.stringify({
        ...{ apiVersion: "v1", kind: "Config", "current-context": "test" },
        clusters: [
          {
            name: "test",
            cluster: { server: `https://127.0.0.1:${port}`, "insecure-skip-tls-verify": true },
          },
        ],
        users: [
          { name: "test", user: { token: "token" } },
          { name: "limited", user: { token: "limited" } },
        ],
        contexts: [
          { name: "test", context: { cluster: "test", user: "test" } },
          { name: "limited", context: { cluster: "test", user: "limited" } },
        ],
      }),
    );
    launch(
      "etcd",
      `--data-dir=${folder.path}/etcd`,
      `--listen-client-urls=${etcd}`,
      `--advertise-client-urls=${etcd}`,
      `--listen-peer-urls=${peers}`,
      `--initial-advertise-peer-urls=${peers}`,
      `--initial-cluster=default=${peers}`,
      "--unsafe-no-fsync",
    );
    launch(
      "kube-apiserver",
      ...[
        `--etcd-servers=${etcd}`,
        "--bind-address=127.0.0.1",
        "--advertise-address=127.0.0.1",
        "--endpoint-reconciler-type=none",
        `--secure-port=${port}`,
      ],
      ...[
        `--cert-dir=${folder.path}/certs`,
        `--token-auth-file=${folder.write("tokens", "token,tester,1,system:masters\nlimited,limited,2\n")}`,
      ],
      ...[
        `--service-account-key-file=${key}`,
        `--service-account-signing-key-file=${key}`,
        "--service-account-issuer=https://127.0.0.1",
      ],
      ...[
        "--service-cluster-ip-range=10.0.0.0/24",
        "--disable-admission-plugins=ServiceAccount",
        "--authorization-mode=RBAC",
      ],
    );
    await vi.waitFor(() => kubectl("create", "namespace", NAMESPACE), { timeout: 120_000, interval: 500 });
    await kubectl("label", "namespace", NAMESPACE, "pod-security.kubernetes.io/enforce=restricted");
    launch(
      "kube-controller-manager",
      `--kubeconfig=${env.KUBECONFIG}`,
      "--controllers=job,garbagecollector",
      "--leader-elect=false",
      "--secure-port=0",
    );
    watchPods();
  }

  return { start, env, kubectl, kubelet, podFolder: join(folder.path, "pods") };
}
