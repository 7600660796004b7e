import { show } from "../../core/show.js";
import type { Header, State } from "../format/header.js";
import type { CanonicalPart } from "../keyed-state.js";

function mixed(what: string, first: CanonicalPart, other: CanonicalPart): Error {
  return new Error(
    `subtasks ${first.subtask} and ${other.subtask} have different serializers for ${what}, as after a serializer upgrade, and keeping one would corrupt the other's values. ` +
      "Let every subtask use that state, then take a new savepoint. If they differ only in the POJO subclasses seen on RocksDB, pass --allow-mixed-serializers (allowMixedSerializers)",
  );
}

/**
 * One header for all of an operator's subtasks. Theirs differ, since a state is registered on first use, so the
 * states are merged by name.
 */
export function mergeHeaders(parts: readonly CanonicalPart[], allowMixed: boolean): Header {
  const [first] = parts as [CanonicalPart];
  const states = new Map<string, { state: State; part: CanonicalPart }>();
  for (const part of parts) {
    if (!allowMixed && !part.header.keyBytes.equals(first.header.keyBytes))
      throw mixed("the key", first, part);
    for (const state of part.header.states) {
      const known = states.get(state.name) ?? { state, part };
      states.set(state.name, known);
      // Timers and other states lay out their keys differently, so no override can make those one.
      const isAllowed = allowMixed && known.state.isTimer === state.isTimer;
      if (!isAllowed && !known.state.bytes.equals(state.bytes))
        throw mixed(`the state ${show(state.name)}`, known.part, part);
    }
  }
  return {
    ...first.header,
    compressed: parts.some(({ header }) => header.compressed),
    states: Array.from(states.values(), ({ state }) => state),
  };
}
