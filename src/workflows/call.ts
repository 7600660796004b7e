import { Listener, type OnSearch } from "../core/concurrently.js";
import { asThrownToUser, badCall, type Name, optionOf, within } from "../core/errors.js";
import { classOf, printable } from "../core/show.js";
import { readTextFile } from "../input/source.js";
import { pathOrAddress } from "../job/address.js";
import type { OnCounting } from "../job/counts.js";
import { readPlan } from "../salts/load-salt-plan.js";
import type { PlanData } from "../salts/salt-plan.js";
import { checkSnapshotRequest, SnapshotReader } from "../savepoint/keys/snapshot-reader.js";
import {
  checkWorkflowOptions,
  type SettingsOptions,
  type StoredPlan,
  type WorkflowProgress,
} from "./options.js";

/** One call of a workflow: whom it tells what it is doing, and the snapshots that it has open. */
export class Call {
  private readonly progress: Listener<WorkflowProgress>;
  private readonly notes: Listener<string>;
  private readonly cleanups: (() => unknown)[] = [];
  private readonly start = performance.now();
  private searchNewsDue = 0;

  private constructor(private readonly options: SettingsOptions) {
    this.progress = new Listener(options.onProgress);
    this.notes = new Listener(options.onNote);
  }

  /**
   * Checks a workflow's options and runs it. Whatever it opened is closed at its end.
   * @param own the options that it takes besides those of all workflows
   */
  static async run<T>(
    options: SettingsOptions,
    own: readonly string[],
    workflow: (call: Call) => Promise<T>,
  ): Promise<T> {
    checkWorkflowOptions(options, own);
    const call = new Call(options);
    try {
      const result = await workflow(call);
      await call.progress.settle(options.signal);
      await call.notes.settle(options.signal);
      return result;
    } catch (error) {
      throw asThrownToUser(error, options.signal);
    } finally {
      for (const cleanUp of call.cleanups) await cleanUp();
    }
  }

  atEnd(cleanUp: () => unknown): void {
    this.cleanups.push(cleanUp);
  }

  note(...texts: string[]): void {
    for (const text of texts) this.notes.tell(text);
  }

  /** Whatever reads calls this often, so it is also where a signal stops the work. */
  readonly onRead = (done: number, total: number | undefined): void => {
    this.options.signal?.throwIfAborted();
    this.progress.tell({ step: "reading", done, total: total ?? null });
  };

  readonly onCounting: OnCounting = (step, done, total) => this.progress.tell({ step, done, total });

  readonly onSearch: OnSearch = (step, done, total) => {
    const now = performance.now();
    if (now < this.searchNewsDue) return;
    this.searchNewsDue = now + 100;
    this.options.signal?.throwIfAborted();
    this.progress.tell({ step, done: done ?? (now - this.start) / 1000, total: total ?? null });
  };

  async openSnapshot(path: string): Promise<SnapshotReader> {
    const reader = await SnapshotReader.open(checkSnapshotRequest(path, this.options), this.options.signal);
    this.atEnd(() => reader.close());
    return reader;
  }

  /** For a use that needs no entries, so that a `_metadata` alone will do. */
  async openOutline(path: string): Promise<SnapshotReader> {
    const reader = await this.openSnapshot(path);
    await reader.snapshot.acceptAlone(path);
    if (reader.snapshot.isAlone)
      this.note(
        "only _metadata is here. It gives sizes and loads, but the keys, and any key type or state name that is not shown, need the other files",
      );
    return reader;
  }
}

/**
 * Loads the plan that an option gives, if it was given.
 * @param paths the call's other files
 */
export async function loadStoredPlan(
  name: Name,
  plan: StoredPlan | undefined,
  paths: readonly string[] = [],
): Promise<PlanData | undefined> {
  if (plan === undefined) return undefined;
  if (typeof plan !== "string" && classOf(plan) !== "URL") return readPlan(name, plan);
  const file = pathOrAddress(name, plan);
  if (file === "-" && paths.includes("-"))
    throw badCall(`the file and ${name} cannot both be stdin`, optionOf(name));
  const json = await readTextFile(file, name, JSON.parse);
  return within(`${name} ${printable(file, 200)}`, () => readPlan("it", json), "ERR_BAD_INPUT");
}
