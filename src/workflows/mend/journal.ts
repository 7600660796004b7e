// Each step is written down before it is taken, so that the same command can go on after a kill. A step is a file of its
// own, which is never changed. No file holds the user's command, since that may hold a secret.

import { createHash } from "node:crypto";
import { unsupported } from "../../core/errors.js";
import type { SavepointRequest } from "../../job/control.js";
import type { MigrateOptions } from "../../savepoint/migrate/options.js";
import type { CommandChange } from "./commands.js";
import type { SavepointsFolder } from "./folder.js";
import type { MendRemedy } from "./result.js";

const VERSION = 1;

/** A mend from its start. All that it makes has a name that follows from these two. */
export interface Run {
  jobId: string;
  runId: string;
}

/** All that the switch needs, as the user has agreed to it. */
export interface Switching {
  jobName: string;
  /** The other jobs that ran then. Any that has this job's name and came since is somebody's own restart of it. */
  otherJobs: string[];
  remedy: MendRemedy;
  before: number;
  change: CommandChange;
  format: SavepointRequest["format"];
  /** Null if the new job can restore the savepoint as it is. */
  migration: MigrateOptions | null;
  /** The vertex of the new job that is to be even. */
  vertex: string;
  /** When the stop was asked for, in milliseconds since 1970. */
  stoppedAt: number;
}

interface Steps {
  rehearse: Run;
  stop: Switching;
  /** The new job ran whole at this time. */
  running: number;
  /** It has completed a checkpoint, so there is no way back. */
  settled: true;
  /** Why the old job is being started again. */
  back: string;
}

/** The first is removed last, and the journal counts only while it is there. */
const STEPS = ["rehearse", "stop", "running", "settled", "back"] as const;

export const digestOf = (...parts: unknown[]): string =>
  createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 32);

export class Journal {
  /** @param id is the same for the same command on the same cluster */
  constructor(
    private readonly folder: SavepointsFolder,
    private readonly id: string,
  ) {}

  async read<S extends keyof Steps>(step: S): Promise<Steps[S] | undefined> {
    const entry = await this.folder.read<{ version: number; value: Steps[S] }>(this.nameOf(step));
    if (entry && entry.version !== VERSION)
      throw unsupported(
        "an unfinished mend was begun by another version of flink-keygroups. Finish it with that one",
      );
    return entry?.value;
  }

  write<S extends keyof Steps>(step: S, value: Steps[S]): Promise<void> {
    return this.folder.write(this.nameOf(step), { version: VERSION, value });
  }

  /** Without `stop`, the later steps mean nothing. So it goes first, and a kill in between leaves only a rehearsal to tidy. */
  async clear(): Promise<void> {
    for (const step of [...STEPS.slice(1), STEPS[0]]) await this.folder.remove(this.nameOf(step));
  }

  private nameOf(step: string): string {
    return `_mend-${this.id}-${step}.json`;
  }
}

/** The names of a run's folders, and the ids of its requests and its jobs. */
export const folderOf = ({ jobId, runId }: Run, purpose: "rehearsal" | "stopped" | "migrated"): string =>
  `mend-${jobId.slice(0, 6)}-${runId}-${purpose}`;
export const idOf = (run: Run, purpose: string): string => digestOf(run.jobId, run.runId, purpose);
