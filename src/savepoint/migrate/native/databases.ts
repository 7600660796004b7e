// Makes each subtask's database of the tables that the gather tasks wrote for it.

import { firstKeyGroupOf } from "../../../core/arithmetic.js";
import { writeHeader } from "../../format/header.js";
import {
  type NewKeyedState,
  newFileStream,
  newInlineStream,
  type WrittenDatabase,
} from "../../format/metadata-writer.js";
import { filesOfNewDatabase } from "../../rocksdb/database-writer.js";
import { userKeyOf } from "../../rocksdb/fields.js";
import type { Rewriting } from "../key-rewrite.js";
import { differs } from "../tasks/checksum.js";
import { byFile, type Fragment, joinedGroups } from "../tasks/fragments.js";
import { rawFileOf } from "./raw-timers.js";
import { summaryOf } from "./tables.js";

/** @param fragments all that the migration wrote */
export function nativeSubtasks(rewriting: Rewriting, fragments: readonly Fragment[]): NewKeyedState[] {
  const { id, parallelism } = rewriting.state.operator;
  const tables: Fragment[][] = Array.from({ length: parallelism }, () => []);
  for (const fragment of fragments)
    if (fragment.table?.operator === id) tables[fragment.table.subtask]!.push(fragment);
  const files = byFile(fragments);
  return tables.map((own, subtask) => {
    const timers = files.get(rawFileOf(id, subtask));
    return {
      keyed: databaseOf(rewriting, subtask, own),
      rawKeyed: timers ? joinedGroups(timers, false) : null,
    };
  });
}

/** Null if the operator has nothing but timers on the heap. */
function databaseOf(
  { state: { operator }, maxParallelism, rewrite }: Rewriting,
  subtask: number,
  tables: readonly Fragment[],
): WrittenDatabase | null {
  const { header, hasRawTimers } = rewrite;
  const states = header.states.filter(({ isTimer }) => !(isTimer && hasRawTimers));
  if (states.length === 0) return null;
  const families = states.map((state) => ({
    name: state.name,
    tables: inOrder(tables.filter(({ table }) => header.states[table!.state] === state)),
  }));
  const [firstGroup, endGroup] = [subtask, subtask + 1].map((each) =>
    firstKeyGroupOf(each, operator.parallelism, maxParallelism),
  ) as [number, number];
  return {
    kind: "database",
    firstGroup,
    groups: endGroup - firstGroup,
    meta: newInlineStream(writeHeader({ ...header, compressed: false, states })),
    files: Array.from(filesOfNewDatabase(families), ([name, file]) => ({
      name,
      stream: Buffer.isBuffer(file) ? newInlineStream(file) : file,
    })),
  };
}

/** The tables of one level must not overlap, or RocksDB would look for a key in only one of them. */
function inOrder(fragments: readonly Fragment[]) {
  const tables = fragments
    .map((fragment) => ({ ...summaryOf(fragment), file: newFileStream(fragment.name, fragment.size) }))
    .sort((a, b) => userKeyOf(a.smallest).compare(userKeyOf(b.smallest)));
  if (
    tables.some(
      ({ smallest }, i) => i > 0 && userKeyOf(tables[i - 1]!.largest).compare(userKeyOf(smallest)) >= 0,
    )
  )
    throw differs("the order of its tables");
  return tables;
}
