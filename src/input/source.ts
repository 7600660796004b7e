import { located, type Name } from "../core/errors.js";
import { printable } from "../core/show.js";
import { openBytes, type SourceOptions } from "./bytes.js";
import { decode, encodingOf } from "./decode.js";
import type { Source } from "./reading.js";
import { Text } from "./text.js";

/** A path to read, or "-" for stdin. Nothing is opened until a format asks. */
export class FileSource implements Source {
  private opened: Text | undefined;

  constructor(
    readonly path: string,
    private readonly options: SourceOptions,
  ) {}

  /** In lower case, and without any .gz after it. */
  get extension(): string {
    return /\.(\w+)(\.gz)?$/.exec(this.path.toLowerCase())?.[1] ?? "";
  }

  /** The source as text, unpacked and decoded. */
  async text(): Promise<Text> {
    if (this.opened) return this.opened;
    const { head, chunks, size } = await openBytes(this.path, this.options.onProgress);
    const encoding = encodingOf(head, this.options.encoding);
    this.opened = await Text.open(decode(chunks, encoding), encoding, size);
    return this.opened;
  }

  async close(): Promise<void> {
    await this.opened?.close();
  }
}

const MAX_MEGABYTES = 256;

/** Parses a file that an argument names. It is read as any other input, since PowerShell's > writes UTF-16. */
export async function readTextFile<T>(file: string, argument: Name, parse: (text: string) => T): Promise<T> {
  const source = new FileSource(file, {});
  try {
    return parse(await (await source.text()).whole(MAX_MEGABYTES));
  } catch (error) {
    throw located(`${argument} ${printable(file, 200)}`, error, "ERR_BAD_INPUT");
  } finally {
    await source.close();
  }
}
