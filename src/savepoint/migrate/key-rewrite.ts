// What happens to an operator's keys. With a new max parallelism alone they keep their bytes, and only get a new key
// group. A salt may also be put in, changed or taken out.

import { badValue, unsupported } from "../../core/errors.js";
import { printable, show } from "../../core/show.js";
import type { KeyType } from "../../keys/key-type.js";
import { unsalting } from "../../salts/salting.js";
import type { Header } from "../format/header.js";
import { hasCustomNamespace, saltedHeader, unsaltedHeader } from "../format/salted-header.js";
import { hasherOf, type KeyHasher } from "../keys/hasher.js";
import { tupleReader } from "../keys/java-keys.js";
import { isPickled } from "../keys/python-keys.js";
import { type KeyReader, SCALAR_READERS } from "../keys/scalar-keys.js";
import type { KeyedState, StoredKey } from "../keys/stored-key.js";
import { mergeHeaders } from "../state/merge-headers.js";
import { isCanonical, type ReadablePart } from "../state/parts.js";
import type { SaltPlans } from "./options.js";
import { SALT_SIZE } from "./salt-moves.js";

export interface KeyRewrite {
  /** What the operator has afterwards. */
  header: Header;
  type: KeyType | undefined;
  hasher: KeyHasher | undefined;
  /** Whether all its state is in the canonical format already. */
  wasCanonical: boolean;
  /** The bytes of salt at the end of a key, before and after. */
  oldSaltSize: number;
  newSaltSize: number;
  /** Set if salts change. `bare` reads a key up to its salt. */
  salting: (SaltPlans & { bare: KeyReader }) | undefined;
}

/** An operator whose entries move. */
export interface Rewriting {
  state: KeyedState;
  /** What it has afterwards. */
  maxParallelism: number;
  rewrite: KeyRewrite;
}

/** All that an operator's rewrite depends on is among the arguments, so every task that works it out gets the same. */
export function rewriteOf({ key, parts }: KeyedState, salts: SaltPlans | undefined): KeyRewrite {
  const header = mergeHeaders(parts as ReadablePart[]);
  const wasCanonical = parts.every(isCanonical);
  if (salts) return { ...changingSalts(key, header, salts), wasCanonical };
  return {
    header,
    wasCanonical,
    type: key.type,
    hasher: key.hasher,
    oldSaltSize: 0,
    newSaltSize: 0,
    salting: undefined,
  };
}

function changingSalts(key: StoredKey, header: Header, change: SaltPlans): Omit<KeyRewrite, "wasCanonical"> {
  checkSaltable(key, header, change);
  const { plan, previous } = change;
  const stored = key.reader!;
  const bare = previous ? stored.fields![0]! : stored;
  const reader = plan ? tupleReader([bare, SCALAR_READERS.Int]) : bare;
  let newHeader = header;
  if (!previous) newHeader = saltedHeader(header);
  if (!plan) newHeader = unsaltedHeader(header);
  return {
    header: newHeader,
    type: reader.type,
    hasher: hasherOf(reader.hash),
    oldSaltSize: previous ? SALT_SIZE : 0,
    newSaltSize: plan ? SALT_SIZE : 0,
    salting: { plan, previous, bare },
  };
}

function checkSaltable(key: StoredKey, header: Header, change: SaltPlans): void {
  if (header.key.kind === "sql") {
    throw unsupported(
      "it is a SQL operator. A salt changes the query's plan, which cannot restore the old state. Change the max parallelism instead, or start the new query afresh",
    );
  }
  if (key.type?.python || isPickled(header.key)) {
    throw unsupported(
      "it is a PyFlink operator. PyFlink salts inside its own wrapper, which we cannot write. Change the max parallelism instead, or start the salted job afresh",
    );
  }
  if (!key.reader) {
    throw unsupported(
      "a salt plan needs a key type that has a name, and `classpath` gives none. State one with `typeOf`, or change the max parallelism instead",
    );
  }
  checkKeyTypes(key.reader.type, change);
  const custom = header.states.find(hasCustomNamespace);
  if (custom) {
    throw unsupported(
      `its state ${show(custom.name)} has a custom namespace, such as a window class of your own, whose bytes a salt may break. Rewrite this operator with Flink's State Processor API, which runs your own classes`,
    );
  }
}

/** The stored keys must be of the plans' type: salted if there is a previous plan, and otherwise bare. */
function checkKeyTypes(type: KeyType, { plan, previous }: SaltPlans): void {
  const planned = (plan ?? previous!).type;
  const isBare = type.name === planned.name;
  const isSalted = type.tuple === true && unsalting(type, planned) !== undefined;
  if (previous ? isSalted : isBare) return;

  const stored = printable(type.name, 100);
  if (isSalted) {
    throw badValue(
      `its keys are ${stored}, which look salted already. Pass the plan that salted them as \`previous\`. If the second field is no salt, make a plan for ${stored}`,
    );
  }
  if (isBare)
    throw badValue(
      `its keys are ${stored}, with no salt yet. ${plan ? "Leave out the previous plan" : "There is nothing to take out"}`,
    );
  const advice = plan
    ? "Make the plan from this savepoint, or with `from` it"
    : "Pass the plan that the job ran";
  throw badValue(`its keys are ${stored}, but the plan is for ${printable(planned.name, 100)}. ${advice}`);
}
