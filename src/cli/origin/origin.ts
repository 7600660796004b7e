import type { KeyType } from "../../keys/key-type.js";

/** What something that Flink made tells of a keyed operator. It is what --from names. */
export interface Origin {
  /** What to call it in a message: "the savepoint". */
  label: string;
  type?: KeyType | undefined;
  /** Why it tells no key type. */
  whyNoType?: string | undefined;
  parallelism?: number;
  maxParallelism?: number;
  /** What to write after --from in a suggested command, where the user's own text may hold a password. */
  location?: string;
  /** A running job's records by subtask, or null if Flink has none. */
  readLoads?: () => Promise<number[] | null>;
  /** Why those may be more even than the key's own. */
  whyMasked?: string | undefined;
  /** Whether its keys can be read, as only a canonical savepoint's can. */
  hasKeys?: boolean;
  /** A snapshot's stored bytes by key group. */
  keyGroupLoads?: number[] | null;
  /** The names of the key's columns or fields, in the order of `type`. A join has a list for each side. */
  keyNames?: string[][] | undefined;
}
