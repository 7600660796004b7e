// Files of records, and folders of them.

import { badValue } from "../../core/errors.js";
import { printable } from "../../core/show.js";
import { readKeys } from "../../input/read-keys.js";
import { isSnapshot } from "../../savepoint/state/snapshot.js";
import type { InputOpener } from "./key-input.js";

export const openFiles: InputOpener = async ({ call, paths, options }) => ({
  kind: "files",
  weighedBy: options.weight !== undefined || options.format === "counts" ? "weights" : "records",
  async read({ type, keyNames, time }, sink) {
    if (paths.length === 0) throw badValue("inputs must hold at least one path, got none");
    const { header = true } = options;
    const key = options.key === undefined ? undefined : [options.key].flat();
    const keyChoices = key || !header ? undefined : keyNames;
    const how = {
      ...options,
      key,
      header,
      keyChoices,
      time,
      onProgress: call.onRead,
      checkFolder: refuseSnapshot,
    };
    const { notes, ...summary } = await readKeys(paths, how, type, sink);
    for (const note of notes) call.note(note);
    return summary;
  },
});

async function refuseSnapshot(folder: string): Promise<void> {
  if (await isSnapshot(folder))
    throw badValue(`${printable(folder, 200)} is a savepoint or checkpoint. Name it by itself`);
}
