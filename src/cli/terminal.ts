import { fstatSync, writeSync } from "node:fs";
import { createInterface } from "node:readline";
import { styleText } from "node:util";
import { located } from "../core/errors.js";
import { sum } from "../core/loads.js";
import { escapeUnprintable } from "../core/show.js";
import { formatAmount } from "../core/words.js";
import { withFlags } from "../report/commands.js";
import { BALANCED } from "../skew/cause.js";
import { drawLoads } from "../text/chart.js";
import type { SettingsOptions } from "../workflows/options.js";

export function print(lines: readonly string[]): void {
  clearStatus();
  const text = lines.map((line) => `${line}\n`).join("");
  if (!fstatSync(process.stdout.fd).isFile()) {
    process.stdout.write(text);
    return;
  }
  // Node writes to a file once, and does not look at how much was taken. Only a second try shows a full disk.
  const bytes = Buffer.from(text);
  try {
    for (let done = 0; done < bytes.length; ) done += writeSync(process.stdout.fd, bytes, done);
  } catch (error) {
    throw located("the output was cut short", error);
  }
}

/** JSON on one line. What a terminal would act on is escaped, which leaves the value the same. */
export function toJsonLine(value: unknown): string {
  return escapeUnprintable(JSON.stringify(value));
}

/** Tells the user something that is no part of the result. */
export function note(message: string): void {
  clearStatus();
  process.stderr.write(`${withFlags(message)}\n`);
}

/** Draws loads as bars. On a terminal, the overloaded and the idle subtasks stand out. */
export function drawColouredLoads(loads: readonly number[]): string[] {
  const { NO_COLOR, TERM } = process.env;
  if (!process.stdout.isTTY || NO_COLOR || TERM === "dumb") return drawLoads(loads);
  const overload = (BALANCED * sum(loads)) / loads.length;
  return drawLoads(loads, (bar, load) =>
    styleText(load > overload ? "red" : load > 0 ? "green" : "yellow", bar),
  );
}

/** A line that overwrites itself. It appears once work has taken long enough to wonder, and only on a terminal. */
const status = { due: 0, width: 0 };

export function showStatus(text: () => string): void {
  if (!process.stderr.isTTY || Date.now() < status.due) return;
  status.due = Date.now() + 200;
  const line = text().padEnd(status.width);
  status.width = line.length;
  process.stderr.write(`\r${line}`);
}

/** Whatever is printed must start with this, or it would land behind the status. */
export function clearStatus(): void {
  if (status.width > 0) process.stderr.write(`\r${" ".repeat(status.width)}\r`);
  status.width = 0;
  status.due = Date.now() + 500;
}

/** The options by which a workflow speaks to the terminal. */
export const TO_TERMINAL: Pick<SettingsOptions, "onNote" | "onProgress"> = {
  onNote: (text) => note(`note: ${text}`),
  onProgress({ step, done, total }) {
    const megabytes = (bytes: number) => formatAmount(Math.round(bytes / 2 ** 20));
    const texts = {
      reading: () => `Reading: ${megabytes(done)}${total ? ` of ${megabytes(total)}` : ""} MB`,
      counting: () => `Counting records: ${Math.ceil(total! - done)} s to go`,
      fetching: () => `Fetching: ${done} of ${total} vertices`,
      tuning: () => `Tuning: max parallelism ${done} of ${total}`,
      sweeping: () => `Sweeping: parallelism ${done} of ${total}`,
      planning: () => `Planning salts: ${Math.round(done)} s so far`,
    };
    showStatus(texts[step]);
  },
};

/** Only "yes" or "y" agrees. Ctrl-C and Ctrl-D close the question, which declines. */
export async function ask(question: string, signal: AbortSignal): Promise<boolean> {
  clearStatus();
  const lines = createInterface({
    input: process.stdin,
    output: process.stderr,
    prompt: `${question} [y/N] `,
    signal,
  });
  lines.prompt();
  const { value: answer = "" } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  return /^y(es)?$/i.test(answer.trim());
}
