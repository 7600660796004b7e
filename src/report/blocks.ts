// A page says what its command says. So it takes the report's lines, and undoes only what a terminal needed.

import { SCREEN_WIDTH } from "../core/words.js";

export interface TextBlock {
  text: string;
  /** Code is to be copied, and a table keeps its columns. */
  kind: "paragraph" | "code" | "table";
}

const CODE = /^ {2}(flink-keygroups |SET '|SELECT |UNION ALL |pipeline\.)/;
const COLUMNS = /\S {2,}\S/;

export function blocksOf(lines: readonly string[]): TextBlock[] {
  const blocks: TextBlock[] = [];
  for (const [i, line] of lines.entries()) {
    if (line === "") continue;
    const before = lines[i - 1] ?? "";
    const last = before === "" ? undefined : blocks.at(-1);
    if (last?.kind === "code" && goesOnAsCode(before, line)) last.text += `\n${line.slice(2)}`;
    else if (CODE.test(line)) blocks.push({ kind: "code", text: line.slice(2) });
    else if (last?.kind === "paragraph" && wasWrapped(before, line)) last.text += ` ${line.trim()}`;
    else if (!COLUMNS.test(line)) blocks.push({ kind: "paragraph", text: line.trim() });
    else if (last?.kind === "table" && line.startsWith(" ")) last.text += `\n${line}`;
    else blocks.push({ kind: "table", text: line });
  }
  return blocks;
}

/** Several statements of SQL are copied together, and each shell command by itself. */
function goesOnAsCode(before: string, line: string): boolean {
  return before.endsWith("\\") || /^ {2}(SET '|UNION ALL )/.test(line);
}

/** Whether a line goes on with a sentence, and its first word would not have fitted on the line before it. */
function wasWrapped(before: string, line: string): boolean {
  const [firstWord = ""] = line.trim().split(" ");
  return !COLUMNS.test(line) && !/[.:]$/.test(before) && before.length + 1 + firstWord.length > SCREEN_WIDTH;
}
