import { randomUUID } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import { firstKeyGroupOf, keyGroupOfHash, ownerOf } from "../../core/arithmetic.js";
import { groupPrefixSize } from "../format/entries.js";
import { GroupWriter } from "../format/group-writer.js";
import type { GroupedHandle } from "../format/handles.js";
import { writeHeader } from "../format/header.js";
import { type Move, NO_SALT } from "../format/moved-entry.js";
import { BYTES_PER_TURN, type Scan, scanEntries } from "../scan.js";
import type { Snapshot } from "../snapshot.js";
import { Checksum, stateSeeds } from "./checksum.js";
import { KeyCounter } from "./key-counter.js";
import type { OutputFolder } from "./output-folder.js";
import type { Progress } from "./progress.js";
import type { Rewrite } from "./rewrites.js";
import { leastSortKey, openRuns, type Run } from "./runs.js";
import { type Arena, groupOf, Sorter, sortKeyOf, stateOf } from "./sorter.js";

/** What all the steps of a migration share. */
export interface Workspace {
  input: Snapshot;
  output: OutputFolder;
  maxParallelism: number;
  arena: Arena;
  progress: Progress;
}

export interface MovedState {
  /** One for every subtask. Flink would drop the keys of a subtask that had none. */
  handles: GroupedHandle[];
  /** That of the input's entries. */
  checksum: Checksum;
  keysMoved: number;
}

export function scanOf(
  input: Snapshot,
  { parts, operator, hash }: Rewrite,
): Omit<Scan, "keepsValues" | "advance"> {
  return { snapshot: input, parts, maxParallelism: operator.maxParallelism, hash };
}

/** Writes an operator's keyed state anew, with each entry in the key group that its key will have. */
export async function moveState(workspace: Workspace, rewrite: Rewrite): Promise<MovedState> {
  const spill = workspace.output.create(`_sorting-${randomUUID()}`);
  const sorter = new Sorter(workspace.arena, spill);
  const { checksum, keysMoved } = await sortEntries(workspace, rewrite, sorter);
  const runs = openRuns(spill, sorter.finish());

  const advance = workspace.progress.stage("writing", rewrite.size, spill.writer.position);
  const handles: GroupedHandle[] = [];
  for (let subtask = 0; subtask < rewrite.operator.parallelism; subtask++) {
    handles.push(await writeSubtask(workspace, rewrite, subtask, runs, advance));
  }
  spill.remove();
  return { handles, checksum, keysMoved };
}

async function sortEntries(
  workspace: Workspace,
  rewrite: Rewrite,
  sorter: Sorter,
): Promise<Omit<MovedState, "handles">> {
  const { input, maxParallelism, progress } = workspace;
  const { saltMoves, operator, header } = rewrite;
  const checksum = new Checksum();
  const movedKeys = new KeyCounter();
  const move: Move = {
    group: 0,
    prefixSize: groupPrefixSize(maxParallelism),
    state: 0,
    salt: NO_SALT,
    keyEnd: 0,
    restStart: 0,
  };
  const scan = {
    ...scanOf(input, rewrite),
    keepsValues: true,
    advance: progress.stage("reading", rewrite.size),
  };

  await scanEntries(scan, (part) => {
    const newIds = part.header.states.map(({ name }) =>
      header.states.findIndex((state) => state.name === name),
    );
    const seeds = stateSeeds(part.header);
    return (entry, keyStart, hashCode) => {
      let newHashCode = hashCode;
      move.restStart = entry.key.position;
      move.keyEnd = move.restStart;
      if (saltMoves) {
        const baseHash = saltMoves.baseHash(entry, hashCode);
        move.salt = saltMoves.newSalt(entry, keyStart, baseHash);
        move.keyEnd -= saltMoves.oldSaltSize;
        newHashCode = (baseHash + move.salt) | 0;
      }
      move.group = keyGroupOfHash(newHashCode, maxParallelism);
      move.state = newIds[entry.state]!;
      checksum.add(entry, seeds[entry.state]!, move.keyEnd, move.salt, move.restStart);
      if (ownerOf(move.group, operator.parallelism, maxParallelism) !== part.subtask) {
        movedKeys.add(entry, keyStart, move.restStart);
      }
      sorter.add(entry, move);
    };
  });
  return { checksum, keysMoved: movedKeys.count };
}

/** Merges what the runs hold of one subtask's key groups into a file. */
async function writeSubtask(
  { output, maxParallelism }: Workspace,
  { operator, header }: Rewrite,
  subtask: number,
  runs: readonly Run[],
  advance: (bytes: number) => void,
): Promise<GroupedHandle> {
  const firstGroup = firstKeyGroupOf(subtask, operator.parallelism, maxParallelism);
  const endGroup = firstKeyGroupOf(subtask + 1, operator.parallelism, maxParallelism);
  const file = output.create(randomUUID());
  file.writer.write(writeHeader(header));
  const groups = new GroupWriter(file.writer, firstGroup, endGroup - firstGroup, header.compressed);

  let copied = 0;
  const pause = () => {
    advance(copied);
    copied = 0;
    return setImmediate();
  };
  for (let sortKey = leastSortKey(runs); sortKey < sortKeyOf(endGroup, 0); sortKey = leastSortKey(runs)) {
    for (const run of runs) {
      if (run.sortKey !== sortKey) continue;
      groups.startState(groupOf(sortKey), stateOf(sortKey));
      while (run.left > 0) {
        copied += run.copySome(groups.plain);
        if (copied >= BYTES_PER_TURN) await pause();
      }
      run.nextSegment();
    }
  }
  groups.endGroup();
  file.finish();
  await pause();
  const stream = {
    kind: "file",
    at: 0,
    size: file.writer.position,
    path: file.name,
    relative: true,
    start: 0,
  } as const;
  return { kind: "canonical", firstGroup, offsets: groups.offsets, stream };
}
