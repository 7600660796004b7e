import { classOf } from "../../core/show.js";

/**
 * A copy of a key that is safe to keep: its owner may reuse an array, and a string cut from a larger one
 * holds all of that in memory. A POJO is kept as it is.
 */
export function copyKey<K>(key: K): K {
  // V8 makes a real copy when it joins strings in an array, and only a view when it slices one.
  if (typeof key === "string") return [key.slice(0, 1), key.slice(1)].join("") as K;
  if (typeof key !== "object") return key;
  if (Array.isArray(key)) return key.map(copyKey) as K;
  const kind = classOf(key);
  if (kind === "Date") return new Date(key as Date) as K;
  return kind === "Uint8Array" ? (new Uint8Array(key as Uint8Array) as K) : key;
}
