import { join } from "node:path";
import { located } from "../../core/guards.js";
import { sum } from "../../core/loads.js";
import type { JsonKey } from "../../keys/key-type.js";
import type { Operator } from "../format/metadata.js";
import { writeMetadata } from "../format/metadata-writer.js";
import { labelOf } from "../operator-names.js";
import { scanEntries } from "../scan.js";
import { localPath, METADATA, Snapshot } from "../snapshot.js";
import { copiedStreams, copyOperator, isLeftOut } from "./copy-state.js";
import { type MovedState, moveState, scanOf, type Workspace } from "./move-state.js";
import { checkMigrateOptions, type MigrateOptions } from "./options.js";
import { checkOutputPath, OutputFolder } from "./output-folder.js";
import { Progress } from "./progress.js";
import { findRewrites, type Rewrite } from "./rewrites.js";
import { ARENA_SIZE, Arena } from "./sorter.js";
import { verifyCopy, verifyOutline, verifyState } from "./verify.js";
import { findWarnings } from "./warnings.js";

/** An operator whose keyed state a migration rewrote. */
export interface MigratedOperator {
  id: string;
  uid: string | null;
  name: string | null;
  /** The key type that it has now. */
  keyType: string | null;
  /** Its values, lists, map entries and timers. */
  entries: number;
  /** The keys whose state is now on another subtask, at the stored parallelism. Each part of a split key counts. */
  keysMoved: number;
  /** The imbalance of its stored bytes. */
  imbalanceBefore: number;
  imbalanceAfter: number;
  /** The keys that the plan newly splits, in their JSON form. Each one's state went to one of its parts. */
  splitKeys: JsonKey[];
}

/** What a migration did. */
export interface Migration {
  /** The folder to restore from. */
  path: string;
  /** What the restored job must set as `pipeline.max-parallelism`. */
  maxParallelism: number;
  operators: MigratedOperator[];
  /** What the job's owner must judge before restoring. */
  warnings: string[];
}

/**
 * Writes a new canonical savepoint from an old one, with another max parallelism or with a salt plan's keys, and
 * all state kept. The old one is only read. The new one gets its `_metadata` once it has been read back and checked.
 * @param path the folder of a canonical savepoint on this machine, or its `_metadata`
 * @param outPath a folder that is new or empty. Its disk needs room for the result and for one operator, uncompressed
 * @param options what to change
 * @throws Error, with the operator and the way out, for state that cannot be moved. Nothing is then left behind
 * @example
 * await migrateSavepoint("savepoint-1a2b3c", "savepoint-720", { maxParallelism: 720 });
 */
export async function migrateSavepoint(
  path: string,
  outPath: string,
  options: MigrateOptions,
): Promise<Migration> {
  return migrate(path, outPath, options, ARENA_SIZE);
}

/** The same, sorting in an arena of a given size. */
export async function migrate(
  path: string,
  outPath: string,
  options: MigrateOptions,
  arenaSize: number,
): Promise<Migration> {
  const settings = checkMigrateOptions(options);
  const input = new Snapshot(path);
  const folder = checkOutputPath(localPath("outPath", outPath), input.folder);
  const rewrites = new Map(findRewrites(input, settings).map((rewrite) => [rewrite.operator, rewrite]));
  const warnings = findWarnings(input, [...rewrites.values()]);
  const operators = input.metadata.operators.filter((operator) => !isLeftOut(operator));
  const progress = new Progress(
    sum(operators.map((each) => workOf(each, rewrites.get(each)))),
    settings.onProgress,
  );
  for (const rewrite of rewrites.values())
    await naming(rewrite.operator, () => surveySalts(input, rewrite, progress));

  const { maxParallelism } = settings;
  const output = new OutputFolder(folder);
  try {
    const workspace = { input, output, maxParallelism, arena: new Arena(arenaSize), progress };
    return {
      path: folder,
      maxParallelism,
      operators: await writeAndCheck(workspace, operators, rewrites),
      warnings,
    };
  } catch (error) {
    output.discard();
    throw error;
  }
}

const copiedSize = (operator: Operator, isRewritten: boolean) =>
  sum(copiedStreams(operator, isRewritten).map(({ size }) => size));

/** Copied bytes are written and checked. Rewritten ones are read first, and perhaps surveyed before that. */
function workOf(operator: Operator, rewrite: Rewrite | undefined): number {
  const passes = rewrite?.saltMoves?.needsSurvey ? 4 : 3;
  return 2 * copiedSize(operator, rewrite !== undefined) + passes * (rewrite?.size ?? 0);
}

async function naming<T>(operator: Operator, step: () => Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw located(`operator ${labelOf(operator)}`, error);
  }
}

/** Finds out which salts hold state, if a key loses some. It comes before any writing, since it may refuse. */
async function surveySalts(input: Snapshot, rewrite: Rewrite, progress: Progress): Promise<void> {
  const { saltMoves, size } = rewrite;
  if (!saltMoves?.needsSurvey) return;
  const scan = { ...scanOf(input, rewrite), keepsValues: false, advance: progress.stage("reading", size) };
  await scanEntries(scan, () => (entry, keyStart, hashCode) => {
    saltMoves.survey(entry, keyStart, saltMoves.baseHash(entry, hashCode));
  });
  saltMoves.settle();
}

async function writeAndCheck(
  workspace: Workspace,
  operators: readonly Operator[],
  rewrites: ReadonlyMap<Operator, Rewrite>,
): Promise<MigratedOperator[]> {
  const { input, output, progress } = workspace;
  const moved = new Map<Operator, MovedState>();
  const planned: Operator[] = [];
  for (const operator of operators) {
    const rewrite = rewrites.get(operator);
    await naming(operator, async () => {
      if (rewrite) moved.set(operator, await moveState(workspace, rewrite));
      const advance = progress.stage("writing", copiedSize(operator, rewrite !== undefined));
      planned.push(await copyOperator(workspace, operator, moved.get(operator)?.handles, advance));
    });
  }
  const metadata = output.create(`${METADATA}.unchecked`);
  metadata.writer.write(writeMetadata({ ...input.metadata, operators: planned }));
  metadata.finish();

  const written = new Snapshot(join(output.path, metadata.name));
  const report: MigratedOperator[] = [];
  for (const [i, operator] of operators.entries()) {
    const rewrite = rewrites.get(operator);
    await naming(operator, async () => {
      const found = written.metadata.operators[i];
      verifyOutline(planned[i]!, found);
      await verifyCopy(workspace, written, operator, found, rewrite !== undefined);
      if (!rewrite) return;
      const { checksum, keysMoved } = moved.get(operator)!;
      report.push({
        id: operator.id,
        uid: operator.uid,
        name: operator.name,
        keyType: rewrite.newType?.name ?? null,
        entries: checksum.entries,
        keysMoved,
        imbalanceBefore: rewrite.imbalance,
        imbalanceAfter: await verifyState(workspace, written, found, rewrite, checksum),
        splitKeys: rewrite.saltMoves?.newlySplit ?? [],
      });
    });
  }
  output.commit(metadata.name);
  return report;
}
