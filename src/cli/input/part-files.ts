import { readdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { printable } from "../../core/show.js";
import { isSnapshot } from "../../savepoint/open-operator.js";

/** Flink, Spark and Hive give such names to markers, checksums and files that are not finished. */
const HIDDEN = /^[_.]/;

function filesIn(folder: string, entered: Set<string>): string[] {
  // A link can lead to a folder that is being read, or was already.
  const real = realpathSync(folder);
  if (entered.has(real)) return [];
  entered.add(real);
  const names = readdirSync(folder)
    .filter((name) => !HIDDEN.test(name))
    .sort();
  return names.flatMap((name) => {
    const path = join(folder, name);
    const stats = statSync(path);
    if (!stats.isDirectory()) return stats.size > 0 ? [path] : [];
    if (isSnapshot(path))
      throw new Error(`${printable(path, 200)} is a savepoint or checkpoint. Name it by itself`);
    return filesIn(path, entered);
  });
}

/** The files that some arguments stand for. A folder stands for its part files, at any depth. */
export function expandFolders(paths: readonly string[]): string[] {
  const files = paths.flatMap((path) => {
    const isFolder = path !== "-" && statSync(path, { throwIfNoEntry: false })?.isDirectory();
    if (!isFolder || isSnapshot(path)) return path;
    const found = filesIn(path, new Set());
    if (found.length > 0) return found;
    throw new Error(
      `${printable(path, 200)}: it is a directory with no files to read, apart from empty ones and names that start with _ or .`,
    );
  });
  if (files.filter((file) => file === "-").length > 1) throw new TypeError("stdin can be read only once");
  return files;
}
