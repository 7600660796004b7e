// The MANIFEST is a log of edits. Played to its end, it lists the tables of each column family.

import { damagedSnapshot, within } from "../../core/errors.js";
import type { Place } from "../format/byte-reader.js";
import { FieldReader, notSupported } from "./fields.js";
import { recordsOf } from "./log.js";

export interface TableInfo {
  name: string;
  level: number;
  size: number;
  /** Its first and last internal key. */
  smallest: Buffer;
  largest: Buffer;
  greatestSequence: number;
}

export const EDIT_TAG = {
  comparator: 1,
  firstLog: 2,
  nextFile: 3,
  lastSequence: 4,
  compactCursor: 5,
  removeTable: 6,
  addOldTable: 100,
  addTable: 103,
  family: 200,
  createFamily: 201,
  dropFamily: 202,
} as const;
/** These hold one number that says nothing of the tables, such as that of the next file. */
const NUMBER_TAGS = [EDIT_TAG.nextFile, EDIT_TAG.lastSequence, 9, 10, 203, 300];
const BLOB_TAGS = [400, 401];
/** RocksDB sets this bit on a tag that a reader may skip, and the other on a table's field that it may not. */
const MAY_SKIP = 8192;
const MUST_UNDERSTAND = 64;
export const LAST_FIELD = 1;

interface Edit {
  family: number;
  creates?: string;
  drops?: true;
  firstLog?: number;
  removed: string[];
  added: TableInfo[];
}

export interface ColumnFamily {
  name: string;
  tables: Map<string, TableInfo>;
  /** What write-ahead logs with a lower number hold for it is in its tables already. */
  firstLog: number;
}

/** The column families, by their numbers. */
export function readManifest(bytes: Buffer, place: Place): Map<number, ColumnFamily> {
  const newFamily = (name: string): ColumnFamily => ({ name, tables: new Map(), firstLog: 0 });
  const families = new Map([[0, newFamily("default")]]);
  for (const { record, at } of recordsOf(bytes, place)) {
    const edit = within(place(at), () => readEdit(new FieldReader(record)), "ERR_DAMAGED_SNAPSHOT");
    if (edit.creates !== undefined) families.set(edit.family, newFamily(edit.creates));
    const family = families.get(edit.family);
    if (!family)
      throw damagedSnapshot(
        `${place(at)}: an edit is for the column family ${edit.family}, which was never made. The file is damaged`,
      );
    // One edit can move a table down a level, by removing and adding it.
    for (const name of edit.removed) family.tables.delete(name);
    for (const table of edit.added) family.tables.set(table.name, table);
    family.firstLog = Math.max(family.firstLog, edit.firstLog ?? 0);
    if (edit.drops) families.delete(edit.family);
  }
  return families;
}

export const tableName = (number: number): string => `${String(number).padStart(6, "0")}.sst`;

function readEdit(reader: FieldReader): Edit {
  const edit: Edit = { family: 0, removed: [], added: [] };
  while (reader.hasMore) {
    const tag = reader.varint();
    switch (tag) {
      case EDIT_TAG.family:
        edit.family = reader.varint();
        break;
      case EDIT_TAG.firstLog:
        edit.firstLog = reader.varint();
        break;
      case EDIT_TAG.createFamily:
        edit.creates = reader.slice().toString();
        break;
      case EDIT_TAG.dropFamily:
        edit.drops = true;
        break;
      case EDIT_TAG.addTable:
      case EDIT_TAG.addOldTable:
        edit.added.push(readTableInfo(reader, tag === EDIT_TAG.addTable));
        break;
      case EDIT_TAG.removeTable:
        reader.varint(); // Its level.
        edit.removed.push(tableName(reader.varint()));
        break;
      default:
        skipField(reader, tag);
    }
  }
  return edit;
}

function skipField(reader: FieldReader, tag: number): void {
  if (BLOB_TAGS.includes(tag)) throw notSupported("blob files");
  const hasNumber = NUMBER_TAGS.includes(tag) || tag === EDIT_TAG.compactCursor;
  const hasSlice = tag === EDIT_TAG.comparator || tag === EDIT_TAG.compactCursor || (tag & MAY_SKIP) !== 0;
  if (!hasNumber && !hasSlice) throw notSupported(`an edit with the tag ${tag}`);
  if (hasNumber) reader.varint();
  if (hasSlice) reader.slice();
}

function readTableInfo(reader: FieldReader, hasFields: boolean): TableInfo {
  const level = reader.varint();
  const name = tableName(reader.varint());
  const size = reader.varint();
  const smallest = reader.slice();
  const largest = reader.slice();
  reader.varint(); // Its least sequence number.
  const greatestSequence = reader.varint();
  for (let field = hasFields ? reader.varint() : LAST_FIELD; field !== LAST_FIELD; field = reader.varint()) {
    if ((field & MUST_UNDERSTAND) !== 0) throw notSupported(`a table with the field ${field}`);
    reader.slice();
  }
  return { name, level, size, smallest, largest, greatestSequence };
}
