// Reads what SQL's planner says of an operator: "Rank(partitionBy=[a], orderBy=[b DESC], select=[a, b])".
// The planner does not quote names, so a name with a bracket or a quote in it can make the text unreadable.

export interface SqlText {
  /** Such as "Rank". */
  kind: string;
  /** Undefined if the text cannot be cut up with certainty. */
  attributes: Map<string, string> | undefined;
}

export function readSqlText(text: string): SqlText {
  // A window's own name is written with one quote, as in start('w$).
  const [, kind = "", list = ""] = /^(\w*)\(?(.*?)\)?$/s.exec(text.replaceAll("('w$", "(w$"))!;
  const attributes = new Map<string, string>();
  for (const item of splitAt(list, ", ") ?? [""]) {
    const [, name, value] = /^(\w+)=\[(.*)\]$/s.exec(item) ?? [];
    if (name === undefined || attributes.has(name)) return { kind, attributes: undefined };
    attributes.set(name, value!);
  }
  return { kind, attributes };
}

/** Cuts a text at a separator, but not inside brackets or quotes. Undefined if those do not match up. */
export function splitAt(text: string, separator: string): string[] | undefined {
  const items: string[] = [];
  let [start, depth, isQuoted] = [0, 0, false];
  for (let i = 0; i < text.length; i++) {
    const character = text[i]!;
    if (character === "'") isQuoted = !isQuoted;
    if (isQuoted) continue;
    // A range of SEARCH opens with one kind of bracket and may close with the other, so both count alike.
    if ("([".includes(character)) depth++;
    if (")]".includes(character) && --depth < 0) return undefined;
    if (depth === 0 && text.startsWith(separator, i)) {
      items.push(text.slice(start, i));
      start = i + separator.length;
    }
  }
  if (depth > 0 || isQuoted) return undefined;
  return text === "" ? [] : [...items, text.slice(start)];
}

/** The items of a list such as that of `select`. A list that cannot be cut up is one item. */
export const itemsOf = (list = ""): string[] => splitAt(list, ", ") ?? [list];

/** Reads "SUM(a) AS total". A bare column is its own name. */
export function readAlias(item: string): { expression: string; name: string } {
  const [expression, ...alias] = splitAt(item, " AS ") ?? [item];
  return { expression: expression ?? item, name: alias.length > 0 ? alias.join(" AS ") : item };
}

/** "(a > 3)" gives "a > 3", and "(a + 1) * (b + 1)" stays as it is. */
export function withoutBrackets(expression: string): string {
  const inner = expression.slice(1, -1);
  return /^\(.*\)$/s.test(expression) && splitAt(inner, ", ") ? inner : expression;
}

/** The conditions that AND joins. */
export function conditionsOf(filter: string): string[] {
  const parts = splitAt(withoutBrackets(filter), " AND ") ?? [];
  return parts.length > 1 ? parts.flatMap(conditionsOf) : [filter];
}

export const isPlainName = (name: string): boolean => /^[\p{L}_$][\p{L}\p{N}_$]*$/u.test(name);

/**
 * A quoted text, or a word that may be a column. A word is none if it follows a dot, a colon or a number, as a field, a
 * type and a unit do, or if it stands before a bracket or an equals sign, as a function and an attribute do.
 */
const WORD = /'[^']*'|(?<![\p{L}\p{N}_$.:]|\b\d+ )[\p{L}_$][\p{L}\p{N}_$]*(?![\p{L}\p{N}_$(=])/gu;

/** Puts other text in place of an expression's columns. `replace` gives undefined for a word that is no column. */
export function replaceNames(expression: string, replace: (word: string) => string | undefined): string {
  return expression.replace(WORD, (word) => (word.startsWith("'") ? word : (replace(word) ?? word)));
}
