import { sum } from "../../../core/loads.js";
import { mapFields } from "../../../keys/fields.js";
import type { KeyType, ValueType } from "../../../keys/key-type.js";
import { unsalting } from "../../../salts/salting.js";
import { weighKeys } from "../../../savepoint/key-weights.js";
import { isCanonical } from "../../../savepoint/keyed-state.js";
import { openOperator } from "../../../savepoint/open-operator.js";
import { createProgress } from "../../terminal.js";
import { fromJsonValue } from "../cells.js";
import type { Format } from "../format.js";
import { assemble, leavesOf } from "../key-columns.js";

/** The keys of one operator in a canonical savepoint. A key weighs the bytes of its entries. */
export const savepoint: Format = async ({ path }, { flags, keys, notes }) => {
  if (flags.key || flags.weight)
    throw new TypeError("a savepoint has no columns for --key or --weight to name");
  const { snapshot, summary, parts, key } = openOperator(path, flags.operator);
  if (!isCanonical(parts)) {
    throw new Error(
      "only a canonical savepoint tells its keys. Take one with `flink savepoint --type canonical`, or pass this snapshot as --from beside a dump of records",
    );
  }
  if (!key.reader) throw new Error(`its keys cannot be read: ${key.obstacle}`);

  const isSalted = flags.previous !== undefined || flags.plan !== undefined;
  const convert = (isSalted && unsalting(key.reader.type, keys.type)) || retyping(key.reader.type, keys.type);
  const progress = createProgress(sum(parts.map(({ handle }) => handle.stream.size)));
  const source = { snapshot, parts, maxParallelism: summary.maxParallelism, advance: progress.advance };
  try {
    await weighKeys(source, key.reader, (stored, bytes) => keys.addKey(convert(stored), bytes));
  } finally {
    progress.clear();
  }
  notes.once(
    "state",
    () => "keys are weighed by their bytes of state, and state is not traffic: a busy key may hold little",
  );
};

/** Reads stored keys as the type that a flag asks for, field by field. */
function retyping(stored: KeyType, wanted: KeyType): (key: unknown) => unknown {
  if (stored.name === wanted.name) return (key) => key;
  const leaves = leavesOf(wanted);
  if (leaves.length !== leavesOf(stored).length) {
    throw new RangeError(`its keys are ${stored.name}, which cannot be read as ${wanted.name}`);
  }
  const flatten = (type: ValueType, json: unknown): unknown[] =>
    type.form === "fields" && Array.isArray(json) ? mapFields(type, json, flatten).flat() : [json];
  return (key) => {
    const values = flatten(stored, stored.toJson(key));
    return assemble(
      wanted,
      leaves.map((leaf, i) => fromJsonValue(leaf, values[i])),
    );
  };
}
