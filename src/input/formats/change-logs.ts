import { wrongValue } from "../../core/guards.js";
import { DIALECTS } from "../dialects.js";
import { isObject, opened, parseMessage } from "../json/fields.js";
import { RecordFields } from "../json/records.js";
import { createJsonReader } from "../json/splitter.js";
import type { Format, Reading, Source } from "../reading.js";

/**
 * Reads messages that each hold some rows, and takes the key from every row. A row is read as Flink's json format
 * reads one: a missing field is NULL, and bytes are base64.
 * @param rowsOf gives a message's rows, or else names the kind of message that has none
 */
async function readChangeLog(
  source: Source,
  reading: Reading,
  rowsOf: (message: unknown) => unknown[] | string,
): Promise<void> {
  const text = await source.text();
  const fields = new RecordFields(reading, DIALECTS.flink);
  const onMessage = (json: string) => {
    const message = parseMessage(json);
    // With -J, kcat puts each message in an envelope of its own.
    const isEnvelope = isObject(message) && "topic" in message && "offset" in message && "payload" in message;
    const rows = rowsOf(isEnvelope ? opened(message.payload) : message);
    if (typeof rows === "string") reading.notes.skipped(rows);
    else for (const row of rows) fields.add(fields.select(row));
  };
  await text.feed(createJsonReader(text.head.trimStart().startsWith("["), onMessage));
}

/** The rows that each kind of change sends through a keyBy. Mirrors `DebeziumJsonDeserializationSchema`. */
const IMAGES = new Map<unknown, string[]>([
  ["c", ["after"]],
  ["r", ["after"]],
  ["u", ["before", "after"]],
  ["d", ["before"]],
]);

/** Debezium's change events, with or without their schema. */
export const debezium: Format = (source, reading) =>
  readChangeLog(source, reading, (message) => {
    const event = isObject(message) && "payload" in message && !("op" in message) ? message.payload : message;
    if (event === null) return "tombstone";
    const images = IMAGES.get(isObject(event) ? event.op : undefined);
    if (!isObject(event) || !images) {
      throw wrongValue('the "op" of a Debezium event', "c, r, u or d", isObject(event) ? event.op : event);
    }
    return images.map((image) => {
      if (isObject(event[image])) return event[image];
      const advice =
        image === "before"
          ? "Flink fails on this too. In PostgreSQL, set the table's REPLICA IDENTITY to FULL"
          : undefined;
      throw wrongValue(`the "${image}" of this event`, "a row", event[image], advice);
    });
  });

const CHANGES: unknown[] = ["INSERT", "UPDATE", "DELETE"];

/** Canal's messages, each with many rows. Mirrors `CanalJsonDeserializationSchema`. */
export const canal: Format = (source, reading) =>
  readChangeLog(source, reading, (message) => {
    if (message === null) return "tombstone";
    if (!isObject(message)) throw wrongValue("a Canal message", "an object", message);
    const { type, data, old, isDdl } = message;
    if (type === "CREATE" || isDdl === true) return "DDL message";
    if (!CHANGES.includes(type))
      throw wrongValue('the "type" of a Canal message', "INSERT, UPDATE or DELETE", type);
    if (!Array.isArray(data) || !data.every(isObject))
      throw wrongValue('its "data"', "an array of rows", data);
    if (type !== "UPDATE") return data;

    if (!Array.isArray(old) || old.length !== data.length || !old.every(isObject)) {
      throw wrongValue('the "old" of an update', 'an array with an entry for each row of "data"', old);
    }
    // An entry of `old` has only the fields that changed.
    return data.flatMap((row, i) => [{ ...row, ...old[i] }, row]);
  });
