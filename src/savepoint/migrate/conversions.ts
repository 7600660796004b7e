// Decides what a migration does to each operator, and refuses what cannot be done. It reads headers only.

import { badValue, damagedSnapshot, optionNamed, unsafe, unsupported } from "../../core/errors.js";
import { wrongValue } from "../../core/guards.js";
import { peak } from "../../core/loads.js";
import { findOperator, labelOf } from "../../core/operator-names.js";
import type { Operator } from "../format/metadata.js";
import { whyHalfFinished, whyKeysStay, whyNotCopyable, whyNotWritable } from "../keys/obstacles.js";
import type { SnapshotReader } from "../keys/snapshot-reader.js";
import type { KeyedState } from "../keys/stored-key.js";
import { whyHeaderDamaged } from "../state/header-damage.js";
import { whyNotMergeable } from "../state/merge-headers.js";
import { findKeyed, inOperator, isKeyed, isNonParallel, isStateless } from "../state/operators.js";
import { isCanonical, type ReadablePart } from "../state/parts.js";
import { type KeyRewrite, type Rewriting, rewriteOf } from "./key-rewrite.js";
import { servicesIn } from "./native/raw-timers.js";
import type { MigrateSettings, SaltPlans } from "./options.js";
import type { CopiedState } from "./tasks/new-metadata.js";

/** What is to become of one operator. */
export interface Conversion {
  operator: Operator;
  /** What it will have, and whether the user gave it one of its own. */
  maxParallelism: number;
  isNamed: boolean;
  /** Its keyed state, if it has any. */
  state: KeyedState | undefined;
  /** Set if its entries are read and written anew. */
  rewrite: KeyRewrite | undefined;
  copied: CopiedState;
}

export const isRewrite = (conversion: Conversion): conversion is Conversion & Rewriting =>
  conversion.rewrite !== undefined;

/** @param operators those of the input that the new savepoint is to have */
export async function findConversions(
  input: SnapshotReader,
  operators: readonly Operator[],
  settings: MigrateSettings,
): Promise<Conversion[]> {
  const { metadata } = input.snapshot;
  const isNative = settings.format === "native";
  const named = findNamed(metadata.operators, settings);
  const salted =
    settings.salts?.operators.map((name) => findKeyed(metadata, name, "a salted operator")) ?? [];
  const changes = operators.map((operator) => {
    const usual = isNonParallel(operator) ? 1 : (settings.maxParallelism ?? operator.maxParallelism);
    const maxParallelism = named.get(operator) ?? usual;
    const salts = salted.includes(operator) ? settings.salts : undefined;
    const keysMove = salts !== undefined || maxParallelism !== operator.maxParallelism;
    return { operator, maxParallelism, salts, isCopiedWhole: isNative && !keysMove };
  });
  // What no option gets past is told first.
  for (const { operator, isCopiedWhole } of changes) {
    await input.snapshot.checkFiles(operator);
    const whyNot = isCopiedWhole ? whyNotCopyable : whyNotWritable;
    await inOperator(operator, async () => refuse(await whyNot(input, operator)));
  }

  const conversions: Conversion[] = [];
  for (const { operator, maxParallelism, salts, isCopiedWhole } of changes) {
    await inOperator(operator, async () => {
      const keyed = isKeyed(operator) ? await input.keyedState(operator) : undefined;
      // With timers on the heap, an operator that has no state and no timer service still has raw keyed state.
      const state = keyed?.parts.length ? keyed : undefined;
      if (isNative && state) refuse(whyNotNative(state), unsupported, "format");
      const rewrite =
        state && !isCopiedWhole ? findRewrite(state, maxParallelism, salts, settings) : undefined;
      if (isNative && rewrite?.hasRawTimers) servicesIn(rewrite.header);
      const copied = isCopiedWhole ? "all" : state && !rewrite ? "canonical" : "no more";
      conversions.push({ operator, maxParallelism, isNamed: named.has(operator), state, rewrite, copied });
    });
  }
  return conversions;
}

/** A canonical savepoint does not tell which backend the job has, nor where it keeps its timers. */
function whyNotNative({ parts }: KeyedState): string | undefined {
  if (!parts.some(({ format }) => format === "canonical")) return undefined;
  return "its state is in the canonical format, and a native savepoint is made only from a native one or a checkpoint. Leave out `format`";
}

function refuse(reason: string | undefined, asError = unsupported, option?: string): void {
  if (reason !== undefined) throw asError(reason, option);
}

/** The operators that get a max parallelism of their own. It checks that each subtask of every operator gets a key group. */
function findNamed(
  operators: readonly Operator[],
  { maxParallelism, maxParallelismOf }: MigrateSettings,
): Map<Operator, number> {
  const named = new Map<Operator, number>();
  for (const [name, own] of maxParallelismOf) {
    const operator = findOperator(operators, name, optionNamed("maxParallelismOf"), "operators");
    const argument = `the max parallelism of ${labelOf(operator)}`;
    if (own < operator.parallelism)
      throw wrongValue(argument, `at least its stored parallelism (${operator.parallelism})`, own);
    if ((named.get(operator) ?? own) !== own)
      throw wrongValue(argument, "given once", [named.get(operator), own]);
    named.set(operator, own);
  }
  const largest = peak(
    operators.filter((operator) => !named.has(operator)).map(({ parallelism }) => parallelism),
  );
  if (maxParallelism !== undefined && maxParallelism < largest) {
    throw wrongValue(
      optionNamed("maxParallelism"),
      `at least the largest stored parallelism (${largest})`,
      maxParallelism,
    );
  }
  return named;
}

function findRewrite(
  state: KeyedState,
  maxParallelism: number,
  salts: SaltPlans | undefined,
  { allowMixedSerializers = false }: MigrateSettings,
): KeyRewrite | undefined {
  const parts = state.parts as ReadablePart[];
  refuse(whyHeaderDamaged(parts), damagedSnapshot);
  const keysMove = salts !== undefined || maxParallelism !== state.operator.maxParallelism;
  if (!keysMove && parts.every(isCanonical)) return undefined;
  refuse(whyHalfFinished(state.operator));
  // Keys that stay in their groups can be converted without being understood.
  if (keysMove) refuse(whyKeysStay(state), unsupported, state.key.wayOut?.option);
  refuse(whyNotMergeable(parts, allowMixedSerializers), unsafe, "allowMixedSerializers");

  const planned = salts?.plan?.maxParallelism;
  if (planned && maxParallelism === 1)
    throw badValue("it is not parallel, so no salt can spread it. Leave it out");
  if (planned && maxParallelism !== planned)
    throw wrongValue("its max parallelism", `that of the plan (${planned})`, maxParallelism);
  return rewriteOf(state, salts);
}

/**
 * Whether an operator may be chained to one that gets another max parallelism than it does. Flink wants one number for
 * a whole chain. A snapshot does not tell the chains, but their operators all have the same two sizes.
 */
export function mayClashInChain(
  { operator, maxParallelism, isNamed }: Conversion,
  conversions: readonly Conversion[],
): boolean {
  const isAlike = (other: Operator) =>
    other.parallelism === operator.parallelism && other.maxParallelism === operator.maxParallelism;
  return (
    !isNamed &&
    conversions.some(
      (other) => other.isNamed && isAlike(other.operator) && other.maxParallelism !== maxParallelism,
    )
  );
}

/**
 * The operators that the new savepoint lists. One that has nothing stored is left out wherever its max parallelism could
 * make Flink refuse the restore, since that loses nothing. At 1, it may only have been chained to one that is not parallel.
 */
export function keptOf(conversions: readonly Conversion[]): Conversion[] {
  const isInDoubt = (conversion: Conversion) =>
    (!conversion.isNamed && isNonParallel(conversion.operator)) || mayClashInChain(conversion, conversions);
  return conversions.filter((conversion) => !(isStateless(conversion.operator) && isInDoubt(conversion)));
}

/** What the restored job must set for the operators that have none of their own. */
export function jobMaxParallelism(
  conversions: readonly Conversion[],
  { maxParallelism }: MigrateSettings,
): number {
  const usual = conversions.filter((conversion) => !conversion.isNamed && conversion.maxParallelism > 1);
  return (
    maxParallelism ??
    peak((usual.length > 0 ? usual : conversions).map((conversion) => conversion.maxParallelism))
  );
}
