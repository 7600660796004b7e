import type { Listener } from "../../core/concurrently.js";
import { sum } from "../../core/loads.js";
import type { OnScanned } from "../state/read-entries.js";

/** How far a migration has come. */
export interface MigrationProgress {
  step: "reading" | "writing" | "checking";
  /** The share of the whole migration that is done, from 0 to 1. */
  fraction: number;
  /** On Kubernetes: the wave that runs, how many of its tasks are done, and why its pods wait if they do. */
  wave?: { name: string; tasks: number; done: number; waiting: string | null };
}

/** Hears how far one task has come. If it throws, the task stops. */
export type OnTaskProgress = (progress: MigrationProgress) => void;

/** Each report from a worker wakes the main thread, which takes a core from the work. */
const BYTES_PER_REPORT = 4 << 20;

/** Begins a step that takes a task from one fraction to another, and returns the function to tell its bytes. */
export function beginStep(
  listener: OnTaskProgress,
  step: MigrationProgress["step"],
  from: number,
  to: number,
): OnScanned {
  listener({ step, fraction: from });
  let reported = 0;
  return (done, total) => {
    if (done < total && done - reported < BYTES_PER_REPORT) return;
    reported = done;
    listener({ step, fraction: done < total ? from + ((to - from) * done) / total : to });
  };
}

/** Turns the progress of tasks into a share of the whole migration. */
export class ProgressMeter {
  private begun = 0;

  /** @param total the sum of the weights of all waves */
  constructor(
    private readonly total: number,
    private readonly listener: Listener<MigrationProgress>,
  ) {}

  /** Returns a listener for each task of the next wave. */
  beginWave(weight: number, tasks: number): OnTaskProgress[] {
    const start = this.begun;
    this.begun += weight;
    const fractions = new Array<number>(tasks).fill(0);
    return fractions.map((_, task) => ({ step, fraction }) => {
      // A task may have several steps, each of which starts from 0.
      fractions[task] = Math.max(fractions[task]!, fraction);
      const done = start + (weight * sum(fractions)) / tasks;
      this.listener.tell({ step, fraction: this.total === 0 ? 1 : done / this.total });
    });
  }
}
