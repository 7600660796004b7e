// We reach Kubernetes through the user's own kubectl, which has their sign-in.

import { execFile } from "node:child_process";
import { unavailable } from "../../../core/errors.js";
import { printable } from "../../../core/show.js";
import { listAt } from "../../../job/shape.js";

export class Kubectl {
  constructor(private readonly namespace: string | undefined) {}

  run(args: readonly string[], input = ""): Promise<string> {
    const all = [...args, ...(this.namespace === undefined ? [] : [`--namespace=${this.namespace}`])];
    return new Promise((resolve, reject) => {
      const child = execFile(
        "kubectl",
        all,
        { maxBuffer: 1 << 28, timeout: 60_000 },
        (error, stdout, stderr) => {
          const cause = printable(stderr.trim().split("\n").at(-1) || "it gave no answer", 1000);
          if (!error) resolve(stdout);
          else if (error.code === "ENOENT")
            reject(unavailable("there is no kubectl on the PATH. Install it, and sign in to the cluster"));
          else reject(unavailable(`kubectl ${args[0]} failed: ${cause}`));
        },
      );
      child.stdin!.on("error", () => {}).end(input);
    });
  }

  async json(args: readonly string[], input?: string): Promise<unknown> {
    return JSON.parse(await this.run([...args, "--output=json"], input));
  }

  create(manifest: unknown, ...flags: string[]): Promise<unknown> {
    return this.json(["create", "--filename=-", ...flags], JSON.stringify(manifest));
  }

  /** For what only explains, so that it does without the user's right to list it. */
  listIfAllowed(kind: string, ...selectors: string[]): Promise<unknown[]> {
    return this.json(["get", kind, ...selectors])
      .then((json) => listAt(json, "items"))
      .catch(() => []);
  }
}
