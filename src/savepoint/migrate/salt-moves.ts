import { printable } from "../../core/show.js";
import { combine } from "../../keys/java/hash.js";
import { type Identity, identityOf, type JsonKey } from "../../keys/key-type.js";
import { fromJson } from "../../keys/values/json.js";
import { UNSALTED } from "../../salts/salt-plan.js";
import type { EntryReader } from "../format/entries.js";
import { NO_SALT, SALT_SIZE } from "../format/moved-entry.js";
import type { KeyReader } from "../format/scalar-keys.js";
import type { Salts } from "./options.js";

const LISTED_KEYS = 10;

/** A key that one of the two plans lists. */
interface ListedKey {
  key: JsonKey;
  before: readonly number[];
  after: readonly number[];
  /** The new salt for each old one. It is missing until we know which salts hold state, if that matters. */
  targets: Map<number, number> | undefined;
  /** The old salts that state has been seen under. */
  held: Set<number>;
}

export function listKeys(keys: readonly JsonKey[]): string {
  const shown = keys.slice(0, LISTED_KEYS).map((key) => printable(JSON.stringify(key), 40));
  return shown.join(", ") + (keys.length > LISTED_KEYS ? `, and ${keys.length - LISTED_KEYS} more` : "");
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

/** Decides the new salt of each entry of one operator. */
export class SaltMoves {
  /** The bytes that an old salt takes at the end of a stored key. */
  readonly oldSaltSize: number;
  private readonly salts: Salts;
  private readonly reader: KeyReader;
  private readonly listed = new Map<Identity, ListedKey>();
  /** The hashCodes of the listed keys under salt 0. Any other key need not be decoded. */
  private readonly listedHashes = new Set<number>();

  constructor(salts: Salts, reader: KeyReader) {
    const { plan, previous } = salts;
    this.salts = salts;
    this.reader = reader;
    this.oldSaltSize = previous ? SALT_SIZE : 0;
    for (const [identity, { key }] of [...plan.table, ...(previous?.table ?? [])]) {
      const before = previous ? (previous.table.get(identity)?.salts ?? UNSALTED) : [NO_SALT];
      const after = plan.table.get(identity)?.salts ?? UNSALTED;
      const listed: ListedKey = { key, before, after, targets: undefined, held: new Set() };
      listed.targets = assignSalts(listed, new Set(before));
      this.listed.set(identity, listed);
      this.listedHashes.add(combine(plan.type.hashCode(fromJson(plan.type, key)), 0));
    }
  }

  /** Whether a key has fewer salts than before. Only a look at the state can then tell if it can move. */
  get needsSurvey(): boolean {
    return [...this.listed.values()].some(({ targets }) => !targets);
  }

  /** The keys with state that the plan newly splits. All that state goes to one part. */
  get newlySplit(): JsonKey[] {
    const isNewlySplit = ({ before, after, held }: ListedKey) =>
      held.size > 0 && before.length === 1 && after.length > 1;
    return [...this.listed.values()].filter(isNewlySplit).map(({ key }) => key);
  }

  /** The hashCode of an entry's key under salt 0. The salt is the last term of a Tuple2's, so any other adds itself. */
  baseHash(entry: EntryReader, hashCode: number): number {
    return this.salts.previous ? (hashCode - this.oldSalt(entry)) | 0 : combine(hashCode, 0);
  }

  /** Checks an entry's old salt against the previous plan, and takes note of it. Returns its key, if that is listed. */
  survey(entry: EntryReader, keyStart: number, baseHash: number): ListedKey | undefined {
    const { type } = this.salts.plan;
    const old = this.oldSalt(entry);
    const listed = this.listedHashes.has(baseHash)
      ? this.listed.get(identityOf(type, this.readKey(entry, keyStart)))
      : undefined;
    const expected = listed?.before ?? UNSALTED;
    if (this.salts.previous && !expected.includes(old)) {
      const key = listKeys([type.toJson(this.readKey(entry, keyStart))]);
      throw new Error(
        `the key ${key} has state under the salt ${old}, but the previous plan gives it ${printable(expected.join(", "), 60)}. ` +
          "Pass the plan that the job ran when this savepoint was taken. If the second field of the key is no salt, plan for the whole tuple, with no previous plan",
      );
    }
    listed?.held.add(old);
    return listed;
  }

  /** After a survey of every entry, decides the moves that depended on it. */
  settle(): void {
    const stuck: JsonKey[] = [];
    for (const listed of this.listed.values()) {
      listed.targets ??= assignSalts(listed, listed.held);
      if (!listed.targets) stuck.push(listed.key);
    }
    if (stuck.length === 0) return;
    throw new Error(
      `the plan gives some keys fewer salts than they have state under, and states cannot be merged: ${listKeys(stuck)}. Plan again from the previous plan, without pruning, so that they stay split`,
    );
  }

  newSalt(entry: EntryReader, keyStart: number, baseHash: number): number {
    const listed = this.survey(entry, keyStart, baseHash);
    return listed ? listed.targets!.get(this.oldSalt(entry))! : 0;
  }

  private oldSalt({ key }: EntryReader): number {
    return this.salts.previous ? key.view.getInt32(key.position - SALT_SIZE) : NO_SALT;
  }

  /** The key without its salt. The reader ends up where it stood. */
  private readKey({ key }: EntryReader, keyStart: number): unknown {
    key.position = keyStart;
    const stored = this.reader.read(key);
    return this.salts.previous ? (stored as unknown[])[0] : stored;
  }
}
