import { unsafe } from "../../core/errors.js";
import { printable } from "../../core/show.js";
import { listKeys } from "../../core/words.js";
import { combine } from "../../keys/java/hash.js";
import { type Identity, identityOf, type JsonKey } from "../../keys/key-type.js";
import { fromJson } from "../../keys/values/json.js";
import { type PlanData, UNSALTED } from "../../salts/salt-plan.js";
import type { Batch, Entry } from "../format/entries.js";
import { readKey } from "../keys/hasher.js";
import type { KeyReader } from "../keys/scalar-keys.js";
import type { SaltPlans } from "./options.js";

export const SALT_SIZE = 4;
/** Stands for the salt of a key that has none. */
const NO_SALT = -1;

/** A key that one of the two plans lists. */
interface ListedKey {
  key: JsonKey;
  before: readonly number[];
  after: readonly number[];
  /** The new salt for each old one. Undefined if there are too few. */
  targets: Map<number, number> | undefined;
  /** The old salts that state has been seen under. */
  held: Set<number>;
}

/**
 * The new salt for each old one in `held`, or undefined if there are too few. A salt that the key keeps stays.
 * Another takes the salt in its own place in the list if that is free, since its records go there, or else the first.
 */
function assignSalts(
  { before, after }: ListedKey,
  held: ReadonlySet<number>,
): Map<number, number> | undefined {
  const free = new Set(after.filter((salt) => !held.has(salt)));
  const targets = new Map(after.filter((salt) => held.has(salt)).map((salt) => [salt, salt]));
  const give = (old: number, salt: number | undefined) => {
    if (!held.has(old) || targets.has(old) || salt === undefined || !free.has(salt)) return;
    targets.set(old, salt);
    free.delete(salt);
  };
  for (const [place, old] of before.entries()) give(old, after[place]);
  for (const old of before) give(old, free.values().next().value);
  return targets.size === held.size ? targets : undefined;
}

/** For the keys that a plan lists, the old salts that hold state. A key may come more than once. */
export type HeldSalts = [Identity, number[]][];

/** Whether a key has fewer salts than before. Only a look at the state can then tell if it can move. */
export function needsSurvey({ plan, previous }: SaltPlans): boolean {
  const saltsAfter = (identity: Identity) => plan?.table.get(identity)?.salts.length ?? 1;
  return [...(previous?.table ?? [])].some(([identity, { salts }]) => salts.length > saltsAfter(identity));
}

/** 31 times this is 1, in 32 bits. A Tuple2's hashCode is 31 times its key's plus its salt, so this undoes the 31. */
const INVERSE_OF_31 = 0xbdef7bdf | 0;

/** Decides the new salt of each entry of one operator. With no `plan`, the salts are taken out. */
export class SaltMoves {
  private readonly plan: PlanData | undefined;
  private readonly previous: PlanData | undefined;
  /** Reads a key up to its salt. */
  private readonly reader: KeyReader;
  private readonly listed = new Map<Identity, ListedKey>();
  /** The hashCodes of the listed keys. Any other key need not be decoded. */
  private readonly listedHashes = new Set<number>();

  constructor({ plan, previous, bare: reader }: SaltPlans & { bare: KeyReader }) {
    this.plan = plan;
    this.previous = previous;
    this.reader = reader;
    const saltsIn = (each: PlanData | undefined, identity: Identity) =>
      each ? (each.table.get(identity)?.salts ?? UNSALTED) : [NO_SALT];
    for (const [identity, { key }] of [...(plan?.table ?? []), ...(previous?.table ?? [])]) {
      const listed: ListedKey = {
        key,
        before: saltsIn(previous, identity),
        after: saltsIn(plan, identity),
        targets: undefined,
        held: new Set(),
      };
      listed.targets = assignSalts(listed, new Set(listed.before));
      this.listed.set(identity, listed);
      this.listedHashes.add(reader.type.hashCode(fromJson(reader.type, key)));
    }
  }

  /** What the entries so far have shown. */
  get held(): HeldSalts {
    return [...this.listed].flatMap(([identity, { held }]) => (held.size > 0 ? [[identity, [...held]]] : []));
  }

  /**
   * The keys with state, among the entries so far, that are split in a new way. A record picks a place in its key's
   * list of salts. Its state follows it only if the list is as long as before, is picked from by the same rule, and the
   * state keeps its place.
   */
  get newlySplit(): JsonKey[] {
    const hasSameRule = this.plan?.version === this.previous?.version;
    const follows = ({ before, after, targets }: ListedKey, old: number) =>
      hasSameRule && before.length === after.length && targets!.get(old) === after[before.indexOf(old)];
    return [...this.listed.values()]
      .filter((listed) => listed.after.length > 1 && [...listed.held].some((old) => !follows(listed, old)))
      .map(({ key }) => key);
  }

  /** Takes note of the salts that hold state. */
  survey(batch: Batch): void {
    for (const entry of batch.entries) this.look(batch, entry);
  }

  /** Decides the moves that depend on what a survey of every entry has found. */
  settle(surveyed: HeldSalts): void {
    const heldBy = new Map<Identity, number[]>();
    for (const [identity, salts] of surveyed)
      heldBy.set(identity, [...(heldBy.get(identity) ?? []), ...salts]);
    const stuck: JsonKey[] = [];
    for (const [identity, listed] of this.listed) {
      listed.targets ??= assignSalts(listed, new Set(heldBy.get(identity)));
      if (!listed.targets) stuck.push(listed.key);
    }
    if (stuck.length === 0) return;
    throw unsafe(
      this.plan
        ? `the plan gives some keys fewer salts than they have state under, and states cannot be merged: ${listKeys(stuck)}. Plan again from the previous plan, without pruning, so that they stay split`
        : `some keys have state under several salts, and states cannot be merged: ${listKeys(stuck)}. Keep the salts, or go back to the savepoint from before them`,
    );
  }

  /** Gives each entry its new salt, and the hashCode that follows from it. */
  apply(batch: Batch): void {
    for (const entry of batch.entries) {
      const listed = this.look(batch, entry);
      const hashCode = this.unsaltedHashCode(batch, entry);
      if (this.plan) {
        entry.newSalt = listed ? listed.targets!.get(this.oldSalt(batch, entry))! : 0;
        entry.hashCode = combine(hashCode, entry.newSalt);
      } else {
        entry.hashCode = hashCode;
      }
    }
  }

  /** Checks an entry's old salt against the previous plan, and takes note of it. Returns its key, if that is listed. */
  private look(batch: Batch, entry: Entry): ListedKey | undefined {
    const { type } = this.reader;
    const old = this.oldSalt(batch, entry);
    const mayBeListed = this.listedHashes.has(this.unsaltedHashCode(batch, entry));
    const listed = mayBeListed
      ? this.listed.get(identityOf(type, readKey(this.reader, batch, entry)))
      : undefined;
    const expected = listed?.before ?? UNSALTED;
    if (this.previous && !expected.includes(old)) {
      const key = listKeys([type.toJson(readKey(this.reader, batch, entry))]);
      throw unsafe(
        `the key ${key} has state under the salt ${old}, but the previous plan gives it ${printable(expected.join(", "), 60)}. ` +
          "Pass the plan that the job ran when this savepoint was taken. If the second field of the key is no salt, plan for the whole tuple, with no previous plan",
      );
    }
    listed?.held.add(old);
    return listed;
  }

  private oldSalt({ reader }: Batch, { keyEnd }: Entry): number {
    return this.previous ? reader.view.getInt32(keyEnd - SALT_SIZE) : NO_SALT;
  }

  private unsaltedHashCode(batch: Batch, entry: Entry): number {
    return this.previous
      ? Math.imul(entry.hashCode - this.oldSalt(batch, entry), INVERSE_OF_31)
      : entry.hashCode;
  }
}
