// One operator of a savepoint or a checkpoint. A key weighs the bytes of its entries.

import { badCall, badInput } from "../../core/errors.js";
import { labelOf } from "../../core/operator-names.js";
import { weighedTypeOf, weighKeys } from "../../savepoint/keys/key-weights.js";
import { hasEntries } from "../../savepoint/state/parts.js";
import { isSnapshot } from "../../savepoint/state/snapshot.js";
import type { StoredOperator } from "../settings/facts.js";
import { factsOfStored, snapshotSource } from "../settings/sources.js";
import { converting, type InputOpener, type KeyInput, type OpenRequest, refuseColumns } from "./key-input.js";

export const openSnapshot: InputOpener = async (request) => {
  const { call, paths, options } = request;
  for (const path of paths) {
    if (options.format !== "savepoint" && (path === "-" || !(await isSnapshot(path)))) continue;
    if (paths.length > 1) throw badCall("a savepoint must be the only input");
    const source = snapshotSource(await call.openSnapshot(path), path);
    return {
      location: path,
      choose(operator) {
        const readFacts = source.choose(operator);
        return async () => inputOf(await withGivenType((await readFacts()).stored!, request), request);
      },
    };
  }
  return undefined;
};

/** Beside a snapshot that cannot prove its key's type, `type` states it, as `typeOf` would. */
async function withGivenType(stored: StoredOperator, { givenType }: OpenRequest): Promise<StoredOperator> {
  const { reader, state } = stored;
  if (!givenType || state.key.reader || !hasEntries(state)) return stored;
  reader.stateType(state.operator, givenType);
  return { ...stored, state: await reader.keyedState(state.operator) };
}

function inputOf(stored: StoredOperator, { call, options }: OpenRequest): KeyInput {
  const { state } = stored;
  return {
    kind: "snapshot",
    facts: factsOfStored(stored),
    weighedBy: "state",
    fallbackType: state.key.ownClass?.type,
    isNameless: state.key.ownClass !== undefined && state.key.type === undefined,
    async read(request, sink) {
      refuseColumns(options, "a savepoint");
      const convert = converting(weighedTypeOf(state), request);
      let records = 0;
      const add = (key: unknown, bytes: number, stateName: string) => {
        sink.add(convert(key), bytes, stateName);
        records++;
      };
      const stateLoads = await weighKeys(state, add, call.onRead);
      if (records === 0)
        throw badInput(
          `the keyed state of operator ${labelOf(state.operator)} is empty, so it has no keys to weigh`,
        );

      call.note(
        "keys are weighed by their bytes of state, and state is not traffic: a busy key may hold little",
      );
      if (state.key.warning) call.note(state.key.warning);
      if (state.whyRawStays) call.note("the operator's raw keyed state is not counted");
      return { records, stateLoads };
    },
  };
}
