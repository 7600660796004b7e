/** How far a migration has come. */
export interface MigrationProgress {
  step: "reading" | "writing" | "checking";
  /** The share of the whole migration that is done, from 0 to 1. */
  fraction: number;
}

/** Turns the bytes that each stage gets through into a share of the whole. */
export class Progress {
  private readonly total: number;
  private readonly listener: ((progress: MigrationProgress) => void) | undefined;
  private begun = 0;

  /** @param total the sum of the weights of all stages */
  constructor(total: number, listener: ((progress: MigrationProgress) => void) | undefined) {
    this.total = total;
    this.listener = listener;
  }

  /** Begins a stage that will get through some bytes, and returns the function to tell of them. */
  stage(step: MigrationProgress["step"], weight: number, bytes: number = weight): (bytes: number) => void {
    const start = this.begun;
    this.begun += weight;
    let done = 0;
    return (more) => {
      done += more;
      const share = done < bytes ? done / bytes : 1;
      this.listener?.({ step, fraction: this.total === 0 ? 1 : (start + weight * share) / this.total });
    };
  }
}
