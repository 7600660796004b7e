import type { KeyFamily } from "./family.js";
import { KEY_TYPES, type KeyTypeTable } from "./table.js";

/** The `api` of each line of the table that has one. */
type Members = {
  readonly [N in keyof KeyTypeTable as KeyTypeTable[N] extends KeyFamily ? never : N]: KeyTypeTable[N]["api"];
};

function collectMembers(): Members {
  const families: [string, KeyFamily<unknown>][] = Object.entries(KEY_TYPES);
  const members = families.filter(([, { api }]) => api !== undefined).map(([name, { api }]) => [name, api]);
  return Object.freeze(Object.fromEntries(members));
}

/**
 * The types of DataStream keys, under the names of Flink's own `Types`. For a SQL key, see `sqlKey`.
 * @example Types.TUPLE(Types.STRING, Types.LONG).hashCode(["acme", 42n])
 */
export const Types: Members = /* @__PURE__ */ collectMembers();
