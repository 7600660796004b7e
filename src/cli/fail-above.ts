import { formatImbalance } from "../text/format.js";
import { note } from "./terminal.js";

/** Makes the exit status 1 if there is a limit, and the imbalance is above it. */
export function failAbove(limit: number | undefined, imbalance: number): void {
  if (limit === undefined || imbalance <= limit) return;
  note(`imbalance ${formatImbalance(imbalance, limit)} is above --fail-above ${limit}`);
  process.exitCode = 1;
}
