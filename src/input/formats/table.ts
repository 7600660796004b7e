import { parseOrUndefined } from "../json/splitter.js";
import type { Format, Reading, Source } from "../reading.js";
import { canal, debezium } from "./change-logs.js";
import { csv, tsv } from "./delimited.js";
import { json, jsonl } from "./json.js";
import { counts, lines } from "./lines.js";
import { isSqlClientTable, sqlClient } from "./sql-client.js";

/** Every format, under its name for `format`. There is no other list of names, so none can lack a reader. */
export const FORMATS: Readonly<Record<string, Format>> = {
  csv,
  tsv,
  json,
  jsonl,
  lines,
  counts,
  debezium,
  canal,
  "sql-client": sqlClient,
};

/** Tells the format from the content where it can, since stdin has no name and a name may be wrong. */
export async function detectFormat(source: Source, { options, columns }: Reading): Promise<Format> {
  const { extension } = source;
  const text = (await source.text()).head.trimStart();
  if (isSqlClientTable(await source.text())) return sqlClient;
  // Numbered columns mean a table, even where its first cell holds JSON.
  if (!options.header && columns.names.length > 0 && /^.*\t/.test(text) && /^[[{]/.test(text)) return tsv;
  if (/^\{\s*["}]/.test(text)) return jsonl;
  if (/^\[\s*([[\]{"]|(-?\d[\d.eE+-]*|true|false|null)\s*[,\]])/.test(text)) {
    const end = text.indexOf("\n") + 1;
    const hasSecondArray = text.slice(end).trimStart().startsWith("[");
    return hasSecondArray && parseOrUndefined(text.slice(0, end)) !== undefined ? jsonl : json;
  }
  if (/^(json|jsonl|ndjson)$/.test(extension)) return json;
  if (extension === "tsv") return tsv;
  // Where every key is in quotes, the quotes are no part of it. Only a backslash reads differently in JSON.
  const allQuoted = text.startsWith('"') && !/\n[^"\r\n]|\\/.test(text);
  const isTable = extension === "csv" || columns.names.length > 0 || options.dialect !== undefined;
  return isTable || allQuoted ? csv : lines;
}
