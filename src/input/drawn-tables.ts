// What belongs to a table's looks, and would pass for String keys.

import { badInput, located } from "../core/errors.js";
import type { Text } from "./text.js";

const HOW_TO_EXPORT =
  "Export it as CSV instead: psql --csv, mysql --batch with the dialect mysql, or Spark's df.write.csv. If it is from Flink's SQL client, pass `format: \"sql-client\"`";

/** A rule such as +----+, or the ----+---- under psql's header, or the same in box-drawing characters. */
const RULE = /^[ |:+]*-{3}[ |:+-]*$|^[\u2500-\u257f]{3,}$/;
/** The last lines of psql, mysql, Spark, Hive, Oracle and Flink's SQL client. */
const FOOTER =
  /^(\(\d+ rows?( affected)?\)|\d+ rows? (in set|selected)\b.*|only showing top \d+ rows?|Received a total of \d+ rows?.*)$/;
const LINES_TO_LOOK_AT = 3;

/** Refuses a table that was drawn for people: its cells are padded, and long ones may be cut short. */
export function checkNotDrawn({ head, newline }: Text): void {
  const lines = head.split(newline, LINES_TO_LOOK_AT).map((line) => line.replace(/\r+$/, ""));
  // A line of dashes may also underline a title, or be a key. Under a header it comes with padding or a bar.
  const isDrawn = (line: string, i: number) =>
    RULE.test(line) && (/[^-]/.test(line) || /^ /.test(lines[i - 1] ?? ""));
  const index = lines.findIndex(isDrawn);
  if (index === -1) return;
  const problem = `this rule belongs to a table drawn for people, not to an export. ${HOW_TO_EXPORT}`;
  throw located(`line ${index + 1}`, badInput(problem, "format"));
}

export function checkNotFooter(line: string): void {
  // Nearly every key fails this first test, which is far cheaper than the second.
  if (!line.includes(" row") || !FOOTER.test(line)) return;
  throw badInput(
    "this line is a footer that counts the rows. Remove it, or export without one, as psql --csv does",
  );
}
