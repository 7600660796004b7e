// What happens to an operator's keys. A salted key is a Tuple2, which Flink stores as the key's own bytes and then an int.
//
//                              before         after
//   a new max parallelism      key            key             only its key group changes
//   salts put in               key            key, salt       a plan, and no previous one
//   salts changed              key, salt      key, new salt   both
//   salts taken out            key, salt      key             a previous plan alone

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
  /** The header that the operator has afterwards, which names its key's serializer. */
  header: Header;
  /** The type of its keys afterwards, and how to hash their bytes. Undefined where a key stays, and need not be understood. */
  type: KeyType | undefined;
  hasher: KeyHasher | undefined;
  /** Whether all its state is in the canonical format already. */
  wasCanonical: boolean;
  /** Whether any of it is compressed. All of it then is afterwards. */
  wasCompressed: boolean;
  /** Whether the job keeps its timers on the heap, and so in raw keyed state. */
  hasRawTimers: boolean;
  /** The bytes of salt at the end of a key, before and after. */
  oldSaltSize: number;
  newSaltSize: number;
  /** Set if salts change. */
  salting: Salting | undefined;
}

interface Salting extends SaltPlans {
  /** Reads a key up to its salt. */
  bare: KeyReader;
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
  // GroupWriter says why it is marked so in any case.
  const header = { ...mergeHeaders(parts as ReadablePart[]), compressed: true };
  const wasCompressed = parts.some((part) => part.header?.compressed);
  const wasCanonical = parts.every(isCanonical);
  const hasRawTimers = parts.some(({ timers }) => timers !== undefined);
  if (!salts) {
    const { type, hasher } = key;
    return {
      header,
      type,
      hasher,
      wasCanonical,
      wasCompressed,
      hasRawTimers,
      oldSaltSize: 0,
      newSaltSize: 0,
      salting: undefined,
    };
  }

  checkSaltable(key, header, salts);
  const wasSalted = salts.previous !== undefined;
  const willBeSalted = salts.plan !== undefined;
  const bare = wasSalted ? key.reader!.fields![0]! : key.reader!;
  const newKey = willBeSalted ? tupleReader([bare, SCALAR_READERS.Int]) : bare;
  return {
    header: headerAfter(header, wasSalted, willBeSalted),
    type: newKey.type,
    hasher: hasherOf(newKey.hash),
    wasCanonical,
    wasCompressed,
    hasRawTimers,
    oldSaltSize: wasSalted ? SALT_SIZE : 0,
    newSaltSize: willBeSalted ? SALT_SIZE : 0,
    salting: { plan: salts.plan, previous: salts.previous, bare },
  };
}

function headerAfter(header: Header, wasSalted: boolean, willBeSalted: boolean): Header {
  if (wasSalted === willBeSalted) return header;
  return willBeSalted ? saltedHeader(header) : unsaltedHeader(header);
}

/** Refuses an operator whose job could not read its state under a salted key. */
function checkSaltable(key: StoredKey, header: Header, salts: SaltPlans): void {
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
      "classpath",
    );
  }
  checkKeyTypes(key.reader.type, salts);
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
  const isAsExpected = previous ? isSalted : isBare;
  if (isAsExpected) return;

  const stored = printable(type.name, 100);
  if (isSalted) {
    throw badValue(
      `its keys are ${stored}, which look salted already. Pass the plan that salted them as \`previous\`. If the second field is no salt, make a plan for ${stored}`,
      "previous",
    );
  }
  if (isBare) {
    const advice = plan ? "Leave out the previous plan" : "There is nothing to take out";
    throw badValue(`its keys are ${stored}, with no salt yet. ${advice}`, "previous");
  }
  const otherType = `its keys are ${stored}, but the plan is for ${printable(planned.name, 100)}`;
  if (plan) throw badValue(`${otherType}. Make the plan from this savepoint, or with \`from\` it`, "from");
  throw badValue(`${otherType}. Pass the plan that the job ran`, "previous");
}
