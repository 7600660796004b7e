// From the text of a flag to the value of its option. Whether that value will do is for the library to say.

import { Option } from "commander";
import { badValue } from "../core/errors.js";
import { checkParallelism, wrongValue } from "../core/guards.js";
import { type FlagSyntax, flagOf, OPTIONS, type OptionSpec } from "../workflows/option-table.js";

/** `Number` alone would take "", "0x10" and "1e1" too. Other text stays text, for the library's guard to show. */
export const numeric = (text: string): number =>
  (/^-?(\d+\.?\d*|\.\d+)$/.test(text) ? Number(text) : text) as number;

/** For a flag that may be repeated. */
const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Reads "8-40", "8,12,16" or a mix of the two, into rising order. */
export function readParallelisms(text: string): number[] {
  const parallelisms = new Set<number>();
  for (const item of text.split(",")) {
    const [, first, last = first] = /^\s*(\d+)(?:-(\d+))?\s*$/.exec(item) ?? [];
    if (first === undefined || Number(first) > Number(last)) {
      throw wrongValue("--parallelisms", "a rising range or a list, such as 8-40 or 8,12,16", text);
    }
    const end = checkParallelism("each of --parallelisms", Number(last));
    for (let each = checkParallelism("each of --parallelisms", Number(first)); each <= end; each++)
      parallelisms.add(each);
  }
  return [...parallelisms].sort((a, b) => a - b);
}

/** For a flag that is given as X=VALUE, once for each of some operators. A name may hold a = itself. */
function byOperator<T>(
  flag: string,
  noun: string,
  read: (text: string) => T,
): (word: string, earlier?: Record<string, T>) => Record<string, T> {
  return (word, earlier = {}) => {
    const [, operator, text] = /^(.+)=([^=]+)$/s.exec(word) ?? [];
    if (operator === undefined) throw wrongValue(flag, `an operator, = and its ${noun}`, word);
    if (Object.hasOwn(earlier, operator)) throw wrongValue(flag, "given once for an operator", operator);
    return { ...earlier, [operator]: read(text!) };
  };
}

/** For --rename, which may name a source more than once. */
function addRename(word: string, earlier: Record<string, string[]> = {}): Record<string, string[]> {
  const [[operator, target]] = Object.entries(byOperator("--rename", "new uid or id", String)(word)) as [
    [string, string],
  ];
  return {
    ...earlier,
    [operator]: [...(Object.hasOwn(earlier, operator) ? earlier[operator]! : []), target],
  };
}

function addHeader(line: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^([\w-]+):\s*(\S.*?)\s*$/s.exec(line) ?? [];
  // The line is not shown, since it may be a secret.
  if (name === undefined)
    throw badValue(
      '--header must be a name, a colon and a value in one pair of quotes, as in "Authorization: Bearer …"',
    );
  if (Object.keys(earlier).some((other) => other.toLowerCase() === name.toLowerCase()))
    throw wrongValue("--header", "given once for a name", name);
  return { ...earlier, [name]: value! };
}

type Parser = (text: string, earlier: never) => unknown;

const PARSERS: Partial<Record<FlagSyntax, Parser>> = {
  number: numeric,
  list: collect,
  parallelisms: readParallelisms,
  headers: addHeader,
  "type-by-operator": byOperator("--type-of", "key type", String),
  "number-by-operator": byOperator("--max-parallelism-of", "M", numeric),
  renames: addRename,
};

const CONFLICTS: Record<string, string> = { type: "sql", emit: "json", unsalt: "plan" };

/** @param own what differs from the table for this command */
export function flagFor(name: string, own: Partial<OptionSpec> = {}): Option {
  const { syntax, value, help, short, flag: ownFlag, choices } = { ...OPTIONS[name]!, ...own };
  const long = syntax === "no-switch" ? flagOf(name).replace("--", "--no-") : flagOf(name);
  const flag = new Option(`${short ? `${short}, ` : ""}${long}${value ? ` <${value}>` : ""}`, help);
  const parser = PARSERS[syntax];
  if (parser) flag.argParser(parser as (text: string, earlier: unknown) => unknown);
  if (choices) flag.choices(choices);
  if (CONFLICTS[name]) flag.conflicts(CONFLICTS[name]);
  // Commander would keep the value of --header where that of --no-header is.
  return ownFlag ? Object.assign(flag, { attributeName: () => name }) : flag;
}

export function readTopics(words: readonly string[]): Map<string, number> {
  const topics = new Map<string, number>();
  for (const word of words) {
    const [, topic, count] = /^(.+):(\d+)$/s.exec(word) ?? [];
    if (topic === undefined)
      throw wrongValue("a topic", "its name and its number of partitions, such as orders:12", word);
    if (topics.has(topic)) throw wrongValue("a topic", "named only once", topic);
    topics.set(topic, Number(count));
  }
  return topics;
}
