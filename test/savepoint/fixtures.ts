// The savepoints that `npm run savepoints` had Flink write, and ways to make variants of them.

import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeMetadata } from "../../src/savepoint/format/metadata-writer.js";
import { idOfUid } from "../../src/savepoint/operator-names.js";
import { Snapshot } from "../../src/savepoint/snapshot.js";
import { ROOT, scratch } from "../helpers.js";

export const fixture = (name) => join(ROOT, "test/savepoint/fixtures", name);
export const readingOf = (name) => JSON.parse(readFileSync(`${fixture(name)}.json`, "utf8"));
export const withUid = (operators, uid) => operators.find(({ id }) => id === idOfUid(uid));

/** A folder to work in for the length of a test file. */
export function workbench() {
  const folder = scratch();
  let count = 0;
  const newPath = () => join(folder.path, `folder-${++count}`);
  const copy = (name) => {
    const path = newPath();
    cpSync(fixture(name), path, { recursive: true });
    return path;
  };
  /** A copy in which one file's bytes are changed. */
  const patched = (name, change, file = "_metadata") => {
    const path = copy(name);
    const bytes = readFileSync(join(path, file));
    writeFileSync(join(path, file), change(bytes) ?? bytes);
    return path;
  };
  /** A copy of a canonical savepoint with other operators. */
  const edited = (name, change) =>
    patched(name, () => {
      const { metadata } = new Snapshot(fixture(name));
      return writeMetadata({ ...metadata, operators: change(metadata.operators) ?? metadata.operators });
    });
  const only = (name, uid) => edited(name, (operators) => [withUid(operators, uid)]);
  return { ...folder, newPath, copy, patched, edited, only };
}

/** The keyed handle of an operator's first subtask that has one. */
export function firstHandle(name, uid) {
  return withUid(new Snapshot(fixture(name)).metadata.operators, uid).subtasks.find(({ keyed }) => keyed)
    .keyed;
}
