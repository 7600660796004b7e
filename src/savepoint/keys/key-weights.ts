import { unsupported } from "../../core/errors.js";
import { labelOf } from "../../core/operator-names.js";
import type { KeyType } from "../../keys/key-type.js";
import type { Batch, Entry } from "../format/entries.js";
import { whyNoEntries } from "../state/parts.js";
import type { OnScanned } from "../state/read-entries.js";
import { readKey, scanEntries } from "./hasher.js";
import { type KeyedState, whyNoReader } from "./stored-key.js";

/** The type of the keys that `weighKeys` gives. Throws, with the way out, if the snapshot does not give them up. */
export function weighedTypeOf(state: KeyedState): KeyType {
  const unreadable = whyNoEntries(state);
  if (unreadable) {
    throw unsupported(
      `the keys of operator ${labelOf(state.operator)} cannot be read: ${unreadable}. Or pass this snapshot as \`from\`, beside a dump of records`,
      "from",
    );
  }
  const keys = state.key.reader ?? state.key.ownClass;
  if (!keys)
    throw unsupported(
      `the keys of operator ${labelOf(state.operator)} cannot be read: ${whyNoReader(state.key)}`,
      state.key.wayOut?.option,
    );
  return keys.type;
}

/**
 * Passes on keys with the bytes of their entries, each entry counted as its two blobs once decompressed.
 * A key may come more than once: only its entries of one state that lie side by side are added up first.
 * Returns the bytes of each state.
 */
export async function weighKeys(
  state: KeyedState,
  add: (key: unknown, bytes: number, stateName: string) => void,
  onScanned?: OnScanned,
): Promise<Map<string, number>> {
  weighedTypeOf(state);
  const stateLoads = new Map<string, number>();
  const { reader, ownClass, hasher } = state.key;
  for await (const [batch, { header }] of scanEntries(state, hasher, onScanned)) {
    const firsts: Entry[] = [];
    const sizes: number[] = [];
    const byState = new Float64Array(header.states.length);
    for (const entry of batch.entries) {
      byState[entry.state]! += entry.size;
      const last = firsts.length - 1;
      if (last >= 0 && isSameKeyAndState(batch, firsts[last]!, entry)) {
        sizes[last]! += entry.size;
      } else {
        firsts.push(entry);
        sizes.push(entry.size);
      }
    }
    const asked = await ownClass?.readAll(batch, firsts);
    for (let i = 0; i < firsts.length; i++) {
      const entry = firsts[i]!;
      add(asked ? asked[i] : readKey(reader!, batch, entry), sizes[i]!, header.states[entry.state]!.name);
    }
    for (const [id, { name }] of header.states.entries())
      if (byState[id]! > 0) stateLoads.set(name, byState[id]! + (stateLoads.get(name) ?? 0));
  }
  return stateLoads;
}

/** Passes on each entry's bytes under the hashCode of its key. That needs a hasher, but no key type. */
export async function weighHashCodes(
  state: KeyedState,
  add: (hashCode: number, bytes: number) => void,
  onScanned: OnScanned,
): Promise<void> {
  for await (const [{ entries }] of scanEntries(state, state.key.hasher, onScanned)) {
    for (const { hashCode, size } of entries) add(hashCode, size);
  }
}

function isSameKeyAndState({ reader: { bytes } }: Batch, a: Entry, b: Entry): boolean {
  const length = a.keyEnd - a.keyStart;
  if (a.hashCode !== b.hashCode || a.state !== b.state || length !== b.keyEnd - b.keyStart) return false;
  for (let i = 0; i < length; i++) if (bytes[a.keyStart + i] !== bytes[b.keyStart + i]) return false;
  return true;
}
