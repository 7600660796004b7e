import { fromSavepoint } from "./from-savepoint.js";
import type { Origin } from "./origin.js";

/** Reads what --from names. */
export async function openOrigin(from: string, operator: string | undefined): Promise<Origin> {
  return fromSavepoint(from, operator);
}
