import { badInput } from "../../core/errors.js";
import { show } from "../../core/show.js";
import { fromJsonValue, toWeight } from "../cells.js";
import { type Dialect, dialectOf, NAME_A_DIALECT } from "../dialects.js";
import type { Reading, ValueReader } from "../reading.js";
import type { Text } from "../text.js";
import { noteOddText } from "../text-cells.js";
import { toMillis } from "../times.js";
import { type SoughtName, soughtNameOf, withExactNumbers } from "./exact-numbers.js";
import { fieldAt, isObject, listFields, parseRecord, valueAt } from "./fields.js";
import { checkArraySize, createJsonReader } from "./splitter.js";

/** Reads values of JSON. */
export function jsonValues(
  { columns, type: keyType, notes }: Reading,
  dialect: Dialect | undefined,
): ValueReader<unknown> {
  // A key of one field may be written bare, or as the array that our own JSON has for it.
  const mayBeWrapped = columns.types.length === 1 && keyType.fields !== undefined;
  const style = { bytes: dialect?.bytes };
  return {
    isEmpty: (_, value) => value === null || value === "",
    key(type, value) {
      const isWrapped = mayBeWrapped && !type.fields && Array.isArray(value) && value.length === 1;
      const bare = isWrapped ? value[0] : value;
      if (type.form === "string" && typeof bare === "string") noteOddText(bare, notes);
      return fromJsonValue(type, bare, style);
    },
    weight: (value) => toWeight(value, false),
    time: toMillis,
  };
}

/** Takes the key and the weight from parsed records. */
export class RecordFields {
  private readonly missingIsNull: boolean;
  private readonly reader: ValueReader<unknown>;

  constructor(
    private readonly reading: Reading,
    dialect: Dialect | undefined,
  ) {
    this.missingIsNull = dialect !== undefined || reading.options.skipEmpty === true;
    this.reader = jsonValues(reading, dialect);
  }

  /** A record's value for each wanted column, or the record itself if none is named. */
  select(record: unknown): unknown[] {
    const { reading } = this;
    if (reading.columns.names.length === 0) {
      if (isObject(record) && !Array.isArray(record))
        throw badInput(`name the key's field with \`key\`. ${listFields(record)}`, "key");
      return [record];
    }
    if (reading.missingNames.size > 0 || !reading.spelling) this.learnFrom(record);
    const { names, keyNames } = reading.columns;
    const values = new Array<unknown>(names.length);
    for (let i = 0; i < names.length; i++) {
      const value = valueAt(record, names[i]!);
      const isKey = i < keyNames.length;
      if (value === undefined && !(isKey && this.missingIsNull)) throw missingField(names[i]!, record, isKey);
      values[i] = value ?? null;
    }
    return values;
  }

  add(values: readonly unknown[]): void {
    this.reading.add(values, this.reader);
  }

  /** Finds out which names the records have, and where their dots part one field from the next. */
  private learnFrom(record: unknown): void {
    const { reading } = this;
    if (!reading.spelling) {
      reading.choose((names) => names.every((name) => valueAt(record, name) !== undefined));
      reading.spelling = reading.columns.keyNames.map((name) => name.split("."));
      for (const name of reading.columns.keyNames) reading.missingNames.set(name, listFields(record));
    }
    for (const [i, name] of reading.columns.keyNames.entries()) {
      const steps = fieldAt(record, name)?.steps;
      if (!steps) continue;
      reading.spelling[i] = steps;
      reading.missingNames.delete(name);
    }
  }
}

export function missingField(name: string, record: unknown, isKey: boolean): Error {
  const advice = isKey
    ? `. To leave such records out, pass \`skipEmpty\`. To read it as NULL: ${NAME_A_DIALECT}`
    : "";
  return badInput(
    `column ${show(name)}: the field is missing. ${listFields(record)}${advice}`,
    isKey ? "skipEmpty" : undefined,
  );
}

/** The fields of a change event that hold its rows. */
const INTO_CHANGE = /^(payload\.)?(before|after)\.|^(data|old)\.\d+\./;

/** A path into one row of a change event misses the other row of an update, and a delete has no `after`. */
function checkNotChange(record: unknown): void {
  const op = valueAt(record, "op") ?? valueAt(record, "payload.op");
  const type = valueAt(record, "type");
  const rows = valueAt(record, "data");
  const isCanal =
    type === "UPDATE" ||
    (Array.isArray(rows) && (type === "DELETE" || (type === "INSERT" && rows.length > 1)));
  if (op !== "u" && op !== "d" && !isCanal) return;
  throw badInput(
    `this is a change event, whose rows a path into it would miscount. Pass \`format: "${isCanal ? "canal" : "debezium"}"\`, and name the field by itself, as in \`key\` id`,
    "format",
  );
}

export async function readJsonRecords(
  text: Text,
  reading: Reading,
  { array }: { array: boolean },
): Promise<void> {
  const { options } = reading;
  if (array) checkArraySize(text.size ?? 0);
  const fields = new RecordFields(reading, dialectOf(options));
  const select = (record: unknown) => fields.select(record);
  const readsIntoChanges = reading.columns.keyNames.some((name) => INTO_CHANGE.test(name));
  let sought: (SoughtName | undefined)[] | undefined;
  await text.feed(
    createJsonReader(array, (json, parsed) => {
      const record = parsed ?? parseRecord(json);
      if (readsIntoChanges) checkNotChange(record);
      const values = select(record);
      // The first record may still decide which columns are the key.
      sought ??= reading.columns.keyNames.map(soughtNameOf);
      fields.add(withExactNumbers(values, json, reading.columns, sought, select));
    }),
  );
}
