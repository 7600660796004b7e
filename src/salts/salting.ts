import { wrongValue } from "../core/guards.js";
import { combine } from "../keys/java/hash.js";
import type { KeyType, ValueType } from "../keys/key-type.js";
import { sqlKeyType } from "../keys/sql/sql-key.js";

/** Given a key, returns the function from a salt to the subtask of the salted key. */
export type SaltedRouter = (key: unknown) => (salt: number) => number;

const holdsCustom = (type: ValueType): boolean => type.form === "custom" || !!type.fields?.some(holdsCustom);

export function checkStorable(type: KeyType): KeyType {
  if (!holdsCustom(type)) return type;
  const advice = "A stored plan names its key type, and that name cannot carry your hashCode";
  throw wrongValue("keyType", "free of types from defineKeyType", type.name, advice);
}

/** The salted key is a `Tuple2<K, Integer>` in DataStream, and has a last INT column in SQL. */
export function createSaltedRouter(type: KeyType, route: (hashCode: number) => number): SaltedRouter {
  if (!type.sql) {
    return (key) => {
      const hashCode = type.hashCode(key);
      return (salt) => route(combine(hashCode, salt));
    };
  }
  const salted = sqlKeyType([...type.fields!.map((column) => column.name), "INT"]);
  return (key) => {
    const row = [...(key as unknown[]), 0];
    return (salt) => {
      row[row.length - 1] = salt;
      return route(salted.hashCode(row));
    };
  };
}

/**
 * Salts that send a key's parts to `targets`. A part that stays where it is keeps its salt and its place in
 * the list, and so its records and its state. The others take the smallest salts that will do.
 */
export function findSalts(
  subtaskOf: (salt: number) => number,
  present: readonly number[],
  targets: readonly number[],
): number[] {
  const salts = new Array<number>(targets.length);
  const waiting = new Map<number, number[]>();
  for (const [part, target] of targets.entries()) {
    const salt = present[part];
    if (salt !== undefined && subtaskOf(salt) === target) salts[part] = salt;
    else if (!waiting.get(target)?.push(part)) waiting.set(target, [part]);
  }
  const kept = new Set(salts);
  for (let salt = 0; waiting.size > 0; salt++) {
    const subtask = subtaskOf(salt);
    const parts = waiting.get(subtask);
    if (!parts || kept.has(salt)) continue;
    salts[parts.shift()!] = salt;
    if (parts.length === 0) waiting.delete(subtask);
  }
  return salts;
}
