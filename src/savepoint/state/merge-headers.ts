// After a migration any key may be on any subtask, so all of them need one header. Theirs differ, since a state is
// registered on first use, and so the states are merged by name.

import { show } from "../../core/show.js";
import type { Header, State } from "../format/header.js";
import type { ReadablePart } from "./parts.js";

function mixed(what: string, first: ReadablePart, other: ReadablePart): string {
  return (
    `subtasks ${first.subtask} and ${other.subtask} have different serializers for ${what}, and keeping one would corrupt the other's values. ` +
    "Either one header is damaged, since Flink stores it with no checksum: take a new savepoint. Or a serializer was upgraded: let every subtask use that state first. " +
    "If you know that they differ only in the POJO subclasses seen on RocksDB, pass `allowMixedSerializers`"
  );
}

/** For each name, the state as the first subtask that has it describes it. */
function firstOfEach(parts: readonly ReadablePart[]): Map<string, { state: State; part: ReadablePart }> {
  const states = new Map<string, { state: State; part: ReadablePart }>();
  for (const part of parts) {
    for (const state of part.header.states)
      if (!states.has(state.name)) states.set(state.name, { state, part });
  }
  return states;
}

export function whyNotMergeable(parts: readonly ReadablePart[], allowMixed: boolean): string | undefined {
  const [first] = parts as [ReadablePart];
  const states = firstOfEach(parts);
  for (const part of parts) {
    if (!allowMixed && !part.header.keyBytes.equals(first.header.keyBytes))
      return mixed("the key", first, part);
    for (const state of part.header.states) {
      const known = states.get(state.name)!;
      // Timers and other states lay out their keys differently, so no override can make those one.
      if (known.state.isTimer !== state.isTimer) {
        return `${show(state.name)} holds timers on one of the subtasks ${known.part.subtask} and ${part.subtask}, and other state on the other. Either a header is damaged, or that state must be renamed. Then take a new savepoint`;
      }
      if (!allowMixed && !known.state.bytes.equals(state.bytes))
        return mixed(`the state ${show(state.name)}`, known.part, part);
    }
  }
  return undefined;
}

export function mergeHeaders(parts: readonly ReadablePart[]): Header {
  return {
    ...parts[0]!.header,
    states: Array.from(firstOfEach(parts).values(), ({ state }) => state),
  };
}
