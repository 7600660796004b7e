/** The remedy that a mend takes. */
export interface MendRemedy {
  kind: "more-subtasks" | "max-parallelism" | "two-phase" | "salt-plan";
  parallelism: number;
  maxParallelism: number;
  /** The imbalance to expect. Null where the keys were not counted. */
  imbalance: number | null;
}

/** All that a mend is about to do, once it has been rehearsed. */
export interface MendProposal {
  jobId: string;
  /** The name of the skewed vertex, and its imbalance. */
  vertex: string;
  before: number;
  remedy: MendRemedy;
  /** In seconds. It is a rough figure, from how long each step of the rehearsal took. */
  downtime: number;
  /** What else changes, and what the job's owner must judge. */
  effects: string[];
  /** Each is a command's words, with *** for a secret. They stop the job, migrate if that is needed, and start the new job. */
  steps: string[][];
  /** The user's command, and the one that starts the mended job from then on, with the settings that it adds. */
  original: string[];
  command: string[];
  settings: Record<string, string>;
  /** Set if a platform starts this job. The steps are then left to the user. */
  platform: "kubernetes-operator" | "application-mode" | null;
}

/** What a mend did. It is what `mend --json` prints. Whatever did not come about is null. */
export interface Mended {
  /** Only after `mended` does another job run. `even` means that there was nothing to do. */
  outcome: "mended" | "even" | "rehearsed" | "declined" | "left-to-platform";
  remedy: MendRemedy | null;
  /** The vertex's imbalance. `after` is null also if the new job could not be judged. */
  before: number;
  after: number | null;
  /** Whether the job that runs now is within the limit. */
  withinLimit: boolean | null;
  /** In seconds, from the request to stop until every task ran again. */
  downtime: number | null;
  /** The savepoint that the old job was stopped with, and the one that was made of it. */
  savepoint: string | null;
  migrated: string | null;
  /** That of the job that runs now. */
  jobId: string;
  /** The command that starts the mended job from now on, with *** for a secret. */
  command: string[] | null;
  proposal: MendProposal | null;
}
