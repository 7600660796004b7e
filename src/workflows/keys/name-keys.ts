// By default the key counter gives only hashCodes. A snapshot of the same operator holds the keys themselves.

import type { JsonKey } from "../../keys/key-type.js";
import { weighedTypeOf, weighKeys } from "../../savepoint/keys/key-weights.js";
import { givesKeys } from "../../savepoint/keys/stored-key.js";
import type { Findings } from "../../skew/report.js";
import type { Call } from "../call.js";
import type { HashedKey } from "../inputs/decode-keys.js";
import type { StoredOperator } from "../settings/facts.js";

/** Gives each of the counter's keys the value that the snapshot has, where only one key there has its hashCode. */
export async function nameKeys(call: Call, { state }: StoredOperator, { keys }: Findings): Promise<void> {
  if (!givesKeys(state)) return;
  const type = weighedTypeOf(state);
  const candidates = new Map(keys.map(({ hashCode }) => [hashCode, new Map<string, JsonKey>()]));
  await weighKeys(
    state,
    (key) => {
      const found = candidates.get(type.hashCode(key));
      if (!found || found.size > 1) return;
      const json = type.toJson(key);
      found.set(JSON.stringify(json), json);
    },
    call.onRead,
  );
  for (const { key, hashCode } of keys) {
    const [only, other] = candidates.get(hashCode)!.values();
    if (only !== undefined && other === undefined) (key as HashedKey).json ??= only;
  }
}
