import { type Name, within } from "../core/errors.js";
import { checkName, wrongValue } from "../core/guards.js";
import { type KeyFamily, type TypeName, typeArguments } from "./family.js";
import { checkKeyType, type FlinkKeyType, type KeyType, publish } from "./key-type.js";
import { checkNotMistaken, checkNotSql } from "./name-advice.js";
import { KEY_TYPES } from "./table.js";
import { checkNameLength, malformedName, readTypeSyntax, type TypeSyntax } from "./type-syntax.js";

// `java.sql.Date` is left out: its hashCode depends on the JVM's time zone.
const PACKAGE =
  /\b(java\.(lang|util|math|time)|java\.sql(?=\.timestamp)|org\.apache\.flink\.(api\.java\.tuple|types))\./i;

const families = (): KeyFamily<unknown>[] => Object.values(KEY_TYPES);
const familyOf = (word: string) => families().find(({ pattern }) => pattern.test(word));

/**
 * Reads a key type from its name. Case and spacing are free.
 * @param name such as `int`, `java.lang.String`, `Tuple2<String, Long>`, `SQL(STRING, BIGINT)`, or what Flink's
 *   `getKeyType()` prints
 * @throws RangeError for an unknown name, or an ambiguous one: a bare `STRING` or `INT` could be Java or SQL
 * @example parseKeyType("Tuple2<String, Long>").hashCode(["acme", 42n])
 */
export function parseKeyType(name: string): FlinkKeyType {
  checkName("name", name);
  checkNameLength(name);
  const whole = readTypeSyntax(name);
  checkNotSql(whole.text, familyOf(whole.text) !== undefined);

  function parseItem(syntax: TypeSyntax): KeyType {
    const word = syntax.words
      .join(" ")
      .replace(/ ?([.:@]) ?/g, "$1")
      .replace(PACKAGE, "");
    const typeName: TypeName = { word, syntax, parseItem };
    const family = familyOf(word);
    checkNotMistaken(typeName, family !== undefined);
    if (word === "" || syntax.after.length > 0) throw malformedName(whole.text);
    if (family) return family.parse(typeName);
    // Flink prints this around a class that it leaves to Kryo, such as UUID.
    if (/^GenericType$/i.test(word)) return typeArguments(typeName, 1)[0]!;
    const known = families().map(({ example }) => example);
    const advice = `The types are ${known.join(", ")}. For another class, use defineKeyType`;
    throw wrongValue("a type name", "a known key type", word, advice);
  }

  return publish(parseItem(whole));
}

/** Checks an argument that is a key type, or the name of one. */
export function checkTypeOrName(name: Name, value: unknown): KeyType {
  return checkKeyType(
    typeof value === "string" ? within(name, () => parseKeyType(value)) : value,
    String(name),
  );
}
