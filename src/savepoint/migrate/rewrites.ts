// Decides which operators must be rewritten and how, and refuses what cannot move. It reads headers only.

import { within, wrongValue } from "../../core/guards.js";
import { peak, sum } from "../../core/loads.js";
import { printable, show } from "../../core/show.js";
import type { KeyType } from "../../keys/key-type.js";
import { unsalting } from "../../salts/salting.js";
import type { Header } from "../format/header.js";
import { tupleReader } from "../format/java-keys.js";
import type { Operator } from "../format/metadata.js";
import { hasCustomNamespace, saltedKeyBytes, saltedTimerState } from "../format/salted-header.js";
import { type KeyReader, SCALAR_READERS } from "../format/scalar-keys.js";
import { type CanonicalPart, checkFiles, isKeyed } from "../keyed-state.js";
import { findOperator, labelOf } from "../operator-names.js";
import { inspect } from "../read-savepoint.js";
import type { Snapshot } from "../snapshot.js";
import type { StoredKey } from "../stored-key.js";
import { mergeHeaders } from "./merge-headers.js";
import type { MigrateSettings, Salts } from "./options.js";
import { SaltMoves } from "./salt-moves.js";

/** An operator whose entries move. */
export interface Rewrite {
  operator: Operator;
  parts: CanonicalPart[];
  /** Its stored bytes, and their imbalance. */
  size: number;
  imbalance: number;
  /** How to hash its keys as they are. */
  hash: KeyReader["hash"];
  /** What it will have. */
  header: Header;
  newHash: KeyReader["hash"];
  newType: KeyType | undefined;
  saltMoves: SaltMoves | undefined;
}

const TAKE_CANONICAL = "Take a canonical savepoint, as with `flink stop --type canonical`";
const USE_STATE_PROCESSOR =
  "Rewrite this operator with Flink's State Processor API, which runs your own classes";

export const inOperator = <T>(operator: Operator, step: () => T): T =>
  within(`operator ${labelOf(operator)}`, step);

/** A non-parallel operator has a max parallelism of 1 whatever the job sets, so it must keep it. */
export const isNonParallel = ({ maxParallelism }: Operator): boolean => maxParallelism === 1;

export function findRewrites(snapshot: Snapshot, settings: MigrateSettings): Rewrite[] {
  const { operators, kind } = snapshot.metadata;
  const { maxParallelism, salts } = settings;
  for (const operator of operators) inOperator(operator, () => checkMovable(operator));
  const keyed = operators.filter(isKeyed);
  if (keyed.length === 0 && kind !== undefined && kind !== "canonical savepoint") {
    throw new Error(`this is a ${kind}. ${TAKE_CANONICAL}`);
  }
  const largest = peak(operators.map(({ parallelism }) => parallelism));
  if (maxParallelism < largest) {
    throw wrongValue(
      "maxParallelism",
      `at least the largest stored parallelism (${largest})`,
      maxParallelism,
    );
  }
  for (const operator of operators) checkFiles(snapshot, operator);

  const salted = new Set(
    salts?.operators.map((name) =>
      findOperator(keyed, name, "a salted operator", "operators with keyed state"),
    ),
  );
  const changes = (operator: Operator) =>
    !isNonParallel(operator) && operator.maxParallelism !== maxParallelism;
  return keyed
    .filter((operator) => salted.has(operator) || changes(operator))
    .map((operator) =>
      inOperator(operator, () => prepare(snapshot, operator, settings, salted.has(operator))),
    );
}

function checkMovable(operator: Operator): void {
  const subtasks = operator.subtasks ?? [];
  if (subtasks.some(({ keyed }) => keyed !== null && keyed.kind !== "canonical")) {
    throw new Error(
      `its state is in its backend's own format, as in a checkpoint or a native savepoint, which does not give up its keys. ${TAKE_CANONICAL}`,
    );
  }
  if (subtasks.some(({ inFlight }) => inFlight.length > 0)) {
    throw new Error(`it has in-flight data, from an unaligned checkpoint. ${TAKE_CANONICAL}`);
  }
  if (subtasks.some(({ operatorState }) => operatorState.some((handle) => handle?.merged))) {
    throw new Error(`its state lies in the merged files of a checkpoint. ${TAKE_CANONICAL}`);
  }
  if (subtasks.some(({ rawKeyed }) => rawKeyed !== null)) {
    throw new Error(
      "it has raw keyed state, whose bytes only the operator itself can read. Move that state into managed keyed state, then take a new canonical savepoint",
    );
  }
  if (isKeyed(operator) && subtasks.some(({ finished }) => finished)) {
    throw new Error(
      "some of its subtasks have finished, and keys that moved to those would be lost. Take a savepoint while all of them run, or once all have finished",
    );
  }
}

function prepare(
  snapshot: Snapshot,
  operator: Operator,
  settings: MigrateSettings,
  isSalted: boolean,
): Rewrite {
  const inspection = inspect(snapshot, operator);
  const parts = inspection.parts as CanonicalPart[];
  const key = inspection.key!;
  if (!key.hash) throw new Error(`its keys cannot be moved: ${key.obstacle}. ${USE_STATE_PROCESSOR}`);
  const header = mergeHeaders(parts, settings.allowMixedSerializers);
  const rewrite: Rewrite = {
    operator,
    parts,
    size: sum(parts.map(({ handle }) => handle.stream.size)),
    imbalance: inspection.summary.imbalance!,
    hash: key.hash,
    header,
    newHash: key.hash,
    newType: key.type,
    saltMoves: undefined,
  };
  if (!isSalted) return rewrite;

  const salts = settings.salts!;
  const place = () => "its header";
  checkSaltable(operator, header, key, salts);
  const custom = header.states.find((state) => hasCustomNamespace(state, place));
  if (custom) {
    throw new Error(
      `its state ${show(custom.name)} has a custom namespace, such as a window class of your own, whose bytes a salt may break. ${USE_STATE_PROCESSOR}`,
    );
  }
  const saltMoves = new SaltMoves(salts, key.reader!);
  if (salts.previous) return { ...rewrite, saltMoves };

  const salted = tupleReader([key.reader!, SCALAR_READERS.get("Int")!]);
  const saltedHeader: Header = {
    compressed: header.compressed,
    key: { kind: "tuple", fields: [header.key, { kind: "scalar", name: "Int" }] },
    keyBytes: saltedKeyBytes(header.keyBytes),
    states: header.states.map((state) => (state.isTimer ? saltedTimerState(state, place) : state)),
  };
  return { ...rewrite, saltMoves, header: saltedHeader, newHash: salted.hash, newType: salted.type };
}

function checkSaltable(operator: Operator, header: Header, key: StoredKey, { plan, previous }: Salts): void {
  if (header.key.kind === "sql") {
    throw new Error(
      "it is a SQL operator. A salt changes the query's plan, which cannot restore the old state. Change the max parallelism instead, or start the salted query afresh",
    );
  }
  if (isNonParallel(operator)) throw new Error("it is not parallel, so no salt can spread it. Leave it out");
  const type = key.type!;
  const looksSalted = unsalting(type, plan.type) !== undefined;
  if (previous ? looksSalted : type.name === plan.type.name && !plan.type.sql) return;

  const [stored, planned] = [type, plan.type].map(({ name }) => printable(name, 100));
  if (looksSalted) {
    throw new Error(
      `its keys are ${stored}, which look salted already. Pass the plan that salted them as --previous (salts.previous). If the second field is no salt, make a plan for ${stored}`,
    );
  }
  if (previous && type.name === plan.type.name) {
    throw new Error(`its keys are ${stored}, with no salt yet. Leave out the previous plan`);
  }
  throw new Error(
    `its keys are ${stored}, but the plan is for ${planned}. Make the plan from this savepoint, or with --from it`,
  );
}
