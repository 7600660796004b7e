// The user's own `java`, running KeyHelper.java. That file describes the messages.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { unavailable } from "../../core/errors.js";
import { printable } from "../../core/show.js";
import { shippedFile } from "../io/locate.js";

const GREETING = "\0\0\0\x10\0flink-keygroups";
/** Kryo reads the private fields of the JDK's own classes, so Flink's start scripts open these packages too. */
const OPENED = [
  "lang",
  "net",
  "io",
  "nio",
  "text",
  "time",
  "util",
  "util.concurrent",
  "util.concurrent.atomic",
];
/** The answers come on stdout, where the JVM would also put its own warnings and thread dumps. */
const QUIET = ["-Xlog:disable", "-XX:+DisplayVMOutputToStderr"];
const KEPT_OF_STDERR = 4000;

export class JavaProcess {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly output: AsyncIterator<Buffer>;
  /** Resolves with the reason, once the process is gone. */
  private readonly ended: Promise<string>;
  private unread: Buffer = Buffer.alloc(0);
  private stderr = "";
  private isGreeted = false;
  /** Resolves once the answers to all requests so far have been read, whatever they were. */
  private answered: Promise<unknown> = Promise.resolve();

  constructor(classpath: string, signal: AbortSignal | undefined) {
    const source = shippedFile("KeyHelper.java");
    const opens = OPENED.map((name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`);
    // In this form a class path that starts with @ or - cannot pass for a file of arguments or an option.
    const args = [`--class-path=${classpath}`, ...opens, "-XX:+UseSerialGC", ...QUIET, source];
    this.child = spawn("java", args, { signal, killSignal: "SIGKILL" });
    this.output = this.child.stdout[Symbol.asyncIterator]();
    this.child.stderr.setEncoding("utf8").on("data", (text: string) => {
      this.stderr = (this.stderr + text).slice(0, KEPT_OF_STDERR);
    });
    // A write to a process that has died fails. Its death is what gets reported.
    this.child.stdin.on("error", () => {});
    let cannotStart: Error | undefined;
    this.child.on("error", (error) => {
      cannotStart = error;
    });
    this.ended = new Promise((resolve) => {
      this.child.on("close", (code, signalName) =>
        resolve(
          cannotStart ? whyNotStarted(cannotStart) : whyEnded(signalName ?? `exit code ${code}`, this.stderr),
        ),
      );
    });
  }

  /** Sends a request, whose first 4 bytes are left free for its length. Several may be under way, and are answered in order. */
  ask(request: Buffer): Promise<Buffer> {
    request.writeInt32BE(request.length - 4);
    this.child.stdin.write(request);
    const answer = this.answered.then(() => this.nextAnswer());
    this.answered = answer.catch(() => {});
    return answer;
  }

  /** Ends the process, and waits until it is gone. */
  async close(): Promise<void> {
    this.child.kill("SIGKILL");
    this.child.stdout.destroy();
    this.child.stderr.destroy();
    await this.ended;
  }

  private async nextAnswer(): Promise<Buffer> {
    if (!this.isGreeted && (await this.read(GREETING.length)).toString("latin1") !== GREETING)
      throw failure(
        "java printed something of its own before it ran our helper. Check JAVA_TOOL_OPTIONS and JDK_JAVA_OPTIONS",
      );
    this.isGreeted = true;
    const answer = await this.read((await this.read(4)).readInt32BE());
    if (answer[0] !== 0) throw failure(printable(answer.toString("utf8", 1), 800));
    return answer.subarray(1);
  }

  private async read(length: number): Promise<Buffer> {
    const chunks = [this.unread];
    for (let held = this.unread.length; held < length; held += chunks.at(-1)!.length) {
      const { done, value } = await this.output.next();
      if (done) throw failure(await this.ended);
      chunks.push(value);
    }
    const bytes = chunks.length === 1 ? this.unread : Buffer.concat(chunks);
    this.unread = bytes.subarray(length);
    return bytes.subarray(0, length);
  }
}

const failure = (reason: string) => unavailable(`\`classpath\`: ${reason}`, "classpath");

function whyNotStarted(error: NodeJS.ErrnoException): string {
  if (error.code === "ENOENT")
    return "there is no java on the PATH. Install a JDK, 11 or later, that the job's classes run on";
  return `java could not be started: ${error.message}`;
}

function whyEnded(how: string, stderr: string): string {
  if (stderr.includes("package org.apache.flink"))
    return "it lacks Flink's own classes. Add Flink's lib folder, as in 'job.jar:/opt/flink/lib/*', quoted so that the shell leaves the * alone";
  if (stderr.includes("jdk.compiler"))
    return "this java has no compiler, which our helper needs. Use a JDK, not a JRE";
  return `java ended with ${how} before it answered${stderr.trim() ? `. It said: ${printable(stderr.trim(), 600)}` : ""}`;
}
