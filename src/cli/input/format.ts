import type { InputFlags } from "../flags.js";
import type { KeyColumns } from "./key-columns.js";
import type { Notes } from "./notes.js";
import { Text } from "./text.js";

/** Turns a source into records. Each format is a file in formats/, and a line in formats/table.ts. */
export type Format = (source: Source, reading: Reading) => Promise<void>;

/** What a format needs besides its source. All the sources of one command share it. */
export interface Reading {
  flags: InputFlags;
  /** Takes the records. */
  keys: KeyColumns;
  notes: Notes;
}

/** A path to read, or "-" for stdin. Nothing is opened until a format asks, so it need not be text. */
export class Source {
  readonly path: string;
  private readonly encoding: string | undefined;
  private opened: Text | undefined;

  constructor(path: string, encoding?: string) {
    this.path = path;
    this.encoding = encoding;
  }

  /** In lower case, and without any .gz after it. */
  get extension(): string {
    return /\.(\w+)(\.gz)?$/.exec(this.path.toLowerCase())?.[1] ?? "";
  }

  /** The source as text, unpacked and decoded. */
  async text(): Promise<Text> {
    this.opened ??= await Text.open(this.path, this.encoding);
    return this.opened;
  }

  async close(): Promise<void> {
    await this.opened?.close();
  }
}
