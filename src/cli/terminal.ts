import { styleText } from "node:util";
import { sum } from "../core/loads.js";
import { escapeUnprintable } from "../core/show.js";
import { BALANCED } from "../skew/cause.js";
import { drawLoads } from "../text/chart.js";
import { formatAmount, SCREEN_WIDTH } from "../text/format.js";

export function print(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${line}\n`).join(""));
}

/** JSON on one line. What a terminal would act on is escaped, which leaves the value the same. */
export function toJsonLine(value: unknown): string {
  return escapeUnprintable(JSON.stringify(value));
}

/** Tells the user something that is no part of the result. */
export function note(message: string): void {
  process.stderr.write(`${message}\n`);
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

export interface Progress {
  advance: (bytes: number) => void;
  clear: () => void;
}

/** Shows how much has been read, once that has taken long enough to wonder, and only on a terminal. */
export function createProgress(size: number | undefined): Progress {
  const megabytes = (bytes: number) => formatAmount(Math.round(bytes / 2 ** 20));
  let read = 0;
  let due = Date.now() + 500;
  let shown = false;
  return {
    advance(bytes) {
      read += bytes;
      if (!process.stderr.isTTY || Date.now() < due) return;
      due = Date.now() + 200;
      shown = true;
      process.stderr.write(`\rReading: ${megabytes(read)}${size ? ` of ${megabytes(size)}` : ""} MB`);
    },
    clear() {
      if (shown) process.stderr.write(`\r${" ".repeat(SCREEN_WIDTH / 2)}\r`);
    },
  };
}
