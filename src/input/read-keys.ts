import { located, within } from "../core/errors.js";
import type { KeySink } from "../core/loads.js";
import { printable } from "../core/show.js";
import type { KeyType } from "../keys/key-type.js";
import { expandFolders } from "./part-files.js";
import { type ReadSummary, readSource, summarizeReading } from "./read-source.js";
import { type InputOptions, Reading } from "./reading.js";
import { FileSource } from "./source.js";

/** Streams the key and weight of every record of some files into a sink. */
export async function readKeys(
  files: readonly string[],
  options: InputOptions,
  type: KeyType,
  sink: KeySink,
): Promise<ReadSummary> {
  const reading = new Reading(options, type, sink);
  const label = (path: string) => (path === "-" ? "stdin" : printable(path, 200));
  for (const file of await expandFolders(files, options.checkFolder)) {
    const source = new FileSource(file, options);
    try {
      await readSource(source, reading);
    } catch (error) {
      throw located(label(file), error, "ERR_BAD_INPUT");
    } finally {
      await source.close();
    }
  }
  return within(files.length === 1 ? label(files[0]!) : "the files", () => summarizeReading(reading));
}
