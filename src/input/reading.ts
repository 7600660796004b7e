import { badCall, badInput, located } from "../core/errors.js";
import { checkWeight, type KeySink } from "../core/loads.js";
import { show } from "../core/show.js";
import { fieldToJson } from "../keys/fields.js";
import type { KeyType, ValueType } from "../keys/key-type.js";
import type { SourceOptions } from "./bytes.js";
import { canSpan, type KeyColumns, matchColumns } from "./key-columns.js";
import { Notes } from "./notes.js";
import type { FolderCheck } from "./part-files.js";
import type { Text } from "./text.js";
import type { TimeColumn } from "./times.js";

/** How to read files. */
export interface InputOptions extends SourceOptions {
  key?: string[];
  /** With no `key`: lists of names, of which the first that the file has is the key. */
  keyChoices?: string[][] | undefined;
  weight?: string;
  time?: TimeColumn | undefined;
  header: boolean;
  format?: string;
  dialect?: string;
  skipEmpty?: boolean;
  delimiter?: string;
  checkFolder?: FolderCheck;
}

/** A file, or what was pasted into a page. */
export interface Source {
  /** In lower case. It is empty if there is none. */
  readonly extension: string;
  text(): Promise<Text>;
}

/** Turns a source into records. Each format is a file in formats/, and a line in formats/table.ts. */
export type Format = (source: Source, reading: Reading) => Promise<void>;

/** How a format's values become a key's fields and a weight. */
export interface ValueReader<V> {
  /** Whether a value is empty, missing or NULL. */
  isEmpty(type: ValueType, value: V): boolean;
  key(type: ValueType, value: V): unknown;
  weight(value: V): number;
  /** In milliseconds since 1970. */
  time(value: V): number;
}

/** Control characters, and the byte order mark. A screen shows none of them, and Flink hashes them all. */
const INVISIBLE = /[\p{Cc}\ufeff]/u;

/** One pass over the files of a command. It takes the records that the formats find, and passes on their keys. */
export class Reading {
  readonly notes: Notes = new Notes();
  /** The columns in use. Where the user named none, the first file decides them. */
  columns: KeyColumns;
  /** The key's columns as the file spells them, each in parts if it is a path. A format that knows sets it. */
  spelling: string[][] | undefined;
  /** The key's fields that no record has had yet, each with what a record had instead. */
  readonly missingNames: Map<string, string> = new Map();
  records = 0;
  /** Those that `skipEmpty` left out. */
  skipped = 0;
  totalWeight = 0;
  /** The lists of names that may stand in for `key`, until one is chosen. */
  private choices: string[][];

  constructor(
    readonly options: InputOptions,
    readonly type: KeyType,
    private readonly sink: KeySink,
  ) {
    this.choices = (options.keyChoices ?? []).filter((names) => canSpan(type, names.length));
    this.columns = matchColumns(type, options.key ?? this.choices[0] ?? [], options);
  }

  /** Where the key's names come from a join, takes the side whose names the file has. */
  choose(fileHas: (names: readonly string[]) => boolean): void {
    const chosen = this.choices.find(fileHas);
    this.choices = [];
    if (chosen) this.columns = matchColumns(this.type, chosen, this.options);
  }

  /** For a format that has no columns. Names that the user did not give are dropped. */
  expectBareKeys(format: string): void {
    const { key, weight } = this.options;
    if (key || weight) throw badCall(`\`format: "${format}"\` has no columns for \`key\` to name`, "format");
    const { length } = this.columns.types;
    if (length > 1)
      throw badCall(
        `\`format: "${format}"\` has one value a line, but the key has ${length} columns`,
        "format",
      );
    this.columns = matchColumns(this.type, [], {});
  }

  /**
   * Takes a record's value for each of the columns, or else its one bare key, and perhaps the number of such records.
   * Returns the record's weight, or undefined if it was left out.
   */
  add<V>(values: readonly V[], reader: ValueReader<V>, count = 1): number | undefined {
    const { types } = this.columns;
    if (this.options.skipEmpty && types.some((type, i) => reader.isEmpty(type, values[i]!))) {
      this.skipped += count;
      return undefined;
    }
    const fields = new Array<unknown>(types.length);
    let weight = count;
    let column = 0;
    try {
      for (; column < types.length; column++) fields[column] = reader.key(types[column]!, values[column]!);
      if (this.options.weight !== undefined) {
        weight = count * checkWeight(reader.weight(values[column]!), this.totalWeight);
        column++;
      }
      this.options.time?.onTime(reader.time(values[column]!));
    } catch (error) {
      throw this.inColumn(column, error);
    }
    this.passOn(fields, weight);
    return weight;
  }

  private passOn(fields: unknown[], weight: number): void {
    const { types, build } = this.columns;
    const key = build(fields);
    try {
      if (key === null)
        throw badInput(
          "the key is null, which fails a Flink job. To leave such records out, pass `skipEmpty`",
          "skipEmpty",
        );
      this.sink.add(key, weight);
    } catch (error) {
      // The sink checks the key as a whole. Only now is it worth finding out which column was wrong.
      const wrong = types.length === 1 ? 0 : types.findIndex((type, i) => !holds(type, fields[i]));
      throw this.inColumn(wrong, error);
    }
    if (holdsInvisible(key)) {
      this.notes.once(
        "invisible",
        () =>
          `the key ${show(key)} holds a control character or a byte order mark, so it hashes differently from how it looks. Joined files and an old Ctrl-Z leave those`,
      );
    }
    this.records++;
    this.totalWeight += weight;
  }

  private inColumn(column: number, error: unknown): unknown {
    const name = this.columns.names[column];
    return name === undefined ? error : located(`column ${show(name)}`, error);
  }
}

function holdsInvisible(value: unknown): boolean {
  return typeof value === "string"
    ? INVISIBLE.test(value)
    : Array.isArray(value) && value.some(holdsInvisible);
}

function holds(type: ValueType, value: unknown): boolean {
  try {
    fieldToJson(type, value);
    return true;
  } catch {
    return false;
  }
}
