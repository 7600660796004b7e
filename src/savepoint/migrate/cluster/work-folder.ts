// A migration whose tasks run anywhere. All that they know lies in the output folder, as files of JSON:
//
//   _migration-plan.json           the work plan, which is written first and removed last
//   _RUN-result-WAVE-INDEX         what a task found. Of all attempts at it, the first to put this file there counts
//   _RUN-assignment-INDEX          what a task of the wave "gather" is to write, as the wave "cut" has decided
//   _RUN-failure-WAVE-INDEX        the message of a task that failed
//   _RUN-damaged                   says that a file of this run is damaged or missing, so that no task can mend it
//
// Every attempt writes its state files under names of its own, and only a result leads to them. So an attempt that is
// killed, or that runs beside another, harms nothing. Whatever `_metadata` does not name is removed at the end.

import { randomUUID } from "node:crypto";
import { version } from "../../../../package.json";
import { mapConcurrently } from "../../../core/concurrently.js";
import { damagedSnapshot, unsafe, within } from "../../../core/errors.js";
import { printable, show } from "../../../core/show.js";
import { type Location, pathIn, readAt } from "../../io/store.js";
import { filesOf, inFlightFilesOf } from "../../state/operators.js";
import { METADATA, SIDE_BY_SIDE, Snapshot } from "../../state/snapshot.js";
import { CLAIM, ClaimedFolder } from "../output/claimed-folder.js";
import type { Schedule } from "../schedule.js";
import type { Work } from "../tasks/context.js";
import { type Listing, type Records, resultOf, type Wave, wavesOf } from "../waves.js";

const PLAN_FILE = "_migration-plan.json";
export const DAMAGED = "damaged";

export interface WorkPlan {
  /** That of flink-keygroups. Another may write other bytes, or split the work in another way. */
  version: string;
  work: Work;
  /** Where each task sorts: in the output folder, in a temporary one of its own machine, or where `work` says. */
  sortsIn: "output" | "temporary" | "scratch";
  /** Of each file of the input, by its path. */
  stamps: Record<string, string | undefined>;
  allowOlderCheckpoint: boolean;
  schedule: Schedule;
  listing: Listing;
}

/** Those of the files that have been found so far, by paths that do not depend on how the snapshot was named. */
export function stampsOf({ folder, found, files }: Snapshot): WorkPlan["stamps"] {
  return Object.fromEntries([
    [pathIn(folder.path, METADATA), found.stamp],
    ...files.all.map(({ path, stamp }) => [path, stamp]),
  ]);
}

/** A list of numbers is read back as an array, which serves as well as the typed one that was written. */
const toBytes = (value: unknown) =>
  Buffer.from(
    JSON.stringify(value, (_, each) => (ArrayBuffer.isView(each) ? Array.from(each as Uint8Array) : each)),
  );

async function readRecord<T>({ store, path }: Location, name: string): Promise<T | undefined> {
  const file = { store, path: pathIn(path, name) };
  const info = await store.stat(file.path);
  if (!info) return undefined;
  const bytes = Buffer.alloc(info.size);
  await readAt(file, bytes, 0);
  return within(printable(file.path, 300), () => JSON.parse(bytes.toString()), "ERR_DAMAGED_SNAPSHOT");
}

/** An output folder with a work plan in it. */
export class WorkFolder implements Records {
  readonly waves: Wave[];
  readonly runId: string;

  private constructor(
    readonly location: Location,
    readonly plan: WorkPlan,
  ) {
    this.waves = wavesOf(plan.schedule);
    this.runId = plan.work.output!.runId;
  }

  /** Undefined if it has no plan. */
  static async open(location: Location): Promise<WorkFolder | undefined> {
    const plan = await readRecord<WorkPlan>(location, PLAN_FILE);
    if (plan === undefined) return undefined;
    if (plan?.version !== version)
      throw unsafe(
        `the work plan is from flink-keygroups ${show(plan?.version)}, and this is ${version}. Use one version everywhere, or delete the folder and begin again`,
      );
    // The folder may have been copied or moved, and its tasks must write to where it is now.
    plan.work.output!.path = location.path;
    return new WorkFolder(location, plan);
  }

  /** Claims a folder for a plan. If the same migration has been begun there, it goes on with that, under the new plan's options. */
  static async begin(location: Location, plan: WorkPlan): Promise<WorkFolder> {
    const begun = await WorkFolder.open(location);
    if (begun) return begun.resume(plan);
    const folder = new WorkFolder(location, plan);
    const claimed = await ClaimedFolder.claim(location.store, plan.work.output!);
    await folder.writePlan().catch(async (error) => {
      await claimed.discard();
      throw error;
    });
    return folder;
  }

  private async resume(plan: WorkPlan): Promise<WorkFolder> {
    if (essenceOf(this.plan) !== essenceOf(plan))
      throw unsafe(
        `${printable(this.location.path, 300)} holds an unfinished migration with other options, or of an input that has changed since. Run that one's command again, or delete the folder`,
      );
    // Under the new plan's own id, no result of the old run counts.
    if (await this.find(DAMAGED)) await this.removeAllBut(new Set(), DAMAGED);
    else plan.work.output!.runId = plan.work.scratch.runId = this.runId;
    const folder = new WorkFolder(this.location, plan);
    await folder.writePlan();
    await this.remove(DAMAGED);
    return folder;
  }

  /** It takes the place of any earlier one in a single step. */
  private async writePlan(): Promise<void> {
    const { store, path } = this.location;
    const { protection } = this.plan.work.output!;
    const draft = pathIn(path, `${PLAN_FILE}.${randomUUID()}`);
    await store.putIfAbsent(draft, toBytes(this.plan), protection);
    await store.publish(draft, pathIn(path, PLAN_FILE), protection);
  }

  /** The first to put a record there wins. */
  put(record: string, value: unknown): Promise<void> {
    return this.location.store.putIfAbsent(
      this.pathOf(record),
      toBytes(value),
      this.plan.work.output!.protection,
    );
  }

  find<T>(record: string): Promise<T | undefined> {
    return readRecord(this.location, this.nameOf(record));
  }

  async get<T>(record: string): Promise<T> {
    const value = await this.find<T>(record);
    if (value !== undefined) return value;
    throw damagedSnapshot(`${printable(this.pathOf(record), 300)} is missing`);
  }

  remove(record: string): Promise<void> {
    return this.location.store.remove(this.pathOf(record));
  }

  /** The indexes of a wave's tasks that have no result yet. */
  async unfinishedIn({ name, tasks }: Wave): Promise<number[]> {
    const names = new Set(await this.location.store.list(this.location.path));
    return [...new Array(tasks).keys()].filter((index) => !names.has(this.nameOf(resultOf(name, index))));
  }

  /** Removes all of ours that `_metadata` does not name. Once that is there, anybody may do this, and at any time. */
  async tidy(): Promise<void> {
    const { store, path } = this.location;
    const { metadata } = await Snapshot.open(this.location, [], undefined);
    await this.removeAllBut(
      new Set(
        metadata.operators
          .flatMap((operator) => [...filesOf(operator), ...inFlightFilesOf(operator)])
          .map((file) => file.path),
      ),
    );
    for (const name of [CLAIM, PLAN_FILE]) await store.remove(pathIn(path, name));
  }

  private async removeAllBut(files: ReadonlySet<string>, record = ""): Promise<void> {
    const { store, path } = this.location;
    const isOurs = (name: string) => name.includes(this.runId) || name.startsWith(`${PLAN_FILE}.`);
    const stray = (await store.list(path)).filter(
      (name) => isOurs(name) && !files.has(name) && name !== this.nameOf(record),
    );
    await store.removeUnfinished?.(path);
    await mapConcurrently(stray, SIDE_BY_SIDE, (name) => store.remove(pathIn(path, name)));
  }

  private nameOf(record: string): string {
    return `_${this.runId}-${record}`;
  }

  private pathOf(record: string): string {
    return pathIn(this.location.path, this.nameOf(record));
  }
}

export const failureOf = (wave: string, index: number): string => `failure-${wave}-${index}`;

export const hasMetadata = async ({ store, path }: Location): Promise<boolean> =>
  (await store.stat(pathIn(path, METADATA))) !== undefined;

/** All of a plan that decides what its tasks write. How the input is named, where to sort and what is allowed do not. */
function essenceOf({ work, stamps, schedule, listing }: WorkPlan): string {
  return JSON.stringify([
    work.plan,
    work.previous,
    Object.entries(stamps).sort(),
    { ...schedule, allowSplitState: null },
    listing,
  ]);
}
