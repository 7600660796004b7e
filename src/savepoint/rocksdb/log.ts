// The MANIFEST and the write-ahead log are both logs of records, in one format.

import { damagedSnapshot } from "../../core/errors.js";
import type { Place } from "../format/byte-reader.js";
import { maskedCrc } from "../format/snappy.js";
import { FieldWriter } from "./field-writer.js";
import { FieldReader, notSupported } from "./fields.js";

const PAGE_SIZE = 32_768;
const RECORD_HEADER_SIZE = 7;
const RECORD_TYPE = { whole: 1, first: 2, middle: 3, last: 4 } as const;

/** Records fill pages, and one that does not fit its page comes in parts. */
export function* recordsOf(bytes: Buffer, place: Place): Generator<{ record: Buffer; at: number }> {
  let parts: Buffer[] = [];
  for (let at = 0; at < bytes.length; ) {
    const leftInPage = PAGE_SIZE - (at % PAGE_SIZE);
    if (leftInPage < RECORD_HEADER_SIZE) {
      at += leftInPage;
      continue;
    }
    const damaged = (problem: string) =>
      damagedSnapshot(`${place(at)}: a record ${problem}. The file is damaged`);
    const body = at + RECORD_HEADER_SIZE;
    const end = body > bytes.length ? Infinity : body + bytes.readUInt16LE(at + 4);
    if (end > bytes.length) throw damaged("is cut off");
    // The checksum covers the type, which is the header's last byte, and the body.
    if (maskedCrc(bytes.subarray(body - 1, end)) !== bytes.readUInt32LE(at))
      throw damaged("does not match its checksum");
    const type = bytes[body - 1];
    const begins = type === RECORD_TYPE.whole || type === RECORD_TYPE.first;
    const goesOn = type === RECORD_TYPE.middle || type === RECORD_TYPE.last;
    if (parts.length === 0 ? !begins : !goesOn) throw damaged(`of type ${type} is out of place`);
    parts.push(bytes.subarray(body, end));
    if (type === RECORD_TYPE.whole || type === RECORD_TYPE.last) {
      yield { record: Buffer.concat(parts), at };
      parts = [];
    }
    at = end;
  }
  if (parts.length > 0)
    throw damagedSnapshot(`${place(bytes.length)}: the last record is cut off. The file is damaged`);
}

/** The inverse of `recordsOf`. */
export function logOf(records: readonly Buffer[]): Buffer {
  const log = new FieldWriter();
  for (const record of records) {
    let rest = record;
    for (let isFirst = true; isFirst || rest.length > 0; isFirst = false) {
      const leftInPage = () => PAGE_SIZE - (log.length % PAGE_SIZE);
      if (leftInPage() < RECORD_HEADER_SIZE) log.raw(Buffer.alloc(leftInPage()));
      const part = rest.subarray(0, leftInPage() - RECORD_HEADER_SIZE);
      rest = rest.subarray(part.length);
      const [ifLast, ifNotLast] = isFirst
        ? [RECORD_TYPE.whole, RECORD_TYPE.first]
        : [RECORD_TYPE.last, RECORD_TYPE.middle];
      const type = Buffer.of(rest.length === 0 ? ifLast : ifNotLast);
      log
        .u32(maskedCrc(type, part))
        .raw(Buffer.of(part.length, part.length >> 8))
        .raw(type)
        .raw(part);
    }
  }
  return log.written;
}

/** A batch of writes starts with its sequence number and its count. */
const BATCH_HEADER_SIZE = 12;
const DELETE_RANGE_IN_FAMILY = 0x0e;

/**
 * The column families that a write-ahead log writes to. Flink keeps state out of that log. Only the range deletes
 * with which it clips a database after a rescale get there, so anything else is refused.
 */
export function familiesInLog(bytes: Buffer, place: Place): Set<number> {
  const families = new Set<number>();
  for (const { record } of recordsOf(bytes, place)) {
    const reader = new FieldReader(record);
    reader.skip(BATCH_HEADER_SIZE);
    while (reader.hasMore) {
      if (reader.varint() !== DELETE_RANGE_IN_FAMILY)
        throw notSupported("a write-ahead log with writes in it");
      families.add(reader.varint());
      reader.slice(); // The range's start,
      reader.slice(); // and its end.
    }
  }
  return families;
}
